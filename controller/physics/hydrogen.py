"""Saturated parahydrogen from 14 K to 31 K, from a table made with CoolProp."""

import math
from typing import NamedTuple

from controller.physics import datafile
from controller.physics.numerics import log_place


class NotLiquid(ValueError):
    """There is no liquid hydrogen at this pressure or temperature, or none that the table holds."""


class Saturated(NamedTuple):
    """In SI. The transport properties and the specific heat are the liquid's."""

    temperature: float
    pressure: float
    liquid_density: float
    vapour_density: float
    conductivity: float
    viscosity: float
    specific_heat: float
    latent_heat: float


def _locate(column: str, value: float, unit: str) -> tuple[int, float]:
    # Every property is nearly a power of every other, so the table is read on logarithmic axes.
    axis = datafile.fluid("hydrogen")[column]
    if not axis[0] <= value <= axis[-1]:
        raise NotLiquid(
            f"liquid hydrogen is tabulated from {axis[0]:g} to {axis[-1]:g} {unit}, not at {value:g} {unit}"
        )
    return log_place(axis, value)


def _read(column: str, row: int, part: float) -> float:
    values: list[float] = datafile.fluid("hydrogen")[column]
    return values[row] * math.pow(values[row + 1] / values[row], part)


def saturated(pressure: float) -> Saturated:
    row, part = _locate("pressure", pressure, "Pa")
    return Saturated(*(_read(column, row, part) for column in Saturated._fields))


def boiling_point(pressure: float) -> float:
    return _read("temperature", *_locate("pressure", pressure, "Pa"))


def vapour_pressure(temperature: float) -> float:
    return _read("pressure", *_locate("temperature", temperature, "K"))


def latent_heat(temperature: float) -> float:
    return _read("latent_heat", *_locate("temperature", temperature, "K"))
