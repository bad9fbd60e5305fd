"""What a procedure asks of a magnet's supply, in tesla."""

import math

from controller.physics.numerics import clamp
from controller.procedures.base import Demands
from controller.rig import Rig
from controller.rig.snapshot import Snapshot
from controller.safety.magnet_settings import ROUNDING, MagnetSettings
from controller.safety.ramp import RampLimits
from hal.errors import BadInput
from hal.units import FIELD

# A supply takes only a few commands a second, so the rate is left alone unless it is well out.
REWRITE_AFTER = 0.75  # s
REWRITE_BEYOND = 0.04


class Sweep:
    def __init__(self, magnet: MagnetSettings, rig: Rig) -> None:
        self._magnet = magnet
        self.limits = RampLimits(magnet, rig)
        self.tolerance = self.limits.tolerance * magnet.coil_constant
        self.most = self.limits.top * magnet.coil_constant
        self.safe_rate = self.limits.safe * magnet.coil_constant
        """That of a ramp-down, which is allowed at every field."""
        self.field = 0.0
        """Where it is going."""
        self._rate = self.limits.safe
        self._written = -math.inf

    @property
    def demands(self) -> Demands:
        return {self._magnet.target: self.field / self._magnet.coil_constant, self._magnet.rate: self._rate}

    def adopt(self, snap: Snapshot) -> float:
        """Take up the move that the supply is making. Returns the present field."""
        magnet = self._magnet
        self.field, self._rate = snap.need(magnet.target) * magnet.coil_constant, snap.need(magnet.rate)
        return snap.need(magnet.current) * magnet.coil_constant

    def go(self, snap: Snapshot, field: float, rate: float = math.inf) -> None:
        """By default, as fast as the guard allows."""
        limits = self.limits
        rate = clamp(rate / self._magnet.coil_constant, limits.creep, limits.fastest)
        well_out = abs(rate - self._rate) > REWRITE_BEYOND * self._rate
        back_to_full_speed = rate == limits.fastest and rate != self._rate
        rested = snap.time - self._written >= REWRITE_AFTER
        if field != self.field or (rested and (well_out or back_to_full_speed)):
            self.field = field
            self._rate = rate
            self._written = snap.time

    def arrived(self, snap: Snapshot) -> bool:
        """By the measured current: a supply's status may say so too early, or never."""
        return abs(snap.need(self._magnet.current) * self._magnet.coil_constant - self.field) <= self.tolerance

    def fastest(self, field: float) -> float:
        """The rate that is allowed at this field."""
        return self.limits.over(field / self._magnet.coil_constant) * self._magnet.coil_constant

    def reach(self, field: float, seconds: float) -> float:
        """How much the field will change from this one in this time, at full speed."""
        most = self.fastest(field) * seconds
        return clamp(self.field - field, -most, most)

    def check_peak(self, field: float, key: str) -> None:
        if field > self.most * (1 + ROUNDING):
            raise BadInput(f"is more than the magnet's limit of {FIELD.show(self.most)}. Lower it.", key=key)
