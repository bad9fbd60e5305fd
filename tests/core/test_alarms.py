"""When an alarm stands, whether it is a hazard or only a lost reading, and acknowledging it."""

import pytest

from hal.errors import BadInput
from tests.core.bench import heat, move
from tests.core.conftest import BENCH


@pytest.mark.parametrize("side", [1, -1], ids=["above", "below"])
def test_hysteresis_moves_a_limit_only_while_its_alarm_stands(mock_rig, side):
    limit = f'{"above" if side > 0 else "below"}="20 degC"'
    warning = f'{{channel="plate", {limit}, hysteresis="2 K", action="warn"}}'
    rig = mock_rig(BENCH, {"interlocks.edge": warning}, readings=dict.fromkeys("abc", f"{20 - side / 2} degC"))
    stands = []
    for past in (-0.5, 0, 0.5, -1.5, -2.5, -0.5):
        heat(rig, f"{20 + side * past} degC")
        rig.advance("1 s")
        stands.append("edge" in rig.alarms)
    assert stands == [False, False, True, True, False, False]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('channel="plate"', "give it `above` or `below`"),
        ('channel="pump", is=true, above=true', "give it `above` or `below`"),
        ('channel="pump", above=true', "channel: a switch takes `is`"),
        ('channel="plate", above="5 K", below="5 K"', "below: must be less than `above`"),
        ('channel="plate", above="5 K", hysteresis="-1 K"', "hysteresis: .*negative"),
    ],
)
def test_a_limit_that_could_not_work_is_refused(mock_rig, keys, words):
    with pytest.raises(BadInput, match=f"interlocks.edge.*{words}"):
        mock_rig(BENCH, {"interlocks.edge": f"{{{keys}}}"})


def test_a_hazard_that_had_passed_does_not_make_a_silence_into_a_trip(mock_rig):
    rig = mock_rig(BENCH, {"max_pause": "1 min"})
    for temperature in ("60 degC", "20 degC"):
        heat(rig, temperature)
        rig.advance("2 s")
    rig.fault("link-lost:io")
    rig.advance("20 s")
    assert rig.state == "idle"


def test_acknowledging_one_trip_leaves_the_others_latched(bench):
    heat(bench, "60 degC")
    bench.until("tripped", within="5 s")
    heat(bench, "20 degC")
    bench.command("safe")
    bench.advance("1 s")
    bench.command("ack", alarm="made-safe")
    bench.advance("1 s")
    assert (bench.state, list(bench.alarms), bench.actual("extractor")) == ("tripped", ["hot"], 1)
    with pytest.raises(BadInput, match="Did you mean 'hot'"):
        bench.command("ack", alarm="hott")


def test_a_warning_that_is_acknowledged_is_silenced_but_stands(bench):
    heat(bench, "-5 degC")
    move(bench, "pump", True)
    bench.advance("2 s")
    bench.command("ack")
    bench.advance("1 s")
    assert [(alarm.name, alarm.acknowledged) for alarm in bench._scan.status().alarms] == [("cold", True)]


@pytest.mark.parametrize(("plate", "runs"), [("40 degC", False), (None, True)])
def test_a_warning_stops_a_machine_that_protects_itself_only_for_a_hazard_that_it_sees(mock_rig, plate, runs):
    settings = {"interlocks.hot.action": "warn", "interlocks.hot.above": "30 degC"}
    rig = mock_rig(BENCH, settings | {"outputs.pump.stop_when_blind": False})
    move(rig, "pump", True, "2 s")
    rig.advance("3 s")
    heat(rig, plate)
    rig.advance("5 s")
    assert ("hot" in rig.alarms, rig.actual("pump")) == (True, runs)


def test_a_switch_that_was_last_seen_off_arms_no_hazard_by_falling_silent(mock_rig):
    rig = mock_rig("gm-cryostat", twin=True)
    for position in (True, False):
        move(rig, "compressor", position, "3 s")
        rig.advance("5 s")
    rig.read_as("vacuum", "1 bar")
    rig.fault("link-lost:compressor")
    rig.advance("1 min")
    assert rig.state == "idle"


def test_a_silence_that_trips_at_once_leaves_a_machine_that_protects_itself_running(mock_rig):
    rig = mock_rig(BENCH, {"outputs.pump.stop_when_blind": False})
    move(rig, "pump", True, "2 s")
    rig.advance("3 s")
    rig.fault("replies-lost:io")
    rig.advance("10 s")
    assert (rig.state, rig.actual("pump")) == ("tripped", 1)


def test_thermometers_that_back_each_other_up_outlive_a_silent_one_but_not_all_being_open(mock_rig):
    spare = '{driver="modbus", port="/dev/serial/by-id/spare"}'
    rig = mock_rig(BENCH, {"max_pause": "1 min", "instruments.spare": spare, "inputs.a.instrument": "spare"})
    rig.fault("link-lost:spare")
    rig.advance("2 min")
    assert (rig.state, list(rig.alarms)) == ("idle", ["lost:a"])
    rig.fault("mend:spare")
    rig.advance("2 s")
    heat(rig, None)
    rig.until("tripped", within="6 s")


def test_an_interlock_that_is_serving_its_delay_does_not_hold_up_the_next(mock_rig):
    slow = '{channel="plate", above="30 degC", delay="1 min"}'
    quick = '{channel="plate", above="35 degC"}'
    rig = mock_rig(BENCH, {"interlocks.a_slow": slow, "interlocks.b_quick": quick})
    heat(rig, "40 degC")
    rig.advance("3 s")
    assert list(rig.alarms) == ["b_quick"]
