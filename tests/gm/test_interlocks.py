"""Each thing that can go wrong with the compressor, the vacuum, a heater or a thermometer."""

import pytest

from controller.rig.snapshot import Snapshot
from controller.safety.compressor import SelfStartCheck, SelfStartSettings
from hal.channels import Reading
from hal.errors import Refused
from tests.gm.rigs import raised, regulating, started


def heaters_are_cut(rig):
    return rig["heater"] == rig["stage1_heater"] == rig.actual("heater_relay") == 0


@pytest.mark.parametrize(
    ("fault", "alarm", "words"),
    [
        ("water-loss", "water_flow", "no cooling water"),
        ("water-warm", "water_in", "too warm"),
        ("reads:helium_temperature=88 degC", "helium_temperature", "overheating"),
        ("helium-leak", "return_pressure", "short of helium"),
        ("vacuum-loss", "vacuum", "vacuum is lost"),
        ("compressor-trip", "compressor_alarms", "the motor is too hot"),
    ],
)
def test_a_compressor_interlock_stops_it_says_why_and_cuts_the_heaters(mock_rig, fault, alarm, words):
    rig = regulating(mock_rig)
    rig.fault(fault)
    rig.until("tripped", "30 min")
    assert (raised(rig)[0], words in rig.reason) == (alarm, True)
    rig.advance("2 min")
    assert rig["true_compressor"] == 0
    assert heaters_are_cut(rig)


@pytest.mark.parametrize(
    ("fault", "alarm"),
    [("oil-hot", "oil_temperature"), ("reads:supply_pressure=400 psig", "supply_pressure"), ("water-warm", "water_in")],
)
def test_the_cryomechs_interlocks(mock_rig, fault, alarm):
    rig = mock_rig("kagra-shield", twin=True)
    rig.command("start")
    rig.advance("10 min")
    rig.fault(fault)
    rig.until("tripped", "30 min")
    assert (raised(rig), rig.actual("compressor")) == ([alarm], 0)


def test_a_compressors_warning_is_given_in_words_and_stops_nothing(mock_rig):
    rig = regulating(mock_rig)
    rig.fault("water-warm")
    rig.until(lambda: rig.alarms, "10 min")
    assert rig.alarms == {"compressor_warnings": "the compressor reports that the cooling water is too warm"}
    assert rig.state == "regulating"


def test_a_compressors_alarm_cannot_be_acknowledged_until_it_is_mended(mock_rig):
    rig = regulating(mock_rig)
    rig.fault("compressor-trip")
    rig.until("tripped", "5 s")
    with pytest.raises(Refused, match="motor"):
        rig.command("ack")
    rig.fault("compressor-mended")
    rig.advance("2 s")
    rig.command("ack")
    rig.until("idle", "2 s")


def test_a_compressor_that_stops_with_no_alarm_is_not_restarted(mock_rig):
    rig = regulating(mock_rig)
    rig.read_as("compressor_alarms", 0)
    rig.fault("compressor-trip")
    rig.advance("2 s")
    rig.fault("compressor-mended")
    rig.advance("5 min")
    assert (raised(rig), rig.actual("compressor")) == (["compressor-stopped"], 0)


def test_a_start_that_the_compressor_made_by_itself_is_stopped(mock_rig):
    rig = mock_rig("gm-cryostat", twin=True)
    rig.fault("self-start")
    rig.advance("3 s")
    assert (rig.alarms, rig.actual("compressor")) == (
        {"self_start": "compressor started by itself, or from its own panel"},
        0,
    )


def test_a_start_that_arrives_after_the_operator_has_stopped_is_no_self_start(mock_rig):
    rig = started(mock_rig, 295, readings={"compressor": 0})
    rig.advance("2 s")
    rig.command("stop")
    rig.advance("5 s")
    rig.fault("mend:compressor")
    rig.advance("5 s")
    assert (rig["compressor"], rig.alarms) == (1, {})


def test_a_compressor_that_is_slow_to_stop_has_not_started_by_itself(mock_rig):
    rig = mock_rig("gm-cryostat", twin=True)
    rig.command("manual", output="compressor", value=True)
    rig.advance("5 s")
    rig.read_as("compressor", True)
    rig.command("manual", output="compressor", value=False, duration="1 min")
    rig.advance("20 s")
    assert rig.alarms == {}


