"""Checks that a heater has the effect that it should. It knows nothing of setpoints, so it is always on.

Two things cannot happen on a healthy rig: a heater that beats the cooler without warming its thermometer,
and a thermometer that warms fast while its heater is off.
"""

from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property
from statistics import median
from typing import Annotated, NamedTuple

from controller.physics.numerics import clamp
from controller.physics.polyline import log_log
from controller.rig import Rig
from controller.rig.snapshot import Snapshot
from controller.rig.thermal.cooler import Kelvin
from controller.rig.thermal.model import Model
from controller.rig.thermal.settings import NetworkSettings
from controller.rig.wiring import Interlock
from controller.safety.check import Check
from hal.channels import Reading
from hal.errors import BadInput
from hal.schema import (
    Commands,
    Conductance,
    Duration,
    HeatCapacity,
    NotNegative,
    Reads,
    TemperatureDifference,
    Within,
)
from hal.units import FRACTION, POWER, TEMPERATURE, TEMPERATURE_DIFFERENCE, TIME

# The heat capacity is only roughly known, so a rise is judged with this much room either way.
LEAST_SHARE = 0.25
MOST_SHARE = 2.0
OFF = 0.01  # of the heater's range


class HeaterSettings(Interlock, kw_only=True):
    """A heater that does not warm its thermometer (it is open, or that has fallen off), or that is stuck on."""

    heater: Annotated[str, Commands(POWER)]
    """The heater's output."""
    thermometer: Annotated[str, Reads(TEMPERATURE)]
    """The input that it should warm."""
    cooling: Annotated[float, POWER, NotNegative]
    """The most that the cooler can ever take away. Power beyond this must warm the thermometer."""
    plus_cooler: Annotated[float, FRACTION, Within(0.0, 10.0)] = 0.0
    """While the compressor runs, this share of what [network] says that its cooler lifts is added to `cooling`."""
    load: Annotated[float, POWER, NotNegative] | None = None
    """The most that can leak in. Faster warming with the heater off means that it is stuck on. Optional."""
    heat_capacity: HeatCapacity | dict[Kelvin, HeatCapacity] | None = None
    """Of all that it warms, if not from [network]: one figure, or { "20 K" = "10 J/K", "300 K" = "500 J/K" }."""
    witness: Annotated[str, Reads(TEMPERATURE)] | None = None
    """A thermometer between the heater and the cooler. It shows up a loose thermometer at any heater power."""
    conductance: Conductance | None = None
    """With `witness`: well over the most that the link between the two thermometers can conduct."""
    agree: TemperatureDifference = 0.2
    """With `witness`: how far the two calibrations may differ."""
    within: Duration = 30.0
    """The least time over which it is judged: several times the thermometer's lag."""
    rise: TemperatureDifference = 1.0
    """The least change that is judged: well above the thermometer's noise."""

    def validate(self) -> None:
        if bool(self.witness) != bool(self.conductance) or self.witness == self.thermometer:
            raise BadInput("a `witness` must be another thermometer, and goes with a `conductance`.")


class _Mode(Enum):
    HIGH = auto()
    OFF = auto()


class _Drive(NamedTuple):
    mode: _Mode
    watts: float
    """What warms the thermometer's body: at least this with the heater high, and at most this with it off."""


class _Spell:
    """A stretch of time in which the heater was high, or off."""

    def __init__(self, now: float, temperature: float) -> None:
        self.began, self.coldest = now, temperature
        self.expected = 0.0
        """Kelvin."""


