"""A superconducting magnet and the supply that ramps it."""

import math

from controller.physics.numerics import clamp
from controller.rig import Rig
from controller.safety.magnet_settings import MagnetSettings
from controller.twin.plant import Chance
from hal.errors import BadInput
from hal.units import VOLTAGE

# All assumed.
HELIUM = 4.2  # K; the liquefier's coil has a bath of its own, so it does not depend on the sink's cooler
COIL_LAG = 30.0  # s
RAMP_WARMING = 2.5  # K for each (T/s)^2, from losses in the conductor
QUENCH_DECAY = 0.5  # s
QUENCH_WARMING = 1.5  # K for each T^2 that the coil held
SOFT_VACUUM = 3.0  # K
LEADS = 1e-3  # ohm


class Magnet:
    def __init__(self, rig: Rig, chance: Chance, bath: float = HELIUM, step: float | None = None) -> None:
        """`bath` is what cools the coil, and `step` the smallest change that the supply can make."""
        self.bath = bath
        self._step = step
        self.wiring = wiring = rig.section(MagnetSettings, "magnet")
        self.inductance = chance.vary(wiring.inductance)
        self._warming = chance.vary(RAMP_WARMING)
        # The supply obeys its own voltage limit and nothing else. The limits of [magnet] are the guard's to keep.
        supply = rig.outputs[wiring.target].instrument
        try:
            self._compliance = VOLTAGE.parse(rig.instruments[supply].get("voltage_limit", "10000 V"))
        except BadInput as error:
            raise error.under(f"instruments.{supply}.voltage_limit") from None
        self.current = self.rate = self.voltage = 0.0
        self.temperature = bath
        self.quenched = self.soft_vacuum = False

    @property
    def field(self) -> float:
        return self.current * self.wiring.coil_constant

    @property
    def coil_voltage(self) -> float:
        """Across the coil alone. In a quench its own resistance takes that up."""
        return 0.0 if self.quenched else self.inductance * self.rate

    def quench(self) -> None:
        if not self.quenched:
            self.quenched = True
            self.temperature += QUENCH_WARMING * self.field**2

    def step(self, dt: float, outputs: dict[str, float]) -> None:
        if self.quenched:
            # The supply drops its output, and the coil's own resistance takes the current.
            self.rate, self.voltage = self.current * math.expm1(-dt / QUENCH_DECAY) / dt, 0.0
            rest = self.bath
        else:
            asked, drop = outputs[self.wiring.rate], LEADS * self.current
            up = min(asked, max(self._compliance - drop, 0.0) / self.inductance)
            down = min(asked, (self._compliance + drop) / self.inductance)
            target = outputs[self.wiring.target]
            if self._step:
                target = round(target / self._step) * self._step
            self.rate = clamp((target - self.current) / dt, -down, up)
            self.voltage = self.inductance * self.rate + drop
            rest = self.bath + self._warming * (self.rate * self.wiring.coil_constant) ** 2
        self.current += self.rate * dt
        self.temperature -= (rest + SOFT_VACUUM * self.soft_vacuum - self.temperature) * math.expm1(-dt / COIL_LAG)
