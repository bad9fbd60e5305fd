"""The list of standing alarms. A warning goes when its cause does; a trip latches until acknowledged."""

from collections.abc import Callable, Mapping
from typing import Literal

from controller.messages import Alarm, Event
from hal.errors import BadInput, Refused, quoted, suggest


class Alarms:
    def __init__(self, emit: Callable[[Event], None]) -> None:
        self.standing: dict[str, Alarm] = {}
        self._emit = emit
        self._first_words: dict[str, str] = {}

    @property
    def trip(self) -> Alarm | None:
        """The oldest latched trip."""
        trips = (alarm for alarm in self.standing.values() if alarm.level == "trip")
        return min(trips, key=lambda alarm: alarm.since, default=None)

    def update(self, now: float, trips: Mapping[str, str], warnings: Mapping[str, str]) -> None:
        """Take all the causes that are present now."""
        for name, message in trips.items():
            self.add(now, name, "trip", message)
        for name, message in warnings.items():
            self.add(now, name, "warning", message)
        for name, alarm in list(self.standing.items()):
            alarm.present = name in trips or name in warnings
            if not alarm.present:  # its last words were said on the very edge of the limit, and tell little
                alarm.message = self._first_words.get(name, alarm.message)
                if alarm.level == "warning":
                    self._clear(now, name)

    def add(self, now: float, name: str, level: Literal["warning", "trip"], message: str) -> None:
        alarm = self.standing.get(name)
        if alarm is None or (alarm.level, level) == ("warning", "trip"):
            self.standing[name] = Alarm(name, level, message, now)
            self._first_words[name] = message
            self._emit(Event(now, level, name, message))
        elif alarm.level == level:
            alarm.message = message

    def acknowledge(self, now: float, name: str | None = None) -> None:
        """Acknowledge one alarm or all. A trip whose cause persists is silenced, but stays."""
        if name is not None and name not in self.standing:
            raise BadInput(f"There is no alarm named {quoted(name)}. {suggest(name, self.standing)}")
        persisting = []
        for alarm in [alarm for alarm in self.standing.values() if name in (None, alarm.name)]:
            alarm.acknowledged = True
            if alarm.level == "trip" and alarm.present:
                persisting.append(alarm.message)
            elif alarm.level == "trip":
                self._clear(now, alarm.name)
        if persisting:
            raise Refused(f"Still tripped. Mend the cause, then acknowledge again: {'; '.join(persisting)}")

    def _clear(self, now: float, name: str) -> None:
        self._emit(Event(now, "clear", name, f"No longer standing: {self.standing.pop(name).message}"))
