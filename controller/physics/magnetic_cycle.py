"""A magnetic refrigerant with what is fixed to it, and the ideal Carnot cycle that it can make."""

import math
from collections.abc import Callable
from typing import NamedTuple

from controller.physics.numerics import bracket
from controller.physics.refrigerant import Refrigerant


class NoCycle(ValueError):
    """The refrigerant cannot make the cycle that was asked for."""


class Contact(NamedTuple):
    """A heat switch, as it is for one step of time."""

    conductance: float
    temperature: float
    """Of its far end."""
    one_way: bool


class Crystal(NamedTuple):
    refrigerant: Refrigerant
    amount: float
    """Moles."""
    addenda: float = 0.0
    """The heat capacity of the can and the gas that follow its temperature, J/K."""
    lattice: float = 0.0
    """A correction to the heat capacity that goes as the cube of temperature, J/K^4."""

    def entropy(self, temperature: float, field: float) -> float:
        """J/K, of the refrigerant alone."""
        return self.amount * self.refrigerant.entropy(temperature, field).value

    def response(self, temperature: float, field: float) -> tuple[float, float]:
        """Its heat capacity in J/K, and the heat that a rising field releases in J/T."""
        _, per_kelvin, per_tesla = self.refrigerant.entropy(temperature, field)
        scale = self.amount * temperature
        return scale * per_kelvin + self.addenda + self.lattice * temperature**3, -scale * per_tesla

    def adiabat(self, temperature: float, field: float, new_field: float) -> float:
        """The temperature after a change of field with both switches open."""

        def total(t: float, b: float) -> float:
            return self.entropy(t, b) + self.addenda * math.log(t) + self.lattice * t**3 / 3

        before = total(temperature, field)
        return _root(lambda t: total(t, new_field) - before, temperature / 10, temperature * 10)


def exchange(
    temperature: float, capacity: float, released: float, dt: float, hot: Contact, cold: Contact
) -> tuple[float, float, float]:
    """One trapezoid step in which the field gives `released` joules: (temperature, heat rejected, heat lifted)."""
    to_sink, to_bath = hot.conductance * dt, cold.conductance * dt
    own = 2 * capacity * temperature + released
    isolated = own / (2 * capacity)
    if hot.one_way and isolated < hot.temperature:
        to_sink = 0.0
    if cold.one_way and isolated > cold.temperature:
        to_bath = 0.0
    mean = (own + to_sink * hot.temperature + to_bath * cold.temperature) / (2 * capacity + to_sink + to_bath)
    return 2 * mean - temperature, to_sink * (mean - hot.temperature), to_bath * (cold.temperature - mean)


class IdealCycle(NamedTuple):
    """Two isotherms and two adiabats of the bare refrigerant."""

    corners: tuple[tuple[float, float], ...]
    """(temperature, field) at the start of magnetising, rejecting, demagnetising and absorbing."""
    lifted: float
    rejected: float


def ideal_cycle(crystal: Crystal, cold: float, hot: float, peak: float) -> IdealCycle:
    if hot <= cold:
        raise NoCycle(f"the hot end, {hot:g} K, must be warmer than the cold end, {cold:g} K")
    for temperature, field in ((cold, 0.0), (hot, peak)):
        if not crystal.refrigerant.covers(temperature, field):
            raise NoCycle(f"the refrigerant's entropy is not known at {temperature:g} K and {field:g} T")
    most, least = crystal.entropy(cold, 0.0), crystal.entropy(hot, peak)
    if most <= least:
        raise NoCycle(f"{peak:g} T cannot lift any heat from {cold:g} K to {hot:g} K with this refrigerant")
    closes = _root(lambda field: most - crystal.entropy(hot, field), 0.0, peak)
    condenses = _root(lambda field: least - crystal.entropy(cold, field), 0.0, peak)
    corners = (cold, 0.0), (hot, closes), (hot, peak), (cold, condenses)
    return IdealCycle(corners, cold * (most - least), hot * (most - least))


def carnot_fraction(lifted: float, rejected: float, cold: float, hot: float) -> float:
    """A cycle's coefficient of performance over that of a Carnot cycle between `cold` and `hot`."""
    return lifted / (rejected - lifted) * (hot - cold) / cold


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    return sum(bracket(lambda x: rising(x) < 0, low, high, 32)) / 2
