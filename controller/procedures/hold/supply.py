"""The cylinder banks: which one is open, what is left in each, and the warm-air fan."""

import msgspec

from controller.physics import co2
from controller.physics.co2 import Isobar
from controller.physics.co2_supply import contents
from controller.physics.numerics import clamp
from controller.procedures.hold.forecast import Cylinders, Outlook
from controller.procedures.hold.settings import HoldSettings
from controller.procedures.loops.samples import Samples
from controller.procedures.timers import Timers
from controller.rig.snapshot import Snapshot
from hal.channels import Reading

WORTH_CHANGING = 3e5  # Pa by which another bank must beat the spent one
SWAP_JUMP = 5e5  # Pa between two reviews, which no bank does by itself
LEAP = 0.7e5  # Pa; a shut bank whose pressure rises this far above its recent past has been replaced
RECENT = 15.0  # s; even with the fan on, a bank gains less than a third of LEAP in this time
SETTLING = 5.0  # s for which the pressure must stay up
GRACE = 180.0  # s after a bank is shut, in which its pressure springs back as the cold surface of its liquid mixes in
LEAST_SUPPLY = 15e5  # Pa
NEARLY_DRY = 0.15  # of a bank's contents, as liquid
OUTSIDE = 0.4  # of the way from the boiling point to the room, that a bank's thermometer may read
FAN_HYSTERESIS = 2.0  # K
BOILING = 3.0  # K; a bank whose pressure says that it is this much colder than it is has no liquid left
# The first guesses for a bank of two 47 L cylinders. Another is taken to be in proportion to its volume.
USUAL_VOLUME, USUAL_STEEL, USUAL_TO_ROOM, USUAL_TO_FAN = 0.094, 40_000.0, 20.0, 40.0  # m3, J/K, W/K, W/K
PRIOR = 6000.0  # K s of measurement that the rig file's guess at a conductance is worth
FORGETTING = 0.985  # for each review: about an hour


class BankState(msgspec.Struct):
    used: float = 0.0
    spent: bool = False
    pressure: float | None = None
    """At the last review."""


class SupplyState(msgspec.Struct):
    banks: list[BankState] = []
    active: int = 0
    used: float = 0.0
    fan: bool = False
    reviewed: float = 0.0
    drawn: float = 0.0
    """Since the last review."""
    gained: list[float] = msgspec.field(default_factory=lambda: [0.0, 0.0])
    exposure: list[float] = msgspec.field(default_factory=lambda: [0.0, 0.0])
    """Joules that the open bank has taken from the room, and the K s that it took them in: fan off, fan on."""


class _Gauge:
    """Watches a shut bank's pressure for a sudden rise that lasts."""

    def __init__(self, last_seen: float | None) -> None:
        self._samples = Samples()
        self._last_seen = last_seen
        self._recent: float | None = None
        self._began = self._time = 0.0
        self._timers = Timers()

    def has_leapt(self, reading: Reading) -> bool:
        if reading.value is None:
            return False
        self._samples.take(reading)
        pressure, now = self._samples.middle, reading.time
        if self._recent is None:
            self._recent = self._last_seen or pressure
            self._began = self._time = now
        leap = SWAP_JUMP if now - self._began < GRACE else LEAP
        risen = pressure > max(self._recent + leap, LEAST_SUPPLY)
        if not risen:
            self._recent += (pressure - self._recent) * min((now - self._time) / RECENT, 1.0)
        self._time = now
        if not self._timers.lasted("risen", risen, now, SETTLING):
            return False
        self._recent = pressure
        return True


