"""The controller's own model of the plant, and what it predicts for one cycle."""

import math
from typing import NamedTuple

from controller.physics.cooler import Cooler
from controller.physics.magnetic_cycle import Contact, Crystal, exchange
from controller.physics.numerics import clamp
from controller.procedures.carnot.schedules import Plan, isothermal_rate
from controller.safety.ramp import RampLimits

# Together these keep a prediction to about a millisecond.
STROKE_STEPS = 24  # for a sweep at full speed
MOST_STEPS = 120  # on the way up; a ramp that is slower than this allows is cut short


class Model(NamedTuple):
    """The rig file's figures, as far as the measurements have corrected them."""

    crystal: Crystal
    reject: float
    """W/K, as is `absorb`."""
    absorb: float
    travel: float
    """Of the reject switch."""
    moving_contact: bool
    """The reject switch can be sent off ahead of time, since it does not conduct until it arrives."""
    idle: float
    """Seconds in each cycle that go on waiting for other switch moves."""
    cold: float
    setpoint: float
    sink_capacity: float
    cooler: Cooler
    health: float
    limits: RampLimits
    coil_constant: float

    def fastest(self, field: float) -> float:
        return self.limits.over(field / self.coil_constant) * self.coil_constant

    def cooling(self, sink: float) -> float:
        return self.health * self.cooler.capacity(sink)

    def recovered(self, sink: float, seconds: float) -> float:
        """The sink's temperature after this long with no load."""
        return max(sink - self.cooling(sink) * seconds / self.sink_capacity, self.setpoint)

    def recovery_time(self, sink: float, down_to: float) -> float:
        return max(sink - down_to, 0.0) * self.sink_capacity / max(self.cooling(sink), 1e-9)


class Outcome(NamedTuple):
    lifted: float
    period: float
    peak: float
    """The field that was reached."""
    warmest_sink: float
    warmest_crystal: float
    last_sink: float

    @property
    def power(self) -> float:
        return self.lifted / self.period


def predict(model: Model, plan: Plan, sink: float) -> Outcome:
    """One cycle, from its low field, with the sink at this temperature."""
    run = _Run(model, plan, sink)
    began = run.temperature
    run.up()
    peak = run.field
    run.dwell()
    run.down()
    # Whatever cold the cycle began with and has not made again was only borrowed.
    lifted = run.lifted - model.crystal.response(began, plan.low)[0] * (run.temperature - began)
    return Outcome(lifted, run.time + model.idle, peak, run.warmest_sink, run.warmest_crystal, run.sink)


class _Run:
    def __init__(self, model: Model, plan: Plan, sink: float) -> None:
        self.model, self.plan = model, plan
        self.field, self.sink, self.warmest_sink = plan.low, sink, sink
        # The last sweep has left the crystal as far below the hydrogen as it took to drive its heat in.
        lag = model.crystal.response(model.cold, plan.low)[1] * model.fastest(plan.low) / model.absorb
        self.temperature = self.warmest_crystal = max(model.cold - min(lag, 2.0), plan.floor or 0.0)
        self.time = self.lifted = self._warming = 0.0
        self._closes = math.inf
        self._stride = (plan.peak - plan.low) / STROKE_STEPS
        self._cold = Contact(model.absorb, model.cold, True)
        self._longest = model.sink_capacity / model.reject / 3  # for the sink's explicit step

    def up(self) -> None:
        model, plan = self.model, self.plan
        for _ in range(MOST_STEPS):
            if self.field >= plan.peak - 1e-9:
                return
            rate = model.fastest(self.field)
            capacity, release = model.crystal.response(self.temperature, self.field + self._stride / 2)
            if self._closes == math.inf:
                self._send_switch(release * rate / capacity, self._stride / rate)
            closed = self.time >= self._closes - 1e-9
            longest = self._longest if closed else min(self._longest, self._closes - self.time)
            if plan.ceiling is not None and self._closes < math.inf:
                flow = model.reject * (plan.ceiling - self.sink) if closed else 0.0
                room = plan.ceiling - self.temperature
                approach = min(self._stride * release / max(flow, 1e-9), longest)
                rate = min(rate, isothermal_rate(flow, room, capacity, release, max(approach, 1e-3)) + 1e-9)
            dt = min(min(self._stride, plan.peak - self.field) / rate, longest)
            self._step(dt, rate * dt, closed)

    def _send_switch(self, warming: float, dt: float) -> None:
        model = self.model
        gap = (self.plan.close_at or self.sink) - self.temperature
        if gap >= warming * dt:
            return
        crosses = self.time
        if gap > 0:
            crosses += gap / warming
        if model.moving_contact and not self.plan.fixed:  # it is sent off early
            self._closes = max(crosses, model.travel)
        else:
            self._closes = crosses + model.travel

    def dwell(self) -> None:
        if self._closes < math.inf:
            self.time = max(self.time, self._closes)
            steps = min(math.ceil(3 * self.plan.hold / self._longest), MOST_STEPS // 2)
            for _ in range(steps):
                self._step(self.plan.hold / steps, 0.0, True)

    def down(self) -> None:
        model, plan = self.model, self.plan
        stride = (self.field - plan.low) / STROKE_STEPS
        if stride <= 0:
            return
        for _ in range(STROKE_STEPS):
            rate = model.fastest(self.field)
            if plan.floor is not None and self.temperature < model.cold:
                release = model.crystal.response(plan.floor, self.field - stride / 2)[1]
                rate = min(rate, isothermal_rate(model.absorb * (model.cold - plan.floor), 0.0, 0.0, release))
            self._step(stride / rate, -stride, plan.linger and self._closes < math.inf)

    def _step(self, dt: float, change: float, closed: bool) -> None:
        model, was = self.model, self.temperature
        drift = clamp(self._warming * dt / 2, -1.0, 1.0)
        capacity, release = model.crystal.response(was + drift, self.field + change / 2)
        hot = Contact(model.reject if closed else 0.0, self.sink, True)
        self.temperature, rejected, lifted = exchange(was, capacity, release * change, dt, hot, self._cold)
        self._warming = (self.temperature - was) / dt
        self.sink = max(self.sink + (rejected - model.cooling(self.sink) * dt) / model.sink_capacity, model.setpoint)
        self.field += change
        self.time += dt
        self.lifted += lifted
        self.warmest_sink = max(self.warmest_sink, self.sink)
        self.warmest_crystal = max(self.warmest_crystal, self.temperature)
