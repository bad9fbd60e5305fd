"""Rigs whose specimen is too warm even at rest, so that gas at the setpoint would never let the machine run."""

import pytest

from hal.errors import BadInput
from tests.co2.rigs import CELSIUS, edited, errors, holding, named, started, worst

WARM_GRIPS = {"twin.specimen_to_jet": "0.1 W/K"}
HEAVY_GRIPS = {**WARM_GRIPS, "twin.grips": "400 J/K"}
IN_THE_JET = {"twin.thermometer_in_jet": "80 %"}


def above_setpoint(rig, column):
    return rig[column] - CELSIUS + 55


@pytest.mark.parametrize("unlike", [WARM_GRIPS, IN_THE_JET])
def test_the_gas_runs_colder_and_the_user_is_told(unlike):
    rig = started(unlike)
    rig.until("hold", within="25 min")
    for _ in rig.scans("10 min"):
        assert rig["machine_permit"], rig.reason
        assert above_setpoint(rig, "true_specimen_K") <= 2
    assert above_setpoint(rig, "chamber") < -0.5
    assert list(rig.alarms) == ["gas-offset"]


def test_gas_that_falls_below_even_its_offset_band_stops_the_machine():
    rig = started(IN_THE_JET)
    rig.until("hold", within="25 min")
    rig.read_as("chamber", "-57.5 degC")
    assert rig.until(lambda: not rig["machine_permit"], within="5 s") <= 2


def test_the_gas_is_never_offset_past_its_limit_and_the_machine_then_waits():
    rig = started({**IN_THE_JET, "hold.max_offset": "0.2 K"})
    rig.advance("8 min")
    assert min(error for _, error in errors(rig, "10 min", column="chamber")) > -0.2 - 0.5
    assert "hold" not in named(rig, "state")
    assert "max_offset" in rig.alarms["specimen-warm"]


def test_the_offset_stays_clear_of_the_band_that_ends_the_test():
    rig = started({**IN_THE_JET, "hold.abort_band": "1.2 K"})
    rig.advance("8 min")
    assert worst(errors(rig, "10 min", column="chamber"), after=0) < 1.2


def test_a_specimens_own_heat_does_not_take_the_gas_out_of_its_band():
    rig = holding({"twin.self_heating": "3 W"})
    assert worst(errors(rig, "20 min"), after=0) <= 0.5
    assert "gas-offset" not in named(rig, "warning")


def test_an_offset_of_many_kelvin_is_refused():
    with pytest.raises(BadInput, match="max_offset"):
        started({"hold.max_offset": "10 K"})


def test_the_machine_waits_for_heavy_grips_to_cool_but_starts_within_the_timeout():
    rig = started(HEAVY_GRIPS)
    rig.advance("25 min")
    assert "hold" not in named(rig, "state")
    earlier = above_setpoint(rig, "chamber")
    rig.until("hold", within="5 min")
    assert above_setpoint(rig, "chamber") > earlier


def coldest_gas_of_the_test(settings):
    rig = started(settings)
    rig.until("hold", within="30 min")
    found = errors(rig, "10 min")
    assert named(rig, "state").count("hold") == 1
    assert rig["machine_permit"]
    return min(error for _, error in found)


def test_chilled_grips_let_the_test_start_nearer_its_setpoint():
    unchilled = coldest_gas_of_the_test({**HEAVY_GRIPS, "hold.grip_chill": "0 K"})
    assert coldest_gas_of_the_test(HEAVY_GRIPS) > unchilled + 0.05


def test_the_chill_keeps_the_specimen_about_its_band_and_says_why_the_machine_waits():
    rig = started(WARM_GRIPS)
    coldest = min(error for _, error in errors(rig, "15 min", column="true_specimen_K"))
    assert -2.1 < coldest < -1
    assert "grips" in rig.reason
    assert not rig["machine_permit"]


def test_without_the_key_the_gas_is_never_colder_than_the_specimen_needs(tmp_path):
    rig = started(WARM_GRIPS, rig=edited(tmp_path, 'grip_chill = "3 K"', ""))
    assert min(error for _, error in errors(rig, "20 min", column="true_specimen_K")) > 0.5


def test_after_the_chill_the_gas_has_its_own_band_again():
    rig = started(WARM_GRIPS)
    rig.until("hold", within="25 min")
    rig.read_as("chamber", "-56.8 degC")
    assert rig.until(lambda: not rig["machine_permit"], within="5 s") <= 2


@pytest.mark.parametrize("most", ["36 bar", "34 bar"])
def test_a_chill_that_the_supply_cannot_give_does_not_end_the_run(most):
    rig = started({**WARM_GRIPS, "outputs.p1_command.max": most})
    rig.until("hold", within="30 min")
    assert not named(rig, "trip")


def test_a_new_setpoint_in_the_chill_is_held_with_none_of_it_left():
    rig = started(WARM_GRIPS)
    rig.advance("12 min")
    assert above_setpoint(rig, "chamber") < -3
    rig.command("set", key="setpoint", value="-60 degC")
    rig.until("hold", within="20 min")
    assert worst(errors(rig, "5 min", setpoint=-60), after=0) < 1.5


def test_a_machine_that_keeps_stopping_for_the_specimens_own_heat_is_explained_once():
    rig = holding({"twin.self_heating": "3 W"})
    rig.advance("20 min")
    assert named(rig, "state").count("hold") > 5
    assert named(rig, "warning").count("specimen-warm") == 1
    assert "heats itself" in rig.alarms["specimen-warm"]


def test_one_stop_for_a_warm_specimen_is_no_habit_and_a_habit_that_ends_is_forgotten():
    rig = holding()

    def warm_for_a_moment():
        rig.read_as("specimen", "-52.5 degC")
        rig.until("soak", within="10 s")
        rig.read_as("specimen", lambda _: rig["true_specimen_K"])
        rig.until("hold", within="10 min")

    warm_for_a_moment()
    warm_for_a_moment()
    assert "specimen-warm" not in rig.alarms
    warm_for_a_moment()
    assert "specimen-warm" in rig.alarms
    rig.advance("31 min")
    assert "specimen-warm" not in rig.alarms


@pytest.mark.parametrize("unlike", [{}, WARM_GRIPS, IN_THE_JET])
def test_a_specimen_that_is_always_a_little_warm_does_not_hold_a_ramp_back(unlike):
    profile = '[{to="-55 degC", soak="3 min"}, {to="-58 degC", rate="0.2 K/min", soak="1 min"}]'
    rig = started({**unlike, "hold.profile": profile})
    rig.until("hold", within="25 min")
    rig.until("done", within="30 min")  # it is programmed for 19
    assert rig.ending == "profile"
    assert named(rig, "state").count("hold") == 1
