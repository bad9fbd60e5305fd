"""A stretch of wall time, thinned for a chart without losing a spike."""

from collections.abc import Sequence

import msgspec

from controller.record.rollups import WIDTHS

MOST_POINTS = 20_000


class History(msgspec.Struct):
    """Points in time order, not evenly spaced. Where the record has a gap there is one point of None."""

    time: list[float]
    low: dict[str, list[float | None]]
    high: dict[str, list[float | None]]


class Bins:
    """Gathers samples or roll-ups into at most `points` bins."""

    def __init__(self, channels: Sequence[str], start: float, end: float, points: int) -> None:
        self.channels, self.start, self.end = channels, start, end
        step = max((end - start) / (min(max(points, 3), MOST_POINTS) - 2), 1e-3)
        self.width = max((width for width in WIDTHS if width <= 2 * step), default=0)
        """The roll-up to read, or 0 for the samples themselves."""
        self._step = -(-step // self.width) * self.width if self.width else step
        self._times: dict[int, tuple[float, float]] = {}
        self._extremes: dict[str, dict[int, tuple[float, float]]] = {name: {} for name in channels}

    def place(self, time: float, every: float) -> int:
        """The bin of a time, at which samples came `every` so many seconds."""
        index = int(time // self._step)
        if index not in self._times:
            middle = (index + 0.5) * self._step if self.width else time
            self._times[index] = min(max(middle, self.start), self.end), every
        return index

    def add(self, index: int, channel: str, low: float, high: float) -> None:
        extremes = self._extremes[channel]
        old = extremes.get(index)
        extremes[index] = (low, high) if old is None else (min(low, old[0]), max(high, old[1]))

    def history(self) -> History:
        points: list[tuple[int, float]] = []
        for index, (time, every) in sorted(self._times.items()):
            if points and (index - points[-1][0] - 1) * self._step > 2 * every:
                points.append((index - 1, (points[-1][1] + time) / 2))
            points.append((index, time))
        found = {name: [extremes.get(index) for index, _ in points] for name, extremes in self._extremes.items()}
        return History(
            [time for _, time in points],
            {name: [pair[0] if pair else None for pair in pairs] for name, pairs in found.items()},
            {name: [pair[1] if pair else None for pair in pairs] for name, pairs in found.items()},
        )
