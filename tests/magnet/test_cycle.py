"""The three schedules in closed loop, judged on the twin's true values."""

import pytest

from controller.physics.refrigerant import Garnet
from hal.errors import BadInput
from tests.magnet.rigs import CASE_B, INSTANT, SCHEDULES, STAGES, VARIANTS

TRIANGLE, MAX_POWER = {"carnot.schedule": "triangle"}, {"carnot.schedule": "max-power"}


def test_with_an_instant_switch_the_triangle_gives_the_calibrated_power_in_both_cases(liquefier):
    assert liquefier(TRIANGLE | INSTANT).cycles(5).power == pytest.approx(0.402, rel=0.02)
    assert liquefier(TRIANGLE | INSTANT | CASE_B | {"carnot.hold": "52 s"}).cycles(2).power == pytest.approx(
        0.403, rel=0.02
    )


def test_max_power_gives_twice_the_triangle(liquefier):
    best, baseline = liquefier(MAX_POWER).cycles(4), liquefier(TRIANGLE).cycles(4)
    assert best.power >= max(0.88, 2 * baseline.power)
    assert max(best.metering_error, baseline.metering_error) < 0.1


def test_max_power_on_case_b(liquefier):
    assert liquefier(MAX_POWER | INSTANT | CASE_B).cycles(3).power >= 0.45


def test_carnot_goes_through_its_four_stages_and_reaches_three_quarters_of_carnot(liquefier):
    run = liquefier().cycles(3)
    states = [event.name for event in run.rig.events if event.kind == "state" and event.name in STAGES]
    assert states[:12] == [*STAGES] * 3
    assert run.carnot_fraction >= 0.75
    assert run.metering_error < 0.1
    assert not run.rig.alarms


@pytest.mark.parametrize("vary", ["0%", "30%"])
def test_the_isothermal_stages_are_isothermal(liquefier, vary):
    run = liquefier(vary=vary, seed=1).cycles(2)
    for stage, isotherm, inside in (("reject", 25.0, lambda b: b > 3.2), ("absorb", 19.8, lambda b: 1.5 < b < 2.8)):
        run.until(stage)
        seen = []
        while run.rig.state == stage:
            if inside(run.advance(0.2).rig["true_field_T"]) and run.rig.state == stage:
                seen.append(run.rig["true_crystal_K"])
        assert len(seen) > 10
        assert seen == pytest.approx([isotherm] * len(seen), abs=0.15)


def test_the_supply_is_given_about_one_new_rate_a_second_at_most(liquefier):
    run, rates = liquefier().cycles(1), []
    for _ in run.rig.scans("2 min"):
        rates.append(run.rig["magnet_rate"])
    assert max(len(set(rates[n : n + 10])) for n in range(len(rates))) <= 4
    assert len(set(rates)) < 100


def test_each_cycle_publishes_its_figures(liquefier):
    run = liquefier().cycles(2)
    rig, note = run.rig, run.notes("cycle")[-1]
    assert rig["cooling_power"] == note.data["cooling_power_W"] == pytest.approx(run.power, rel=0.03)
    assert rig["heat_rejected"] == pytest.approx(run.laps[1].rejected - run.laps[0].rejected, rel=0.03)
    assert rig["carnot_fraction"] == pytest.approx(run.carnot_fraction, abs=0.05)
    assert rig["liquefaction"] == pytest.approx(run.power / 446e3, rel=0.03)
    assert rig["total_lifted"] == pytest.approx(rig["true_heat_lifted_J"], rel=0.03)
    assert rig["entropy"] == pytest.approx(0.7 * Garnet().entropy(rig["true_crystal_K"], 0.0).value, abs=0.2)
    assert (rig["cycles"], rig["gate_wait"], rig["cooler_health"]) == (2, 0, pytest.approx(1.0, abs=0.02))
    assert note.message.startswith(f"Cycle 2 lifted {rig['heat_lifted']:.1f} J")


@pytest.mark.parametrize("seed", [1, 5])
def test_the_plant_is_measured_and_not_taken_from_the_rig_file(liquefier, seed):
    run = liquefier(MAX_POWER, vary="30%", seed=seed).cycles(4)
    true, found = run.rig._twin.plant, run.rig._scan.procedure._plant
    assert true.reject.conductance != pytest.approx(0.34, rel=0.1)
    assert found.terms.reject == pytest.approx(true.reject.conductance, rel=0.05)
    assert found.crystal.response(25.0, 3.0) == pytest.approx(true.crystal.response(25.0, 3.0), rel=0.05)
    assert found.travel == pytest.approx(true.reject.travel, abs=0.15)
    assert run.rig["cooler_health"] == pytest.approx(true.strength, abs=0.03)


