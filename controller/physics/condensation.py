"""Nusselt's film on a vertical cylinder, and Wallis's limit on flooding in the gap round it."""

import math
from typing import NamedTuple

from controller.physics.hydrogen import Saturated

GRAVITY = 9.80665
FLOODING = 0.725  # Wallis's constant, as Ohira, Nakamichi and Yoshida (1999) use it


class Film(NamedTuple):
    """In SI. Thickness and surface speed are at the foot of the wall; the coefficient is the mean over it."""

    thickness: float
    speed: float
    coefficient: float
    flow: float
    """kg/s condensed."""


def film(fluid: Saturated, height: float, area: float, drop: float) -> Film:
    """The condensate on a wall that is `drop` kelvin colder than the vapour."""
    buoyancy = GRAVITY * (fluid.liquid_density - fluid.vapour_density)
    resistance = 4 * fluid.conductivity * fluid.viscosity * height * drop
    thickness = math.pow(resistance / (buoyancy * fluid.liquid_density * fluid.latent_heat), 0.25)
    coefficient = 4 * fluid.conductivity / (3 * thickness)
    speed = buoyancy * thickness**2 / (2 * fluid.viscosity)
    return Film(thickness, speed, coefficient, coefficient * area * drop / fluid.latent_heat)


def vapour_speed(fluid: Saturated, flow: float, diameter: float, gap: float) -> float:
    """In the annulus round a cylinder of this diameter."""
    return flow / (fluid.vapour_density * math.pi * gap * (diameter + gap))


def flooding_gap(fluid: Saturated, flow: float, diameter: float) -> float:
    """The narrowest annulus in which the vapour can rise against the falling liquid, not counting the film.

    Both speeds are superficial, and the length scale is the cylinder's diameter.
    """
    head = GRAVITY * (fluid.liquid_density - fluid.vapour_density) * diameter
    roots = sum(math.sqrt(flow / math.sqrt(rho * head)) for rho in (fluid.vapour_density, fluid.liquid_density))
    area = (roots / FLOODING) ** 2
    return math.sqrt(diameter**2 / 4 + area / math.pi) - diameter / 2