def test_minimum_off_time_and_starts_per_hour(mock_rig):
    """A compressor is restarted at once, or again and again."""
    rig, starts, stops = mock_rig("gm-cryostat", twin=True), [], []
    for _ in range(7):
        for procedure, position, times in (("cooldown", 1, starts), ("warmup", 0, stops)):
            rig.command("start", procedure=procedure)
            rig.until(lambda position=position: rig.actual("compressor") == position, "1 h")
            times.append(rig.time)
            rig.command("stop")
            rig.advance("2 s")
    assert min(start - stop for stop, start in zip(stops, starts[1:], strict=False)) == 180
    assert (starts[6] - starts[0], raised(rig)) == (3600, [])


def test_the_minimum_off_time_holds_across_a_restart_of_the_service(mock_rig):
    """Minimum off time and starts per hour hold, across service restarts too."""
    rig = started(mock_rig, 100, 20)
    rig.advance("10 s")
    rig.command("stop")
    rig.advance("2 s")
    rig.command("manual", output="compressor", value=False, duration="2 s")
    rig.advance("30 s")
    rig.restart(after="30 s")
    rig.command("start")
    assert rig.until("cooling", "10 min") == pytest.approx(120, abs=3)


def test_a_short_loss_of_the_compressors_link_changes_nothing(mock_rig):
    rig = regulating(mock_rig)
    rig.fault("link-lost:compressor")
    rig.advance("30 s")
    assert "lost:compressor" in rig.alarms
    rig.fault("mend:compressor")
    rig.advance("5 s")
    assert (rig.state, rig.alarms) == ("regulating", {})


@pytest.mark.parametrize("kelvin", [20, 250])
@pytest.mark.parametrize(("heater", "body"), [("heater", "sample"), ("stage1_heater", "stage1")])
def test_a_stuck_heater_is_cut_off_upstream(mock_rig, kelvin, heater, body):
    """A heater or valve sticks on while nothing asks for it: an alarm, and the cut-off upstream of it."""
    rig = regulating(mock_rig, kelvin, vary="30%", seed=3)
    before = rig[f"true_{body}_K"]
    rig.fault(f"stuck-on:{heater}")
    rig.until("tripped", "2 min")
    rig.advance("1 s")
    assert (raised(rig), "stuck on" in rig.reason, rig[f"true_{heater}_W"]) == ([heater], True, 0)
    assert rig[f"true_{body}_K"] < before + 30
    assert rig.actual("compressor") == 1


@pytest.mark.parametrize(("kelvin", "seed"), [(20, 0), (20, 1), (100, 2)])
def test_a_thermometer_that_has_fallen_off_trips_the_loop(mock_rig, kelvin, seed):
    """A sensor freezes or falls off its mount, yet answers normally: the output has no effect on it."""
    rig = regulating(mock_rig, kelvin, vary="30%", seed=seed)
    rig.fault("thermometer-off:sample")
    rig.until("tripped", "5 min")
    assert (raised(rig), "fallen off" in rig.reason, heaters_are_cut(rig)) == (["heater"], True, True)
    assert rig["true_sample_K"] < kelvin + 5


def test_a_heater_that_is_cut_off_trips_the_loop(mock_rig):
    rig = started(mock_rig, 20)
    rig.fault("stuck:heater_relay")
    rig.until("tripped", "10 min")
    assert raised(rig) == ["heater"]


def test_a_frozen_thermometer_trips_as_soon_as_the_heater_moves(mock_rig):
    rig = regulating(mock_rig)
    rig.fault("sensor-frozen:sample")
    rig.command("set", key="setpoint", value="25 K")
    rig.until("tripped", "3 min")
    assert rig["true_sample_K"] < 40


def test_an_open_thermometer_turns_the_heater_off_at_its_second_sample_and_leaves_the_cooler_running(mock_rig):
    """A sensor is unplugged, and its last value keeps driving a heater or valve."""
    rig = regulating(mock_rig)
    rig.fault("sensor-open:sample")
    rig.advance("2 s")
    assert (rig.state, heaters_are_cut(rig), rig.actual("compressor")) == ("tripped", True, 1)


def test_a_compressor_that_is_found_running_did_not_start_by_itself(mock_rig):
    rig = mock_rig("gm-cryostat", twin=True)._scan.rig
    check = SelfStartCheck(SelfStartSettings(output="compressor"), rig)

    def cause(now, running):
        return check.cause(Snapshot(now, 1.0, {"compressor": Reading(running, now)}, {"compressor": 0.0}))

    assert [bool(cause(now, running)) for now, running in enumerate([1.0, 1.0, 0.0, 1.0])] == [False] * 3 + [True]
