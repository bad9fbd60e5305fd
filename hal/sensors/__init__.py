"""The laws between raw signals and quantities. A law's module is imported only if a rig uses it."""

from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from hal import schema
from hal.errors import BadInput, quoted, suggest
from hal.sensor import Sensor
from hal.units import TEMPERATURE, Dimension

__all__ = ["TYPES", "build", "settings_of"]

# A sensor's `type` -> its class, whose Settings describe the other keys.
TYPES = {
    "linear": "linear:Linear",
    "thermocouple": "thermocouple:Thermocouple",
    "pt100": "platinum:Pt100",
    "pt1000": "platinum:Pt1000",
    "curve": "calibrated:Calibrated",
}


def build(table: Mapping[str, Any], dimension: Dimension, folder: Path, key: str) -> Sensor:
    """The sensor that a channel's `sensor` table, whose dotted name is `key`, describes."""
    keys = dict(table)
    name = str(keys.pop("type", "")).lower()
    if name not in TYPES:
        cause = f"{quoted(table['type'])} is not a type of sensor" if "type" in table else "the key 'type' is missing"
        raise BadInput(f"{cause}. {suggest(name, TYPES)}", key=f"{key}.type" if "type" in table else key)
    if name != "linear" and dimension is not TEMPERATURE:
        raise BadInput(f'a {name} sensor gives a temperature. Give the channel a unit such as "K".', key=key)
    kind = _find(name)
    settings = schema.load(kind.Settings, keys, key, schema.Scope(folder=folder))
    try:
        sensor: Sensor = kind(settings, dimension) if name == "linear" else kind(settings)
    except BadInput as error:
        raise (error if error.file else error.under(key)) from None
    return sensor


def settings_of(name: str) -> type[schema.Section]:
    """The Section that describes one type of sensor."""
    settings: type[schema.Section] = _find(name).Settings
    return settings


def _find(name: str) -> Any:
    return resolve_name(f"hal.sensors.{TYPES[name]}")
