"""Measures a rig's gain and lag while a loop runs, so that the user need give no gains.

A small sine wave is added to the loop's output. After each period, the wave in the temperature is compared with the
wave in the drive, as a lock-in amplifier would. The period is steered to where the temperature lags by 135 degrees.
That is about where a PID loop comes nearest to oscillating, so the period and the gain there are all that it needs.
"""

import cmath
import math
from collections import deque
from statistics import median
from typing import NamedTuple

import msgspec

from controller.physics.numerics import clamp

FAR_OFF = math.radians(35)  # from the lag that is sought; more than this counts as this
FOLLOW = 0.7  # of the way to the median of the last few measurements
MOST_CHANGE = 2.0  # of the gain, on one measurement
AGREEMENT = 1.4  # between a measurement and the gain in use, for it to be trusted
MOST_WAVES = 8  # to wait for that
REMEMBERED = 9  # measurements of the lag, so that a few that were disturbed do not count
PEAKING = 1.4  # by about this much the closed loop enlarges a wave of the measured period
CLEAR = 0.5  # of the wave that was meant, for it to count as having been given
FAINTEST = 0.06  # K, summed over periods; less would be lost in the noise
MOST_PERIODS = 4  # that a faint wave is summed over
LOUDER, LOUDEST = 2.0, 16.0  # by how much a faint wave is enlarged: each period, and in all
LEAST_DRIVE, MOST_DRIVE = 0.2, 3.0  # times the wave that was added; the loop's own answer is in the drive too
DISTURBED = 2.5  # times the wave that was meant; more is something else's doing
BACK_OFF = 1.6
PRESS_ON = 4.0
HUNTING_TO_SOUGHT = 1.4  # a loop oscillates at a shorter period than the one that is sought, by about this much
FORGETTING = 0.98  # in each period, of a gain that made the loop oscillate
BELIED, BELIED_FORGETTING = 0.5, 0.8  # the same for each measurement that is under this share of that gain


class Response(msgspec.Struct):
    """How the rig answers a wave that it lags by 135 degrees. Zeros stand for nothing known."""

    gain: float = 0.0
    """Kelvin of cooling for each unit of drive."""
    period: float = 0.0
    confirmed: bool = False
    """A measurement has borne these out."""
    waves: int = 0
    """How many have been tried since the rig last moved far."""


class Bounds(NamedTuple):
    first_gain: float
    first_period: float
    """A cautious guess, for a rig that has not been measured."""
    least_gain: float
    shortest: float
    longest: float
    lag: float = 135.0
    """In degrees."""
    most_gain: float = math.inf
    """A measurement of more is not believed. Oscillation is."""


