"""Turns a rig's wiring into drivers and sensors, with no I/O."""

from collections.abc import Mapping
from typing import Any

import msgspec

from controller.rig import Rig
from hal import drivers, schema, sensors
from hal.channels import Channel
from hal.driver import Driver
from hal.errors import BadInput, quoted, suggest
from hal.sensor import Sensor
from hal.units import TEMPERATURE


class Instruments(msgspec.Struct, frozen=True):
    drivers: Mapping[str, Driver[Any]]
    """By instrument."""
    sensors: Mapping[str, Sensor]
    """By channel, where it has one."""


def build(rig: Rig) -> Instruments:
    """Raises BadInput for anything that a driver or a sensor objects to."""
    laws: dict[str, Sensor] = {}
    channels: dict[str, list[Channel]] = {name: [] for name in rig.instruments}
    for name, wired in rig.channels.items():
        channel = Channel(name, wired.point, wired.dimension, name in rig.outputs)
        if wired.sensor is not None:
            key = f"{channel.key}.sensor"
            laws[name] = sensors.build(wired.sensor, wired.dimension, rig.folder, key)
            _check_needs(rig, name, laws[name], key)
            channel = msgspec.structs.replace(channel, dimension=laws[name].raw)
        if wired.instrument:
            channels[wired.instrument].append(channel)
    return Instruments({name: _driver(rig, name, channels[name]) for name in rig.instruments}, laws)


def _check_needs(rig: Rig, name: str, sensor: Sensor, key: str) -> None:
    thermometers = [n for n, c in rig.inputs.items() if c.dimension is TEMPERATURE and c.instrument and n != name]
    for other in sensor.needs:
        if other not in thermometers:
            raise BadInput(f"{quoted(other)} is not another thermometer. {suggest(other, thermometers)}", key=key)


def _driver(rig: Rig, name: str, channels: list[Channel]) -> Driver[Any]:
    key, table = f"instruments.{name}", dict(rig.instruments[name])
    if "driver" not in table:
        misspelt = next((k for k in table if "'driver'" in suggest(k, ["driver"])), None)
        raise BadInput("the key 'driver' is missing. Add it.", key=f"{key}.{misspelt}" if misspelt else key)
    try:
        kind = drivers.find(str(table.pop("driver")))
    except BadInput as error:
        raise error.under(f"{key}.driver") from None
    driver: Driver[Any] = kind(schema.load(kind.Settings, table, key, schema.Scope(folder=rig.folder)), channels)
    return driver
