"""Runs the gas a little colder than the setpoint, on a rig whose specimen would otherwise never come into its band.

Where the flow is small, the grips keep a resting specimen warmer than the gas, and a thermometer that the jet strikes
reads colder than the gas. Both are made up for here. A specimen's own heat is for `control = "specimen"` to follow.
"""

from typing import NamedTuple

import msgspec

from controller.physics.numerics import clamp
from controller.procedures.hold.grip_chill import GripChill, Grips
from controller.procedures.hold.settings import HoldSettings
from controller.procedures.hold.specimen_loop import COLDEST_GAS
from controller.procedures.loops.samples import Trend
from controller.procedures.timers import Timers

# The specimen's excess over the setpoint, as shares of its band.
RESTING_AIM = 0.6
MAY_START = 0.7  # this leaves room for the heat of the test
RUNNING_AIM = 0.9
RAMPING_AIM = 0.7  # on the way down; a specimen that is any warmer holds the ramp back
FURTHEST_AIM = 0.945  # before the gas goes further out of its own band
LEAST_RESTING = 0.5  # the offset may grow by what would put the resting specimen here
GROWTH = 1.25  # and by this factor, since the weak flow that needs an offset also lets the test warm the specimen more
CLEAR_OF_NOISE = 1.1  # the least room above any aim, in standard deviations of one sample

RESTED = 180.0  # s in steady gas, by when a specimen has lost its own heat and most of the room's
FAR_TOO_WARM = 1.0  # of its band; a specimen that needs so large an offset before the first start need not rest first
# Times, as shares of the lag with which the specimen follows the gas's aim.
SMOOTHING = 0.15
AT_REST, RISING, FALLING = 0.7, 0.1, 1.0  # in which the offset follows the need
LARGEST_STEP = 1.0  # K; a need that is further off moves the gas no faster
NEARLY_ALL = 0.98  # of a limit that is only ever approached
NARROWING = 0.1 / 60  # K/s


class OffsetState(msgspec.Struct):
    kelvin: float = 0.0
    """How much colder than the setpoint the specimen needs the gas."""
    most_running: float = 0.0
    """The most that it may be while the machine runs."""
    has_run: bool = False
    """The machine has been permitted."""


class Warmth(NamedTuple):
    """How things stand on this scan."""

    setpoint: float
    ramping_down: bool
    specimen: float
    noise: float
    """Of the specimen's thermometer."""
    gas: float
    specimen_lag: float
    gas_lag: float
    gas_follows: bool
    """The gas loop has arrived, has measured the rig, and is not flat out."""
    gas_to_spare: bool

    @property
    def lag(self) -> float:
        """How long the specimen takes to follow a change in the gas's aim."""
        return self.specimen_lag + self.gas_lag


class _Gap:
    """How far above the gas the specimen will settle: where it is now, and as far again as its slope will take it."""

    def __init__(self) -> None:
        self.kelvin = 0.0
        self.specimen = Trend()
        """Above the setpoint."""
        self._gas, self._between = Trend(), Trend()

    def take(self, now: float, warmth: Warmth) -> None:
        smoothing = SMOOTHING * warmth.lag
        self.specimen.take(warmth.specimen - warmth.setpoint, now, smoothing)
        self._gas.take(warmth.gas - warmth.setpoint, now, smoothing)
        # A slope is smoothed twice, so this is too.
        self._between.take(self.specimen.value - self._gas.value, now, smoothing)
        self.kelvin = self._between.value + warmth.specimen_lag * self.specimen.slope


