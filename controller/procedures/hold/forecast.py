"""How long a bank will last. It ends when its pressure no longer makes a cold enough jet, long before it is empty."""

from typing import NamedTuple

import msgspec

from controller.physics import co2
from controller.physics.co2 import EXHAUST, Isobar
from controller.physics.co2_supply import Contents, contents
from controller.procedures.hold.jet import LOWEST_P1, falling_root
from controller.procedures.hold.pulse_loop import PULSE_STRENGTH
from controller.procedures.hold.settings import Model

IN_USE = 6.0  # K by which a bank has cooled in its first hour
STEPS = 25  # over the bank's mass
# In forecasts, of which there is one a minute.
ROOM_AVERAGING, DROOP_AVERAGING, HARDEST_FADING = 20, 5, 30
LINE_SETTLING = 30  # until then the line is still cooling, and that looks like heat from the room


class Cylinders(NamedTuple):
    """A bank's, without their CO2."""

    volume: float
    heat_capacity: float
    to_room: float


class Lately:
    """Conditions come and go, as the room swings and the nozzles ice over. The gas gives out at a bad moment."""

    def __init__(self) -> None:
        self.room = self.line_to_room = self.droop = 0.0
        self._taken = 0

    def take(self, room: float, line_to_room: float, droop: float) -> None:
        self._taken += 1
        self.room += (room - self.room) / min(self._taken, ROOM_AVERAGING)
        self.droop += (droop - self.droop) / min(self._taken, DROOP_AVERAGING)
        if self._taken <= LINE_SETTLING or line_to_room > self.line_to_room:
            self.line_to_room = line_to_room
        else:
            self.line_to_room += (line_to_room - self.line_to_room) / HARDEST_FADING


class _Needed(NamedTuple):
    flow: float
    """The mean."""
    p1: float


class Outlook(msgspec.Struct, kw_only=True):
    """The hold in its steady state."""

    setpoint: float
    watts: float
    pulsed: bool
    room: float
    guess: Model
    line_to_room: float
    droop: float = 0.0
    """By how much P1 has been falling short of what the pressure controller is asked for."""

    def time_left(self, mass: float, temperature: float, cylinders: Cylinders) -> float:
        drop = max(self.guess.valve_drop, self.droop)
        portion, total, p1 = mass / STEPS, 0.0, 30e5
        last_spare: float | None = None
        last_time = 0.0
        for _ in range(STEPS):
            bank = contents(mass, cylinders.volume, temperature)
            highest = max(bank.pressure - drop, LOWEST_P1)
            spare = self._spare(bank, highest, self._flow(highest))
            if spare <= 0:
                return 0.0 if last_spare is None else total - last_time * spare / (spare - last_spare)
            flow, p1 = self._needed(bank, highest, p1)
            last_spare, last_time = spare, portion / flow
            # The bank's temperature relaxes towards where the room makes up for the boiling. Trapezoidal rule.
            capacity = bank.heat_capacity + cylinders.heat_capacity
            heat = cylinders.to_room * (self.room - temperature) * last_time - portion * bank.draw_heat
            temperature += heat / (capacity + cylinders.to_room * last_time * 0.6)
            mass, total = mass - portion, total + last_time
        return total

    def reaches(self, p1: float) -> bool:
        """Whether a fresh bank at room temperature can hold the setpoint with this P1."""
        return self._spare(contents(0.5, 1e-3, self.room), p1, self._flow(p1)) > 0

    def spare_cooling(self) -> float:
        """The watts beyond what is needed that a bank can give, once it has been in use for a while."""
        bank = contents(0.5, 1e-3, self.room - IN_USE)
        p1 = bank.pressure - self.guess.valve_drop
        return self._spare(bank, p1, self._flow(p1))

    def _flow(self, p1: float) -> float:
        return co2.nozzle_flow(self.guess.nozzle_area, p1, self.room - 15.0)

    def _spare(self, bank: Contents, p1: float, flow: float) -> float:
        """The watts of cooling over what is needed, if the jet is just cold enough."""
        jet = EXHAUST.enthalpy(self.setpoint) - self.watts / flow
        return flow * (jet - bank.enthalpy) - self.line_to_room * (self.room - Isobar(p1).temperature(jet))

    def _needed(self, bank: Contents, highest: float, near: float) -> _Needed:
        if self.pulsed:
            least, most = self.watts / PULSE_STRENGTH, self._flow(highest)
            flow = falling_root(lambda flow: -self._spare(bank, highest, flow), least, least, most, least / 5)
            return _Needed(flow, highest)
        p1 = falling_root(lambda p1: -self._spare(bank, p1, self._flow(p1)), near, LOWEST_P1, highest, 5e4)
        return _Needed(self._flow(p1), p1)
