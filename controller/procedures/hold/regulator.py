"""The pressure controller: how slow it is, and what must be asked of it to get the P1 that is wanted."""

import msgspec

from controller.physics.numerics import clamp

USUAL_LAG = 2.0  # s, until it has been timed
MOST_TRIM = 2e5  # Pa of droop and backlash that are made up for
TRIMMING = 0.5  # of a shortfall, in each time constant
# Backlash swallows the small changes that a sensitive rig needs. A brisk nudge, of limited size, takes it up.
NUDGE, MOST_NUDGE = 0.8, 0.3e5  # for each second of lag; Pa
QUICKENING = 0.5  # the lag that is left then, as a share of the controller's own
LEAST_STEP = 2e5  # Pa; a line that is fuller than this at the start cannot time it
ONE_LAG = 0.63  # of a step


class RegulatorState(msgspec.Struct):
    lag: float = USUAL_LAG
    trim: float = 0.0
    """What is asked for beyond the P1 that is wanted."""


class Regulator:
    def __init__(self, state: RegulatorState) -> None:
        self.state = state
        self._expected: float | None = None
        self._first: float | None = None
        self._timed = False

    @property
    def remaining_lag(self) -> float:
        return QUICKENING * self.state.lag

    def time_filling(self, elapsed: float, asked: float, p1: float) -> None:
        """One scan of filling the line at the start, `elapsed` seconds after `asked` was first asked for."""
        if self._first is None:
            self._first = p1
        step = asked - self._first
        if not self._timed and step > LEAST_STEP and p1 - self._first >= ONE_LAG * step:
            self.state.lag = max(elapsed, 1.0)
            self._timed = True

    def command(self, dt: float, wanted: float, p1: float, free: bool) -> float:
        """`free` says that P1 can follow: gas flows, and the supply has pressure to spare."""
        state = self.state
        if self._expected is None or not free:
            self._expected = p1
        shortfall = self._expected - p1
        # A large gap is a line that is still emptying, or a fault. Neither is droop.
        if abs(shortfall) < MOST_TRIM:
            state.trim += TRIMMING * shortfall * dt / (state.lag + 1.0)
            state.trim = clamp(state.trim, -MOST_TRIM, MOST_TRIM)
        self._expected += (wanted - self._expected) * min(dt / self.remaining_lag, 1.0)
        return wanted + state.trim + clamp(NUDGE * state.lag * shortfall, -MOST_NUDGE, MOST_NUDGE)
