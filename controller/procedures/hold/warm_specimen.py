"""Tells the user when the gas is in band round a specimen that is not, since that will never run the test well."""

from collections import deque

from controller.procedures.hold.fault_checks import Window

STAYS_WARM = 180.0  # s before the user is told that only the specimen keeps the machine waiting
STOPS, WITHIN = 3, 1800.0  # so many stops in so many seconds are a habit

AT_REST = (
    'The gas is in band, but the specimen stays too warm for the machine to run. `control = "specimen"` in [hold] '
    "runs the gas colder to hold it, and so does a larger `max_offset`"
)
UNDER_LOAD = (
    "The machine keeps stopping, because the specimen heats itself out of its band. Slow the test, or set "
    '`control = "specimen"` in [hold], which runs the gas colder to hold it'
)


class WarmSpecimen:
    def __init__(self, band: float) -> None:
        self._band = band
        self._waiting = Window()
        self._stops: deque[float] = deque(maxlen=STOPS)
        self._was_permitted = False

    def words(self, now: float, excess: float, waiting: bool, permitted: bool, standing: str | None) -> str | None:
        """`waiting` says that the gas is at its aim and the machine is not yet permitted."""
        warm = excess > self._band
        if warm and self._was_permitted and not permitted:
            self._stops.append(now)
        self._was_permitted = permitted
        rise = self._waiting.rise(warm and waiting, now, excess, STAYS_WARM)
        # One that would be in band after cooling as much again is only slow.
        if rise is not None and excess + rise > self._band:
            return standing or AT_REST
        if self._keeps_stopping(now, bool(standing)):
            return standing or UNDER_LOAD
        return None if permitted else standing

    def _keeps_stopping(self, now: float, standing: bool) -> bool:
        """Once told, the user is not told again until a whole period has passed with no stop."""
        stops = self._stops
        if len(stops) < STOPS:
            return False
        return now - (stops[-1] if standing else stops[0]) < WITHIN
