"""Rigs that are unlike the controller's model, with no gains given."""

from statistics import mean

import pytest

from controller import rigfile
from controller.procedures.hold.fault_checks import FaultChecks
from controller.rig.snapshot import Trip
from tests.co2.rigs import (
    CELSIUS,
    REAL,
    SECOND_BANK,
    SLUGGISH,
    edited,
    errors,
    holding,
    named,
    started,
    undershoot,
    worst,
)

STEPPED = {"twin.thermometer_step": "0.1 K", "twin.thermometer_noise": "0 K"}
UNLIKE = {
    "slow thermometers": {"twin.thermometer_lag": "15 s"},
    "slow regulator": {"twin.controller_lag": "8 s"},
    "noisy": {"twin.thermometer_noise": "0.2 K"},
    "stepped": STEPPED,
    "light line": {"twin.line": "150 J/K"},
    "heavy line": {"twin.line": "2400 J/K"},
}


def is_held(rig, duration):
    rig.until("hold", within="20 min")
    for _ in rig.scans(duration):
        assert rig["machine_permit"], rig.reason
    assert not named(rig, "trip")


def test_a_rig_with_every_imperfection_is_held():
    rig = started(REAL)
    is_held(rig, "15 min")
    assert worst(errors(rig, "5 min"), after=0) <= 0.5


@pytest.mark.acceptance
@pytest.mark.parametrize("mode", ["continuous", "pulsed"])
@pytest.mark.parametrize("unlike", UNLIKE)
def test_each_imperfection_alone_loses_no_permit(unlike, mode):
    is_held(started({"hold.mode": mode, **UNLIKE[unlike]}), "1 h")


def test_a_specimen_that_heats_itself_is_held_by_colder_gas():
    rig = started({"hold.control": "specimen", "twin.self_heating": "4 W"})
    is_held(rig, "5 min")
    assert worst(errors(rig, "3 min", column="true_specimen_K"), after=0) <= 0.2
    assert rig["true_chamber_K"] - CELSIUS < -58


def test_a_heavy_pulsed_specimen_meets_the_machines_heat_from_the_cold_side_of_its_band():
    rig = started({"hold.mode": "pulsed", "twin.specimen": "70 J/K", "twin.self_heating": "1 W", "hold.soak": "5 min"})
    waiting = []
    while rig.state != "hold":
        waiting += [error for _, error in errors(rig, "10 s", column="true_specimen_K")]
        assert rig.time < 25 * 60
    assert -0.25 < mean(waiting[-240:]) < -0.08
    is_held(rig, "5 min")


def test_a_large_chamber_on_a_small_flow_stops_swinging():
    rig = started({"hold.setpoint": "-22 degC", "twin.chamber": "120 J/K", "twin.line_to_room": "1.2 W/K"})
    assert worst(errors(rig, "30 min", setpoint=-22), after=25 * 60) < 0.5


def test_its_first_overshoot_is_no_trip_while_the_gas_is_being_cut_back():
    rig = started({"hold.setpoint": "-22 degC", "twin.chamber": "200 J/K", "twin.line_to_room": "0.8 W/K"})
    assert undershoot(errors(rig, "10 min", setpoint=-22)) > 6
    assert rig.state == "soak"


def test_a_specimen_that_stays_too_warm_in_good_gas_is_explained():
    rig = started({"twin.specimen_to_jet": "0.1 W/K", "hold.max_offset": "0 K"})
    rig.until(lambda: "specimen-warm" in rig.alarms, within="15 min")  # it is still cooling at 10 min
    assert 'control = "specimen"' in rig.alarms["specimen-warm"]


def test_the_lag_that_it_measures_is_the_rigs_and_is_remembered():
    quick, slow = holding(), started(SLUGGISH)
    slow.until("hold", within="15 min")
    periods = []
    for rig in (quick, slow):
        rig.advance("3 min")
        periods.append(rig._scan.memory["gas_period"])
    assert periods[1] > 1.5 * periods[0]
    assert slow._scan.memory["regulator_lag"] == pytest.approx(8, abs=1)
    slow.command("stop")
    slow.until("stopped", within="1 min")
    slow.command("start")
    slow.advance("1 s")
    assert slow._scan.procedure.state.cooling.gas.loop.response.period == pytest.approx(periods[1], rel=0.2)


def test_the_gains_of_a_rig_file_are_used():
    def error_after_five_minutes(kp):
        return abs(errors(started({"hold.kp": kp, "hold.integral_time": "7 s"}), "5 min")[-1][1])

    assert error_after_five_minutes("1.6 W/K") < 0.3
    assert error_after_five_minutes("0.01 W/K") > 3


