"""The list of standing alarms. A warning goes when its cause does; a trip latches until acknowledged."""

from collections.abc import Callable, Mapping
from typing import Literal

from controller.messages import Alarm, Event
from controller.safety.cause import Cause
from hal.errors import BadInput, Refused, quoted, suggest


class Alarms:
    def __init__(self, emit: Callable[[Event], None]) -> None:
        self.standing: dict[str, Alarm] = {}
        self._emit = emit
        self._first_words: dict[str, str] = {}

    @property
    def trip(self) -> Alarm | None:
        """The oldest latched trip. Of two that came together, a hazard goes before a lost reading."""
        if not self.standing:
            return None
        trips = (alarm for alarm in self.standing.values() if alarm.level == "trip")
        return min(trips, key=lambda alarm: (alarm.since, alarm.blind), default=None)

    def update(self, now: float, trips: Mapping[str, Cause], warnings: Mapping[str, Cause]) -> None:
        """Take all the causes that are present now."""
        for name, cause in trips.items():
            self.add(now, name, "trip", cause.words, blind=cause.unseen is not None)
        for name, cause in warnings.items():
            self.add(now, name, "warning", cause.words, blind=cause.unseen is not None)
        for name, alarm in list(self.standing.items()):
            alarm.present = name in trips or name in warnings
            if alarm.present:
                continue
            # Its last words were said on the very edge of the limit, and tell little.
            alarm.message = self._first_words.get(name, alarm.message)
            if alarm.level == "warning":
                self._clear(now, name)

    def add(self, now: float, name: str, level: Literal["warning", "trip"], message: str, blind: bool = False) -> None:
        alarm = self.standing.get(name)
        if alarm is None or _is_news(alarm, level, blind):
            self.standing[name] = Alarm(name, level, message, now, blind=blind)
            self._first_words[name] = message
            self._emit(Event(now, level, name, message))
        elif alarm.level == level:
            alarm.message = message

    def acknowledge(self, now: float, name: str | None = None) -> None:
        """Acknowledge one alarm or all. A trip whose cause persists is silenced, but stays."""
        if name is not None and name not in self.standing:
            raise BadInput(f"There is no alarm named {quoted(name)}. {suggest(name, self.standing)}")
        chosen = list(self.standing.values()) if name is None else [self.standing[name]]
        persisting = []
        for alarm in chosen:
            alarm.acknowledged = True
            if alarm.level != "trip":
                continue
            if alarm.present:
                persisting.append(alarm.message)
            else:
                self._clear(now, alarm.name)
        if persisting:
            raise Refused(f"Still tripped. Mend the cause, then acknowledge again: {'; '.join(persisting)}")

    def _clear(self, now: float, name: str) -> None:
        alarm = self.standing.pop(name)
        self._emit(Event(now, "clear", name, f"No longer standing: {alarm.message}"))


def _is_news(standing: Alarm, level: str, blind: bool) -> bool:
    """Whether to raise an alarm afresh: a warning has become a trip, or what could not be seen is a hazard."""
    if standing.level != level:
        return level == "trip"
    return standing.blind and not blind
