"""A transducer, or an analogue output, whose signal is a straight line."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

from hal import units
from hal.errors import BadInput, BadReading, quoted
from hal.schema import Section
from hal.sensor import Sensor
from hal.units import Dimension

SIGNALS = (units.CURRENT, units.VOLTAGE, units.RESISTANCE, units.FREQUENCY, units.COUNT)

# NAMUR NE 43 takes 3.6 mA or less, and 21 mA or more, as a failure. As shares of the span they serve any signal.
UNDER, OVER = 0.4 / 16, 1.0 / 16


class LinearSettings(Section, kw_only=True):
    """A transducer whose signal is a straight line."""

    signal: list[str]
    """The signal at the two ends of the range, such as ["4 mA", "20 mA"]."""
    range: list[str]
    """What those two signals stand for, such as ["0 bar", "100 bar"]."""
    valid: list[str] | None = None
    """The signals at and beyond which a reading is bad. For 4-20 mA: 3.6 and 21 mA; otherwise in proportion."""
    logarithmic: bool = False
    """Equal steps of signal are equal ratios, as on most vacuum gauges."""


class Linear(Sensor):
    Settings = LinearSettings

    def __init__(self, settings: LinearSettings, dimension: Dimension) -> None:
        if dimension is units.SWITCH:
            raise BadInput("a switch has no sensor. Give the channel a `unit`, or remove this key.")
        self.raw, self._dimension = _signal_dimension(settings.signal), dimension
        self._signal = _pair(self.raw, settings.signal, "signal")
        self._range = _pair(dimension, settings.range, "range")
        self._logarithmic = settings.logarithmic
        if self._logarithmic:
            if min(self._range) <= 0:
                raise BadInput("both ends of a logarithmic range must be above zero.", key="range")
            self._range = math.log(self._range[0]), math.log(self._range[1])
        low, high = sorted(self._signal)
        self._unit = "mA" if self.raw is units.CURRENT else None
        self._live_zero = low > 0
        self._low, self._high = low - UNDER * (high - low), high + OVER * (high - low)
        if settings.valid is not None:
            self._low, self._high = sorted(_pair(self.raw, settings.valid, "valid"))
        self._hair = 1e-9 * (high - low)  # so that rounding does not decide a signal right on a limit
        law = "logarithmic" if self._logarithmic else "linear"
        self.identity = f"{law}, {' to '.join(settings.signal)} for {' to '.join(settings.range)}"

    def convert(self, signal: float, others: Mapping[str, float]) -> float:
        self._check(signal)
        value = _along(signal, self._signal, self._range)
        if self._logarithmic:
            return math.exp(min(value, 700.0))
        if self._dimension is units.TEMPERATURE and value <= 0:
            raise BadReading(f"{self._show(signal)} would be 0 K or less: check the sensor and its wiring")
        # A transducer's zero drifts a little either way, but no pressure is below vacuum.
        return max(value, 0.0) if self._dimension is units.PRESSURE else value

    def invert(self, value: float, others: Mapping[str, float]) -> float:
        if self._logarithmic:
            value = math.log(value) if value > 0 else -math.inf
        signal = _along(value, self._range, self._signal)
        self._check(signal)
        return signal

    def _check(self, signal: float) -> None:
        if signal <= self._low + self._hair:
            cause = "the loop is broken or has no power" if self._live_zero else "check the wiring"
            raise BadReading(f"{self._show(signal)} is not above {self._show(self._low)}: {cause}")
        if not signal < self._high - self._hair:
            cause = "the transducer is over its range, or shorted"
            raise BadReading(f"{self._show(signal)} is not below {self._show(self._high)}: {cause}")

    def _show(self, signal: float) -> str:
        return self.raw.show(signal, self._unit)


def _along(x: float, given: tuple[float, float], wanted: tuple[float, float]) -> float:
    return wanted[0] + (x - given[0]) / (given[1] - given[0]) * (wanted[1] - wanted[0])


def _signal_dimension(ends: Sequence[str]) -> Dimension:
    for dimension in SIGNALS:
        # A bare number would pass as a count, and it is far likelier to have lost its unit.
        for end in (end for end in ends if end.strip()[-1:].isalpha()):
            with suppress(BadInput):
                dimension.parse(end)
                return dimension
    advice = 'Give two currents, voltages, resistances, frequencies or counts with their unit: ["4 mA", "20 mA"].'
    raise BadInput(f"{quoted(ends)} is not a signal. {advice}", key="signal")


def _pair(dimension: Dimension, ends: Sequence[str], key: str) -> tuple[float, float]:
    try:
        values = [dimension.parse(end) for end in ends]
    except BadInput as error:
        raise error.under(key) from None
    if len(values) != 2 or values[0] == values[1]:
        raise BadInput("needs two different values, one for each end.", key=key)
    return values[0], values[1]
