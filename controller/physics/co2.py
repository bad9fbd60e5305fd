"""Carbon dioxide, from the cylinder down to dry ice, out of a table made with CoolProp.

The expansion is that of Ikeda and Fujisawa, National Aerospace Laboratory TM-312 (1976).
"""

import math
from bisect import bisect_right
from typing import NamedTuple

from controller.physics import datafile
from controller.physics.numerics import clamp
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
_ENTHALPIES = [row[2:] for row in _ISOBARS]  # after the dew point and the condensate, one for each superheat
_LAST = len(_SUPERHEATS) - 1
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

    __slots__ = ("_above", "_below", "_share", "condensed", "dew", "saturated")

    def __init__(self, pressure: float) -> None:
        pressure = clamp(pressure, LOWEST_PRESSURE, HIGHEST_PRESSURE)
        n = bisect_right(_PRESSURES, pressure, 1, len(_PRESSURES) - 1)
        share = (pressure - _PRESSURES[n - 1]) / (_PRESSURES[n] - _PRESSURES[n - 1])
        below, above = _ISOBARS[n - 1], _ISOBARS[n]
        self.dew = below[0] + share * (above[0] - below[0])
        self.condensed = below[1] + share * (above[1] - below[1])
        self.saturated = below[2] + share * (above[2] - below[2])
        self._below, self._above, self._share = _ENTHALPIES[n - 1], _ENTHALPIES[n], share

    def enthalpy(self, temperature: float) -> float:
        """Of the gas; at or below the dew point, of the saturated vapour."""
        superheat = temperature - self.dew
        if superheat <= 0:
            return self.saturated
        n = bisect_right(_SUPERHEATS, superheat, 1, _LAST)
        low, high = self._piece(n)
        return low + (superheat - _SUPERHEATS[n - 1]) * (high - low) / (_SUPERHEATS[n] - _SUPERHEATS[n - 1])

    def temperature(self, enthalpy: float) -> float:
        if enthalpy <= self.saturated:
            return self.dew
        n = bisect_right(self._below, enthalpy, 1, _LAST)  # the piece on the table's own isobar, which is near
        low, high = self._piece(n)
        while enthalpy < low:
            n -= 1
            low, high = self._piece(n)
        while enthalpy >= high and n < _LAST:
            n += 1
            low, high = self._piece(n)
        return self.dew + (_SUPERHEATS[n - 1] + (enthalpy - low) * (_SUPERHEATS[n] - _SUPERHEATS[n - 1]) / (high - low))

    def _piece(self, n: int) -> tuple[float, float]:
        """The enthalpies at the table's superheats n - 1 and n. Most isobars are asked for only one piece."""
        below, above, share = self._below, self._above, self._share
        return below[n - 1] + share * (above[n - 1] - below[n - 1]), below[n] + share * (above[n] - below[n])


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
