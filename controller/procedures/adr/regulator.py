"""Holds the pill at its setpoint through the magnet's current.

With the switch open the pill's temperature is in proportion to the field that its spins feel. So the loop is an
integrator whose gain is known from the physics, whatever the size of the pill, and it starts from wherever the
current is: there is nothing to hand over. A slower, second integrator learns the warming that the leak causes, which
would otherwise leave the pill a little warm.
"""

from controller.physics.numerics import clamp
from controller.physics.salt_pill import Pill

# One sample moves the mean error by no more than if it were this many bands out.
OUTLIER = 3.0
MEAN_OVER = 10.0  # s
# In the loop's time constants: how long an approach takes to die away, and how slowly the warming is then learnt.
TRANSIENT = 8.0
LEARNING = 8.0


class Regulator:
    def __init__(self, field: float, step: float, fastest: float, most: float) -> None:
        """All in tesla and seconds. `step` is the smallest change that the supply can make."""
        self._wanted = field
        self._step = step
        self._fastest = fastest
        self._most = most
        self._warming = 0.0
        """K/s."""
        self._free_for = 0.0
        """How long no limit has held the loop back."""
        self.field = field
        """What the supply is to give."""
        self.error: float | None = None
        """The pill's recent mean temperature less the setpoint, up to a few bands."""

    def steer(self, pill: Pill, temperature: float, setpoint: float, dt: float, response: float) -> None:
        error = temperature - setpoint
        if self._free_for > TRANSIENT * response:
            self._warming += error * dt / (LEARNING * response**2)
        aim = temperature - (error / response + self._warming) * min(dt, response / 2)
        unlimited = pill.field_for(temperature, self._wanted, max(aim, 0.0))
        reach = self._fastest * dt
        self._wanted = min(max(unlimited, self._wanted - reach), self._wanted + reach, self._most)
        is_free = 0 < self._wanted == unlimited
        self._free_for = self._free_for + dt if is_free else 0.0
        # Waiting for most of a step keeps noise from switching the supply to and fro.
        if abs(self._wanted - self.field) > 0.75 * self._step or self._wanted == 0:
            self.field = round(self._wanted / self._step) * self._step

    def judge(self, error: float, band: float, dt: float) -> float:
        error = clamp(error, -OUTLIER * band, OUTLIER * band)
        if self.error is None:
            self.error = error
        self.error += (error - self.error) * min(dt / MEAN_OVER, 0.2)
        return self.error
