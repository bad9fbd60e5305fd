"""The forecast of the gas, on banks and in rooms that are not the paper's."""

import math

import pytest

from controller.procedures.hold.forecast import Lately
from tests.co2.rigs import holding

EIGHT_CYLINDERS = {
    "hold.banks.1.contents": "240 kg",
    "hold.banks.1.volume": "376 L",
    "twin.steel": "184 kJ/K",
    "twin.bank_to_room": "64 W/K",
}
FOR_TWO = {"hold.model.steel_heat_capacity": "40 kJ/K", "hold.model.bank_to_room": "20 W/K"}
FOR_EIGHT = {"hold.model.steel_heat_capacity": "160 kJ/K", "hold.model.bank_to_room": "80 W/K"}


def forecast(settings):
    rig = holding(settings)
    rig.advance("15 min")
    return rig["gas_time_left"]


def test_a_banks_steel_and_heat_gain_go_by_its_volume_unless_the_file_gives_them():
    untold = forecast(EIGHT_CYLINDERS)
    assert untold == pytest.approx(forecast(EIGHT_CYLINDERS | FOR_EIGHT))
    assert untold > 1.3 * forecast(EIGHT_CYLINDERS | FOR_TWO)


def test_a_pressure_controller_that_droops_shortens_the_forecast():
    assert forecast({"twin.controller_droop": "2 bar"}) < 0.97 * forecast({})


def test_it_goes_by_the_mean_of_a_swinging_room_and_the_worst_of_a_nozzle_that_ices():
    lately, seen = Lately(), []
    for minute in range(120):
        lately.take(293 + math.sin(math.tau * minute / 20), 2 + 0.05 * (minute % 10), 0.0)
        seen.append((lately.room, lately.line_to_room))
    assert all(abs(room - 293) < 0.2 and line > 2.35 for room, line in seen[60:])


def test_the_heat_of_a_line_that_is_still_cooling_is_not_remembered():
    lately = Lately()
    for line_to_room in [4.0] * 10 + [2.0] * 30:
        lately.take(293, line_to_room, 0.0)
    assert lately.line_to_room == 2.0