class GasOffset:
    def __init__(self, state: OffsetState, settings: HoldSettings) -> None:
        self.state = state
        self.chill = GripChill(settings)
        self.ready = True
        """The specimen has room in its band for the heat of the test, or can be given no more."""
        self._gas_band, self._band = settings.band, settings.specimen_band
        self._most_in_all = settings.overcooling
        if settings.abort_band:
            self._most_in_all = min(self._most_in_all, settings.abort_band - (settings.ramp_band or settings.band))
        self._most = 0.0 if settings.holds_specimen else min(settings.max_offset, self._most_in_all)
        self.allowed = self._most > 0
        if not self.allowed:
            state.kelvin = 0.0
        self._widening = state.kelvin
        self._gap = _Gap()
        self._timers = Timers()
        self._unchilled = 0.0
        """The offset as the chill ended. Chilled grips warm again, so the test may need as much."""
        self._stopped, self._rested = True, False
        """The machine and the specimen, at the last scan."""

    @property
    def total(self) -> float:
        """How much colder than the setpoint the gas is run."""
        return self.state.kelvin + self.chill.kelvin

    @property
    def widening(self) -> float:
        """How far the gas's band reaches below its usual edge. It shrinks slowly, since the gas trails its aim."""
        return self._widening + self.chill.kelvin

    def step(self, now: float, dt: float, warmth: Warmth, permitted: bool) -> None:
        state = self.state
        above_ice = max(warmth.setpoint - COLDEST_GAS, 0.0)
        most = min(self._most, above_ice)
        self._gap.take(now, warmth)
        state.kelvin = min(state.kelvin, most)
        if warmth.gas_follows:
            self._follow(now, dt, warmth, most, permitted)
        if not state.has_run or self.chill.kelvin:
            self._wait_for_grips(now, dt, warmth, most, min(self._most_in_all, above_ice))
        if self.chill.under_way:
            self._widening = state.kelvin
        else:
            self._widening = max(state.kelvin, self._widening - NARROWING * dt)

    def _wait_for_grips(self, now: float, dt: float, warmth: Warmth, most: float, most_in_all: float) -> None:
        state = self.state
        need = room = 0.0
        if warmth.gas_follows and self._rested and most > 0 and not state.has_run:
            need = self._need(RESTING_AIM, warmth)
        if warmth.gas_to_spare:
            room = most_in_all - state.kelvin
        self.chill.step(now, dt, Grips(need, most, room, warmth.lag))
        if self.chill.chilling:
            self._unchilled = state.kelvin

    def _follow(self, now: float, dt: float, warmth: Warmth, most: float, permitted: bool) -> None:
        state = self.state
        rested = self._timers.lasted("rested", not permitted, now, RESTED)
        if not permitted and not state.has_run:
            rested = rested or self._rested or self._need(RESTING_AIM, warmth) > FAR_TOO_WARM * self._band
        heat_has_shown = self._timers.lasted("running", permitted, now, warmth.lag)
        if permitted and self._stopped:
            self._set_limit()
        self._stopped, self._rested = not permitted, rested
        if permitted:
            need = clamp(self._running_need(warmth), 0.0, most)
            if need > state.kelvin:
                self._move(dt, need, RISING * warmth.lag)
            elif heat_has_shown:
                self._move(dt, need, FALLING * warmth.lag)
        elif rested:  # until then it stands still, since the specimen is cooling by itself
            self._move(dt, clamp(self._need(RESTING_AIM, warmth), 0.0, most), AT_REST * warmth.lag)
        has_room = self._gap.specimen.value <= MAY_START * self._band
        self.ready = has_room or state.kelvin >= NEARLY_ALL * most

    def _need(self, aim: float, warmth: Warmth) -> float:
        """The offset that would put the specimen at this share of its band."""
        return self._gap.kelvin - min(aim * self._band, self._band - CLEAR_OF_NOISE * warmth.noise)

    def _running_need(self, warmth: Warmth) -> float:
        if warmth.ramping_down:
            lead = (FURTHEST_AIM - RAMPING_AIM) * self._band
            return min(self._need(RAMPING_AIM, warmth), self.state.most_running + lead)
        within_band = min(self._need(RUNNING_AIM, warmth), self._gas_band)
        need = max(within_band, self._need(FURTHEST_AIM, warmth))
        return min(need, self.state.most_running)

    def _move(self, dt: float, need: float, time: float) -> None:
        step = clamp(need - self.state.kelvin, -LARGEST_STEP, LARGEST_STEP)
        self.state.kelvin += step * dt / (time + dt)

    def _set_limit(self) -> None:
        """As the machine starts. After a short stop the specimen may hold its own heat, so the limit can only fall."""
        state = self.state
        at_rest = max(state.kelvin, self._unchilled)
        most = GROWTH * at_rest + max(self._gap.specimen.value - LEAST_RESTING * self._band, 0.0)
        if state.has_run and not self._rested:
            most = min(most, state.most_running)
        state.most_running, state.has_run = most, True
