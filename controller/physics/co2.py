"""Carbon dioxide, from the cylinder down to dry ice, out of a table made with CoolProp.

The expansion is that of Ikeda and Fujisawa, National Aerospace Laboratory TM-312 (1976).
"""

import math
from bisect import bisect_right
from typing import NamedTuple

from controller.physics import datafile
from controller.physics.polyline import OutOfRange, Polyline

GAS_CONSTANT = 188.92  # J/(kg K)
CHOKED_FLOW = 0.6673  # for a ratio of specific heats of 1.3
SUBLIMATION_HEAT = 571e3  # J/kg
ATMOSPHERE = 101_325.0
# A state this little below saturation is taken for saturated vapour; the paper's own examples are.
SATURATION_SLACK = 0.5  # K

_TABLE = datafile.fluid("co2")
_PRESSURES: list[float] = _TABLE["pressures_Pa"]
_SUPERHEATS: list[float] = _TABLE["superheats_K"]
_ISOBARS: list[list[float]] = _TABLE["isobars"]
_SATURATION: list[list[float]] = _TABLE["saturation"]

LOWEST_PRESSURE, HIGHEST_PRESSURE = _PRESSURES[0], _PRESSURES[-1]
COLDEST_LIQUID, WARMEST_LIQUID = _SATURATION[0][0], _SATURATION[-1][0]

saturation_pressure = Polyline((row[0], row[1]) for row in _SATURATION)
saturation_temperature = saturation_pressure.inverse()
liquid_density = Polyline((row[0], row[2]) for row in _SATURATION)
liquid_energy = Polyline((row[0], row[3]) for row in _SATURATION)
vapour_density = Polyline((row[0], row[4]) for row in _SATURATION)
vapour_energy = Polyline((row[0], row[5]) for row in _SATURATION)


class Isobar:
    """The gas at one pressure. Below its dew point it holds liquid, or under 5.18 bar, dry ice."""

    __slots__ = ("_enthalpies", "condensed", "dew", "saturated")

    def __init__(self, pressure: float) -> None:
        pressure = min(max(pressure, LOWEST_PRESSURE), HIGHEST_PRESSURE)
        n = bisect_right(_PRESSURES, pressure, 1, len(_PRESSURES) - 1)
        share = (pressure - _PRESSURES[n - 1]) / (_PRESSURES[n] - _PRESSURES[n - 1])
        row = [low + share * (high - low) for low, high in zip(_ISOBARS[n - 1], _ISOBARS[n], strict=False)]
        self.dew, self.condensed, self.saturated = row[:3]
        self._enthalpies = row[2:]

    def enthalpy(self, temperature: float) -> float:
        """Of the gas; at or below the dew point, of the saturated vapour."""
        return _between(_SUPERHEATS, self._enthalpies, max(temperature - self.dew, 0.0))

    def temperature(self, enthalpy: float) -> float:
        return self.dew + _between(self._enthalpies, _SUPERHEATS, max(enthalpy, self.saturated))


def _between(xs: list[float], ys: list[float], x: float) -> float:
    n = bisect_right(xs, x, 1, len(xs) - 1)
    return ys[n - 1] + (x - xs[n - 1]) * (ys[n] - ys[n - 1]) / (xs[n] - xs[n - 1])


EXHAUST = Isobar(ATMOSPHERE)
DRY_ICE = EXHAUST.dew


def nozzle_flow(area: float, pressure: float, temperature: float) -> float:
    """Choked flow, in kg/s. A real gas gives 11-14 % more, but discharge coefficients belong to this formula."""
    return CHOKED_FLOW * area * pressure / math.sqrt(GAS_CONSTANT * temperature)


class Jet(NamedTuple):
    temperature: float
    dry_ice_fraction: float


def expand(t1: float, p1: float, p2: float = ATMOSPHERE) -> Jet:
    """Gas at t1 and p1, let down to p2 at constant enthalpy."""
    if not LOWEST_PRESSURE <= p2 <= 5e5:
        raise OutOfRange("the chamber's pressure must be from 0.5 to 5 bar")
    if not 2 * p2 <= p1 <= HIGHEST_PRESSURE:
        raise OutOfRange(f"P1 must be from {2 * p2 / 1e5:.3g} bar, where the nozzle chokes, to 72 bar, near critical")
    inlet, outlet = Isobar(p1), Isobar(p2)
    if t1 < inlet.dew - SATURATION_SLACK:
        raise OutOfRange(f"at this pressure CO2 condenses below {inlet.dew - 273.15:.1f} degC; raise t1 or lower P1")
    if t1 > 350.0:
        raise OutOfRange("t1 must be at most 350 K")
    enthalpy = inlet.enthalpy(t1)
    return Jet(outlet.temperature(enthalpy), max(outlet.saturated - enthalpy, 0.0) / SUBLIMATION_HEAT)
