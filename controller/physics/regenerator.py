"""How much heat a GM stage lifts, from its regenerator's solid and real helium.

    Q = Fs * (beta*T) * chi' * W - Q_loss        Fs = 1 / (1 + chi' * 0.4 Cg / (0.6 Cm))

After T. Biwa, "Fundamental study of the thermal properties of regenerator materials and heat transport in the
regenerator", thesis, Nagoya University. Everything is taken at the cold end's temperature and the mean pressure.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from controller.physics import datafile
from controller.physics import helium as gas
from controller.physics.materials import Property, polynomial, specific_heats
from controller.physics.numerics import bracket
from controller.physics.polyline import OutOfRange, geometric

PER_CM3 = 1e6
SOLID_SHARE = 0.6  # packed spheres
LEAD_DENSITY, COPPER_DENSITY = 11_340.0, 8_960.0

_FORMS: dict[str, Callable[[Sequence[float], float], float]] = {
    "poly": polynomial,
    "inv_poly": lambda c, t: 1 / polynomial(c, t),
    "sq_poly": lambda c, t: polynomial(c, t) ** 2,
    "power": lambda c, t: math.pow(10, c[0] + c[1] * math.log10(t)),
    "hyperbola": lambda c, t: c[0] + c[1] / t,
    "log_mix": lambda c, t: c[0] + c[1] * math.log(t) + c[2] / math.log(t),
    "ratio": lambda c, t: polynomial(c[:3], t) / polynomial([1.0, *c[3:]], t),
    "sqrt_ratio": lambda c, t: _FORMS["ratio"](c, math.sqrt(t)),
}


def _in_pieces(material: str) -> Property:
    rows = [row for row in datafile.rows("regenerator_fits") if row["material"] == material]
    pieces = [
        (float(row["Thi_K"] or gas.WARMEST), _FORMS[row["form"]], [float(row[f"c{n}"]) for n in range(5)])
        for row in rows
    ]

    def law(temperature: float) -> float:
        return PER_CM3 * next(form(terms, temperature) for top, form, terms in pieces if temperature <= top)

    return Property(f"the heat capacity of {material}", law, float(rows[0]["Tlo_K"]), pieces[-1][0])


@cache
def solids() -> dict[str, Property]:
    """Cm, the heat capacity of each regenerator material in J/(m3 K) of solid."""
    regen = datafile.points("regenerator_tables", "pb", PER_CM3)
    warm_lead = [point for point in datafile.points("lead", "cp_J_per_kgK", LEAD_DENSITY) if point[0] > regen[-1][0]]
    copper = specific_heats()["cu_ofhc"]
    steel = datafile.points("regenerator_tables", "stainless", PER_CM3)
    return {
        "Pb": Property.through("the heat capacity of Pb", regen + warm_lead),
        "Cu": Property("the heat capacity of Cu", lambda t: COPPER_DENSITY * copper(t), copper.low, copper.high),
        "stainless": Property.through("the heat capacity of stainless", steel),
        **{material: _in_pieces(material) for material in ("Er3Ni", "HoCu2", "GOS")},
    }


def chi(omega_tau: float) -> complex:
    """2 J1(z) / (z J0(z)) with z^2 = -2i omega tau: how well the gas in a round channel follows its wall."""
    # As a continued fraction, which converges once it is deeper than |z| and needs no scipy.
    square, tail = -2j * omega_tau, 0j
    for n in range(20 + int(2 * math.sqrt(omega_tau)), 1, -1):
        tail = square / (2 * n - tail)
    return 2 / (2 - tail)


class Regenerator(NamedTuple):
    """The defaults are the second stage of the thesis's machine, a modified Aisin GA-08A."""

    solid: Property
    work: float = 12.0
    """The expansion power W. Taken to be the same at every temperature, which is an assumption; so is `loss`."""
    loss: float = 3.0
    pressure: float = 12 * 101_325.0
    period: float = 1.2
    channel_radius: float = 40e-6
    ideal_contact: bool = True
    """Take chi' as 1, as the thesis does."""

    @property
    def span(self) -> tuple[float, float]:
        """The temperatures at which both the solid and the gas are known."""
        return max(self.solid.low, gas.COLDEST), min(self.solid.high, gas.WARMEST)

    def omega_tau(self, temperature: float) -> float:
        return math.pi / self.period * self.channel_radius**2 / gas.helium(temperature, self.pressure).diffusivity

    def contact(self, temperature: float) -> float:
        return 1.0 if self.ideal_contact else chi(self.omega_tau(temperature)).real

    def fs(self, temperature: float) -> float:
        ratio = gas.helium(temperature, self.pressure).heat_capacity / self.solid(temperature)
        return 1 / (1 + self.contact(temperature) * ratio * (1 - SOLID_SHARE) / SOLID_SHARE)

    def lifted_share(self, temperature: float) -> float:
        """Q / W, before the loss."""
        return self.fs(temperature) * gas.helium(temperature, self.pressure).beta_t * self.contact(temperature)

    def net(self, temperature: float) -> float:
        return self.lifted_share(temperature) * self.work - self.loss

    def no_load(self) -> float:
        """Where a stage that cools from the warm side stops. GOS has two more crossings, which it never gets to."""
        low, high = self.span
        grid = geometric(low, high, 1.02)[::-1] if low < high else []
        if not grid or self.net(high) <= 0:
            raise OutOfRange(f"the stage lifts nothing at {high:g} K, where {self.solid.name} ends")
        cold = next((t for t in grid if self.net(t) <= 0), None)
        if cold is None:
            raise OutOfRange(f"the stage still lifts heat at {low:g} K, where the data end")
        return bracket(lambda t: self.net(t) <= 0, cold, grid[grid.index(cold) - 1], 20)[1]
