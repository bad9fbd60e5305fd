"""A PID loop that cools, and takes its gains from what it has measured of the rig."""

import math
from typing import NamedTuple

import msgspec

from controller.physics.numerics import clamp
from controller.procedures.loops.hunting import Hunting
from controller.procedures.loops.pid import Pid
from controller.procedures.loops.samples import Trend
from controller.procedures.loops.self_tuning import BACK_OFF, HUNTING_TO_SOUGHT, Bounds, Response, SelfTuner

FAR = 8.0  # K; a larger error adds no more, so that a pull-down does not wind the loop up
NEAR = 2.0  # K; within this the rig is steady enough to be measured
SMOOTHING = 1 / 50  # of the period
ARRIVING = 2.0  # integral times in which a large error will be gone, for the integral to wait
DRIFT_TIME, DRIFT_MEMORY = 4.0, 16.0  # integral times in which a drift is learnt, and forgotten
DRIFT_ERROR = 0.5  # K; more is an arrival or a jolt, and no drift
HUNTING = 0.18  # K either way, at least
SLOW_HUNTING, SLOWEST_HUNTING = 2.5, 12.0  # periods
TIMID_HUNTING = 4.0  # periods; no lag explains so slow a swing, but too little gain does
MOST_PATIENCE = 4.0
MOST_FORESIGHT = 2.5  # by how much the derivative time may grow with that patience
JOLT, LARGEST_JOLT = 4.0, 10.0  # swings of the wave; the part of an error that lies between these counts twice
FORGIVING = 3600.0  # s in which a slowed integral recovers


class Rule(NamedTuple):
    """From a Response to gains."""

    bounds: Bounds
    loop_gain: float
    """The proportional gain, times the rig's."""
    integral_time: float
    derivative_time: float
    """Both as shares of the period."""
    largest_wave: float
    """As a share of the output."""
    integrating: bool = False
    """The rig sums its drive, so with too little gain the integral would make it swing."""


class LoopState(msgspec.Struct):
    integral: float = 0.0
    """The output when there is no error."""
    response: Response = msgspec.field(default_factory=Response)
    caution: float = 1.0
    """By how much the rig file's own gain has been turned down."""
    patience: float = 1.0
    """By how much the integral has been slowed."""


class Measurement(NamedTuple):
    temperature: float
    time: float
    noise: float
    swing: float
    """The wave that the temperature may be given, in kelvin either way."""


