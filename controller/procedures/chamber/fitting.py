"""The small parts from which a response is measured while the chamber runs: filters, and a running least squares."""

from typing import NamedTuple

from controller.physics.numerics import clamp


class Mean(NamedTuple):
    seconds: float
    """Since the last sample."""
    cause: float
    effect: float


class Coefficients(NamedTuple):
    a: float
    b: float


class Lag:
    """A first-order lag. With no time constant it passes its input straight through."""

    def __init__(self, time_constant: float, value: float = 0.0) -> None:
        self.time_constant = time_constant
        self.value = value

    def __call__(self, given: float, dt: float) -> float:
        self.value += (given - self.value) * dt / (self.time_constant + dt)
        return self.value


class Sampler:
    """Gives the means of two signals once a period, since a fit needs fewer samples than there are scans."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._elapsed = self._cause = self._effect = 0.0

    def take(self, dt: float, cause: float, effect: float) -> Mean | None:
        self._elapsed += dt
        self._cause += cause * dt
        self._effect += effect * dt
        if self._elapsed < self._period - 1e-6:
            return None
        sample = Mean(self._elapsed, self._cause / self._elapsed, self._effect / self._elapsed)
        self._elapsed = self._cause = self._effect = 0.0
        return sample


class Sums:
    """For the fit of y = a x + b z."""

    def __init__(self) -> None:
        self.xx = self.xz = self.zz = self.xy = self.zy = 0.0

    def add(self, x: float, z: float, y: float, kept: float = 1.0) -> None:
        """What came before counts for the share `kept`."""
        self.xx = kept * self.xx + x * x
        self.xz = kept * self.xz + x * z
        self.zz = kept * self.zz + z * z
        self.xy = kept * self.xy + x * y
        self.zy = kept * self.zy + z * y

    def solve(self, most_ratio: float) -> Coefficients:
        """The best a and b. Neither is negative, and b is at most `most_ratio` times a."""
        determinant = self.xx * self.zz - self.xz**2
        if determinant <= 0:
            return Coefficients(0.0, 0.0)
        a = (self.xy * self.zz - self.zy * self.xz) / determinant
        b = (self.zy * self.xx - self.xy * self.xz) / determinant
        ratio = clamp(b / a, 0.0, most_ratio) if a > 0 else most_ratio
        a = max((self.xy + ratio * self.zy) / (self.xx + 2 * ratio * self.xz + ratio**2 * self.zz), 0.0)
        return Coefficients(a, a * ratio)

    def explained(self, a: float, b: float) -> float:
        """How much of the sum of y squared these account for."""
        return 2 * (a * self.xy + b * self.zy) - (a * a * self.xx + 2 * a * b * self.xz + b * b * self.zz)