class HeaterCheck(Check[HeaterSettings]):
    Settings = HeaterSettings

    def __init__(self, settings: HeaterSettings, rig: Rig) -> None:
        super().__init__(settings, rig)
        self._top = rig.outputs[settings.heater].top
        self._readings: deque[Reading] = deque(maxlen=3)
        self._spell: _Spell | None = None
        self._mode: _Mode | None = None
        self._verdict: str | None = None
        if settings.cooling >= self._top:
            message = f"must be less than the `max` of {settings.heater}, or the check could never trip."
            raise BadInput(message, key="cooling")
        if settings.load is not None and MOST_SHARE * settings.load >= self._top:
            message = f"must be less than half the `max` of {settings.heater}, or the check could never trip."
            raise BadInput(message, key="load")
        self._model = Model.of(rig) if rig.optional(NetworkSettings) else None
        heaters = self._model.heaters if self._model else {}
        self._body = next((n for n, heater in heaters.items() if heater == settings.heater), None)
        if self._body is None and not settings.heat_capacity:
            raise BadInput("give it a `heat_capacity`, since no body of [network] has this heater.")
        if self._body is None and settings.plus_cooler:
            raise BadInput("no body of [network] has this heater, so its cooler is not known.", key="plus_cooler")

    @cached_property
    def _heat_capacity(self) -> Callable[[float], float]:
        given = self.settings.heat_capacity
        if not given:
            assert self._model
            assert self._body is not None
            network, mass = self._model.network, self._model.cold_mass(self._body)
            return lambda temperature: network.heat_capacity(temperature, mass)
        points = given if isinstance(given, dict) else {1.0: given}
        low, high = min(points), max(points)
        law = log_log({low / 2: points[low], **points}.items())
        return lambda temperature: law(clamp(temperature, low, high))

    def cause(self, snap: Snapshot) -> str | None:
        reading = snap.readings[self.settings.thermometer]
        if reading.value is None:  # it has its own alarm, and stops any procedure that uses it
            self._readings.clear()
            self._change_to(None)
            return None
        if self._readings and reading.time <= self._readings[-1].time:
            return self._verdict
        self._readings.append(reading)
        if len(self._readings) == self._readings.maxlen:
            self._follow(snap)
        return self._verdict

    def _follow(self, snap: Snapshot) -> None:
        """Take a new reading in. The middle one of the last three is used, so that no wrong sample counts."""
        limits = self.settings
        before, middle, _ = self._readings
        temperature = median(reading.value or 0.0 for reading in self._readings)
        drive = self._drive(snap, temperature)
        if drive is None:
            self._change_to(None)
            return
        if drive.mode is not self._mode:
            self._change_to(drive.mode)
        if self._spell is None:
            self._spell = _Spell(middle.time, temperature)
        spell = self._spell
        spell.coldest = min(spell.coldest, temperature)
        spell.expected += drive.watts * (middle.time - before.time) / self._heat_capacity(temperature)
        seconds = middle.time - spell.began
        risen = temperature - spell.coldest
        if seconds >= limits.within and max(spell.expected, risen) >= limits.rise:
            self._verdict = self._judge(spell.expected, risen, seconds)
            self._spell = None

    def _change_to(self, mode: _Mode | None) -> None:
        self._mode = mode
        self._spell = None
        self._verdict = None

    def _drive(self, snap: Snapshot, temperature: float) -> _Drive | None:
        """None at a power where anything that the thermometer does could be right."""
        limits = self.settings
        power = snap.outputs[limits.heater]
        if power <= OFF * self._top:
            return None if limits.load is None else _Drive(_Mode.OFF, power + limits.load)
        relay = self._model.settings.heater_enable if self._model else None
        if relay and snap.value(relay) is None:  # its module's watchdog may have opened it
            return None
        cooling = self._most_cooling(snap, temperature)
        return _Drive(_Mode.HIGH, power - cooling) if power > cooling else None

    def _most_cooling(self, snap: Snapshot, temperature: float) -> float:
        limits = self.settings
        cooling = limits.cooling + self._cooler_allowance(snap, temperature)
        colder = snap.value(limits.witness) if limits.witness else None
        if colder is None or limits.conductance is None:
            return cooling
        through_link = limits.conductance * max(temperature - colder + limits.agree, 0.0)
        return min(cooling, through_link)

    def _cooler_allowance(self, snap: Snapshot, temperature: float) -> float:
        model = self._model
        if not self.settings.plus_cooler or model is None or self._body is None:
            return 0.0
        head = model.head_of(self._body)
        compressor = model.settings.compressor
        if head is None or (compressor and snap.value(compressor.run) == 0):
            return 0.0
        return self.settings.plus_cooler * max(model.network.heads[head].cooler.capacity(temperature), 0.0)

    def _judge(self, expected: float, risen: float, seconds: float) -> str | None:
        heater, show = self.settings.heater, TEMPERATURE_DIFFERENCE.show
        seen = f"{self.settings.thermometer} rose {show(round(risen, 2))} in {TIME.show(round(seconds))}"
        if self._mode is _Mode.HIGH and risen < LEAST_SHARE * expected:
            return (
                f"{seen}, when {heater} should have warmed it by {show(round(expected, 1))} or more. "
                "Has the thermometer fallen off, or is the heater open or cut off?"
            )
        if self._mode is _Mode.OFF and risen > MOST_SHARE * expected:
            return f"{seen} with {heater} off. Is the heater stuck on, or is heat leaking in?"
        return None

    def rule(self) -> str:
        limits = self.settings
        stuck = "" if limits.load is None else ", or warms fast with it off"
        return f"{limits.thermometer} does not warm with {limits.heater} above {POWER.show(limits.cooling)}{stuck}"
