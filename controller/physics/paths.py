"""The ways by which heat passes between two nodes of a thermal network."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from controller.physics import heat
from controller.physics.polyline import Polyline

_AIR = heat.GASES["air"]


@dataclass
class Path(ABC):
    KIND: ClassVar[str]
    name: str
    a: int
    b: int

    @abstractmethod
    def flow(self, t_a: float, t_b: float, pressure: float) -> tuple[float, float, float]:
        """The watts from a to b; and how much more flows for each kelvin that a is warmer, and that b is colder."""


@dataclass
class Conduction(Path):
    KIND = "conduction"
    shape: float
    """Section over length, in m."""
    integral: Polyline

    def flow(self, t_a: float, t_b: float, pressure: float) -> tuple[float, float, float]:
        (to_a, k_a), (to_b, k_b), shape = self.integral.tangent(t_a), self.integral.tangent(t_b), self.shape
        return shape * (to_a - to_b), shape * k_a, shape * k_b


@dataclass
class Radiation(Path):
    KIND = "radiation"
    area: float
    """Times the exchange factor."""

    def flow(self, t_a: float, t_b: float, pressure: float) -> tuple[float, float, float]:
        scale = heat.SIGMA * self.area
        g_a, g_b = scale * t_a * t_a * t_a, scale * t_b * t_b * t_b
        return g_a * t_a - g_b * t_b, 4 * g_a, 4 * g_b


@dataclass
class ResidualGas(Path):
    """Air in the insulating vacuum. That it freezes out on the coldest surfaces is not modelled."""

    KIND = "gas"
    area: float
    gap: float

    def flow(self, t_a: float, t_b: float, pressure: float) -> tuple[float, float, float]:
        conductance = heat.molecular_conductance(_AIR, self.area, pressure)
        if pressure * self.gap > 1e-5:  # below this the free path is hundreds of gaps
            conductance = heat.bridged(conductance, heat.continuum_conductance(_AIR, self.area, self.gap, t_a, t_b))
        return conductance * (t_a - t_b), conductance, conductance
