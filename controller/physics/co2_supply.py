"""The gas on its way to the nozzles: cylinders that cool as they boil, and a line that warms the gas."""

import math
from typing import NamedTuple

from controller.physics import co2
from controller.physics.co2 import Isobar
from controller.physics.numerics import clamp

GAS_HEAT_CAPACITY = 800.0  # J/(kg K) at constant volume; it counts only once the liquid has gone


class Contents(NamedTuple):
    pressure: float
    enthalpy: float
    """Of the vapour that is drawn off."""
    heat_capacity: float
    """Of all the CO2, with the boiling that keeps it in equilibrium."""
    draw_heat: float
    """What each kilogram drawn off takes from the rest."""
    liquid: float
    """Its mass. More than the whole, in a cylinder that has no vapour space."""


def contents(mass: float, volume: float, temperature: float) -> Contents:
    """CO2 in equilibrium in a closed volume."""
    temperature = clamp(temperature, co2.COLDEST_LIQUID, co2.WARMEST_LIQUID)
    pressure = co2.saturation_pressure(temperature)
    vapour, liquid = co2.vapour_density(temperature), co2.liquid_density(temperature)
    density = max(mass / volume, 1e-3)
    if density <= vapour:
        # The compressibility factor runs in a straight line from 1 in vacuum to its value at saturation.
        ideal = co2.GAS_CONSTANT * temperature
        pressure = density * ideal * (1 - (1 - pressure / (vapour * ideal)) * density / vapour)
        enthalpy = Isobar(pressure).enthalpy(temperature)
        return Contents(pressure, enthalpy, mass * GAS_HEAT_CAPACITY, pressure / density, 0.0)
    per_mass, per_volume = _energy(temperature)
    colder_mass, colder_volume = _energy(temperature - 1.0)
    enthalpy = co2.vapour_energy(temperature) + pressure / vapour
    capacity = mass * (per_mass - colder_mass) + volume * (per_volume - colder_volume)
    return Contents(pressure, enthalpy, capacity, enthalpy - per_mass, (mass - volume * vapour) / (1 - vapour / liquid))


def _energy(temperature: float) -> tuple[float, float]:
    """The internal energy of two phases is a * mass + b * volume. Returns a and b."""
    liquid, energy = 1 / co2.liquid_density(temperature), co2.liquid_energy(temperature)
    per_volume = (co2.vapour_energy(temperature) - energy) / (1 / co2.vapour_density(temperature) - liquid)
    return energy - per_volume * liquid, per_volume


def along_line(gas: Isobar, enthalpy: float, wall: float, conductance_per_flow: float) -> float:
    """The enthalpy after a stretch of line at one wall temperature. The stretch is given in (W/K) / (kg/s)."""
    if wall <= gas.dew:  # it condenses
        return max(min(enthalpy, gas.saturated) - conductance_per_flow * (gas.dew - wall), gas.condensed)
    if enthalpy < gas.saturated:  # its droplets must boil off before it can warm
        needed = (gas.saturated - enthalpy) / (wall - gas.dew)
        if needed >= conductance_per_flow:
            return enthalpy + conductance_per_flow * (wall - gas.dew)
        enthalpy, conductance_per_flow = gas.saturated, conductance_per_flow - needed
    at_wall, gap = gas.enthalpy(wall), wall - gas.temperature(enthalpy)
    if abs(gap) < 1e-6:
        return at_wall
    return at_wall - (at_wall - enthalpy) * math.exp(-conductance_per_flow * gap / (at_wall - enthalpy))
