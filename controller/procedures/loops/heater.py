"""A heater loop: simple-pid, with feed-forward, anti-windup and no bumps.

loop = HeaterLoop(state.loop, top=25.0)          # anew after a resume: all that it knows is in the state
loop.take_over(temperature, power=found)         # optional: carry on from where the heater is
power = loop.step(setpoint, temperature, snap.dt, Gains(kp, ki, kd), feed_forward=watts)
"""

import math

import msgspec

from controller.physics.numerics import clamp
from controller.physics.step_response import Gains
from controller.procedures.loops.pid import Pid

# The share of a setpoint change that the loop is given at once. The rest comes with the integral time,
# which takes out the overshoot that a PI loop otherwise has on a large mass.
AT_ONCE = 0.5
DERIVATIVE_FILTER = 10.0  # the derivative time over that of its filter, as is usual


class LoopState(msgspec.Struct):
    integral: float = 0.0
    """The watts that the feed-forward leaves to be found."""
    softened: float | None = None
    """The setpoint through a lag. None until the first step."""
    smoothed: float = 0.0
    """The temperature through the derivative's filter."""
    power: float = 0.0
    """What the last step asked for."""
    carry_on: bool = False
    """The next step is to begin from `power`."""


class HeaterLoop:
    def __init__(self, state: LoopState, top: float) -> None:
        self.state = state
        self.top = top
        self._gains: Gains | None = None
        self._pid = Pid(state.integral)

    def take_over(self, temperature: float, power: float) -> None:
        """Make the next step begin from this heater power and this temperature, whatever its feed-forward."""
        state = self.state
        state.softened = state.smoothed = temperature
        state.power = power
        state.carry_on = True

    def is_spent(self, direction: float) -> bool:
        """The heater can do no more to move the temperature up (a positive direction) or down."""
        return self.state.power == (self.top if direction > 0 else 0.0)

    def follow(self, setpoint: float, temperature: float, dt: float, gains: Gains, feed_forward: float = 0.0) -> float:
        """`step`, for a setpoint that never jumps and must not be lagged behind."""
        if self.state.softened is not None:
            self.state.softened = setpoint
        return self.step(setpoint, temperature, dt, gains, feed_forward)

    def step(self, setpoint: float, temperature: float, dt: float, gains: Gains, feed_forward: float = 0.0) -> float:
        """The heater power, from 0 to `top`. The gains may change from one step to the next."""
        state, pid = self.state, self._pid
        if state.softened is None:
            state.smoothed = temperature
        pid.setpoint = AT_ONCE * setpoint + (1 - AT_ONCE) * self._soften(setpoint, dt, gains)
        error = pid.setpoint - temperature
        feed_forward -= self._damping(temperature, dt, gains)
        self._avoid_bump(error, gains, feed_forward)
        pid.tunings = gains.kp, self._integral_gain(error, dt, gains, feed_forward), 0.0
        feedback = pid(temperature, dt) or 0.0
        state.power = clamp(feed_forward + feedback, 0.0, self.top)
        _, state.integral, _ = pid.components
        return state.power

    def _soften(self, setpoint: float, dt: float, gains: Gains) -> float:
        state = self.state
        if state.softened is None or not gains.ki:
            state.softened = setpoint
        left = setpoint - state.softened
        if not self.is_spent(left):
            state.softened += left * -math.expm1(-dt * gains.ki / gains.kp)
        return state.softened

    def _avoid_bump(self, error: float, gains: Gains, feed_forward: float) -> None:
        """Move the integral so that neither a take-over nor a change of gain moves the heater."""
        state = self.state
        if state.carry_on:
            self._preset(state.power - feed_forward)
        elif self._gains and self._gains.kp != gains.kp and 0 < state.power < self.top:
            self._preset(state.integral + (self._gains.kp - gains.kp) * error)
        self._gains = gains
        state.carry_on = False

    def _integral_gain(self, error: float, dt: float, gains: Gains, feed_forward: float) -> float:
        """The integral goes only as far as it takes to bring the heater to its limit."""
        if not error:
            return 0.0
        power = feed_forward + gains.kp * error + self.state.integral
        room = self.top - power if error > 0 else power
        return min(gains.ki, max(room, 0.0) / (abs(error) * dt))

    def _damping(self, temperature: float, dt: float, gains: Gains) -> float:
        """The derivative term. simple-pid's own has no filter, and would pass the thermometer's noise on."""
        rate = (temperature - self.state.smoothed) / (dt + gains.kd / gains.kp / DERIVATIVE_FILTER)
        self.state.smoothed += rate * dt
        return gains.kd * rate

    def _preset(self, integral: float) -> None:
        self.state.integral = integral
        self._pid.preset(integral)
