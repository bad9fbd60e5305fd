"""When a cooldown will be over, and whether it has stalled: by the rig's last cooldown, or else by [network]."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from controller.physics import earlier_run
from controller.physics.earlier_run import Match, Point
from controller.physics.forecast import Cooling
from controller.physics.numerics import clamp
from controller.procedures.cryostat.last_cooldown import began_as_warm
from controller.procedures.cryostat.observer import Observer

# A run of the network is renewed after this share of the time so far, within these bounds.
RENEW, SOONEST, LATEST = 0.05, 120.0, 3600.0
STEPS_PER_SCAN = 4
FORECAST_CHANGE = 0.03
MATCH_EVERY = 30.0  # s
PLATEAU_ROOM = 1.5  # times as long as last time that a plateau may last


class Goal(NamedTuple):
    kelvin: float
    rate: float | None
    """The K/s to which the heater holds the body."""
    horizon: float


class Outlook:
    def __init__(self, observer: Observer, goal: Goal, recall: Callable[[], list[Point]]) -> None:
        """`recall` gives the last cooldown, which may still be on its way from the store."""
        self._observer = observer
        self._goal = goal
        self._recall = recall
        self._earlier: list[Point] = []
        self._match: Match | None = None
        self._match_at = 0.0
        self._matched_end = 0.0
        self._run: Iterator[None] | None = None
        self._renew_at = 0.0
        self._network_end: float | None = None
        self._levels_off: float | None = None

    def update(self, now: Point, course: list[Point]) -> None:
        if now.time >= self._match_at:
            self._compare(now, course)
        if self._run is None and now.time >= self._renew_at:
            self._run = self._run_ahead(now.time)
            self._renew_at = now.time + clamp(RENEW * (now.time - course[0].time), SOONEST, LATEST)
        for _ in range(STEPS_PER_SCAN):
            if self._run and next(self._run, "done"):
                self._run = None

    def _compare(self, now: Point, course: list[Point]) -> None:
        self._match_at = now.time + MATCH_EVERY
        self._earlier = self._earlier or self._recall()
        if not began_as_warm(course, self._earlier):
            return
        self._match = earlier_run.match(self._earlier, course, now, self._goal.kelvin)
        if self._match:
            at_the_limit = (now.kelvin - self._goal.kelvin) / self._goal.rate if self._goal.rate else 0.0
            self._matched_end = now.time + max(self._match.wait, at_the_limit)

    def _run_ahead(self, now: float) -> Iterator[None]:
        """The network from where it is, with each head as strong as it has been seen to be."""
        observer, goal, body = self._observer, self._goal, self._observer.body
        run = Cooling(observer.model.network, observer.state.temperatures, observer.drive(), {body: goal.kelvin})
        yield from run.steps(goal.horizon, FORECAST_CHANGE, (body, goal.rate) if goal.rate else None)
        self._network_end = now + run.reached[body] if run.reached else None
        self._levels_off = None if run.reached else run.temperatures[body]

    def _by_last_cooldown(self, stalled: bool) -> bool:
        if self._match is None or stalled:
            return False
        return math.isfinite(self._match.longest)  # or it has fallen far behind the last one

    def cold_at(self, stalled: bool) -> float | None:
        return self._matched_end if self._by_last_cooldown(stalled) else self._network_end

    def levels_off(self, stalled: bool) -> float | None:
        """The temperature at which it will, if that is short of the goal."""
        return None if self._by_last_cooldown(stalled) else self._levels_off

    def plateau(self, kelvin: float, drop: float) -> float:
        """How long it may take to fall by `drop` from here, going by the last cooldown."""
        pace = max(self._match.pace, 1.0) if self._match else 1.0
        return PLATEAU_ROOM * pace * earlier_run.slowest_drop(self._earlier, kelvin, drop)
