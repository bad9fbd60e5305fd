"""Follows a real cryostat with its nominal network: what the unmeasured bodies are at, and what each head lifts."""

import math
from typing import NamedTuple

import msgspec

from controller.physics.network import Drive
from controller.physics.numerics import clamp
from controller.procedures.loops.health import CoolerHealth, HealthState
from controller.rig.snapshot import Snapshot
from controller.rig.thermal.model import Model

TICK = 10.0  # s between heat balances
MEMORY = 1800.0  # s over which a head's strength is averaged
HEALTH_WINDOW = 300.0
NEAR_NO_LOAD = 1.15  # times the no-load temperature; below it a small error in temperature is a large one in capacity
WEAKEST, STRONGEST = 0.0, 5.0


class ObserverState(msgspec.Struct):
    temperatures: list[float] = []
    """Of each body and the room, at the last tick."""
    elapsed: float = 0.0
    heated: dict[str, float] = {}
    """Joules from each heater since then."""
    lifted: list[float] = []
    """For each head, the joules that it was seen to lift, fading with age."""
    modelled: list[float] = []
    health: HealthState = msgspec.field(default_factory=HealthState)


class Balance(NamedTuple):
    """A cold mass's mean watts over one tick."""

    lift: float
    """What its head should have lifted, less what leaked in."""
    heating: float
    released: float
    """What it gave up by cooling, if its masses are as written."""


class Observer:
    def __init__(self, state: ObserverState, model: Model, body: int) -> None:
        """It judges the health of the head that cools `body`."""
        self.state = state
        self.model = model
        self.body = body
        self.head = model.head_of(body)
        least = 0.0
        if self.head is not None:
            cooler = model.network.heads[self.head].cooler
            least = cooler.capacity(NEAR_NO_LOAD * cooler.no_load)
        self.health = CoolerHealth(state.health, HEALTH_WINDOW, least)
        self.balance: Balance | None = None
        """Of that head's cold mass, at the last tick."""
        self._unbroken = False

    def interrupt(self) -> None:
        """Scans were missed, and no balance can be struck over them."""
        self._unbroken = False
        self.balance = None

    def strength(self, head: int) -> float:
        """What a head is seen to lift over what it is modelled to. While cooling, it takes in any error of mass too."""
        state = self.state
        if not state.modelled or state.modelled[head] <= 0:
            return 1.0
        return clamp(state.lifted[head] / state.modelled[head], WEAKEST, STRONGEST)

    def drive(self) -> Drive:
        network = self.model.network
        return Drive([0.0] * network.room, [self.strength(head) for head in range(len(network.heads))])

    def spare(self) -> float:
        """The watts that the body's head should have left over, after what leaks in."""
        if self.head is None:
            return 0.0
        network, temperatures = self.model.network, self.state.temperatures
        lifted = network.heads[self.head].tangent(temperatures)[0]
        return lifted - network.inflow(temperatures, self.model.stages[self.head])

    def update(self, snap: Snapshot, measured: dict[int, float]) -> bool:
        """Call it on each scan while the compressor runs. Returns whether this was a tick."""
        state = self.state
        state.elapsed += snap.dt
        for heater in self.model.heaters.values():
            state.heated[heater] = state.heated.get(heater, 0.0) + snap.outputs[heater] * snap.dt
        if self._unbroken and state.elapsed < TICK:
            return False
        self.balance = None
        if self._unbroken:
            self._tick(measured)
        else:
            self._begin(measured)
        state.elapsed = 0.0
        state.heated = {}
        self._unbroken = True
        return True

    def _begin(self, measured: dict[int, float]) -> None:
        """At the start, or after a restart, over which no balance can be struck."""
        state, model = self.state, self.model
        if not state.temperatures:
            for n in range(model.network.room):
                near = [measured[m] for m in model.cold_mass(n) if m in measured]
                state.temperatures.append(max(near or measured.values(), default=model.settings.room))
            state.temperatures.append(model.settings.room)
            state.lifted = [0.0] * len(model.stages)
            state.modelled = [0.0] * len(model.stages)
        state.temperatures = [measured.get(n, t) for n, t in enumerate(state.temperatures)]
        self.health.interrupt()

    def _tick(self, measured: dict[int, float]) -> None:
        state = self.state
        drive = self.drive()
        for n, heater in self.model.heaters.items():
            drive.heating[n] = state.heated[heater] / state.elapsed
        before = state.temperatures
        state.temperatures = self._estimate(measured, drive)
        for head in range(len(self.model.stages)):
            if self._is_seen(head, measured):
                self._strike_balance(head, before, drive)
            elif head == self.head:
                self.health.interrupt()

    def _estimate(self, measured: dict[int, float], drive: Drive) -> list[float]:
        """Every temperature now: the network gives those that are not measured."""
        network = self.model.network
        temperatures, dt = self.state.temperatures, self.state.elapsed
        if len(measured) < network.room:
            drive.rates = {n: (t - temperatures[n]) / dt for n, t in measured.items()}
            # One step, of any length that is safe: a scan has no time for more, and an estimate may lag.
            temperatures = network.step(temperatures, dt, drive, change=0.2).temperatures
        return [measured.get(n, t) for n, t in enumerate(temperatures)]

    def _is_seen(self, head: int, measured: dict[int, float]) -> bool:
        """By its own thermometer if it has one, or else by any on its cold mass."""
        body = self.model.network.heads[head].body
        if body in self.model.thermometers:
            return body in measured
        return any(n in measured for n in self.model.stages[head])

    def _strike_balance(self, n: int, before: list[float], drive: Drive) -> None:
        """What a head lifted since the last tick is what came into its cold mass, and what that gave up."""
        state, network = self.state, self.model.network
        head, stage, dt = network.heads[n], self.model.stages[n], state.elapsed
        middle = [(a + b) / 2 for a, b in zip(before, state.temperatures, strict=True)]
        modelled, _ = head.tangent(middle)
        stored = network.enthalpy(state.temperatures, stage)
        leak = network.inflow(middle, stage)
        heating = sum(drive.heating[body] for body in stage)
        load = leak + heating
        released = network.enthalpy(before, stage) - stored
        if middle[head.body] > NEAR_NO_LOAD * head.cooler.no_load:
            fade = math.exp(-dt / MEMORY)
            state.lifted[n] = fade * state.lifted[n] + load * dt + released
            state.modelled[n] = fade * state.modelled[n] + modelled * dt
        if n == self.head:
            self.balance = Balance(modelled - leak, heating, released / dt)
            self.health.update(dt, modelled, load, stored)
