"""What every calibration comes to: temperature as a function of a reading, over a range."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from hal.errors import BadReading
from hal.units import Dimension

HAIR = 1e-8  # of a reading; an end point that has been through a logarithm is still on the curve
HIGHEST_VOLTAGE = 10.0  # V; diodes stay under 7 V


class Hints(NamedTuple):
    """What the user said about a table, and what to call the options by which they can say it."""

    unit: str | None = None
    kelvin_column: int | None = None
    unit_option: str = "--unit"
    column_option: str = "--kelvin-column"
    likely: Dimension | None = None
    """What the readings are taken to be if neither the file nor `unit` says."""


class Curve(ABC):
    def __init__(self, raw: Dimension, low: float, high: float) -> None:
        self.raw = raw
        self.low, self.high = low, high
        """The range of readings, in SI."""
        self.format = self.name = self.model = self.serial = self.sha256 = ""
        self.warnings: list[str] = []

    @abstractmethod
    def _evaluate(self, reading: float) -> float: ...

    @property
    def identity(self) -> str:
        known = (self.model, self.serial and f"serial {self.serial}", self.name, f"SHA-256 {self.sha256[:16]}")
        return ", ".join(filter(None, known))

    @property
    def span(self) -> tuple[float, float]:
        """The coldest and the warmest that it reads."""
        ends = self._evaluate(self.low), self._evaluate(self.high)
        return min(ends), max(ends)

    def kelvin(self, reading: float) -> float:
        if not self.low - HAIR * abs(self.low) <= reading <= self.high + HAIR * abs(self.high):
            covered = f"{self.low:.7g} to {self.high:.7g} {self.raw.si}"
            raise BadReading(f"{reading:.7g} {self.raw.si} is outside its curve, which covers {covered}")
        return self._evaluate(min(max(reading, self.low), self.high))

    def reading(self, kelvin: float) -> float:
        coldest, warmest = self.span
        if not coldest * (1 - HAIR) <= kelvin <= warmest * (1 + HAIR):
            raise BadReading(f"{kelvin:.6g} K is outside its curve, which covers {coldest:.6g} to {warmest:.6g} K")
        cold, warm = sorted((self.low, self.high), key=self._evaluate)
        for _ in range(48):
            middle = (cold + warm) / 2
            cold, warm = (middle, warm) if self._evaluate(middle) < kelvin else (cold, middle)
        return (cold + warm) / 2
