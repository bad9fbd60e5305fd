"""Real helium at the pressures of a GM cooler, from a table made with CoolProp."""

from typing import NamedTuple

from controller.physics import datafile
from controller.physics.numerics import log_place
from controller.physics.polyline import OutOfRange

COLDEST, WARMEST = 3.0, 300.0
LOWEST, HIGHEST = 6 * 101_325.0, 25 * 101_325.0


class Helium(NamedTuple):
    heat_capacity: float
    """Cg = rho * cp, in J/(m3 K)."""
    beta_t: float
    """The isobaric expansion coefficient times the temperature: 1 for an ideal gas, and well over 1 near 9 K."""
    diffusivity: float
    """Thermal, in m2/s."""


def helium(temperature: float, pressure: float) -> Helium:
    if not (COLDEST <= temperature <= WARMEST and LOWEST <= pressure <= HIGHEST):
        raise OutOfRange(
            f"helium is tabulated for 3-300 K and 6-25 atm, not {temperature:.4g} K at {pressure / 101_325:.4g} atm"
        )
    table = datafile.fluid("helium")
    row, up = log_place(table["pressures_Pa"], pressure)
    column, along = log_place(table["temperatures_K"], temperature)
    corners = zip(
        *(state for states in table["states"][row : row + 2] for state in states[column : column + 2]), strict=True
    )
    return Helium(*((a * (b / a) ** along) ** (1 - up) * (c * (d / c) ** along) ** up for a, b, c, d in corners))
