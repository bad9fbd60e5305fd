"""The inner loop, where cryoctl drives the valve and the heater itself. Only one of the two is ever in use."""

import math

import msgspec

from controller.physics.coolants import COOLANTS
from controller.physics.numerics import clamp
from controller.procedures.base import Demands
from controller.procedures.chamber.air import COOLING, HEATING, Air, Wish
from controller.procedures.chamber.air_response import AirLearner, Response
from controller.procedures.chamber.gains import Gains, Plant, delayed, gains_for
from controller.procedures.chamber.settings import ChamberSettings
from controller.rig import Rig
from controller.rig.snapshot import Snapshot
from hal.units import POWER

# Assumed until something has been measured: stronger and slower than a chamber is likely to be, so the loop is gentle.
UNMEASURED = Response(gain=100.0, creep=0.5, slow=20.0, fast=8.0)
ELEMENT_LAG = 2.5  # how much slower than the valve a heater is taken to be, until it has been measured
MOST_GAIN = 0.25  # of full power for each kelvin
INTEGRAL_RADIANS = 2.0
LINK_DELAY = 1.5  # s for a reading to come in and a command to go out
PULSES_PER_LAG = 4.0
LONGEST_PERIOD = 10.0  # s
# On its first long journey each side rests for the end of every period. The steps show its lags.
PROBE_PERIOD, PROBE_REST = 30.0, 10.0  # s
PROBE_AGREES, LONGEST_PROBE = 90.0, 480.0  # s
# s. The valve's is short, since its strength changes as a hose cools.
HORIZONS = {COOLING: 10.0, HEATING: 30.0}
FADES_IN = 3.0  # lags
STRONGER = 1.5
# An error that outlasts two integral times shows a side that is weaker than was thought, as with gas in the hose.
MOST_URGENCY = 6.0
HUNTING_EFFORT, HUNTING_SPELL, HUNTING_SWINGS = (
    0.4,
    300.0,
    3,
)  # of full power; s on one side; hard spells among short ones
CHANGEOVER = 0.5  # K that the air must be on the other side's side of its aim
ISOLATE_AFTER = 60.0  # s on one side, before the other's supply valve or contactor is opened


class SideState(msgspec.Struct):
    response: Response | None = None
    """Of the air to this side's share of full power."""
    probed: float = 0.0


class DirectState(msgspec.Struct):
    valve: SideState = msgspec.field(default_factory=SideState)
    heater: SideState = msgspec.field(default_factory=SideState)
    side: int = 0
    """COOLING or HEATING, once one has been needed."""
    integral: float = 0.0


class Pulser:
    """Turns a share of the time into pulses. What one pulse gives too much, the next gap makes up."""

    def __init__(self, shortest: float) -> None:
        self._shortest = shortest
        self._owed = 0.0
        self._changed = -math.inf
        self._was_on = False

    def is_on(self, snap: Snapshot, was_on: bool, share: float, period: float) -> bool:
        if was_on != self._was_on:
            self._was_on, self._changed = was_on, snap.time - snap.dt
        swing = period * share * (1.0 - share) / 2
        self._owed += (share - was_on) * snap.dt
        self._owed = clamp(self._owed, -period - self._shortest, period)
        if was_on and snap.time - self._changed < self._shortest - 1e-6:
            return True
        if share <= 0.0 or share >= 1.0:
            self._owed = 0.0
            return share >= 1.0
        return self._owed > (-swing if was_on else swing)


