"""Forecasts a cooldown or a warm-up from an earlier one of the same rig. Pure Python, so that it can run in a scan.

Each run is reduced to when it first passed each temperature. A line through those times gives this run's pace against
the earlier one. The clock then says how far along it is, which on a plateau the temperature cannot.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from controller.physics.numerics import clamp
from controller.physics.polyline import Polyline

# Temperatures are compared as ratios, so each of these is a share.
GRAIN = 0.005  # the least move that is noted
REPEATS = 0.02  # how closely one rig's temperatures repeat from run to run
PLATEAU_REPEATS = 0.1  # a plateau is a balance of two heat flows, and repeats less well
PLATEAUS_BELOW = 100.0  # K
LEVELS = 40  # at which the two runs are compared
MOST_POINTS = 64
SLOWEST = 2.0  # a run that is this many times slower or faster is not like the earlier one
LEAST_DOUBT = 0.02  # of the whole run
DOUBT = 0.2  # the share by which the rest of a run may differ from its pace so far


class Point(NamedTuple):
    time: float
    kelvin: float


class Match(NamedTuple):
    pace: float
    """This run's seconds for each of the earlier one's."""
    wait: float
    soonest: float
    longest: float
    """Seconds until the target. `longest` is infinite once this run has rested for longer than the earlier one did."""


def extend(course: list[Point], point: Point, cooling: bool = True) -> None:
    """Add a point if it is further on than any before. A course keeps the few points that best hold its shape."""
    if course and _level(point.kelvin, cooling) < _level(course[-1].kelvin, cooling) + GRAIN:
        return
    course.append(point)
    if len(course) > MOST_POINTS:
        del course[min(range(1, len(course) - 1), key=lambda n: _bend(*course[n - 1 : n + 2]))]


def course_of(points: Iterable[Point], cooling: bool = True) -> list[Point]:
    course: list[Point] = []
    for point in points:
        extend(course, point, cooling)
    return course


def _level(kelvin: float, cooling: bool) -> float:
    """It rises as the run goes on."""
    return -math.log(kelvin) if cooling else math.log(kelvin)


def _bend(before: Point, point: Point, after: Point) -> float:
    """The area that the curve would lose with this point."""
    rise, whole_rise = math.log(point.kelvin / before.kelvin), math.log(after.kelvin / before.kelvin)
    return abs((point.time - before.time) * whole_rise - (after.time - before.time) * rise)


class _Passage:
    """When a run first passed each level."""

    def __init__(self, course: Sequence[Point], cooling: bool) -> None:
        self._line = Polyline((_level(point.kelvin, cooling), point.time) for point in course)
        self._cooling = cooling
        self.first = _level(course[0].kelvin, cooling)
        self.last = _level(course[-1].kelvin, cooling)

    def __call__(self, level: float) -> float:
        return self._line(clamp(level, self.first, self.last))

    def dwell(self, level: float) -> float:
        """The time that it spent too near this level to tell the two apart."""
        blur = _blur(math.exp(-level if self._cooling else level))
        return self(level + blur) - self(level - blur)


def match(earlier: Sequence[Point], course: Sequence[Point], now: Point, target: float) -> Match | None:
    """Both are courses. None if the earlier run did not go that far, or the two are unlike or share too little."""
    if len(earlier) < 2 or len(course) < 2:
        return None
    cooling = target < course[0].kelvin
    then, this = _Passage(earlier, cooling), _Passage(course, cooling)
    goal = _level(target, cooling)
    # The very start is left out: either run may have stood there for any time before it began.
    first = max(then.first, this.first) + REPEATS
    last = min(then.last, this.last)
    if goal > then.last + REPEATS or last - first < REPEATS:
        return None
    pace, offset = _fit(then, this, first, last)
    if not 1 / SLOWEST <= pace <= SLOWEST:
        return None
    level = clamp(_level(now.kelvin, cooling), this.last, goal)
    least_far = then(level - _blur(now.kelvin))
    furthest = then(min(level + _blur(now.kelvin), (level + goal) / 2))
    by_clock = (now.time - offset) / pace
    place = clamp(by_clock, least_far, furthest)
    wait = pace * (then(goal) - place)
    # All the time since the temperature last told where it was is in doubt, not only the time to come.
    doubt = DOUBT * pace * (then(goal) - least_far) + LEAST_DOUBT * pace * (then(goal) - then(first))
    soonest = max(pace * (then(goal - REPEATS) - place) - doubt, 0.0)
    longest = pace * (then(goal + REPEATS) - place) + doubt
    overdue = by_clock - furthest > DOUBT * (furthest - then(first))
    return Match(pace, wait, soonest, math.inf if overdue else longest)


def _blur(kelvin: float) -> float:
    """How far apart the two runs may be in temperature, at the same stage of their way."""
    return PLATEAU_REPEATS if kelvin < PLATEAUS_BELOW else REPEATS


def _fit(then: _Passage, this: _Passage, first: float, last: float) -> tuple[float, float]:
    """The pace and offset of: this run's time = offset + pace * the earlier run's. By weighted least squares."""
    levels = [first + (last - first) * n / LEVELS for n in range(LEVELS + 1)]
    least_dwell = 0.02 * (then(last) - then(first)) + 1e-9
    # Where the temperature moves slowly, a small offset in it is a large one in time.
    weights = [(max(then.dwell(level), this.dwell(level)) + least_dwell) ** -2 for level in levels]
    rows = [(weight, then(level), this(level)) for weight, level in zip(weights, levels, strict=True)]
    mean_then = sum(weight * x for weight, x, _ in rows) / sum(weights)
    mean_this = sum(weight * y for weight, _, y in rows) / sum(weights)
    spread = sum(weight * (x - mean_then) ** 2 for weight, x, _ in rows)
    together = sum(weight * (x - mean_then) * (y - mean_this) for weight, x, y in rows)
    pace = together / spread if spread else math.inf
    return pace, mean_this - pace * mean_then


def slowest_drop(earlier: Sequence[Point], kelvin: float, drop: float) -> float:
    """The longest that an earlier cooldown took to fall by `drop`, anywhere near this temperature."""
    if len(earlier) < 2:
        return 0.0
    then = _Passage(earlier, cooling=True)
    starts = (kelvin * (1 + PLATEAU_REPEATS * n / LEVELS) for n in range(-LEVELS, LEVELS + 1))
    return max(then(-math.log(max(start - drop, 1e-6))) - then(-math.log(start)) for start in starts)