class SelfTuner:
    def __init__(self, response: Response, bounds: Bounds) -> None:
        self.response = response
        self.drive_lag = 0.0
        """By how many seconds the drive that is measured follows the loop's output."""
        self._bounds = bounds
        self._hunted_at = 0.0
        self._swung_at = math.inf
        """The least and the most that the gain is believed to be, from how the loop has oscillated."""
        self._sought: deque[float] = deque(maxlen=REMEMBERED)
        """The periods that the last measurements asked for, whatever the bounds allow."""
        self._middle_sought = math.inf
        self._first_wave = True
        self._drive, self._temperature = _LockIn(), _LockIn()
        self._adopt(response.gain or bounds.first_gain, response.period or bounds.first_period)

    def _adopt(self, gain: float, period: float) -> None:
        self.response.gain, self.response.period = gain, period
        self._gains: list[float] = []
        self._periods: list[float] = []
        self._sized_for = gain
        self._angle = 0.0
        self._clear()

    def _clear(self) -> None:
        self._drive.sum = self._temperature.sum = 0j
        self._summed = 0
        self._meant = 0.0

    @property
    def settled(self) -> bool:
        return self.response.confirmed or self.response.waves >= MOST_WAVES

    @property
    def own_period(self) -> float:
        """The period with the lag that is sought, even where it is past the bounds. Infinite if it is not known."""
        return self._middle_sought if self.response.confirmed else math.inf

    @property
    def _too_slow(self) -> bool:
        """The wave is far too quick for this rig, so only oscillation has shown what gain the loop can bear."""
        return bool(self._sought) and math.isinf(self._middle_sought)

    def remember(self, memory: dict[str, float], name: str) -> None:
        memory[f"{name}_gain"] = self.response.gain
        memory[f"{name}_period"] = self.response.period

    def recall(self, memory: dict[str, float], name: str) -> None:
        if f"{name}_gain" in memory:
            # The rig may have been rebuilt since, so it is measured again, from no bolder than twice a first guess.
            self._adopt(max(memory[f"{name}_gain"], self._bounds.first_gain / 2), memory[f"{name}_period"])

    def doubt(self) -> None:
        """The rig has another temperature or another supply, where its gain may be far higher."""
        self.response.waves = 0
        self.response.confirmed = False
        self._swung_at = math.inf
        self._adopt(max(self.response.gain, self._bounds.first_gain), self.response.period)

    def back_off(self, hunting_period: float) -> None:
        """The loop is oscillating, so the rig has more gain than was thought, and perhaps more lag."""
        response = self.response
        period = math.sqrt(response.period * HUNTING_TO_SOUGHT * hunting_period)
        self._hunted_at = response.gain * math.sqrt(BACK_OFF)
        self._swung_at = math.inf
        self._adopt(response.gain * BACK_OFF, clamp(period, self._bounds.shortest, self._bounds.longest))

    def press_on(self) -> None:
        """The loop swings far more slowly than its period, so a gain that is still a guess was too cautious."""
        response = self.response
        if not response.confirmed:
            self._swung_at = max(response.gain / PRESS_ON, self._bounds.least_gain, self._hunted_at)
            self._adopt(self._swung_at, response.period)

    def restart(self) -> None:
        """The loop has not been running, so the last samples are old."""
        self._drive, self._temperature = _LockIn(), _LockIn()
        self._first_wave = True
        self._angle = 0.0
        self._clear()

    def wave(self, dt: float, swing: float, largest: float, drive: float, temperature: float) -> float:
        """One scan. Returns what to add to the loop's output, for a wave of about `swing` kelvin either way.

        A `swing` of zero gives no wave. `drive` is what the rig was really given since the last scan.
        """
        periods = dt / self.response.period
        self._angle += math.tau * periods
        turn = cmath.rect(periods, -self._angle)
        self._drive.take(drive, periods, turn)
        self._temperature.take(temperature, periods, turn)
        amplitude = min(swing / PEAKING / self._sized_for, largest)
        if not swing:
            self._first_wave = False
            self._angle = 0.0
            self._clear()
        elif self._angle >= math.tau:
            self._angle -= math.tau
            self._judge(amplitude, swing)
        return amplitude * math.sin(self._angle)

    def _judge(self, amplitude: float, swing: float) -> None:
        response = self.response
        response.waves += 1
        self._summed += 1
        self._meant += amplitude
        if not self._too_slow:
            self._hunted_at *= FORGETTING
        self._swung_at /= FORGETTING
        found = self._temperature.amplitude
        expected = swing * self._summed
        if self._first_wave:  # it holds the jolt of the loop's start
            self._first_wave = False
            self._clear()
        elif response.confirmed and found > DISTURBED * expected:
            self._sized_for = min(self._sized_for * LOUDER, response.gain * LOUDER)
            self._clear()
        elif found > FAINTEST and LEAST_DRIVE * self._meant < self._drive.amplitude < MOST_DRIVE * self._meant:
            self._measured(-self._temperature.sum / self._drive.sum)
            self._sized_for = math.sqrt(self._sized_for * response.gain)
            self._clear()
        elif found < CLEAR * expected:
            self._sized_for = max(self._sized_for / LOUDER, response.gain / LOUDEST)
        if self._summed >= MOST_PERIODS or found > FAINTEST:
            self._clear()

    def _measured(self, answer: complex) -> None:
        response, bounds = self.response, self._bounds
        answer /= complex(1.0, math.tau * self.drive_lag / response.period)
        sought = math.radians(bounds.lag)
        lag = sought - cmath.phase(answer * cmath.rect(1.0, sought))
        # The period that is sought is estimated as if the rig were three equal lags, each with a third of the angle.
        tangent = math.tan(clamp(lag, sought - FAR_OFF, sought + FAR_OFF) / 3)
        period = response.period * tangent / math.tan(sought / 3)
        self._sought.append(period if lag < sought + FAR_OFF else math.inf)
        self._middle_sought = median(self._sought)
        period = clamp(period, bounds.shortest, bounds.longest)
        gain = abs(answer)
        # A longer period has more gain. A shorter one may have no less, so it is left to be measured.
        if period > response.period:
            gain *= ((1 + tangent**2) / (1 + (tangent * response.period / period) ** 2)) ** 1.5
        if lag > sought + 2 * FAR_OFF:  # so late an answer is more likely the tail of a swing than the wave's doing
            gain = min(gain, response.gain)
        gain = self._believed(gain)
        if self._gains and max(gain / response.gain, response.gain / gain, period / response.period) < AGREEMENT:
            response.confirmed = True
        kept = 4 if response.waves > MOST_WAVES else 2
        self._gains = [*self._gains[-kept:], gain]
        self._periods = [*self._periods[-kept:], period]
        change = (_middle(self._gains) / response.gain) ** FOLLOW
        response.gain *= clamp(change, 1 / MOST_CHANGE, MOST_CHANGE)
        response.period *= (_middle(self._periods) / response.period) ** FOLLOW

    def _believed(self, gain: float) -> float:
        """A measured gain, kept within the bounds and within what oscillation has shown."""
        # It may have oscillated in the pull-down, with mist at the nozzles and a gain that it no longer has.
        if gain < BELIED * self._hunted_at and not self._too_slow:
            self._hunted_at *= BELIED_FORGETTING
        least = max(self._bounds.least_gain, self._hunted_at)
        most = max(self._bounds.most_gain, self._hunted_at)
        return min(clamp(gain, least, most), self._swung_at)


def _middle(measured: list[float]) -> float:
    return math.exp(median(map(math.log, measured)))


class _LockIn:
    """Sums a signal against the wave. Only its bends count, so a drift adds nothing, even one that curves."""

    SMOOTHING = 1 / 8  # of a period, in each of three stages
    PASSED = 0.30  # of a wave of that period, by those stages

    def __init__(self) -> None:
        self.sum = 0j
        self._stages: tuple[float, float, float] | None = None

    def take(self, value: float, periods: float, turn: complex) -> None:
        first, second, third = self._stages or (value, value, value)
        share = periods / (self.SMOOTHING + periods)
        first += share * (value - first)
        second += share * (first - second)
        third += share * (second - third)
        self._stages = first, second, third
        self.sum += (first - 2 * second + third) * turn

    @property
    def amplitude(self) -> float:
        return 2 * abs(self.sum) / self.PASSED
