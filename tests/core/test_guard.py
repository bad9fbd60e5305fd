import pytest

from hal.errors import BadInput, Refused
from tests.core.bench import heat, move
from tests.core.conftest import BENCH
from tests.magnet.rigs import TWO_CONTACTS


def test_an_output_rises_at_its_slew_and_drops_at_once_when_its_move_times_out(bench):
    move(bench, "heater", "10 W", "6 s")
    assert [bench.actual("heater") for _ in bench.scans("7 s")] == [1, 2, 3, 4, 5, 0, 0]
    assert bench.state == "idle"


def test_a_manual_move_keeps_to_the_limits(bench):
    with pytest.raises(BadInput, match="from 0 W to 10 W"):
        move(bench, "heater", "11 W")
    with pytest.raises(BadInput, match="at most 10 min"):
        move(bench, "heater", "1 W", "1 h")


def test_a_minimum_on_time_holds_a_demand_but_never_a_stop(bench):
    move(bench, "valve", True)
    bench.advance("1 s")
    move(bench, "valve", False)
    assert bench.until(lambda: not bench.actual("valve"), within="10 s") == 5
    move(bench, "valve", True)
    assert bench.until(lambda: bench.actual("valve"), within="20 s") == 10
    bench.command("stop")
    bench.advance("1 s")
    assert not bench.actual("valve")


@pytest.mark.parametrize("restart", [False, True])
def test_a_machine_keeps_its_minimum_off_time_and_its_starts_per_hour(bench, restart):
    """A compressor is restarted at once, or again and again."""
    starts = []
    while len(starts) < 4:
        move(bench, "pump", True)
        bench.advance("1 s")
        if bench.actual("pump"):
            starts.append(bench.time)
            move(bench, "pump", False)
            bench.advance("2 s")
            if restart:
                bench.restart(after="5 s")
    assert [later - starts[0] for later in starts] == [0, 181, 362, 3600]


def test_a_kept_machine_runs_on_through_a_stop_and_a_restart_but_not_a_trip_that_forces_it(bench):
    move(bench, "pump", True, "5 s")
    bench.advance("1 min")
    bench.restart(after="5 s")
    assert bench.actual("pump")
    heat(bench, "60 degC")
    bench.until("tripped", within="5 s")
    assert (bench.actual("pump"), bench.actual("extractor")) == (0, 1)


def test_a_trip_waits_out_its_delay_latches_and_outlives_a_restart(bench):
    heat(bench, "60 degC")
    bench.advance("3 s")
    heat(bench, "20 degC")
    bench.advance("1 s")
    assert bench.alarms == {}
    heat(bench, "60 degC")
    assert bench.until("tripped", within="5 s") == 4
    heat(bench, "47 degC")  # still within the hysteresis
    bench.advance("1 s")
    with pytest.raises(Refused, match="Still tripped"):
        bench.command("ack")
    heat(bench, "20 degC")
    bench.restart(after="1 h")
    bench.advance("1 s")
    assert bench.state == "tripped"
    with pytest.raises(Refused):
        move(bench, "heater", "1 W")
    bench.command("ack", alarm="hot")
    bench.until("idle", within="1 s")
    assert not bench.actual("extractor")


def test_a_trip_cannot_be_cleared_before_its_cause_has_been_looked_at_again(bench):
    heat(bench, "60 degC")
    bench.until("tripped", within="5 s")
    bench.restart(after="5 s")
    with pytest.raises(Refused):
        bench.command("ack")


def test_a_warning_is_armed_by_its_switch_and_clears_by_itself(bench):
    heat(bench, "-5 degC")
    bench.advance("2 s")
    assert bench.alarms == {}
    move(bench, "pump", True)
    bench.advance("2 s")
    assert "lower limit is 0 degC" in bench.alarms["cold"]
    assert bench.state == "manual"
    heat(bench, "5 degC")
    bench.advance("1 s")
    assert bench.alarms == {}


def test_an_output_that_ignores_its_command_trips(bench):
    """A set command is silently ignored."""
    bench.read_as("heater", "0 W")
    move(bench, "heater", "5 W")
    bench.until("tripped", within="10 s")
    assert "reads back 0 W" in bench.alarms["ignored:heater"]


