"""A thermometer with a calibration file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

from hal.schema import File, Section, Within
from hal.sensor import Sensor
from hal.sensors.curves import files
from hal.sensors.curves.curve import Hints


class CurveSettings(Section, kw_only=True):
    """A thermometer with a calibration file. Outside its curve a reading is bad."""

    file: File
    """The calibration, in any format that `cryoctl curve` reads."""
    unit: Literal["V", "mV", "ohm", "kohm"] | None = None
    """The unit of the readings, for a table that does not say."""
    kelvin_column: Annotated[int, Within(1)] | None = None
    """The column of temperatures, counted from 1, for a table that does not say."""


class Calibrated(Sensor):
    Settings = CurveSettings

    def __init__(self, settings: CurveSettings) -> None:
        hints = Hints(settings.unit, settings.kelvin_column, "the sensor's `unit`", "the sensor's `kelvin_column`")
        self._curve = curve = files.read(Path(settings.file), hints)
        self.raw, self.identity, self.warnings = curve.raw, curve.identity, curve.warnings

    def convert(self, signal: float, others: Mapping[str, float]) -> float:
        return self._curve.kelvin(signal)

    def invert(self, value: float, others: Mapping[str, float]) -> float:
        return self._curve.reading(value)
