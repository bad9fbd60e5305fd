"""The laws of heat transfer in a cryostat, in SI.

After chapter 2 of J. W. Ekin, "Experimental Techniques for Low-Temperature Measurements" (2006), as S. Abe's
seminar notes (2025) give it.
"""

import math
from typing import NamedTuple

from controller.physics.materials import Property
from controller.physics.polyline import OutOfRange

SIGMA = 5.670374419e-8  # W/(m2 K4)
WIEN = 2.897771955e-3  # m K
LORENZ = 2.44e-8  # V2/K2
MULTILAYER = 1e-5  # W/(m K): the best case, at 30 layers/cm and under 0.01 Pa
ACCOMMODATION = 0.5  # real surfaces lie between 0.3 and 1
GAUGE_TEMPERATURE = 295.0


class Gas(NamedTuple):
    molecular: float
    """K, in W/(m2 Pa K), for the pressure that a gauge at room temperature reads."""
    conductivity: float
    """At 295 K and 1 atm, from CoolProp."""
    exponent: float
    """The conductivity goes as this power of the temperature: within 12 % of CoolProp over `span`."""
    span: tuple[float, float]

    def mean_conductivity(self, cold: float, hot: float) -> float:
        if math.isclose(cold, hot):
            return self.conductivity * math.pow(hot / GAUGE_TEMPERATURE, self.exponent)
        power = self.exponent + 1
        rise = math.pow(hot / GAUGE_TEMPERATURE, power) - math.pow(cold / GAUGE_TEMPERATURE, power)
        return self.conductivity * GAUGE_TEMPERATURE * rise / (power * (hot - cold))


GASES = {
    "helium": Gas(2.1, 0.1542, 0.675, (4.0, 400.0)),
    "hydrogen": Gas(4.4, 0.1843, 0.9, (20.0, 400.0)),
    "air": Gas(1.2, 0.0260, 0.9, (80.0, 400.0)),
}


class Liquid(NamedTuple):
    nucleate: float
    """C, in W/(m2 K^2.5). Surfaces differ by a factor of five or so."""
    critical_flux: float
    """Near this many W/m2 the boiling turns to film."""


LIQUIDS = {"helium": Liquid(6e4, 1e4), "nitrogen": Liquid(5e2, 2e5)}
JOINT_EXPONENTS = {"metal": 1.3, "sapphire": 3.0}


def conduction(conductivity: Property, area: float, length: float, cold: float, hot: float) -> float:
    return area / length * conductivity.integral(cold, hot)


def metal_conductivity(resistivity: float, temperature: float) -> float:
    """Wiedemann and Franz: good for a pure metal in the cold and near room temperature, and high in between."""
    return LORENZ * temperature / resistivity


def helium_free_path(temperature: float, pressure: float) -> float:
    return 2.87e-5 * math.pow(temperature, 1.147) / pressure


def molecular_conductance(gas: Gas, area: float, pressure: float, accommodation: float = ACCOMMODATION) -> float:
    """For a free path much longer than the gap. `area` is the inner one."""
    return gas.molecular * accommodation * pressure * area


def continuum_conductance(gas: Gas, area: float, gap: float, cold: float, hot: float) -> float:
    """For a free path much shorter than the gap. It leaves convection out, so it is a lower bound."""
    return gas.mean_conductivity(cold, hot) * area / gap


def bridged(molecular: float, continuum: float) -> float:
    """The two regimes in series. This is an assumption, which is right at either end."""
    return molecular * continuum / (molecular + continuum)


def exchange(emissivity: float, outer_emissivity: float, area_ratio: float, shields: int = 0) -> float:
    """E for a body in an enclosure. `area_ratio` is inner over outer: 1 for plates, 0 for a large room."""
    return 1 / (1 / emissivity + area_ratio * (1 / outer_emissivity - 1)) / (shields + 1)


def radiation(exchange_factor: float, area: float, cold: float, hot: float) -> float:
    return exchange_factor * SIGMA * area * (hot**4 - cold**4)


def peak_wavelength(temperature: float) -> float:
    return WIEN / temperature


def multilayer(area: float, thickness: float, cold: float, hot: float, conductivity: float = MULTILAYER) -> float:
    return conductivity * area * (hot - cold) / thickness


def boiling_flux(liquid: Liquid, superheat: float) -> float:
    flux = liquid.nucleate * math.pow(superheat, 2.5)
    # The law and the critical flux are both round figures: for helium they meet 6 % apart.
    if flux > 1.1 * liquid.critical_flux:
        most = math.pow(liquid.critical_flux / liquid.nucleate, 0.4)
        raise OutOfRange(f"beyond about {most:.2g} K the boiling turns to film, which carries far less heat")
    return flux


def joint_conductance(reference: float, force: float, temperature: float, exponent: float) -> float:
    """A pressed joint, scaled from its conductance at 445 N and 4.2 K."""
    return reference * force / 445.0 * math.pow(temperature / 4.2, exponent)


def best_lead(cold: float, hot: float) -> float:
    """Watts per ampere down one uncooled metal lead of the best length and section."""
    return math.sqrt(LORENZ * (hot**2 - cold**2))
