"""A heat switch: a moving contact, a gas gap or a one-way link; and the box that moves a pulsed one."""

import math

from controller.physics.magnetic_cycle import Contact
from controller.physics.numerics import clamp
from controller.rig import Rig
from controller.safety.switch_settings import HeatSwitch
from controller.twin.plant import Chance

GIVES_UP = 12.0  # s, after which HPD's box fails a move


class Switch:
    def __init__(self, settings: HeatSwitch, rig: Rig, chance: Chance) -> None:
        self.settings = settings
        self.conductance = chance.vary(settings.conductance)
        self.travel = chance.vary(settings.travel)
        self.position = float(settings.kind == "passive")
        """From 0, open, to 1, closed."""
        self._full = rig.outputs[settings.drive].top if settings.drive else 1.0
        # A getter's temperature, where it opens the gap at 0 and fills it at 1. It rests half that span beyond each.
        self._getter = -0.5

    def step(self, dt: float, outputs: dict[str, float], far_end: float) -> Contact:
        settings, share = self.settings, 1.0
        if settings.drive:
            drive = outputs[settings.drive] / self._full
            share = self._move(dt, drive > 0) if settings.kind == "mechanical" else self._warm(dt, drive)
        return Contact(self.conductance * share, far_end, settings.kind == "passive")

    def _move(self, dt: float, closing: bool) -> float:
        """Returns the share of the step for which it was fully closed: only then does it conduct."""
        left = (1.0 - self.position if closing else self.position) * self.travel
        if left > dt + 1e-9:
            self.position += (dt if closing else -dt) / self.travel
            return 0.0
        self.position = float(closing)
        return max(1.0 - left / dt, 0.0) if closing else 0.0

    def _warm(self, dt: float, drive: float) -> float:
        before = self.position
        # From rest, three quarters of the way takes `travel`.
        left = math.pow(0.25, dt / self.travel) if self.travel else 0.0
        self._getter += (2 * drive - 0.5 - self._getter) * (1.0 - left)
        self.position = clamp(self._getter, 0.0, 1.0)
        return (before + self.position) / 2

    def sense(self, noise: float) -> dict[str, float]:
        switch = self.settings
        if switch.closed and switch.opened:
            return {switch.closed: float(self.position == 1), switch.opened: float(self.position == 0)}
        if switch.getter and switch.closed_above and switch.open_below:
            span = switch.closed_above - switch.open_below
            return {switch.getter: max(switch.open_below + self._getter * span, switch.open_below / 2) + noise}
        return {}


class SwitchBox:
    """HPD's motor box, behind a one-shot on each input. It moves a `Switch`."""

    def __init__(self, switch: Switch, closed: bool) -> None:
        settings = switch.settings
        self.switch = switch
        self.dead = self.jammed = False
        self.moves = self.needless_opens = 0
        switch.position = float(closed)
        self._last_closed = closed
        self._busy_for: float | None = None
        # All three by whether the move is to close.
        self._triggers = {False: str(settings.open_pulse), True: str(settings.close_pulse)}
        self._busy_lines = {False: str(settings.opening), True: str(settings.closing)}
        self._was_high = {False: False, True: False}

    def step(self, dt: float, outputs: dict[str, float]) -> float:
        """Returns the conductance."""
        switch = self.switch
        for closing, trigger in self._triggers.items():
            high = outputs[trigger] > 0
            if high and not self._was_high[closing]:
                self._pulse(closing)
            self._was_high[closing] = high
        if self._busy_for is not None:
            self._busy_for += dt
            if not self.jammed:
                done = min(self._busy_for / switch.travel, 1.0)
                switch.position = done if self._last_closed else 1.0 - done
            if self._busy_for >= (GIVES_UP if self.jammed else switch.travel):
                self._busy_for = None
        return switch.conductance if switch.position == 1 else 0.0

    def _pulse(self, closing: bool) -> None:
        if self.dead or self._busy_for is not None or (closing and self._last_closed):
            return
        if not closing and not self._last_closed:
            self.needless_opens += 1
        self.moves += 1
        self._last_closed = closing
        self._busy_for = 0.0

    def sense(self) -> dict[str, float]:
        busy = self._busy_for is not None
        return {line: float(busy and closing == self._last_closed) for closing, line in self._busy_lines.items()}
