"""The [switches] table, and what a heat switch's feedback shows."""

from typing import Annotated, Literal

from controller.physics.numerics import clamp
from controller.rig.snapshot import Snapshot
from hal import units
from hal.errors import BadInput
from hal.schema import Delay, Drives, Duration, Reads, Section, Temperature, Within

_KEYS = {
    "mechanical": ("drive", "closed", "opened"),
    "gas-gap": ("drive", "getter", "closed_above", "open_below"),
    "pulsed": ("open_pulse", "close_pulse", "pulse", "opening", "closing"),
    "passive": (),
}
_OPTIONAL_KEYS = tuple(dict.fromkeys(key for keys in _KEYS.values() for key in keys))
LONGEST_PULSE = 0.1  # s; HPD's manual


class HeatSwitch(Section, kw_only=True):
    """One heat switch. It is closed when it conducts."""

    kind: Literal["mechanical", "gas-gap", "pulsed", "passive"]
    """A contact held by a level, a gas gap, a motor's box that takes pulses, or a one-way link like a thermosiphon."""
    conductance: Annotated[float, units.CONDUCTANCE, Within(1e-4, 1e4)]
    """When it is closed. The cycle starts from this figure, and then measures it."""
    drive: Annotated[str, Drives()] | None = None
    """The output that closes it: a switch, or for a gas gap a heater, which is set to its `max`."""
    closed: Annotated[str, Reads(units.SWITCH)] | None = None
    """Mechanical: a switch that is on when it is fully closed."""
    opened: Annotated[str, Reads(units.SWITCH)] | None = None
    """Mechanical: a switch that is on when it is fully open."""
    getter: Annotated[str, Reads(units.TEMPERATURE)] | None = None
    """Gas gap: the getter's thermometer."""
    closed_above: Temperature | None = None
    """Gas gap: it conducts fully when the getter is warmer than this."""
    open_below: Temperature | None = None
    """Gas gap: it is open when the getter is colder than this."""
    open_pulse: Annotated[str, Drives(units.SWITCH)] | None = None
    """Pulsed: the output whose rising edge fires the one-shot on the box's "open" input."""
    close_pulse: Annotated[str, Drives(units.SWITCH)] | None = None
    """Pulsed: the same for its "close" input."""
    pulse: Duration | None = None
    """Pulsed: how long the one-shots' pulse is. Hardware must time it, and at 100 ms or less."""
    opening: Annotated[str, Reads(units.SWITCH)] | None = None
    """Pulsed: the busy line, as a switch that is on while it opens."""
    closing: Annotated[str, Reads(units.SWITCH)] | None = None
    """Pulsed: the busy line that is on while it closes."""
    travel: Delay = 0.0
    """How long it takes to close or to open. The cycle starts from this figure, and then measures it."""
    timeout: Duration = 5.0
    """Trip if a move has not been confirmed after this long."""

    def validate(self) -> None:
        for key in _OPTIONAL_KEYS:
            given = getattr(self, key) is not None
            needed = key in _KEYS[self.kind]
            if needed and not given:
                raise BadInput(f"a {self.kind} switch needs the key {key!r}. Add it.")
            if given and not needed:
                raise BadInput(f"a {self.kind} switch has no such key. Remove it.", key=key)
        if self.closed and self.closed == self.opened:
            raise BadInput("must be another input than `closed`: one for each end of the travel.", key="opened")
        if self.opening and self.opening == self.closing:
            raise BadInput("must be another input than `opening`: the box has a busy line for each.", key="closing")
        if self.pulse and self.pulse > LONGEST_PULSE:
            raise BadInput("must be 100 ms or less, or the motor goes on opening. Shorten the one-shots.", key="pulse")
        if self.open_below and self.closed_above and self.open_below >= self.closed_above:
            raise BadInput("must be colder than `closed_above`.", key="open_below")
        if self.timeout <= self.travel:
            raise BadInput("must be longer than `travel`.", key="timeout")

    @property
    def feedback(self) -> list[str]:
        """The inputs that tell of its position."""
        return [name for name in (self.closed, self.opened, self.getter, self.opening, self.closing) if name]

    def across(self, difference: float) -> float:
        """The part of a temperature difference that drives heat through it: a passive switch is one-way."""
        return max(difference, 0.0) if self.kind == "passive" else difference

    def contact(self, snap: Snapshot) -> float:
        """The share of its conductance that its feedback shows, from 0 to 1."""
        if self.getter and self.closed_above and self.open_below:
            getter = snap.value(self.getter) or 0.0
            share = (getter - self.open_below) / (self.closed_above - self.open_below)
            return clamp(share, 0.0, 1.0)
        if self.closed:
            return snap.value(self.closed) or 0.0
        return 1.0

    def position(self, snap: Snapshot) -> bool | None:
        """True if it is confirmed closed, False if confirmed open, and None if neither."""
        if self.closed and self.opened:
            closed, opened = snap.value(self.closed), snap.value(self.opened)
            if closed is None or opened is None or closed == opened:
                return None
            return bool(closed)
        if not self.getter or snap.value(self.getter) is None:
            return None
        share = self.contact(snap)
        return bool(share) if share in (0, 1) else None


class SwitchSettings(Section, kw_only=True):
    """[switches]: the heat switches on either side of a magnetic refrigerant."""

    reject: HeatSwitch
    """The switch to the heat sink."""
    absorb: HeatSwitch | None = None
    """The switch to what is being cooled. An ADR has none."""

    def validate(self) -> None:
        if self.absorb and "pulsed" in (self.reject.kind, self.absorb.kind):
            message = "a pulsed switch stays where it is after a trip, so it cannot be one of a pair. Use another kind."
            raise BadInput(message, key="reject.kind" if self.reject.kind == "pulsed" else "absorb.kind")