def test_the_heartbeat_changes_on_every_scan_and_stops_with_the_service(bench):
    assert [bench.actual("beat") for _ in bench.scans("4 s")] == [0, 1, 0, 1]
    assert not any(bench.actual("beat") for _ in bench._simulation.outage(bench._file, 0.0, 5.0))


def test_thermometers_back_each_other_up(bench):
    def plate():
        bench.advance("1 s")
        return bench["plate"] and round(bench["plate"] - 273.15, 1)

    assert plate() == 20
    bench.read_as("a", "90 degC")
    assert plate() == 20.2
    assert "a 90 degC" in bench.alarms["disagree:plate"]
    bench.read_as("a", None)
    bench.read_as("b", None)
    assert plate() == 20.4
    assert set(bench.alarms) == {"lost:a", "lost:b"}
    bench.read_as("b", "30 degC")
    assert plate() is None  # of two that disagree, neither can be trusted
    bench.until("tripped", within="5 s")


@pytest.mark.parametrize("reading", [0.0, -3.0, float("nan"), float("inf")])
def test_a_temperature_that_cannot_be_true_is_bad_never_cold(bench, reading):
    """A faulty input reads 0 K."""
    bench.read_as("a", reading)
    bench.advance("1 s")
    assert bench["a"] is None


def test_a_reading_turns_stale_within_its_age(bench):
    bench.fault("link-lost:io")
    assert bench.until(lambda: bench["a"] is None, within="10 s") == 3
    assert "stopped answering" in bench.alarms["lost:a"]


def test_a_procedure_that_crashes_trips_the_rig_and_the_scan_goes_on(mock_rig, monkeypatch):
    rig = mock_rig("co2-chamber", twin=True)
    rig.command("start")
    rig.advance("30 s")
    monkeypatch.setattr("controller.procedures.hold.procedure.Hold.step", lambda self, snap: 1 / 0)
    rig.until("tripped", within="0.5 s")
    assert "ZeroDivisionError" in rig.alarms["bug"]
    assert not rig.actual("solenoid")


@pytest.mark.parametrize("key", ["hold.band", "interlocks.room_co2.above", "outputs.p1_command.max", "cylinder_limit"])
def test_no_command_moves_a_limit(mock_rig, key):
    with pytest.raises(BadInput, match="cannot be changed"):
        mock_rig("co2-chamber", twin=True).command("set", key=key, value="1 K")


def test_the_mock_refuses_a_misspelt_name_and_a_fraction_with_no_unit(mock_rig):
    rig = mock_rig("co2-chamber", twin=True)
    with pytest.raises(BadInput, match="Did you mean 'chamber'"):
        rig["chamer"]
    with pytest.raises(BadInput, match="no unit"):
        rig.read_as("room_co2", "6000")


def test_an_arming_switch_that_cannot_be_read_arms_its_interlock(bench):
    heat(bench, "-5 degC")
    bench.advance("2 s")
    assert "cold" not in bench.alarms
    bench.read_as("pump", None)
    bench.advance("2 s")
    assert "lower limit" in bench.alarms["cold"]


@pytest.mark.parametrize(("first", "second"), [("true", "false"), ("false", "true")])
def test_where_two_alarms_force_a_switch_both_ways_off_wins(mock_rig, first, second):
    def warning(position):
        return f'{{channel="plate", above="30 degC", action="warn", force={{extractor={position}}}}}'

    rig = mock_rig(BENCH, {"interlocks.first": warning(first), "interlocks.second": warning(second)})
    heat(rig, "40 degC")
    rig.advance("2 s")
    assert (set(rig.alarms), rig.actual("extractor")) == ({"first", "second"}, 0)


@pytest.mark.parametrize("demand", [float("nan"), float("inf")])
def test_a_demand_that_is_not_a_number_makes_its_output_safe(mock_rig, monkeypatch, demand):
    rig = mock_rig("co2-chamber", twin=True)
    rig.command("start")
    rig.advance("30 s")
    assert rig.actual("solenoid")
    demands = {"p1_command": demand, "solenoid": demand}
    monkeypatch.setattr("controller.procedures.hold.procedure.Hold.step", lambda self, snap: demands)
    rig.advance("0.5 s")
    assert (rig.actual("p1_command"), rig.actual("solenoid")) == (0, 0)


