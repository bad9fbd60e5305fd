"""A curve through points: which of them can be trusted, and what lies between them."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from hal.errors import BadInput
from hal.sensors.curves.curve import HIGHEST_VOLTAGE, Curve
from hal.units import RESISTANCE, VOLTAGE, Dimension

MOST_DOUBTFUL = 0.1  # of the points
HOTTEST = 2500.0  # K


class Point(NamedTuple):
    reading: float
    kelvin: float
    line: int
    curvature: float = 0.0
    """The second derivative of temperature by reading, in a file that gives a spline."""


class Interpolated(Curve):
    """Straight lines, on linear or logarithmic axes."""

    def __init__(self, raw: Dimension, points: Sequence[Point], log_reading: bool, log_kelvin: bool) -> None:
        warnings: list[str] = []
        _check(raw, points)
        self._points = points = _trusted(points, warnings)
        super().__init__(raw, points[0].reading, points[-1].reading)
        self.warnings = warnings
        self.rising = points[-1].kelvin > points[0].kelvin
        self._log_reading, self._log_kelvin = log_reading, log_kelvin
        self._x = [math.log(point.reading) if log_reading else point.reading for point in points]
        self._y = [math.log(point.kelvin) if log_kelvin else point.kelvin for point in points]

    def _evaluate(self, reading: float) -> float:
        x = math.log(reading) if self._log_reading else reading
        n = min(max(bisect_right(self._x, x) - 1, 0), len(self._x) - 2)
        width = self._x[n + 1] - self._x[n]
        share = (x - self._x[n]) / width
        y = self._y[n] + share * (self._y[n + 1] - self._y[n]) + self._bow(n, share, width)
        return math.exp(y) if self._log_kelvin else y

    def _bow(self, n: int, share: float, width: float) -> float:
        """How far the curve is from the straight line, `share` of the way from point `n` to the next."""
        return 0.0


class Smooth(Interpolated):
    """Cubics that never overshoot a point (Fritsch and Butland, 1984). Resistors are straightest on log axes."""

    def __init__(self, raw: Dimension, points: Sequence[Point]) -> None:
        super().__init__(raw, points, raw is RESISTANCE, raw is RESISTANCE)
        widths = [b - a for a, b in pairwise(self._x)]
        self._chords = chords = [(b - a) / width for (a, b), width in zip(pairwise(self._y), widths, strict=True)]
        inner = [
            3 * (h + k) / ((h + 2 * k) / left + (2 * h + k) / right) if left * right > 0 else 0.0
            for (h, k), (left, right) in zip(pairwise(widths), pairwise(chords), strict=True)
        ]
        self._slopes = [chords[0], *inner, chords[-1]]

    def _bow(self, n: int, share: float, width: float) -> float:
        left, right = self._slopes[n] - self._chords[n], self._slopes[n + 1] - self._chords[n]
        return width * share * (1 - share) * ((1 - share) * left - share * right)


class Spline(Interpolated):
    """The cubic spline whose curvatures the file gives."""

    def __init__(self, raw: Dimension, points: Sequence[Point]) -> None:
        super().__init__(raw, points, False, False)
        for n, (a, b) in enumerate(pairwise(self._points)):
            bows = (self._bow(n, share, b.reading - a.reading) for share in (0.25, 0.5, 0.75))
            if not max(map(abs, bows)) <= min(abs(b.kelvin - a.kelvin), a.kelvin, b.kelvin) / 4:
                raise BadInput("its curvature does not fit the points beside it. Check the numbers.", line=a.line)

    def _bow(self, n: int, share: float, width: float) -> float:
        left, right = self._points[n].curvature, self._points[n + 1].curvature
        return -width * width / 6 * share * (1 - share) * ((2 - share) * left + (1 + share) * right)


def _check(raw: Dimension, points: Sequence[Point]) -> None:
    low, high = (-HIGHEST_VOLTAGE, HIGHEST_VOLTAGE) if raw is VOLTAGE else (1e-9, 1e12)
    for point in points:
        if not 1e-6 <= point.kelvin <= HOTTEST:
            cause = f"{point.kelvin:g} K is not a thermometer's temperature"
            raise BadInput(f"{cause}. Check the number, the order of the columns and the unit.", line=point.line)
        if not low <= point.reading <= high:
            cause = f"{point.reading:g} {raw.si} is not a thermometer's reading"
            raise BadInput(f"{cause}. Check the number, and whether it is in volts or ohms.", line=point.line)


def _trusted(points: Sequence[Point], warnings: list[str]) -> list[Point]:
    """By rising reading, without the points that would give one reading two temperatures."""
    rounded = (point._replace(reading=float(f"{round(point.reading, 15):.12g}")) for point in points)
    unique = list({point[:2]: point for point in rounded}.values())
    ordered, kept = max((_one_way(unique, sign) for sign in (1, -1)), key=lambda found: len(found[1]))
    if doubtful := sorted(point.line for point in set(ordered) - set(kept)):
        if len(doubtful) > max(MOST_DOUBTFUL * len(ordered), 2) or len(kept) < 4:
            cause = f"the curve is not monotonic: {len(doubtful)} of {len(ordered)} points contradict others"
            raise BadInput(f"{cause}, so a reading has no one temperature. Mend or remove them.", line=doubtful[0])
        warnings.append(f"{_lines(doubtful)}: not monotonic, so these {len(doubtful)} points were left out")
    if len({point.kelvin for point in kept}) < 2:
        raise BadInput("has fewer than two different points. Is it a calibration file?")
    if flat := sorted(b.line for a, b in pairwise(kept) if a.kelvin == b.kelvin):
        warnings.append(f"{_lines(flat)}: a temperature is listed twice, so the curve is flat and inexact there")
    return kept


def _one_way(points: Sequence[Point], sign: int) -> tuple[list[Point], list[Point]]:
    """The points in order, and those that belong to every longest monotonic chain through them.

    Where either of two points could be the wrong one, neither is kept.
    """
    ordered = sorted(points, key=lambda point: (point.reading, -sign * point.kelvin))
    before = _chain_lengths([sign * point.kelvin for point in ordered])
    after = _chain_lengths([-sign * point.kelvin for point in reversed(ordered)])[::-1]
    longest = max(before, default=0)
    chained = [(place, p) for p, place, rest in zip(ordered, before, after, strict=True) if place + rest > longest]
    rivals = Counter(place for place, _ in chained)
    return ordered, [point for place, point in chained if rivals[place] == 1]


def _chain_lengths(values: Sequence[float]) -> list[int]:
    """For each value, the length of the longest chain that never falls and ends in it."""
    ends: list[float] = []
    lengths = []
    for value in values:
        n = bisect_right(ends, value)
        ends[n : n + 1] = [value]
        lengths.append(n + 1)
    return lengths


def _lines(lines: Sequence[int]) -> str:
    more = f" and {len(lines) - 6} more" if len(lines) > 6 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:6]))}{more}"
