"""Runs the gas a little colder than the setpoint, on a rig whose specimen would otherwise never come into its band.

Where the flow is small, the grips keep a resting specimen warmer than the gas, and a thermometer that the jet strikes
reads colder than the gas. Both are made up for here. A specimen's own heat is for `control = "specimen"` to follow.
"""

from typing import NamedTuple

import msgspec

from controller.physics.numerics import clamp
from controller.procedures.hold.fault_checks import Window
from controller.procedures.hold.settings import HoldSettings
from controller.procedures.hold.specimen_loop import COLDEST_GAS
from controller.procedures.loops.samples import Trend
from controller.procedures.timers import Timers

# The specimen's excess over the setpoint, as shares of its band.
RESTING_AIM = 0.61
MAY_START = 0.7  # this leaves room for the heat of the test
RUNNING_AIM = 0.91
LEAST_RESTING = 0.5  # the offset may grow by what would put the resting specimen here
GROWTH = 1.25  # and by this factor, since the weak flow that needs an offset also lets the test warm the specimen more

RESTED = 180.0  # s in steady gas, by when a specimen has lost its own heat and most of the room's
GAIN = 0.5  # K of offset for each K that the specimen moves; gentle, since the gas must stay in band as it follows
INTEGRAL_TIME, SMOOTHING = 0.6, 0.1  # as shares of the lag with which the specimen follows the gas's aim
LARGEST_ERROR = 2.0  # K; more moves the gas no faster
NARROWING = 0.1 / 60  # K/s
STEADY, STEADY_FOR = 0.06, 240.0  # K, s
STAYS_STEADY = 120.0  # s, since a rise and a fall also come to nothing for a moment


class OffsetState(msgspec.Struct):
    kelvin: float = 0.0
    """How much colder than the setpoint the gas is run."""
    most_running: float = 0.0
    """The most that it may be while the machine runs."""
    has_run: bool = False
    """The machine has been permitted."""


class Warmth(NamedTuple):
    """How the specimen stands on this scan."""

    setpoint: float
    specimen: float
    lag: float
    """How long it takes to follow a change in the gas's aim."""


class GasOffset:
    def __init__(self, state: OffsetState, settings: HoldSettings) -> None:
        self.state = state
        self.ready = True
        """The specimen has room in its band for the heat of the test, or can be given no more."""
        self.may_shrink = False
        """The grips are still cooling, so a later start would need less offset."""
        self.widening = state.kelvin
        """How far the gas's band reaches below its usual edge. It shrinks slowly, since the gas trails its aim."""
        self._gas_band, self._band = settings.band, settings.specimen_band
        self._most = 0.0 if settings.holds_specimen else settings.max_offset
        if settings.abort_band:
            self._most = min(self._most, settings.abort_band - (settings.ramp_band or settings.band))
        self._history = Window()
        self._trend = Trend()
        self._timers = Timers()
        self._stopped, self._rested = True, False
        """The machine and the specimen, at the last scan."""

    def step(self, now: float, dt: float, warmth: Warmth, permitted: bool) -> None:
        state = self.state
        most = min(self._most, warmth.setpoint - COLDEST_GAS)
        if most <= 0:
            state.kelvin = self.widening = 0.0
            return
        self._trend.take(warmth.specimen - warmth.setpoint, now, SMOOTHING * warmth.lag)
        rested = self._timers.lasted("rested", not permitted, now, RESTED)
        if permitted and self._stopped:
            self._set_limit()
        self._stopped, self._rested = not permitted, rested
        if permitted:
            self._move(dt, warmth, RUNNING_AIM, min(state.most_running, most))
        elif rested:  # until then it stands still, since the specimen is cooling by itself
            self._move(dt, warmth, RESTING_AIM, most)
        self.widening = max(state.kelvin, self.widening - NARROWING * dt)
        has_room = self._trend.value <= MAY_START * self._band
        self.ready = has_room or state.kelvin >= most
        self.may_shrink = self._need_is_changing(now)

    def _set_limit(self) -> None:
        """As the machine starts. After a short stop the specimen may hold its own heat, so the limit can only fall."""
        state = self.state
        most = GROWTH * state.kelvin + max(self._trend.value - LEAST_RESTING * self._band, 0.0)
        if state.has_run and not self._rested:
            most = min(most, state.most_running)
        state.most_running, state.has_run = most, True

    def _move(self, dt: float, warmth: Warmth, aim: float, most: float) -> None:
        """A PI loop that works out its rate of change, so that a new aim gives the gas no jolt."""
        error = min(self._trend.value - aim * self._band, LARGEST_ERROR)
        rate = GAIN * (self._trend.slope + error / (INTEGRAL_TIME * warmth.lag))
        self.state.kelvin = clamp(self.state.kelvin + rate * dt, 0.0, most)

    def _need_is_changing(self, now: float) -> bool:
        """Heavy grips are slow to cool, so a test does not begin outside the gas's own band until they have."""
        needed = self.state.kelvin + self._trend.value - RESTING_AIM * self._band
        if self.state.has_run or needed <= self._gas_band:
            return False
        change = self._history.rise(True, now, needed, STEADY_FOR)
        level = change is not None and abs(change) <= STEADY
        return not self._timers.lasted("level", level, now, STAYS_STEADY)
