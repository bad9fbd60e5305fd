"""Where the heater interlock draws its lines, on a thermometer that does as it is told."""

import pytest

from hal.errors import BadInput
from tests.core.bench import extra_input, move
from tests.core.conftest import BENCH

TABLE = '{"20 K"="1 J/K", "200 K"="100 J/K"}'
WITNESS = {"witness": "head", "conductance": "1 W/K"}


def heated(mock_rig, power, probe, **keys):
    """A 10 W heater on 10 J/K, with at most 2 W of cooling and 1 W of load."""
    settings = {
        "outputs.heater.slew": "10 W",
        "inputs.probe": extra_input(3),
        "inputs.head": extra_input(4),
        "interlocks.heater": '{kind="heater", heater="heater", thermometer="probe", cooling="2 W", load="1 W", '
        'heat_capacity="10 J/K"}',
    }
    settings |= {f"interlocks.heater.{key}": value for key, value in keys.items()}
    rig = mock_rig(BENCH, settings, readings={"probe": probe, "head": 100.0})
    move(rig, "heater", power)
    return rig


def trips(rig, within="70 s"):
    rig.advance(within)
    return "heater" in rig.alarms


@pytest.mark.parametrize(("kelvin_per_second", "tripped"), [(0.19, True), (0.21, False)])
def test_a_heater_must_give_a_quarter_of_the_rise_that_its_spare_power_should(mock_rig, kelvin_per_second, tripped):
    assert trips(heated(mock_rig, "10 W", lambda now: 100 + kelvin_per_second * now)) == tripped


@pytest.mark.parametrize(
    ("power", "kelvin_per_second", "tripped"),
    [("0 W", 0.19, False), ("0 W", 0.21, True), ("0.1 W", 0.21, False), ("0.1 W", 0.23, True), ("0.2 W", 1, False)],
)
def test_with_the_heater_off_it_may_warm_twice_as_fast_as_its_load_explains(
    mock_rig, power, kelvin_per_second, tripped
):
    assert trips(heated(mock_rig, power, lambda now: 100 + kelvin_per_second * now)) == tripped


def test_a_thermometer_that_lags_has_the_whole_of_within_to_answer(mock_rig):
    assert not trips(heated(mock_rig, "10 W", lambda now: 100 + 0.8 * max(now - 20, 0)))


@pytest.mark.parametrize(("kelvin", "joules_per_kelvin"), [(10, 1), (60, 9), (300, 100)])
def test_a_dead_heater_is_found_once_it_should_have_given_the_least_rise(mock_rig, kelvin, joules_per_kelvin):
    """Beyond its table, the heat capacity is that of the nearest end."""
    rig = heated(mock_rig, "10 W", float(kelvin), heat_capacity=TABLE, within="1 s", rise="8 K")
    assert rig.until("tripped", "2 min") == pytest.approx(joules_per_kelvin + 2, abs=1)


@pytest.mark.parametrize(("head", "tripped"), [("100 K", True), ("98.6 K", False), (None, False)])
def test_below_the_coolers_power_a_witness_shows_whether_the_heat_is_flowing(mock_rig, head, tripped):
    rig = heated(mock_rig, "1.5 W", 100.0, **WITNESS)
    rig.read_as("head", head)
    assert trips(rig) == tripped


@pytest.mark.parametrize("running", [False, True])
def test_a_cooler_excuses_a_heater_only_while_its_compressor_runs(mock_rig, running):
    rig = mock_rig("gm-cryostat", twin=True, readings={"stage1": "40 K", "compressor": running})
    move(rig, "stage1_heater", "6 W")
    rig.advance("5 min")
    assert list(rig.alarms) == ([] if running else ["stage1_heater"])


@pytest.mark.parametrize(("relay", "tripped"), [(False, True), (None, False)])
def test_a_heater_is_not_judged_while_its_relay_cannot_be_read(mock_rig, relay, tripped):
    rig = mock_rig("gm-cryostat", twin=True, readings={"sample": "20 K", "stage2": "20 K", "heater_relay": relay})
    move(rig, "heater", "20 W")
    assert trips(rig) == tripped


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cooling": "10 W"}, "cooling: must be less than the `max`"),
        ({"load": "5 W"}, "load: must be less than half"),
        ({"plus_cooler": "100 %"}, "plus_cooler: no body"),
        ({"witness": "head"}, "goes with a `conductance`"),
        (WITNESS | {"witness": "probe"}, "must be another thermometer"),
    ],
)
def test_a_check_that_could_not_work_is_refused(mock_rig, keys, words):
    with pytest.raises(BadInput, match=words):
        heated(mock_rig, "0 W", 100.0, **keys)
