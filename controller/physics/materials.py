"""Conductivity and specific heat of solids. A property refuses a temperature that its data do not cover."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property
from itertools import accumulate, pairwise

from controller.physics import datafile
from controller.physics.polyline import OutOfRange, Polyline, geometric, log_log

# NIST has one specific heat for copper of any purity, and one for G-10 in either direction.
_SAME_SPECIFIC_HEAT = {"cu_rrr50": "cu_ofhc", "cu_rrr100": "cu_ofhc", "g10_normal": "g10", "g10_warp": "g10"}


class Property:
    """A function of temperature, in SI, with the range over which it is known."""

    def __init__(self, name: str, law: Callable[[float], float], low: float, high: float) -> None:
        self.name, self._law, self.low, self.high = name, law, low, high

    @classmethod
    def through(cls, name: str, points: Iterable[tuple[float, float]]) -> "Property":
        """From two or more (temperature, value) points, all above zero."""
        ordered = sorted(points)
        return cls(name, log_log(ordered), ordered[0][0], ordered[-1][0])

    def objection(self, temperature: float) -> str | None:
        if self.low <= temperature <= self.high:
            return None
        return f"{self.name} is known from {self.low:g} to {self.high:g} K only, not at {temperature:.4g} K"

    def __call__(self, temperature: float) -> float:
        if objection := self.objection(temperature):
            raise OutOfRange(objection)
        return self._law(temperature)

    def integral(self, cold: float, hot: float) -> float:
        ends = sorted((cold, hot))
        for end in ends:
            self(end)
        return math.copysign(
            sum(self._simpson(a, b) for a, b in pairwise(geometric(ends[0], ends[1], 1.02))), hot - cold
        )

    @cached_property
    def running_integral(self) -> Polyline:
        """The integral from 0 K, for a network. Past either end of its range the property is held as it is there."""
        grid = geometric(self.low, self.high, 1.02)
        sums = list(accumulate((self._simpson(a, b) for a, b in pairwise(grid)), initial=self(self.low) * self.low))
        return Polyline([(0.0, 0.0), *zip(grid, sums, strict=True), (self.high + 1, sums[-1] + self(self.high))])

    def _simpson(self, a: float, b: float) -> float:
        return (b - a) * (self._law(a) + 4 * self._law((a + b) / 2) + self._law(b)) / 6


def polynomial(coefficients: Iterable[float], x: float) -> float:
    """Lowest power first."""
    total, power = 0.0, 1.0
    for coefficient in coefficients:
        total += coefficient * power
        power *= x
    return total


def _nist(row: Mapping[str, str], name: str) -> Property:
    terms = [float(row[letter]) for letter in "abcdefghi"]
    above, below = terms[0::2], [1.0, *terms[1::2]]
    laws: dict[str, Callable[[float], float]] = {
        "logpoly": lambda t: math.pow(10, polynomial(terms, math.log10(t))),
        "rational": lambda t: math.pow(10, polynomial(above, math.sqrt(t)) / polynomial(below, math.sqrt(t))),
    }
    return Property(name, laws[row["form"]], float(row["Tmin_K"]), float(row["Tmax_K"]))


def _nist_fits(symbol: str, words: str) -> dict[str, Property]:
    fits = (row for row in datafile.rows("nist_fits") if row["property"] == symbol)
    return {row["material"]: _nist(row, f"the {words} of {row['material']}") for row in fits}


@cache
def conductivities() -> dict[str, Property]:
    """In W/(m K), by material."""
    wires = {
        wire: Property.through(f"the conductivity of {wire}", datafile.points("wires", wire))
        for wire in ("phosphor_bronze", "manganin", "nichrome")
    }
    return _nist_fits("k", "conductivity") | wires


@cache
def specific_heats() -> dict[str, Property]:
    """In J/(kg K), by material."""
    fits = _nist_fits("cp", "specific heat")
    lead = Property.through("the specific heat of lead", datafile.points("lead", "cp_J_per_kgK"))
    return fits | {name: fits[same] for name, same in _SAME_SPECIFIC_HEAT.items()} | {"lead": lead}


def emissivities() -> dict[str, float]:
    return {row["surface"]: float(row["emissivity"]) for row in datafile.rows("emissivity")}