class TunedPid:
    def __init__(self, state: LoopState, rule: Rule) -> None:
        self.state = state
        self.tuner = SelfTuner(state.response, rule.bounds)
        self.kp: float | None = None
        self.integral_time: float | None = None
        """The rig file's own, if it has them."""
        self.error = 0.0
        self._rule = rule
        self._pid = Pid(state.integral)
        self._trend = Trend()
        self._last_aim: float | None = None
        self._drift = 0.0
        self._quick, self._slow = Hunting(), Hunting()
        self._slow_error = 0.0

    def begin(self, output: float) -> None:
        self.shift(output - self.state.integral)
        self._trend = Trend()
        self._last_aim = None
        self._drift = 0.0
        self.tuner.restart()

    def shift(self, change: float) -> None:
        """Feed forward a change in the output that will be needed."""
        self.state.integral += change
        self._pid.preset(self.state.integral)

    def step(self, dt: float, aim: float, measured: Measurement, drive: float, least: float, most: float) -> float:
        """The output. `drive` is what the rig was really given since the last scan."""
        state, rule, response = self.state, self._rule, self.state.response
        self._trend.take(measured.temperature, measured.time, SMOOTHING * response.period)
        self.error = error = self._trend.value - aim
        kp = self.kp / state.caution if self.kp else rule.loop_gain / response.gain
        integral_time = state.patience * (self.integral_time or rule.integral_time * response.period)
        ki = 0.0 if self._nearly_there(dt, aim, integral_time) else kp / integral_time
        self._pid.tunings = -kp, -ki, 0.0
        output = self._pid(min(error + self._jolt(measured.swing), FAR), dt) or 0.0
        integral = self._pid.components[1]
        if not self.kp and abs(error) < FAR:
            output += kp * self._derivative_time() * self._trend.slope
        self._follow_drift(dt, ki, integral_time, free=least < integral < most)
        state.integral = clamp(integral + self._drift * dt, least, most)
        self._pid.preset(state.integral)
        swing = measured.swing if abs(error) < NEAR else 0.0
        output += self.tuner.wave(dt, swing, rule.largest_wave * state.integral, drive, measured.temperature)
        self._watch_for_hunting(dt, measured)
        return clamp(output, least, most)

    def _derivative_time(self) -> float:
        """A rig that sums its drive and lags as well is damped by the derivative alone, so that keeps pace."""
        usual = self._rule.derivative_time * self.state.response.period
        if not self._rule.integrating:
            return usual
        return usual * min(self.state.patience, MOST_FORESIGHT)

    def _jolt(self, swing: float) -> float:
        """A measured loop has gain to spare. It spends it on an error that nears the band, as when ice falls away."""
        if self.kp or self._rule.integrating or not self.state.response.confirmed:
            return 0.0
        beyond = clamp(abs(self.error), JOLT * swing, LARGEST_JOLT * swing) - JOLT * swing
        return math.copysign(beyond, self.error)

    def _nearly_there(self, dt: float, aim: float, integral_time: float) -> bool:
        """A large error that is closing fast needs no more of the integral, which would only overshoot."""
        last_aim, self._last_aim = self._last_aim, aim
        if last_aim is None or abs(self.error) < NEAR:
            return False
        closing = (aim - last_aim) / dt - self._trend.slope
        return closing / self.error > 1 / (ARRIVING * integral_time)

    def _follow_drift(self, dt: float, ki: float, integral_time: float, free: bool) -> None:
        """A line that cools, or a specimen that heats, needs an output that keeps moving, which an integral trails."""
        unsure = self._rule.integrating and not self.state.response.confirmed
        if self.integral_time or unsure or not free or self.error > NEAR:
            self._drift = 0.0
            return
        error = min(self.error, DRIFT_ERROR)
        if error > -NEAR:  # far too cold counts in full, since less cooling is the safe side
            error = max(error, -DRIFT_ERROR)
        self._drift += (ki * error / DRIFT_TIME - self._drift / DRIFT_MEMORY) * dt / integral_time

    def _watch_for_hunting(self, dt: float, measured: Measurement) -> None:
        state, period = self.state, self.state.response.period
        tolerated = max(HUNTING, 2 * measured.swing + 2 * measured.noise)
        # A quick oscillation may ride on an error of one sign, so that is taken off first.
        self._slow_error += (self.error - self._slow_error) * dt / (period / 3 + dt)
        quick = self._quick.period(measured.time, self.error - self._slow_error, tolerated, self._slowest_hunting())
        if quick is not None:
            self.tuner.back_off(quick)
            state.caution *= BACK_OFF
            # The tuner's period has its bounds. Less gain with the same integral time would only swing more slowly.
            state.patience = clamp(HUNTING_TO_SOUGHT * quick / state.response.period, state.patience, MOST_PATIENCE)
        slow = self._slow.period(measured.time, self._slow_error, tolerated, SLOWEST_HUNTING * period)
        if slow is not None:
            self._answer_slow_swing(slow / period)
        state.patience += (1.0 - state.patience) * dt / FORGIVING

    def _answer_slow_swing(self, periods: float) -> None:
        """A slow swing is the integral's doing, and less gain would worsen it."""
        state = self.state
        very_slow = periods > TIMID_HUNTING
        if very_slow and state.response.confirmed:  # measured gains do not swing so; the cause is outside the loop
            return
        if periods > SLOW_HUNTING:
            state.patience = min(state.patience * BACK_OFF, MOST_PATIENCE)
        if very_slow:
            self.tuner.press_on()

    def _slowest_hunting(self) -> float:
        """The longest period of an oscillation that too much gain can explain.

        A rig that sums its drive would oscillate faster than its own period. A slower swing is something else's
        doing, such as a nozzle that ices and clears, and each cut in the gain would let it grow.
        """
        period = self.state.response.period
        if not self._rule.integrating:
            return SLOW_HUNTING * period
        return clamp(self.tuner.own_period, period, SLOW_HUNTING * period)
