"""Rigs whose specimen is too warm even at rest, so that gas at the setpoint would never let the machine run."""

import pytest

from hal.errors import BadInput
from tests.co2.rigs import CELSIUS, errors, holding, named, started, worst

WARM_GRIPS = {"twin.specimen_to_jet": "0.1 W/K"}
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
    rig = started({**WARM_GRIPS, "twin.grips": "400 J/K"})
    rig.advance("25 min")
    assert "hold" not in named(rig, "state")
    earlier = above_setpoint(rig, "chamber")
    rig.until("hold", within="4 min")
    assert above_setpoint(rig, "chamber") > earlier
