"""Holds the specimen through the solenoid. Feedback asks for watts, which are given as pulses."""

from typing import NamedTuple

import msgspec

from controller.physics.co2 import EXHAUST
from controller.physics.numerics import clamp
from controller.procedures.hold.jet import LOWEST_P1, Conditions, JetModel
from controller.procedures.hold.settings import HoldSettings
from controller.procedures.loops.self_tuning import Bounds
from controller.procedures.loops.tuned_pid import LoopState, Measurement, Rule, TunedPid

# The specimen sums the pulses, so it lags by nearly 135 degrees at any period. It is measured nearer to oscillation.
RULE = Rule(
    Bounds(first_gain=0.1, first_period=65.0, least_gain=0.005, shortest=50.0, longest=90.0, lag=160.0, most_gain=0.2),
    loop_gain=0.85,
    integral_time=1.0,
    derivative_time=1 / 8,
    largest_wave=0.5,
    integrating=True,
)
# How much colder than the setpoint a pulse is, in J/kg: about 38 K. More would save gas but add ripple.
PULSE_STRENGTH = 30e3
PAPERS_NOZZLES = 1.7e-7  # m2
WEAKEST = 8e3  # J/kg that a pulse is taken to be, while P1 has further to rise, whatever the model says
BUSY = 0.5  # of the time open, from which the model is not asked about P1
FLAT_OUT = 0.9  # of the time open; noise and the wave keep it from staying at 1
HEADROOM = 1e5  # Pa
RAISING = 100.0  # s in which a solenoid that stays open raises P1 by a factor of e
AVERAGING = 400.0  # s
PLAN_EVERY = 2.0  # s


class PulseState(msgspec.Struct):
    loop: LoopState = msgspec.field(default_factory=LoopState)
    owed: float = 0.0
    """Seconds of flow that have been asked for and not yet given."""
    opened: float = 0.0
    shut: float = 0.0
    """When the solenoid last did each."""
    watts: float = 0.0
    """The average cooling that pulses are giving."""
    ceiling: float = 0.0
    """The most P1 that is allowed as yet."""


class Gas(NamedTuple):
    p1: float
    solenoid: bool


class PulseLoop:
    def __init__(self, state: PulseState, settings: HoldSettings, model: JetModel) -> None:
        self.state = state
        self.settings = settings
        # Larger nozzles are there for a larger chamber, which a watt moves less.
        size = max(settings.model.nozzle_area / PAPERS_NOZZLES, 1.0) ** 0.5
        bounds = RULE.bounds._replace(first_gain=RULE.bounds.first_gain / size)
        self.pid = TunedPid(state.loop, RULE._replace(bounds=bounds))
        self.pid.kp = settings.pulsed_kp
        self.pid.integral_time = settings.pulsed_integral_time
        self.flat_out = False
        self._model = model
        self._asked = 0.0
        self._mean_duty = 0.0
        self._unplanned = PLAN_EVERY

    def begin(self, now: Conditions, aim: float) -> None:
        state = self.state
        # With little exhaust to cool the grips, about as much again comes in through them.
        state.watts = 2 * self._model.leak(aim, self.settings.model.room)
        state.opened = state.shut = now.time
        state.ceiling = now.p1
        self._asked = state.watts
        self._unplanned = PLAN_EVERY
        self.pid.begin(state.watts)

    def step(self, dt: float, now: Conditions, aim: float, specimen: Measurement) -> Gas:
        state, timing, leaving = self.state, self.settings.pulses, EXHAUST.enthalpy(aim)
        self._unplanned += dt
        if self._unplanned >= PLAN_EVERY:
            self._plan(now, leaving)
            self._unplanned = 0.0
        full = max(now.flow * (leaving - now.enthalpy), 1.0)
        if state.ceiling < now.highest - HEADROOM:
            full = max(full, now.flow * WEAKEST)
        self._asked = self.pid.step(dt, aim, specimen, self._asked, 0.0, full)
        duty = self._asked / full
        self._raise_ceiling(dt, duty, now)
        self._mean_duty += (duty - self._mean_duty) * dt / (timing.period + dt)
        self.flat_out = self._mean_duty >= FLAT_OUT and state.ceiling >= now.highest - HEADROOM
        state.watts += (self._asked - state.watts) * min(dt / AVERAGING, 1.0)
        p1 = state.ceiling if duty > BUSY else min(self._model.line.p1, state.ceiling)
        return Gas(p1, self._pulse(now.time, dt, duty, now.is_open))

    def _raise_ceiling(self, dt: float, duty: float, now: Conditions) -> None:
        """A line that is still cold from the pull-down would fill with liquid, and it empties only through the nozzles.

        So P1 is let up no faster than the pulses show that they need it.
        """
        state, timing = self.state, self.settings.pulses
        if duty < BUSY:  # the model has it, so the ceiling stays within reach
            state.ceiling = min(state.ceiling, max(self._model.line.p1, now.p1) + HEADROOM)
        least_duty = 3 * timing.shortest / timing.longest_gap
        state.ceiling *= 1.0 + (duty - least_duty) * dt / RAISING
        state.ceiling = clamp(state.ceiling, LOWEST_P1, now.highest)

    def _plan(self, now: Conditions, leaving: float) -> None:
        """Under a light load the pulses are made weaker, or those that the longest gap forces would overcool."""
        timing = self.settings.pulses
        most = self.state.watts * timing.longest_gap / (3 * timing.shortest)
        self._model.pressure_for(lambda flow: leaving - min(PULSE_STRENGTH, most / flow), now.supplied, now.highest)

    def _pulse(self, now: float, dt: float, duty: float, is_open: bool) -> bool:
        state, timing = self.state, self.settings.pulses
        # What a pulse gives too much or too little is carried over, so the average is exact at any scan rate.
        state.owed = clamp(state.owed + (duty - is_open) * dt, -timing.shortest, timing.period)
        slack = dt / 2
        if is_open:
            state.shut = now
            return now - state.opened < timing.shortest - slack or state.owed + duty * dt > slack
        due = now - state.opened > timing.period - slack and state.owed >= timing.shortest
        if due or now - state.shut > timing.longest_gap - slack:
            state.opened = now
            return True
        return False
