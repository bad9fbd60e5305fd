"""Industrial platinum thermometers: the Callendar-Van Dusen equation of IEC 60751."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

from hal.errors import BadReading
from hal.schema import NotNegative, Section
from hal.sensor import Sensor
from hal.units import RESISTANCE, TEMPERATURE, ZERO_CELSIUS

A, B, C = 3.9083e-3, -5.775e-7, -4.183e-12
COLDEST, HOTTEST = -200.0, 850.0  # degC; the standard says nothing beyond
ROUNDING = 5e-5  # of R0; the standard's table is rounded to 0.01 ohm in 100


class PlatinumSettings(Section, kw_only=True):
    """A Pt100 or Pt1000 to IEC 60751, from -200 to 850 degC. Colder than that, use a curve."""

    leads: Annotated[float, RESISTANCE, NotNegative] = 0.0
    """The resistance of both leads together, for a two-wire connection."""


class Pt100(Sensor):
    Settings = PlatinumSettings
    R0: ClassVar[float] = 100.0
    raw = RESISTANCE

    def __init__(self, settings: PlatinumSettings) -> None:
        self._leads = settings.leads
        self.identity = f"Pt{self.R0:.0f} (IEC 60751)"

    def convert(self, signal: float, others: Mapping[str, float]) -> float:
        ratio = (signal - self._leads) / self.R0
        if not _ratio(COLDEST) - ROUNDING <= ratio <= _ratio(HOTTEST) + ROUNDING:
            cause = "shorted, or colder than -200 degC" if ratio < 1 else "open"
            raise BadReading(f"{RESISTANCE.show(signal)} is outside the range of a Pt{self.R0:.0f}: is it {cause}?")
        t = (ratio - 1) / A
        for _ in range(5):  # Newton's method; the curve is so nearly straight that this reaches rounding error
            t -= (_ratio(t) - ratio) / (A + 2 * B * t + (C * (4 * t - 300) * t * t if t < 0 else 0.0))
        return min(max(t, COLDEST), HOTTEST) + ZERO_CELSIUS

    def invert(self, value: float, others: Mapping[str, float]) -> float:
        t = round(value - ZERO_CELSIUS, 9)
        if not COLDEST <= t <= HOTTEST:
            raise BadReading(f"{TEMPERATURE.show(value)} is outside the range of a Pt{self.R0:.0f}")
        return self.R0 * _ratio(t) + self._leads


class Pt1000(Pt100):
    R0 = 1000.0


def _ratio(t: float) -> float:
    return 1 + A * t + B * t * t + (C * (t - 100) * t**3 if t < 0 else 0.0)
