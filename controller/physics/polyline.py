"""Functions of temperature that are cheap enough for a scan: straight lines between points."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from itertools import pairwise


class OutOfRange(ValueError):
    """A model was asked about conditions that its data do not cover."""


class Polyline:
    """Through two or more points with distinct x. Its first and last pieces carry on for ever."""

    def __init__(self, points: Iterable[tuple[float, float]]) -> None:
        self.points = sorted(points)
        self._pieces = [(x, y, (y1 - y) / (x1 - x)) for (x, y), (x1, y1) in pairwise(self.points)]
        self._joints = [x for x, _ in self.points[1:-1]]

    def __call__(self, x: float) -> float:
        x0, y0, slope = self._pieces[bisect_right(self._joints, x)]
        return y0 + slope * (x - x0)

    def tangent(self, x: float) -> tuple[float, float]:
        """The value and the slope."""
        x0, y0, slope = self._pieces[bisect_right(self._joints, x)]
        return y0 + slope * (x - x0), slope

    def inverse(self) -> "Polyline":
        """Only for one that rises all the way."""
        return Polyline((y, x) for x, y in self.points)


def log_log(points: Iterable[tuple[float, float]]) -> Callable[[float], float]:
    """Power laws between points, which is how properties vary in the cold."""
    line = Polyline((math.log(x), math.log(y)) for x, y in points)
    return lambda x: math.exp(line(math.log(x)))


def geometric(low: float, high: float, ratio: float) -> list[float]:
    """From `low` to `high`, both exact, with each value at most `ratio` times the last."""
    steps = max(1, math.ceil(math.log(high / low) / math.log(ratio)))
    return [*(low * (high / low) ** (n / steps) for n in range(steps)), high]
