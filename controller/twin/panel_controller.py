"""The controller in a chamber's own panel, as its maker might have left it: PI on the air, with a pulsed valve."""

from controller.physics.numerics import clamp
from controller.twin.plant import Chance

BAND = 25.0  # K of error for full output
INTEGRAL_TIME = 60.0  # s
CYCLE, SHORTEST = 4.0, 0.5  # s, of the valve


class PanelController:
    def __init__(self, chance: Chance) -> None:
        self.output = 0.0
        """From -1 for full cooling to 1 for full heat."""
        self.changes = 0
        """Of its setpoint. Each would wear a controller that stores it."""
        self._setpoint: float | None = None
        self._band = chance.vary(BAND)
        self._integral_time = chance.vary(INTEGRAL_TIME)
        self._integral = 0.0
        self._into_cycle = 0.0
        self._owed = 0.0
        self._pulse_left = 0.0

    def step(self, dt: float, setpoint: float, air: float, enabled: bool) -> tuple[float, float]:
        """The share of this step for which the valve is open, and the heater's share of full power."""
        if self._setpoint is not None and setpoint != self._setpoint:
            self.changes += 1
        self._setpoint = setpoint
        if not enabled:
            self.output = self._integral = self._owed = self._pulse_left = 0.0
            return 0.0, 0.0
        push = (setpoint - air) / self._band
        if abs(push + self._integral) < 1.0:
            self._integral += push * dt / self._integral_time
        self.output = clamp(push + self._integral, -1.0, 1.0)
        return self._valve(dt), max(self.output, 0.0)

    def _valve(self, dt: float) -> float:
        self._into_cycle -= dt
        if self._into_cycle <= 0:
            self._into_cycle += CYCLE
            self._owed += max(-self.output, 0.0) * CYCLE
            if self._owed >= SHORTEST:
                self._pulse_left, self._owed = self._owed, 0.0
        opened = min(self._pulse_left, dt)
        self._pulse_left -= opened
        return opened / dt
