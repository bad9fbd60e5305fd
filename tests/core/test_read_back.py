"""When an output counts as following its command, and when it trips the rig."""

import pytest

from tests.core.bench import heat, move
from tests.core.conftest import BENCH


@pytest.mark.parametrize(("reads", "state"), [(5.85, "tripped"), (5.9, "manual"), (6.1, "manual"), (6.15, "tripped")])
def test_a_read_back_may_be_out_by_a_fiftieth_of_the_outputs_range(mock_rig, reads, state):
    rig = mock_rig(BENCH, {"outputs.heater.min": "4 W", "outputs.heater.safe": "4 W"})
    move(rig, "heater", "6 W")
    rig.advance("5 s")
    rig.read_as("heater", reads)
    rig.advance("10 s")
    assert rig.state == state


def test_a_read_back_that_lags_a_long_ramp_is_following(bench):
    sent = [0.0, 0.0, 0.0]
    bench.read_as("heater", lambda now: sent[-3])
    move(bench, "heater", "10 W")
    for _ in bench.scans("15 s"):
        sent.append(bench.actual("heater"))
    assert (sent[-1], bench.alarms) == (10, {})


def test_each_disagreement_has_the_whole_of_confirm(bench):
    bench.read_as("heater", "3 W")
    bench.advance("5 s")
    bench.fault("mend:heater")
    bench.advance("1 s")
    bench.read_as("heater", "3 W")
    assert bench.until("tripped", within="10 s") == 7


@pytest.mark.parametrize(("power", "trips"), [("0 W", False), ("1 W", True)])
def test_an_output_that_cannot_be_read_back_trips_only_if_it_is_on(bench, power, trips):
    move(bench, "heater", power)
    bench.read_as("heater", None)
    bench.advance("7 s")
    assert "lost:heater" in bench.alarms
    assert ("cannot be read back" in bench.reason, bench.state == "tripped") == (trips, trips)


@pytest.mark.parametrize("running", [False, True])
def test_a_kept_machine_that_ignores_its_command_is_told_until_it_trips(mock_rig, running):
    rig = mock_rig(BENCH, readings={"pump": running})
    move(rig, "pump", not running)
    assert rig.until("tripped", within="10 s") == 8
    assert list(rig.alarms) == ["ignored:pump"]


def test_a_kept_machine_that_is_stopped_at_its_panel_waits_out_its_minimum_off_time(bench):
    move(bench, "pump", True)
    bench.advance("10 s")
    bench.read_as("pump", False)
    bench.advance("1 min")
    assert (bench.alarms, bench["pump"]) == ({}, 0)
    assert bench.until(lambda: bench["pump"], within="5 min") == 121


@pytest.mark.parametrize(("max_pause", "state"), [("0 s", "tripped"), ("1 min", "idle")])
def test_a_command_that_was_out_of_reach_has_the_whole_of_confirm_once_it_can_arrive(mock_rig, max_pause, state):
    """The extractor's module loses power, and comes back with it off. With no pause allowed, the silence trips."""
    rig = mock_rig(BENCH, {"max_pause": max_pause, "interlocks.hot.action": "warn"})
    heat(rig, "60 degC")
    rig.advance("10 s")
    rig.fault("link-lost:io")
    rig._twin.cut_power()
    rig.advance("20 s")
    assert rig.state == state
    rig.fault("mend:io")
    heat(rig, "60 degC")
    rig.advance("10 s")
    assert (rig.state, rig.actual("extractor")) == (state, 1)


def test_a_machine_that_is_found_running_gets_its_minimum_on_time(mock_rig):
    rig = mock_rig(BENCH, {"outputs.pump.min_on": "1 min"}, readings={"pump": True})
    move(rig, "pump", False)
    rig.advance("1 s")
    assert rig._scan.status().blocked == {"pump": "minimum on time: 59 s to wait"}
