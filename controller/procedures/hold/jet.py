"""The enthalpy model in the loop: how much a given P1 cools the chamber, and the reverse.

P1 acts only through the line, because both throttles keep enthalpy. So the model follows the line's
temperature, and learns how well the room warms it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import msgspec

from controller.physics import co2
from controller.physics.co2 import EXHAUST, Isobar
from controller.physics.co2_supply import along_line
from controller.physics.numerics import clamp
from controller.procedures.hold.settings import Model

LOWEST_P1 = 2.5e5  # Pa; the nozzles are choked above this
LEARNING_TIME = 240.0  # s


class Jet(NamedTuple):
    flow: float
    enthalpy: float


class Line(msgspec.Struct):
    wall: float = 0.0
    to_room: float = 0.0
    p1: float = LOWEST_P1
    """The last answer, which the next search starts from."""


class Conditions(msgspec.Struct):
    """What the gas is doing on this scan."""

    time: float = 0.0
    room: float = 0.0
    supplied: float = 0.0
    """The enthalpy of the gas that leaves the open bank."""
    highest: float = 0.0
    """The most P1 that can be had."""
    p1: float = 0.0
    is_open: bool = False
    """The solenoid, since the last scan."""
    flow: float = 0.0
    enthalpy: float = 0.0
    """What the nozzles give at this P1, when the solenoid is open."""


class JetModel:
    def __init__(self, line: Line, guess: Model) -> None:
        self.line = line
        self.guess = guess

    def jet(self, p1: float, supplied: float) -> Jet:
        """The flow and enthalpy at the nozzles, for gas that leaves the cylinders with the enthalpy `supplied`."""
        wall = self.line.wall
        flow = co2.nozzle_flow(self.guess.nozzle_area, p1, wall)
        return Jet(flow, along_line(Isobar(p1), supplied, wall, self.guess.line_to_gas / flow))

    def follow(self, dt: float, room: float, taken: float) -> None:
        """The gas has been taking this many watts from the line."""
        line = self.line
        line.wall += dt * (line.to_room * (room - line.wall) - taken) / self.guess.line_heat_capacity

    def rest(self, seconds: float, room: float) -> None:
        """No gas has flowed for this long."""
        line = self.line
        line.wall = room + (line.wall - room) * math.exp(-seconds * line.to_room / self.guess.line_heat_capacity)

    def calibrate(self, p1: float, chamber: float) -> None:
        """In steady flow, the chamber shows how cold the end of the line is. A short one is far colder than guessed."""
        at_nozzles = Isobar(p1).temperature(EXHAUST.enthalpy(chamber))
        self.line.wall = min(self.line.wall, at_nozzles)

    def leak(self, chamber: float, room: float) -> float:
        return self.guess.chamber_to_room * (room - chamber)

    def learn(self, dt: float, room: float, chamber: float, flow: float, enthalpy: float) -> None:
        """In steady flow the chamber shows the jet's real enthalpy. The difference is heat that the line gained."""
        line, guess = self.line, self.guess.line_to_room
        missed = flow * (EXHAUST.enthalpy(chamber) - enthalpy) - self.leak(chamber, room)
        line.to_room += dt / LEARNING_TIME * missed / max(room - line.wall, 5.0)
        line.to_room = clamp(line.to_room, guess / 5, guess * 5)

    def pressure_for(self, wanted: Callable[[float], float], supplied: float, highest: float) -> float:
        """The P1 at which the jet has the enthalpy `wanted(flow)`, as near as the supply allows."""

        def too_warm(p1: float) -> float:
            flow, enthalpy = self.jet(p1, supplied)
            return enthalpy - wanted(flow)

        self.line.p1 = falling_root(too_warm, self.line.p1, LOWEST_P1, max(highest, LOWEST_P1), 1e4)
        return self.line.p1


def falling_root(function: Callable[[float], float], near: float, low: float, high: float, step: float) -> float:
    """Where a falling function crosses zero, or else the nearer end. Two calls do, when it has barely moved."""
    x = clamp(near, low, high)
    y = function(x)
    stride = step if y > 0 else -step
    while True:
        beyond = clamp(x + stride, low, high)
        if beyond == x:
            return x
        there = function(beyond)
        if there * y > 0:
            x, y, stride = beyond, there, stride * 2
        elif abs(beyond - x) > 2.5 * step:
            stride = (beyond - x) / 2
        else:
            return x if y == there else x + (beyond - x) * y / (y - there)
