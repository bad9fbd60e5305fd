"""The air is held by the chamber's own controller, whose setpoint is changed no more often than is needed."""

import math
from collections.abc import Sequence

import msgspec

from controller.physics.numerics import clamp
from controller.procedures.base import Demands
from controller.procedures.chamber.air import COOLING, Air, Wish
from controller.procedures.chamber.gains import Plant
from controller.procedures.chamber.settings import ChamberSettings, OwnController
from controller.procedures.profile import Step
from controller.rig import Rig
from controller.rig.snapshot import Snapshot
from hal.errors import BadInput

HOUR = 3600.0
RESOLUTION = 0.1  # K; the last digit of most controllers
LEFT_ALONE = 0.2  # of the band; a specimen that is this near needs no trim
INTERVAL = 0.25  # of the settling time, between trims
LARGE_CHANGE = 5.0  # K; the wish has jumped, and is sent at once
STORED_RAMP_STEP = 1.0  # K between writes on a ramp, where each wears the memory
WRITES_TO_SETTLE = 40  # after each step of a profile
FLAT_OUT = 0.98
ASTRAY = 5.0  # K from its setpoint, at which a controller whose output is not read is taken to be flat out


class TrimState(msgspec.Struct):
    setpoint: float | None = None
    """As last sent."""
    sent_at: float = 0.0
    bias: float = 0.0
    """How far below its setpoint the controller leaves our thermometer in the air."""


class Trim(Air):
    def __init__(self, state: TrimState, settings: ChamberSettings, rig: Rig) -> None:
        assert settings.controller
        self.state = state
        self._controller: OwnController = settings.controller
        self._output = rig.outputs[settings.controller.setpoint]
        self._band = settings.band
        self._wish: float | None = None
        self._error = 0.0
        self._check(settings)

    def _check(self, settings: ChamberSettings) -> None:
        key = f"outputs.{self._controller.setpoint}"
        for name, target in settings.targets.items():
            if not self._output.low < target < self._output.top:
                raise BadInput(f"is not between the `min` and the `max` of {key}.", key=f"chamber.{name}")
        if not self._output.eeprom:
            return
        fastest = max((step.rate or 0.0 for step in settings.profile), default=0.0)
        hourly = math.ceil(HOUR * max(fastest / STORED_RAMP_STEP, 1 / (INTERVAL * self._controller.settles_in)))
        if self._output.writes_per_hour < hourly:
            raise BadInput(
                f"write writes_per_hour = {hourly}, or the trim cannot keep up while the temperature moves. "
                "It makes hardly any writes during a hold.",
                key=key,
            )
        writes = _writes_for(settings.profile, settings.setpoint, settings.repeat)
        if writes > self._controller.most_writes:
            raise BadInput(
                f"would write about {writes} times to {key}, which is kept in memory that wears out. Use the "
                "controller's remote setpoint if it has one, or raise chamber.controller.most_writes.",
                key="chamber.profile",
            )

    def observe(self, snap: Snapshot, air: float) -> bool:
        state = self.state
        if state.setpoint is None:
            return False
        shortfall = snap.outputs[self._controller.setpoint] - air
        output = snap.value(self._controller.output) if self._controller.output else None
        if output is None:
            self.effort = math.copysign(1.0, shortfall) if abs(shortfall - state.bias) > ASTRAY else 0.0
        else:
            self.effort = clamp(output, -1.0, 1.0)
            self.valve_open = max(-self.effort, 0.0)
        if abs(self.effort) < FLAT_OUT and abs(shortfall) < 2 * ASTRAY:
            state.bias += (shortfall - state.bias) * snap.dt / (10 * self._controller.settles_in)
        return False

    def drive(self, snap: Snapshot, air: float, wish: Wish, barred: int | None) -> Demands:
        state, controller = self.state, self._controller
        share = snap.dt / (INTERVAL * controller.settles_in / 2 + snap.dt)
        self._error += share * (wish.error - self._error)
        if self._wish is None or abs(wish.air - self._wish) > LARGE_CHANGE:
            self._wish = wish.air
        self._wish += share * (wish.air - self._wish) + (1.0 - share) * wish.ramp * snap.dt
        # The controller follows a ramp late, so it is asked early.
        wanted = self._wish + wish.ramp * self._time_constant
        wanted = clamp(wanted, self._output.low, self._output.top)
        if state.setpoint is None or self._is_due(snap.time, abs(wanted - state.setpoint), wish):
            state.setpoint = _rounded(self._tempered(wanted, wish))
            state.sent_at = snap.time
        demands = {controller.setpoint: state.setpoint}
        if controller.enable:
            demands[controller.enable] = 1.0
        return demands

    def _tempered(self, wanted: float, wish: Wish) -> float:
        """Near its aim the specimen is trimmed by its error and no more, or it would hunt across the quiet zone."""
        present = self.state.setpoint
        if present is None or wish.ramp or abs(self._error) > self._band / 2 or abs(wanted - present) > 2 * self._band:
            return wanted
        most = max(abs(self._error), RESOLUTION)
        return clamp(wanted, present - most, present + most)

    def _is_due(self, now: float, change: float, wish: Wish) -> bool:
        if wish.ramp:
            return change >= (STORED_RAMP_STEP if self._output.eeprom else RESOLUTION)
        if now - self.state.sent_at < INTERVAL * self._controller.settles_in or change < RESOLUTION:
            return False
        return abs(self._error) > LEFT_ALONE * self._band or change > 2 * self._band

    @property
    def _time_constant(self) -> float:
        """Of each of the two lags that the controller's loop is taken to be."""
        return self._controller.settles_in / 6

    def delivered(self, air: float) -> float:
        return air + self.state.bias

    def loop(self) -> Plant:
        smoothing = INTERVAL * self._controller.settles_in
        return lambda w: 1 / ((1 + 1j * w * self._time_constant) ** 2 * (1 + 1j * w * smoothing))

    def lag(self, side: int) -> float:
        return self._controller.settles_in / (4 if side == COOLING else 3)

    def strength(self, side: int) -> float | None:
        return None

    def needs(self, side: int) -> bool:
        return True


def _rounded(kelvin: float) -> float:
    """To what a display in degC shows."""
    return round((kelvin - 273.15) / RESOLUTION) * RESOLUTION + 273.15


def _writes_for(profile: Sequence[Step], start: float, repeat: int) -> int:
    def once(at: float) -> float:
        writes = 0.0
        for step in profile:
            writes += WRITES_TO_SETTLE + (abs(step.to - at) / STORED_RAMP_STEP if step.rate else 0.0)
            at = step.to
        return writes

    return round(once(start) + (repeat - 1) * once(profile[-1].to)) if profile else 0
