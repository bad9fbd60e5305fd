"""One stage of a cold head, however it is described: by the regenerator model, by rated points or by a map.

    stage = from_regenerator(Regenerator(solids()["Pb"]))
    stage.capacity(20.0)   # 8.36 W, in under a microsecond

A rig file declares one with controller.rig.thermal.cooler.CoolerStage.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from controller.physics import datafile
from controller.physics.numerics import clamp
from controller.physics.polyline import Polyline, geometric
from controller.physics.regenerator import Regenerator

Point = tuple[float, float]


class BadCooler(ValueError):
    """The figures do not describe a cooler. The message says why."""


class Cooler:
    """Net cooling power against temperature.

    Below the no-load temperature it is negative: the head warms what is colder than itself.
    Above `known_to` it is held as it is there, since a guess that it rises would promise too much.
    """

    def __init__(self, points: Iterable[Point]) -> None:
        """From (temperature, power) points, of which the coldest has no power."""
        points = sorted(points)
        if len(points) < 2 or any(a == b for (a, _), (b, _) in pairwise(points)):
            raise BadCooler("it takes two or more points, each at its own temperature")
        if points[0][1] != 0 or any(power <= 0 for _, power in points[1:]):
            raise BadCooler("the coldest point must be the no-load temperature, with 0 W, and the others above 0 W")
        self.no_load, self.known_to = points[0][0], points[-1][0]
        self._curve = Polyline([*points, (self.known_to + 1.0, points[-1][1])])

    def capacity(self, temperature: float, other: float | None = None) -> float:
        """In watts. `other` is the temperature of the head's other stage, which only a map takes into account."""
        return self.tangent(temperature, other)[0]

    def tangent(self, temperature: float, other: float | None = None) -> tuple[float, float]:
        """The capacity and its slope in W/K, for an implicit step."""
        return self._curve.tangent(temperature)


def from_regenerator(model: Regenerator, count: int = 1) -> Cooler:
    """Raises OutOfRange if the model has no no-load temperature within its data."""
    grid = geometric(model.no_load(), model.span[1], 1.03)
    return Cooler([(grid[0], 0.0), *((t, count * model.net(t)) for t in grid[1:])])


def ratings() -> dict[str, dict[int, Point]]:
    """The rated (temperature, power) of commercial heads, by model and stage."""
    heads: dict[str, dict[int, Point]] = {}
    for row in datafile.rows("cold_heads"):
        heads.setdefault(row["model"], {})[int(row["stage"])] = float(row["T_K"]), float(row["Q_W"])
    return heads


class MapPoint(NamedTuple):
    """One measurement of a two-stage head, as one of its stages sees it."""

    power: float
    temperature: float
    other_power: float
    other_temperature: float


class MappedCooler(Cooler):
    """A stage of a two-stage head: one load curve for each load on the other stage, and straight lines between them."""

    def __init__(self, measured: Sequence[MapPoint], warmer: Sequence[Point] = ()) -> None:
        """`warmer` are points beyond the warm edge of the map."""
        if warmer and min(warmer)[0] <= max(point.temperature for point in measured):
            raise BadCooler("extra points must be warmer than all of the map")
        self._rows: list[tuple[Cooler, Polyline]] = []
        for load in sorted({point.other_power for point in measured}):
            row = [point for point in measured if point.other_power == load]
            try:
                curve = Cooler([*((point.temperature, point.power) for point in row), *warmer])
            except BadCooler as error:
                raise BadCooler(f"with {load:g} W on the other stage, {error}") from None
            self._rows.append((curve, Polyline((point.temperature, point.other_temperature) for point in row)))
        self.no_load = self._rows[0][0].no_load
        self.known_to = min(curve.known_to for curve, _ in self._rows)

    def tangent(self, temperature: float, other: float | None = None) -> tuple[float, float]:
        """With no `other`, the other stage has the map's least load. Off the map, the nearest edge counts."""
        if other is None:
            return self._rows[0][0].tangent(temperature)
        below: tuple[float, Cooler] | None = None
        for curve, others in self._rows:
            there = others(clamp(temperature, others.points[0][0], others.points[-1][0]))
            if other <= there:
                power, slope = curve.tangent(temperature)
                if below is None:
                    return power, slope
                share = (there - other) / (there - below[0])
                lighter_power, lighter_slope = below[1].tangent(temperature)
                return power + share * (lighter_power - power), slope + share * (lighter_slope - slope)
            below = there, curve
        return self._rows[-1][0].tangent(temperature)