def test_gains_that_make_the_rig_oscillate_are_turned_down():
    rig = started({"hold.kp": "8 W/K", "hold.integral_time": "15 s", "twin.thermometer_lag": "8 s"})
    is_held(rig, "5 min")
    assert rig._scan.procedure.state.cooling.gas.loop.caution > 1


@pytest.mark.parametrize("mode", ["continuous", "pulsed"])
def test_a_setpoint_that_is_raised_and_then_corrected_is_no_fault(mode):
    rig = holding({"hold.mode": mode})
    for setpoint in (-10, -30):
        rig.command("set", key="setpoint", value=f"{setpoint} degC")
        rig.advance("30 s")
    rig.until("hold", within="15 min")


def test_a_cold_line_that_nobody_remembers_makes_no_dry_ice():
    rig = holding()
    rig.advance("5 min")
    rig.command("stop")
    rig.advance("10 s")
    rig._scan.memory.clear()
    rig.command("start")
    assert min(error for _, error in errors(rig, "8 min")) > -2
    assert rig.state == "hold"


def test_a_warm_cylinder_thermometer_does_not_mean_that_the_liquid_has_gone():
    rig = holding({"hold.setpoint": "-70 degC"})
    rig.advance("15 min")
    forecast = rig["gas_time_left"]
    rig.read_as("cylinder", lambda now: rig["true_cylinder_K"] + 3.5)
    rig.advance("2 min")
    assert rig["gas_time_left"] == pytest.approx(forecast - 120, rel=0.15)


@pytest.mark.parametrize(
    ("gauge", "swapped"),
    [
        (lambda t: 53 + t / 300, False),  # it warms
        (lambda t: 53 if t < 200 else 55, True),
        (lambda t: 1 if 200 < t < 230 else 53, True),  # let down, and then no fuller than the warm, spent one
        (lambda t: 1 if t == 200 else 53, False),
        (lambda t: 60 if t == 200 else 53, False),
    ],
)
def test_a_bank_that_is_swapped_after_it_has_warmed_is_noticed(tmp_path, gauge, swapped):
    rig = started(rig=edited(tmp_path, more=SECOND_BANK))
    rig.read_as("spare_pressure", lambda now: f"{gauge(now)} bar")
    rig.advance("4.5 min")
    assert ("bank-swapped" in named(rig, "note")) == swapped


@pytest.mark.parametrize(("to", "rate", "warned"), [(-30, 1, False), (-30, 5, True), (-72, 2, True), (-60, 0.2, False)])
def test_check_warns_of_a_ramp_that_the_rig_cannot_follow(cli, to, rate, warned):
    result = cli("check", "co2-chamber", "--set", f'hold.profile=[{{to="{to} degC", rate="{rate} K/min"}}]')
    assert result.exit_code == 0
    assert ("hold.profile.1.rate" in result.output) == warned


def test_one_wrong_sample_between_pulses_is_not_a_stuck_solenoid():
    rig = holding({"hold.mode": "pulsed", "inputs.specimen.max_step": "100 K"})
    for error in (4, -4):
        rig.until(lambda: rig["solenoid"], within="1 min")
        rig.until(lambda: not rig["solenoid"], within="1 min")
        rig.read_as("specimen", rig["specimen"] + error)
        rig.advance("0.5 s")
        rig.fault("mend:specimen")
        rig.advance("1 min")
    assert rig.ending is None


@pytest.mark.parametrize("mode", ["continuous", "pulsed"])
def test_a_small_bank_that_runs_dry_is_not_taken_for_a_blocked_nozzle(mode):
    small = {"hold.banks.1.contents": "1.6 kg", "hold.banks.1.volume": "2.5 L"}
    rig = holding({"hold.mode": mode, "hold.warm_cylinders": "true", **small})
    rig.until(lambda: rig.ending, within="2 h")
    assert rig.ending == "gas-out"


def warm_with_the_gas_full_on(bar_per_minute):
    """For a minute, at 3 K a minute, while the bank's pressure falls at this rate."""
    rig = rigfile.load("co2-chamber").rig
    checks = FaultChecks(rig, rig.sections["hold"])
    for second in range(60):
        supply = 30e5 - 1e5 * bar_per_minute * second / 60
        checks.flow(second, supply, chamber=218 + 3 * second / 60, aim=218, flat_out=True, ample=True)


def test_warming_is_put_down_to_a_blocked_nozzle_only_if_the_bank_is_not_being_drawn_down():
    warm_with_the_gas_full_on(bar_per_minute=1)
    with pytest.raises(Trip, match="nozzle is blocked"):
        warm_with_the_gas_full_on(bar_per_minute=0)
