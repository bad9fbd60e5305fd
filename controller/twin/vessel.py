"""A vessel of liquid hydrogen, fed with vapour from a holder at constant pressure."""

from controller.physics import hydrogen
from controller.physics.numerics import clamp
from controller.twin.plant import Chance

# All assumed.
LIQUID = 0.035  # kg, about half a litre
FEED = 2e-7  # kg/s for each Pa between the holder and the vessel, either way
VENT = 2e-10  # the same, once a soft vacuum boils off more than the line was made for
SOFT_VACUUM = 4.0  # W
RELIEF = 2e5  # Pa


class Vessel:
    def __init__(self, temperature: float, chance: Chance) -> None:
        self._holder = self.temperature = temperature
        self.pressure = hydrogen.vapour_pressure(temperature)
        fluid = hydrogen.saturated(self.pressure)
        self.latent_heat = fluid.latent_heat
        self._heat_capacity = chance.vary(LIQUID) * fluid.specific_heat
        # Clausius and Clapeyron turn a flow for each pascal into watts for each kelvin.
        slope = fluid.latent_heat / (temperature * (1 / fluid.vapour_density - 1 / fluid.liquid_density))
        self._watts = slope * fluid.latent_heat
        self._feed = chance.vary(FEED)
        self._relief = max(hydrogen.boiling_point(RELIEF), temperature)
        self.blocked = self.soft_vacuum = False

    def step(self, dt: float, lifted: float) -> None:
        """`lifted` joules have been taken from it."""
        flow = VENT if self.soft_vacuum else self._feed
        if self.blocked:
            flow = 0.0
        line, heat = flow * self._watts * dt, SOFT_VACUUM * self.soft_vacuum * dt - lifted
        mixed = (self._heat_capacity * self.temperature + heat + line * self._holder) / (self._heat_capacity + line)
        # Near 14 K the liquid freezes, and the table ends.
        self.temperature = clamp(mixed, 14.0, self._relief)
        self.pressure = hydrogen.vapour_pressure(self.temperature)
