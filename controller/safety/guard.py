"""The only code that sets an output."""

import math
from collections.abc import Mapping
from typing import Any

import msgspec

from controller import catalog
from controller.physics.numerics import clamp
from controller.rig import Rig
from controller.rig.snapshot import Snapshot
from controller.rig.wiring import Output
from controller.safety.cause import Cause
from controller.safety.permits import missing_permit
from controller.safety.rule import Rule
from controller.safety.wear import WriteAllowance
from hal.units import TIME

HOUR = 3600.0
ROUNDING = 1e-9  # s; sums of scan periods are not exact
READ_BACK_TOLERANCE = 0.02  # of an output's range; instruments round what they are sent


class History(msgspec.Struct):
    """What the timers of one switch need. It outlives a restart."""

    on: bool = False
    changed: float | None = None
    starts: list[float] = []


class _Unconfirmed(msgspec.Struct):
    """What an output has been sent since its read-back last agreed."""

    since: float
    lowest: float
    highest: float
    out_of_reach: bool = False
    """Its instrument was silent at the last scan."""


class Guard:
    def __init__(self, rig: Rig, memory: dict[str, float] | None = None) -> None:
        self._rig = rig
        self._outputs = rig.outputs
        self.rules: dict[str, Rule[Any]] = {
            name: catalog.find(catalog.RULES, name)(rig.sections[name], rig)
            for name in catalog.RULES
            if name in rig.sections
        }
        for rule in self.rules.values():
            rule.memory = {} if memory is None else memory
        self.values = {name: output.resting for name, output in rig.outputs.items()}
        """Where every output is meant to be."""
        self.history = {name: History() for name, output in rig.outputs.items() if not output.unit}
        self.blocked: dict[str, str] = {}
        """The outputs that the last scan held back, and why."""
        self.written: dict[str, float] = {}
        """What the last scan sent. An output that is not in here is left as its instrument has it."""
        self._unconfirmed: dict[str, _Unconfirmed] = {}
        self._allowances = {name: WriteAllowance(output) for name, output in rig.outputs.items() if output.eeprom}

    def adopt(self, snap: Snapshot) -> None:
        """Start from where the hardware is."""
        for name, output in self._outputs.items():
            found = snap.value(name)
            if found is None:
                continue
            self.values[name] = clamp(found, output.low, output.top)
            if name in self.history:
                self._note_position(name, snap.time, bool(found))

    def causes(self, snap: Snapshot) -> dict[str, Cause]:
        """The guard's own trips: an output that does not follow, and what its rules find."""
        causes = {}
        for name, value in self.written.items():
            if cause := self._not_following(name, value, snap):
                causes[f"ignored:{name}"] = cause
        for rule in self.rules.values():
            for name, words in rule.causes(snap).items():
                causes[name] = Cause.named(name, words)
        return causes

    def restart_confirmation(self) -> None:
        """The computer stood still, so what it was about to send may not have gone yet."""
        self._unconfirmed.clear()

    def _not_following(self, name: str, value: float, snap: Snapshot) -> Cause | None:
        found = snap.readings[name].value
        if found == value:
            self._unconfirmed.pop(name, None)
            return None
        output = self._outputs[name]
        sent = self._unconfirmed.setdefault(name, _Unconfirmed(snap.time, value, value))
        sent.lowest = min(sent.lowest, value)
        sent.highest = max(sent.highest, value)
        if sent.out_of_reach and not snap.silent(name):  # only now can the command have arrived
            sent.since = snap.time
        sent.out_of_reach = snap.silent(name)
        if found is None:
            # An instrument that is lost while its output is safe needs only the warning that it already has.
            following = value == output.safe
        else:
            # A read-back lags, so it may match anything that was sent since it last agreed.
            slack = READ_BACK_TOLERANCE * (output.top - output.low)
            following = sent.lowest - slack <= found <= sent.highest + slack
        if following:
            self._unconfirmed[name] = _Unconfirmed(snap.time, value, value)
            return None
        if snap.time - sent.since <= output.confirm:
            return None
        if found is None:
            return Cause(f"{name} was set to {output.show(value)} but cannot be read back", unseen=name)
        return Cause(f"{name} was set to {output.show(value)} but reads back {output.show(found)}")

    def apply(self, snap: Snapshot, demands: Mapping[str, float], forced: Mapping[str, bool]) -> dict[str, float]:
        """The values to write. An output that nothing demands takes its safe action, at once."""
        self.blocked = {}
        values = {}
        for name, output in self._outputs.items():
            demand = demands.get(name)
            if demand is not None and not math.isfinite(demand):
                demand = None
            value: float | None
            if output.unit:
                value = self._analogue(name, output, demand, snap.dt)
            elif output.safe == "keep":
                value = self._kept_switch(name, output, demand, forced.get(name), snap)
            else:
                value = self._switch(name, output, demand, forced.get(name), snap)
            if value is not None:
                values[name] = value
        self._spare_memory(snap.time, values, forced)
        for rule in self.rules.values():
            self.blocked.update(rule.constrain(snap, values, demands))
        self._remember(snap.time, values)
        return values

    def at_rest(self, snap: Snapshot) -> bool:
        return all(rule.at_rest(snap) for rule in self.rules.values())

    def _spare_memory(self, now: float, values: dict[str, float], forced: Mapping[str, bool]) -> None:
        for name, allowance in self._allowances.items():
            if name not in values or name in forced:  # what an interlock forces is a move to safety
                continue
            if why := allowance.objection(now, self.values[name], values[name]):
                values[name] = self.values[name]
                self.blocked[name] = why

    def _analogue(self, name: str, output: Output, demand: float | None, dt: float) -> float:
        safe = output.resting
        if demand is None:
            return safe
        value = clamp(demand, output.low, output.top)
        if output.slew is None:
            return value
        # Only a move away from the safe value is slowed.
        step = output.slew * dt
        lowest = min(self.values[name], safe) - step
        highest = max(self.values[name], safe) + step
        return clamp(value, lowest, highest)

    def _switch(self, name: str, output: Output, demand: float | None, force: bool | None, snap: Snapshot) -> float:
        safe = output.resting
        if force == bool(safe):  # a move to safety waits for no timer
            return safe
        wanted = _wanted(demand, force)
        if wanted is None:
            return safe
        return float(self._allowed(name, output, wanted, snap))

    def _kept_switch(
        self, name: str, output: Output, demand: float | None, force: bool | None, snap: Snapshot
    ) -> float | None:
        """A machine that starts and stops by itself too. It is written to only while a change is on its way."""
        found = snap.value(name)
        wanted = _wanted(demand, force)
        sent = self.written.get(name)
        if sent is not None and found != sent and wanted == bool(sent):  # still on its way
            return sent
        if found is None:
            # A machine that cannot be seen may be stopped, but never started.
            return 0.0 if wanted is False else None
        running = bool(found)
        self._note_position(name, snap.time, running)
        self.values[name] = found
        if wanted is None:
            return None
        if force is not False:  # a forced stop waits for no timer
            wanted = self._allowed(name, output, wanted, snap)
        if wanted == running:
            return None
        return float(wanted)

    def _allowed(self, name: str, output: Output, wanted: bool, snap: Snapshot) -> bool:
        """The position that a switch may have now: the one that is wanted, or else the one that it has."""
        history = self.history[name]
        if wanted == history.on:
            return wanted
        if why := _timer_running(output, history, snap.time):
            self.blocked[name] = why
            return history.on
        if wanted:
            permit = missing_permit(self._rig, name, snap)
            if permit:
                self.blocked[name] = f"waiting for {permit}"
                return False
        return wanted

    def _remember(self, now: float, values: dict[str, float]) -> None:
        for name in self._unconfirmed.keys() - values.keys():
            del self._unconfirmed[name]
        for name in self.history:
            if name in values:
                self._note_position(name, now, bool(values[name]))
        self.values.update(values)
        self.written = values

    def _note_position(self, name: str, now: float, on: bool) -> None:
        history = self.history[name]
        if on == history.on:
            return
        history.on = on
        history.changed = now
        most_starts = self._outputs[name].starts_per_hour
        if on and most_starts:
            history.starts = [*history.starts, now][-most_starts:]


def _wanted(demand: float | None, force: bool | None) -> bool | None:
    """Where a switch is asked to be, if anywhere. An interlock's `force` overrules a demand."""
    if force is not None:
        return force
    if demand is not None:
        return bool(demand)
    return None


def _timer_running(output: Output, history: History, now: float) -> str | None:
    """Why a switch may not change its position yet, if it may not."""
    if history.changed is None:
        return None
    if history.on:
        why = "minimum on time"
        free_at = history.changed + output.min_on
    else:
        why = "minimum off time"
        free_at = history.changed + output.min_off
        if 0 < output.starts_per_hour <= len(history.starts):
            hour_ends = history.starts[-output.starts_per_hour] + HOUR
            if hour_ends >= free_at:
                why = "starts per hour"
                free_at = hour_ends
    wait = free_at - now
    if wait <= ROUNDING:
        return None
    return f"{why}: {TIME.show(math.ceil(wait))} to wait"
