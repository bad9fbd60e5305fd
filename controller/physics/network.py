"""A lumped thermal network, in pure Python so that it can run inside a scan.

Nodes are numbered: the bodies first, and then the room. A step is linearly implicit, so that a light body on a
strong link does not limit it, and moves enthalpy, so that no heat is lost however fast the specific heat changes.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.physics.cooler import Cooler
from controller.physics.materials import Property
from controller.physics.numerics import eliminate
from controller.physics.paths import Path
from controller.physics.polyline import Polyline

SHORTEST_STEP = 1e-9
GROWTH = 1.25  # from one step to the next; with more, most would have to be tried twice


class Body:
    def __init__(self, name: str, parts: Sequence[tuple[float, Property]], load: float = 0.0) -> None:
        """`parts` are (mass, specific heat), and `load` is a steady heat input."""
        self.name, self.load = name, load
        grid = sorted({t for _, specific_heat in parts for t, _ in specific_heat.running_integral.points})
        self.enthalpy = Polyline((t, sum(mass * c.running_integral(t) for mass, c in parts)) for t in _apart(grid))
        self.temperature = self.enthalpy.inverse()

    def heat_capacity(self, temperature: float) -> float:
        return self.enthalpy.tangent(temperature)[1]


def _apart(grid: Sequence[float]) -> list[float]:
    """Without the points that two materials' grids share but for rounding."""
    return [t for n, t in enumerate(grid) if n == 0 or t - grid[n - 1] > 1e-6]


class Head(NamedTuple):
    """A cooler stage on a body."""

    name: str
    body: int
    cooler: Cooler
    other: int | None = None
    """The body on the same head's other stage."""

    def tangent(self, temperatures: Sequence[float]) -> tuple[float, float]:
        return self.cooler.tangent(temperatures[self.body], None if self.other is None else temperatures[self.other])


@dataclass
class Drive:
    """What acts on a network during a step."""

    heating: list[float]
    """Watts into each body."""
    strength: list[float]
    """Each head's share of its modelled capacity: 0 while it is off."""
    pressure: float = 0.0
    rates: Mapping[int, float] = field(default_factory=dict)
    """Bodies that are made to move at so many K/s, whatever heat that takes."""


class Step(NamedTuple):
    dt: float
    temperatures: list[float]
    lifted: float
    """Joules that the heads took out."""
    leaked: float
    """Joules that came in from the room and as steady loads."""


class Network:
    def __init__(self, bodies: Sequence[Body], paths: Sequence[Path], heads: Sequence[Head]) -> None:
        self.bodies, self.paths, self.heads = bodies, paths, heads
        self.index = {body.name: n for n, body in enumerate(bodies)}
        self.room = len(bodies)
        self._loads = [body.load for body in bodies]

    def drive(self, strength: float = 1.0, pressure: float = 0.0) -> Drive:
        """With every heater off."""
        return Drive([0.0] * len(self.bodies), [strength] * len(self.heads), pressure)

    def enthalpy(self, temperatures: Sequence[float], bodies: Sequence[int] | None = None) -> float:
        return sum(self.bodies[n].enthalpy(temperatures[n]) for n in (range(self.room) if bodies is None else bodies))

    def heat_capacity(self, temperature: float, bodies: Sequence[int]) -> float:
        return sum(self.bodies[n].heat_capacity(temperature) for n in bodies)

    def inflow(self, temperatures: Sequence[float], bodies: Sequence[int]) -> float:
        """The watts that reach a set of bodies from outside it in a good vacuum, heaters and heads apart."""
        total = sum(self._loads[n] for n in bodies)
        for path in self.paths:
            if sign := (path.b in bodies) - (path.a in bodies):
                total += sign * path.flow(temperatures[path.a], temperatures[path.b], 0.0)[0]
        return total

    def step(self, temperatures: Sequence[float], longest: float, drive: Drive, change: float = 0.05) -> Step:
        """As much of `longest` as moves no free body by more than `change` of its temperature."""
        dt = longest
        while True:
            moves, lifted, leaked = self._solve(temperatures, dt, drive)
            worst = max(0.0 if n in drive.rates else abs(move) / temperatures[n] for n, move in enumerate(moves))
            if worst <= change or dt <= SHORTEST_STEP:
                break
            dt *= 0.6 * change / worst
        after = list(temperatures)
        for n, body in enumerate(self.bodies):
            held, capacity = body.enthalpy.tangent(after[n])
            after[n] = after[n] + moves[n] if n in drive.rates else body.temperature(held + capacity * moves[n])
        return Step(dt, after, lifted * dt, leaked * dt)

    def steps(
        self, temperatures: Sequence[float], duration: float, drive: Drive, change: float = 0.05
    ) -> Iterator[Step]:
        """All the way through `duration`."""
        dt = duration
        while duration > 0:
            step = self.step(temperatures, min(GROWTH * dt, duration), drive, change)
            dt, temperatures, duration = step.dt, step.temperatures, duration - step.dt
            yield step

    def _solve(self, t: Sequence[float], dt: float, drive: Drive) -> tuple[list[float], float, float]:
        """Each body's move in kelvin, and the watts lifted and leaked, with every flow taken at the step's end."""
        room = self.room
        # The room has a row as the bodies do. It is left out of the solution, and then says what the room gave.
        matrix = [[0.0] * (room + 1) for _ in t]
        net = [*(load + watts for load, watts in zip(self._loads, drive.heating, strict=True)), 0.0]
        for n, body in enumerate(self.bodies):
            matrix[n][n] = body.enthalpy.tangent(t[n])[1] / dt
        for path in self.paths:
            a, b = path.a, path.b
            watts, g_a, g_b = path.flow(t[a], t[b], drive.pressure)
            net[a] -= watts
            net[b] += watts
            matrix[a][a] += g_a
            matrix[a][b] -= g_b
            matrix[b][a] -= g_a
            matrix[b][b] += g_b
        lifts = []
        for head, strength in zip(self.heads, drive.strength, strict=True):
            watts, slope = head.tangent(t)
            watts, slope = watts * strength, max(slope, 0.0) * strength
            net[head.body] -= watts
            matrix[head.body][head.body] += slope
            lifts.append((watts, slope, head.body))
        for n, rate in drive.rates.items():
            matrix[n], net[n] = [float(n == column) for column in range(room + 1)], rate * dt
        moves = eliminate(matrix, net, room)
        lifted = sum(watts + slope * moves[n] for watts, slope, n in lifts)
        leaked = sum(self._loads) - net[room] + sum(g * move for g, move in zip(matrix[room], moves, strict=False))
        return moves, lifted, leaked
