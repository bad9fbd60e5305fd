"""What a sensor is: the law between an instrument's raw signal and the quantity it stands for."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from hal.units import Dimension


class Sensor(ABC):
    raw: Dimension
    """The signal that the instrument handles."""
    identity: str
    """Its type or calibration, for reports."""
    needs: Sequence[str] = ()
    """Other inputs that the law needs, such as a cold junction."""
    warnings: Sequence[str] = ()
    """Doubts about its calibration file, for `check` to show."""

    @abstractmethod
    def convert(self, signal: float, others: Mapping[str, float]) -> float:
        """The quantity for a raw signal, both in SI. Raises BadReading outside the law's range."""

    @abstractmethod
    def invert(self, value: float, others: Mapping[str, float]) -> float:
        """The raw signal for a quantity, for outputs and emulators. Raises BadReading likewise."""