class Supply:
    def __init__(self, state: SupplyState, settings: HoldSettings) -> None:
        self.state = state
        self.settings = settings
        self._gauges: dict[int, _Gauge] = {}
        state.banks = state.banks or [BankState() for _ in settings.banks]

    @property
    def gauge(self) -> str:
        """The open bank's."""
        return self.settings.banks[self.state.active].pressure

    def pressure(self, snap: Snapshot) -> float:
        return snap.need(self.gauge)

    def enthalpy(self, snap: Snapshot, room: float) -> float:
        """Of the gas that leaves the open bank."""
        gas = Isobar(self.pressure(snap))
        # Less the margin, so that the loop feels no step when the last liquid goes.
        return gas.enthalpy(self._temperature(snap, self.state.active, gas.dew, room) - BOILING)

    def _temperature(self, snap: Snapshot, n: int, boiling: float, room: float) -> float:
        """While there is liquid, the pressure is a better thermometer than one on the outside."""
        wiring = self.settings.banks[n]
        outside = snap.value(wiring.temperature) if wiring.temperature else None
        if outside is None or outside <= boiling + BOILING:
            return boiling
        # The steel is warmer than the liquid's surface, and its thermometer feels the room. So where the gas that has
        # been drawn leaves plenty of liquid, it takes far more to show that there is none.
        liquid = contents(self._mass(n), wiring.volume, boiling).liquid
        if liquid > NEARLY_DRY * wiring.contents and outside <= boiling + BOILING + OUTSIDE * (room - boiling):
            return boiling
        return outside

    def draw(self, mass: float) -> None:
        self.state.used += mass
        self.state.drawn += mass
        self.state.banks[self.state.active].used += mass

    def change_over(self, snap: Snapshot) -> bool:
        """Go on to the next bank that has clearly more pressure. A spent one stays shut: somebody may be undoing it."""
        state, banks = self.state, self.settings.banks
        left = snap.value(banks[state.active].pressure)
        least = (left or 0.0) + WORTH_CHANGING
        for step in range(1, len(banks)):
            n = (state.active + step) % len(banks)
            if not state.banks[n].spent and (snap.value(banks[n].pressure) or 0.0) > least:
                state.banks[state.active].spent = left is not None
                state.active, state.banks[n].pressure, state.drawn = n, None, 0.0
                return True
        return False

    def demands(self, snap: Snapshot) -> dict[str, float]:
        settings, state = self.settings, self.state
        demands = {settings.banks[state.active].valve: 1.0}
        limit = settings.cylinder_limit - (0.0 if state.fan else FAN_HYSTERESIS)
        readings = (snap.value(bank.temperature) for bank in settings.banks if bank.temperature)
        state.fan = settings.warm_cylinders and all(t is not None and t < limit for t in readings)
        if settings.fan:
            demands[settings.fan] = float(state.fan)
        return demands

    def watch_for_swaps(self, snap: Snapshot) -> list[int]:
        """The shut banks that have just been replaced.

        A spent bank warms up again to the pressure of a fresh one, so the pressure alone tells nothing. But it warms
        slowly, and a swap shows as a sudden rise: from the old bank's pressure, or from a gauge that was let down.
        """
        state, swapped = self.state, []
        for n, (bank, wiring) in enumerate(zip(state.banks, self.settings.banks, strict=True)):
            if n == state.active:
                self._gauges.pop(n, None)
            elif self._gauges.setdefault(n, _Gauge(bank.pressure)).has_leapt(snap.readings[wiring.pressure]):
                bank.used, bank.spent = 0.0, False
                swapped.append(n)
        return swapped

    def review(self, snap: Snapshot, room: float) -> None:
        """Learn from the time since the last review."""
        state = self.state
        for n, (bank, wiring) in enumerate(zip(state.banks, self.settings.banks, strict=True)):
            pressure = snap.value(wiring.pressure)
            if pressure is None:
                continue
            if bank.pressure is not None and n == state.active:
                self._learn(snap, bank.pressure, pressure, room)
            bank.pressure = pressure
        state.reviewed, state.drawn = snap.time, 0.0

    def _learn(self, snap: Snapshot, before: float, after: float, room: float) -> None:
        """The bank's energy balance gives the heat that it has had from the room."""
        state, wiring = self.state, self.settings.banks[self.state.active]
        was, now = co2.saturation_temperature(before), co2.saturation_temperature(after)
        bank = contents(self._mass(state.active), wiring.volume, now)
        boils = bank.liquid > 0 and self._temperature(snap, state.active, now, room) == now
        if boils and abs(after - before) < SWAP_JUMP:
            stored = (bank.heat_capacity + self._guessed(state.active).heat_capacity) * (now - was)
            exposure = (room - (now + was) / 2) * (snap.time - state.reviewed)
            fan = int(state.fan)
            state.gained[fan] = FORGETTING * state.gained[fan] + stored + state.drawn * bank.draw_heat
            state.exposure[fan] = FORGETTING * state.exposure[fan] + exposure

    def _guessed(self, n: int) -> Cylinders:
        """With the fan as it is now."""
        model, volume = self.settings.model, self.settings.banks[n].volume
        size = volume / USUAL_VOLUME
        steel = model.steel_heat_capacity or USUAL_STEEL * size
        if self.state.fan:
            return Cylinders(volume, steel, model.bank_to_fan or USUAL_TO_FAN * size)
        return Cylinders(volume, steel, model.bank_to_room or USUAL_TO_ROOM * size)

    def _learnt(self, n: int) -> Cylinders:
        """Each bank's heat gain is taken to be as far from its guess as the open bank's has proved to be."""
        state = self.state
        guess = self._guessed(state.active).to_room
        learnt = (guess * PRIOR + state.gained[state.fan]) / (PRIOR + max(state.exposure[state.fan], 0.0))
        cylinders = self._guessed(n)
        return cylinders._replace(to_room=cylinders.to_room * clamp(learnt / guess, 1 / 5, 5))

    def _mass(self, n: int) -> float:
        full = self.settings.banks[n].contents
        return max(full - self.state.banks[n].used, 0.05 * full)

    def time_left(self, snap: Snapshot, outlook: Outlook) -> float:
        """Over the open bank and every fresh one."""
        total = 0.0
        for n, wiring in enumerate(self.settings.banks):
            pressure = snap.value(wiring.pressure)
            if pressure is None or self.state.banks[n].spent or pressure < 6e5:
                continue
            mass, boiling = self._mass(n), co2.saturation_temperature(pressure)
            temperature = self._temperature(snap, n, boiling, outlook.room)
            if temperature > boiling:
                mass = min(mass, wiring.volume * co2.vapour_density(boiling) * boiling / temperature)
            total += outlook.time_left(mass, temperature, self._learnt(n))
        return total