@pytest.mark.acceptance
@pytest.mark.parametrize("travel", ["1 s", "0 s"])
@pytest.mark.parametrize("case", ["A", "B"])
def test_both_cases_side_by_side(liquefier, case, travel):
    runs = {}
    for schedule in SCHEDULES:
        settings = {"carnot.schedule": schedule, "switches.reject.travel": travel}
        if case == "B":
            settings |= CASE_B | {
                "carnot.reject_drop": "2 K",
                "carnot.hold": "52 s" if schedule == "triangle" else "0 s",
            }
        run = runs[schedule] = liquefier(settings).cycles(10)
        print(f"{case}, {travel}, {schedule}: {run.power:.3f} W, {run.carnot_fraction:.0%}, {run.metering_error:.1%}")
        assert run.metering_error < 0.1
    assert max(runs, key=lambda name: runs[name].power) == "max-power"
    assert max(runs, key=lambda name: runs[name].carnot_fraction) == "carnot"


@pytest.mark.acceptance
@pytest.mark.parametrize("seed", range(20))
def test_max_power_beats_the_triangle_on_a_plant_that_it_does_not_know(liquefier, seed):
    best, baseline, carnot = (
        liquefier({"carnot.schedule": schedule}, vary="30%", seed=seed).cycles(6)
        for schedule in ("max-power", "triangle", "carnot")
    )
    errors = ", ".join(f"{run.metering_error:.1%}" for run in (best, carnot, baseline))
    print(
        f"seed {seed}: {best.power / baseline.power:.2f} times the triangle; the worst cycles are metered to {errors}"
    )
    assert max(best.metering_error, carnot.metering_error) < 0.1
    assert best.power >= 1.7 * baseline.power
    for run in (best, baseline, carnot):
        assert run.warmest_sink <= 22.0
        assert run.rig["total_lifted"] == pytest.approx(run.rig["true_heat_lifted_J"], rel=0.1)


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("variant", [name for name in VARIANTS if name != "shipped"])
def test_every_kind_of_switch_and_ramp_table_liquefies(liquefier, variant, schedule):
    run = liquefier(VARIANTS[variant] | {"carnot.schedule": schedule}).cycles(2)
    assert run.power > 0.2
    assert run.metering_error < 0.1
    assert not run.rig.alarms


def test_another_refrigerant_comes_from_a_table(liquefier, tmp_path):
    other, path = Garnet(debye=650.0, curie_weiss=0.0), tmp_path / "entropy.csv"
    lines = [f"{t},{b / 2},{other.entropy(t, b / 2).value}" for t in range(16, 42) for b in range(11)]
    path.write_text("\n".join(["T_K,B_T,S_J_mol_K", *lines]))
    run = liquefier(MAX_POWER | {"carnot.crystal.table": path}).cycles(3)
    assert run.power > 1.05
    assert run.metering_error < 0.1


def test_the_schedule_can_be_changed_while_it_runs_but_no_limit_can(liquefier):
    run = liquefier(TRIANGLE).cycles(1)
    run.rig.command("set", key="schedule", value="max-power")
    with pytest.raises(BadInput, match="more than the magnet's limit of 5 T"):
        run.rig.command("set", key="peak_field", value="6 T")
    with pytest.raises(BadInput, match="cannot be changed"):
        run.rig.command("set", key="gate", value=False)
    assert run.cycles(4).rig["cooling_power"] > 0.88


def test_a_run_of_so_many_cycles_ends_with_the_magnet_down(liquefier):
    run = liquefier(MAX_POWER | {"carnot.cycles": 2})
    run.until("done")
    assert (run.rig.ending, run.rig["cycles"]) == ("completed", 2)
    run.ends_safe()


@pytest.mark.parametrize("start", ["9 K", "60 K"])
def test_no_cycle_begins_until_the_sink_is_at_its_setpoint(liquefier, start):
    run = liquefier({"twin.sink_start": start})
    run.until("magnetise", "2 min")
    assert 20.3 < run.rig["true_sink_K"] < 21.5
    run.coldest_sink = 300.0
    assert not run.cycles(1).rig.alarms
