"""Lets the grips cool before the first start, on a rig where they keep the specimen too warm.

In a weak flow, heavy grips take over half an hour to cool, and the test would begin with the gas at its furthest from
the setpoint. So the machine waits. Where the gas would be far off, the specimen waits on the cold side of its band,
which cools the grips sooner, and is brought back in time for the start.
"""

from enum import Enum, auto
from typing import NamedTuple

from controller.physics.numerics import clamp
from controller.procedures.hold.fault_checks import Window
from controller.procedures.hold.settings import HoldSettings
from controller.procedures.timers import Timers

# The longest wait from the start of the pull-down: in soaks, since a short soak asks for haste, and in timeouts.
MOST_SOAKS, MOST_OF_TIMEOUT = 29, 0.97
WORTH_CHILLING = 2.0  # the offset that is needed, in bands of the gas
DEEPEST = 1.5  # of the specimen's band, which keeps the specimen inside it
# Times, as shares of the lag with which the specimen follows the gas's aim.
CONFIRMING = 0.5
RAMP, EASING = 1.5, 0.25  # a brisker change would be taken for an oscillation of the gas loop
WAY_BACK = 3.0
STEADY, SLOWED, STEADY_FOR = 0.06, 0.15, 240.0  # K, K, s
STAYS_STEADY = 120.0  # s, since a rise and a fall also come to nothing for a moment


class Grips(NamedTuple):
    """How things stand on this scan."""

    need: float
    """The offset that the resting specimen needs. Zero if that is not known, or if the machine has run."""
    most: float
    """The offset that it may have."""
    room: float
    """How much colder still the gas can be run."""
    lag: float
    """How long the specimen takes to follow a change in the gas's aim."""


class _Stage(Enum):
    WAITING = auto()
    CHILLING = auto()
    COMING_BACK = auto()
    OVER = auto()


class GripChill:
    """It is not saved: a run that is resumed before its first start begins the wait again."""

    def __init__(self, settings: HoldSettings) -> None:
        self.kelvin = 0.0
        """How much colder the gas is run for the grips' sake."""
        self.waiting = False
        """A later start would need less offset, or the specimen is not yet back from its chill."""
        self._band = settings.band
        self._depth = min(settings.grip_chill, DEEPEST * settings.specimen_band)
        self._time_left = min(MOST_SOAKS * settings.soak, MOST_OF_TIMEOUT * settings.timeout)
        self._stage = _Stage.WAITING
        self._ramp = self._lag = 0.0
        self._history = Window()
        self._timers = Timers()

    @property
    def chilling(self) -> bool:
        return self._stage is _Stage.CHILLING

    @property
    def under_way(self) -> bool:
        return self._stage in (_Stage.CHILLING, _Stage.COMING_BACK)

    def step(self, now: float, dt: float, grips: Grips) -> None:
        self._time_left -= dt
        if self._stage is not _Stage.COMING_BACK:  # or a gas loop that is retuned would put the start off
            self._lag = grips.lag
        cooling = self._are_cooling(now, grips.need)
        self._next_stage(now, grips, cooling)
        self.waiting = self.under_way or (self._stage is _Stage.WAITING and cooling and self._time_left > 0)
        depth = min(self._depth, grips.room) if self.chilling else 0.0
        most = self._depth * dt / (RAMP * self._lag)
        self._ramp += clamp(depth - self._ramp, -most, most)
        self.kelvin += (self._ramp - self.kelvin) * dt / (EASING * self._lag + dt)

    def _are_cooling(self, now: float, need: float) -> bool:
        """The gas would have to leave its band, by an amount that is still changing."""
        out_of_band = need > self._band
        change = self._history.rise(out_of_band, now, need, STEADY_FOR)
        if not self.chilling:
            level = change is not None and abs(change) <= STEADY
            steady = self._timers.lasted("level", level, now, STAYS_STEADY)
            return out_of_band and not steady
        # Chilled grips pass the temperature that they will settle at while they are still cooling.
        has_shown = self._timers.lasted("chilled", True, now, RAMP * self._lag + STEADY_FOR)
        slowed = has_shown and change is not None and change >= -SLOWED
        return out_of_band and not slowed

    def _next_stage(self, now: float, grips: Grips, cooling: bool) -> None:
        way_back = WAY_BACK * self._lag
        may_chill = cooling and min(self._depth, grips.room) > 0 and self._time_left > way_back
        if self._stage is _Stage.WAITING:
            worthwhile = may_chill and min(grips.need, grips.most) > WORTH_CHILLING * self._band
            if self._timers.lasted("worthwhile", worthwhile, now, CONFIRMING * self._lag):
                self._stage = _Stage.CHILLING
        elif self.chilling:
            if not may_chill:
                self._stage = _Stage.COMING_BACK
        elif self._timers.lasted("back", True, now, way_back):
            self._stage = _Stage.OVER