class Direct(Air):
    def __init__(self, state: DirectState, settings: ChamberSettings, rig: Rig) -> None:
        assert settings.solenoid
        assert settings.heater
        self.state = state
        self._solenoid, self._heater = settings.solenoid, settings.heater
        self._heater_output = rig.outputs[settings.heater]
        self._valve_watts = settings.valve_flow * COOLANTS[settings.coolant].from_liquid(273.15)
        self._sides = {COOLING: state.valve, HEATING: state.heater}
        self._pulsers = {COOLING: Pulser(settings.shortest_pulse), HEATING: Pulser(0.0)}
        self._learner: AirLearner | None = None
        self._on_this_side = self._idle = 0.0
        self._has_changed_over = False
        self._unanswered = self._last_error = 0.0
        self._changed_side = self._probing = False
        self._hardest = 0.0
        self._swings = 0
        self._blind_for = FADES_IN * self.lag(state.side) if state.side else 0.0
        """How long the air still shows what was done before, and so teaches nothing about this side."""
        self._retune()

    def _response(self, side: int) -> Response:
        """A side that has not been measured is judged from the other, by their rated powers."""
        own, other = self._sides[side].response, self._sides[-side].response
        if own:
            return own
        if other is None or self._heater_output.dimension is not POWER:
            return UNMEASURED
        ratio = (self._heater_output.top / self._valve_watts) ** side
        slower = ELEMENT_LAG if side == HEATING else 1.0
        return Response(other.gain * ratio, other.creep * ratio, other.slow * slower, other.fast * slower)

    def _retune(self) -> None:
        side = self.state.side or COOLING
        response = self._response(side)
        self._period = min(response.lag / PULSES_PER_LAG, LONGEST_PERIOD)
        pulsed = side == COOLING or self._heater_output.dimension is not POWER
        self._plant = delayed(response.at, LINK_DELAY + (self._period / 2 if pulsed else 0.0))
        self.gains: Gains = gains_for(self._plant, MOST_GAIN, INTEGRAL_RADIANS)

    def observe(self, snap: Snapshot, air: float) -> bool:
        self.valve_open = snap.outputs[self._solenoid]
        side = self.state.side
        if not side:
            return False
        used = self.valve_open if side == COOLING else snap.outputs[self._heater] / self._heater_output.top
        changed_side, self._changed_side = self._changed_side, False
        if self._on_this_side < self._blind_for:
            return changed_side
        if self._learner is None:
            level = side * self.effort if self._blind_for else 0.0
            self._learner = AirLearner(HORIZONS[side], level, side * air)
        response = self._learner.watch(snap.dt, used, side * air, self._sides[side].response, self._probing)
        if response and not self._is_plausible(side, response):
            response = None
        if response:
            # The integral stands for watts, so a valve that has grown stronger needs less of it.
            before = self._sides[side].response
            if before and response.step > STRONGER * before.step:
                self.state.integral *= before.step / response.step
            self._sides[side].response = response
            self._retune()
        return changed_side or response is not None

    def _is_plausible(self, side: int, response: Response) -> bool:
        """The heater warms the same air and the same thermometer as the valve cools, through its own element."""
        valve = self.state.valve.response
        return side == COOLING or self._probing or valve is None or response.lag > valve.lag

    def drive(self, snap: Snapshot, air: float, wish: Wish, barred: int | None) -> Demands:
        self._probing = wish.may_probe
        self._choose_side(snap.dt, wish.air - air, barred)
        side, share = self.state.side, 0.0
        if side and side != barred and not self._resting(snap.dt, wish):
            share = self._share(snap.dt, side * (wish.air - air))
        self.effort = side * share
        self._hardest = max(self._hardest, 0.0 if wish.ramp else share)
        return {self._solenoid: self._valve(snap), self._heater: self._heat(snap)}

    def _choose_side(self, dt: float, shortfall: float, barred: int | None) -> None:
        state = self.state
        self._on_this_side += dt
        wanted = HEATING if shortfall > 0 else COOLING
        if self.effort or wanted in (state.side, barred) or abs(shortfall) < CHANGEOVER:
            self._idle = 0.0
            return
        # What the one side last did must have shown before the other answers it.
        self._idle += dt
        if not state.side or self._idle >= self.lag(state.side):
            self._notice_hunting()
            self._blind_for = FADES_IN * self.lag(state.side) if state.side else 0.0
            self._changed_side = True
            self._has_changed_over = bool(state.side)
            state.side, state.integral = wanted, 0.0
            self._on_this_side = self._idle = 0.0
            self._learner = None
            self._retune()

    def _notice_hunting(self) -> None:
        """A loop that swings hard from side to side has been misled. It forgets, and starts gently again."""
        if self._on_this_side > HUNTING_SPELL:
            self._swings = 0
        elif self._hardest > HUNTING_EFFORT:
            self._swings += 1
        self._hardest = 0.0
        if self._swings >= HUNTING_SWINGS:
            self._swings = 0
            self.state.valve.response = self.state.heater.response = None

    def _resting(self, dt: float, wish: Wish) -> bool:
        side = self._sides[self.state.side]
        if not wish.may_probe or side.probed >= LONGEST_PROBE:
            return False
        if self._learner and self._learner.agreed_for >= PROBE_AGREES:
            return False
        side.probed += dt
        return side.probed % PROBE_PERIOD > PROBE_PERIOD - PROBE_REST

    def _share(self, dt: float, error: float) -> float:
        state, gains = self.state, self.gains
        push = gains.proportional * error
        unanswered = error * self._last_error > 0 and 0.0 < push + state.integral < 1.0
        self._unanswered = self._unanswered + dt if unanswered else 0.0
        self._last_error = error
        urgency = clamp(self._unanswered / gains.integral_time - 1.0, 1.0, MOST_URGENCY)
        if push + state.integral < 1.0:
            state.integral += urgency * push * dt / gains.integral_time
            state.integral = clamp(state.integral, 0.0, 1.0)
        share = push + state.integral
        return clamp(share, 0.0, 1.0)

    def _valve(self, snap: Snapshot) -> float:
        was_open = bool(snap.outputs[self._solenoid])
        return float(self._pulsers[COOLING].is_on(snap, was_open, max(-self.effort, 0.0), self._period))

    def _heat(self, snap: Snapshot) -> float:
        share = max(self.effort, 0.0)
        if self._heater_output.dimension is POWER:
            return share * self._heater_output.top
        return float(self._pulsers[HEATING].is_on(snap, bool(snap.outputs[self._heater]), share, self._period))

    def delivered(self, air: float) -> float:
        return air

    def loop(self) -> Plant:
        return self.gains.closed_around(self._plant)

    def lag(self, side: int) -> float:
        return self._response(side).lag

    def strength(self, side: int) -> float | None:
        response = self._sides[side].response
        return response.step if response else None

    def needs(self, side: int) -> bool:
        return self.state.side == side or (self._has_changed_over and self._on_this_side < ISOLATE_AFTER)