def test_a_kept_machine_that_cannot_be_read_back_can_be_stopped_but_not_started(bench):
    move(bench, "pump", True, "5 s")
    bench.advance("10 s")
    bench.read_as("pump", None)
    heat(bench, "60 degC")
    bench.until("tripped", within="5 s")
    assert not bench.actual("pump")

    heat(bench, "20 degC")
    bench.fault("mend:pump")
    bench.advance("10 min")
    bench.command("ack")
    bench.read_as("pump", None)
    move(bench, "pump", True)
    assert not any(bench.actual("pump") for _ in bench.scans("10 s"))


def test_a_heat_switch_waits_for_the_other_one_that_has_only_just_been_told_to_close(mock_rig):
    """The other's feedback still says open, but it is about to move."""
    rig = mock_rig("magnetic-liquefier", TWO_CONTACTS, twin=True, readings={"absorb_open": 1, "absorb_closed": 0})
    move(rig, "absorb_switch", True)
    rig.advance("0.2 s")
    assert rig.actual("absorb_switch")
    move(rig, "reject_switch", True)
    assert [rig.actual("reject_switch") for _ in rig.scans("0.4 s")] == [0, 1]


def test_a_manual_move_does_not_come_back_when_a_trip_is_acknowledged(bench):
    move(bench, "heater", "5 W")
    bench.advance("5 s")
    bench.command("safe")
    bench.advance("2 s")
    bench.command("ack")
    assert not any(bench.actual("heater") for _ in bench.scans("5 s"))


@pytest.mark.parametrize(("safe", "asked", "steps"), [("0 W", "2 W", [0.5, 1, 1.5]), ("10 W", "8 W", [9.5, 9, 8.5])])
def test_a_slew_is_per_second_and_away_from_the_safe_value(mock_rig, safe, asked, steps):
    rig = mock_rig(BENCH, {"scan": "0.5 s", "outputs.heater.safe": safe})
    move(rig, "heater", asked)
    assert [rig.actual("heater") for _ in rig.scans("1.5 s")] == steps


@pytest.mark.parametrize(
    ("output", "key", "value", "was", "forced", "waits"),
    [
        pytest.param("valve", "safe", True, False, True, False, id="a valve that is safe when open"),
        pytest.param("pump", "min_on", "1 min", True, False, False, id="a stop of a machine"),
        pytest.param("pump", "min_on", "0 s", False, True, True, id="a start of a machine"),
    ],
)
def test_what_an_interlock_forces_waits_for_no_timer_unless_it_is_a_start(
    mock_rig, output, key, value, was, forced, waits
):
    force = f"{{{output}={str(forced).lower()}}}"
    warning = f'{{channel="plate", above="30 degC", action="warn", force={force}}}'
    rig = mock_rig(BENCH, {f"outputs.{output}.{key}": value, "interlocks.warm": warning})
    for position in (not was, was):
        move(rig, output, position)
        rig.until(lambda position=position: rig.actual(output) == position, within="10 s")
    heat(rig, "40 degC")
    rig.advance("1 s")
    assert rig.actual(output) == (was if waits else forced)


def test_one_start_an_hour_is_a_limit_too_and_the_status_says_how_long_is_left(mock_rig):
    rig = mock_rig(BENCH, {"outputs.pump.starts_per_hour": 1})
    for position in (True, False, True):
        move(rig, "pump", position)
        rig.advance("5 s")
    assert rig._scan.status().blocked["pump"].startswith("starts per hour: 59.")


def test_memory_that_wears_holds_back_a_hand_but_not_an_interlock(mock_rig):
    rig = mock_rig(BENCH, {"outputs.pump.eeprom": True, "outputs.extractor.eeprom": True})
    for position in [True, False] * 5 + [True]:
        move(rig, "extractor", position)
        rig.advance("1 s")
    assert not rig.actual("extractor")
    assert "sparing its instrument's memory" in rig._scan.status().blocked["extractor"]
    heat(rig, "60 degC")
    rig.until("tripped", within="5 s")
    assert rig.actual("extractor")
