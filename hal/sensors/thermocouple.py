"""Thermocouples on ITS-90, with their cold junction."""

from collections.abc import Mapping
from typing import Literal

import thermocouple_its90

from hal.errors import BadInput, BadReading
from hal.schema import Section
from hal.sensor import Sensor
from hal.units import TEMPERATURE, VOLTAGE, ZERO_CELSIUS

ROUNDING = 0.0005  # mV; the published tables' end values lie up to this far outside the reference function


class ThermocoupleSettings(Section, kw_only=True):
    """A thermocouple that is read as a voltage."""

    letter: Literal["J", "K", "T", "E"]
    """Its type."""
    junction: str
    """The input that measures the cold junction, or the junction's fixed temperature, such as "0 degC"."""


class Thermocouple(Sensor):
    Settings = ThermocoupleSettings
    raw = VOLTAGE

    def __init__(self, settings: ThermocoupleSettings) -> None:
        self._law = thermocouple_its90.get(settings.letter)
        # The library surveys its function on the first use, which is too slow for a scan.
        self._low, self._high = self._law.invertible_emf_range
        self._fixed = 0.0
        self.identity = f"type {settings.letter} thermocouple (ITS-90), cold junction at {settings.junction}"
        if settings.junction[:1].isalpha():
            self.needs = (settings.junction,)
            return
        try:
            self._fixed = self._emf(TEMPERATURE.parse(settings.junction))
        except BadInput as error:
            raise error.under("junction") from None
        except BadReading as error:
            raise BadInput(f"{error}. Check the unit.", key="junction") from None

    def convert(self, signal: float, others: Mapping[str, float]) -> float:
        emf = signal * 1e3 + self._junction(others)
        if not self._low - ROUNDING <= emf <= self._high + ROUNDING:
            shown = VOLTAGE.show(signal, "mV")
            raise BadReading(f"{shown} is outside the range of type {self._law.letter}: is the thermocouple open?")
        return float(self._law.temperature(min(max(emf, self._low), self._high))) + ZERO_CELSIUS

    def invert(self, value: float, others: Mapping[str, float]) -> float:
        return (self._emf(value) - self._junction(others)) * 1e-3

    def _junction(self, others: Mapping[str, float]) -> float:
        if not self.needs:
            return self._fixed
        if (kelvin := others.get(self.needs[0])) is None:
            raise BadReading(f"its cold junction, {self.needs[0]}, has no good reading")
        return self._emf(kelvin)

    def _emf(self, kelvin: float) -> float:
        """In mV, against a junction at 0 degC."""
        try:
            return float(self._law.emf(round(kelvin - ZERO_CELSIUS, 9)))
        except thermocouple_its90.RangeError:
            raise BadReading(f"{TEMPERATURE.show(kelvin)} is outside the range of type {self._law.letter}") from None
