"""The setpoint as time goes by: a fixed one, or a profile of ramps and soaks."""

import math

import msgspec

from controller.procedures.hold.settings import HoldSettings

# The aim closes on the setpoint with this time constant, so that the chamber arrives without undershoot.
APPROACH = 25.0  # s


class Programme(msgspec.Struct):
    setpoint: float = 0.0
    lead: float = 0.0
    """How far the loop's aim is from the setpoint still."""
    step: int = 0
    soaked: float = 0.0
    held: float = 0.0
    """All the time in band."""

    @property
    def aim(self) -> float:
        return self.setpoint + self.lead

    def jump(self, setpoint: float) -> None:
        self.setpoint, self.lead = setpoint, self.aim - setpoint

    def approach(self, dt: float, fastest: float) -> None:
        self.lead -= math.copysign(min(abs(self.lead) * dt / (APPROACH + dt), fastest * dt), self.lead)

    def advance(self, dt: float, settings: HoldSettings) -> None:
        """Count time in band. Nothing else moves a profile on, so no soak is cut short."""
        self.held += dt
        if self.step >= len(settings.profile):
            return
        step = settings.profile[self.step]
        if self.setpoint == step.to:
            self.soaked += dt
            if self.soaked >= step.soak:
                self.step, self.soaked = self.step + 1, 0.0
        elif step.rate is None:
            self.jump(step.to)
        else:
            self.setpoint = min(max(step.to, self.setpoint - step.rate * dt), self.setpoint + step.rate * dt)

    def goal(self, settings: HoldSettings) -> float:
        """Where a ramp is heading, or else the setpoint."""
        return settings.profile[self.step].to if self.step < len(settings.profile) else self.setpoint

    def time_left(self, settings: HoldSettings) -> float | None:
        """What the duration or the profile still needs, if there is one."""
        ends = [] if settings.duration is None else [settings.duration - self.held]
        if settings.profile:
            total, at = -self.soaked, self.setpoint
            for step in settings.profile[self.step :]:
                total, at = total + step.soak + (abs(step.to - at) / step.rate if step.rate else 0.0), step.to
            ends.append(total)
        return min(ends, default=None)
