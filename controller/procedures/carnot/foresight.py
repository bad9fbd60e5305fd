"""Settles what the next cycle is to be, one prediction a scan, while the last one is still coming down."""

from collections.abc import Generator

import msgspec

from controller.procedures.carnot import gate, planner
from controller.procedures.carnot.gate import Verdict
from controller.procedures.carnot.model import Model
from controller.procedures.carnot.schedules import Plan, plan_for
from controller.procedures.carnot.settings import CarnotSettings
from controller.safety.switches import SwitchSettings


class Foresight:
    def __init__(self, switches: SwitchSettings) -> None:
        self._switches = switches
        self._best: Plan | None = None
        self._thinking: Generator[None, None, Verdict] | None = None
        self.verdict: Verdict | None = None

    @property
    def idle(self) -> bool:
        return self._thinking is None and self.verdict is None

    def forget(self) -> None:
        """The settings have changed."""
        self._best = self._thinking = self.verdict = None

    def begin(self, model: Model, settings: CarnotSettings, sink: float) -> None:
        """`sink` is its temperature when the ramp could begin."""
        self._thinking, self.verdict = self._think(model, settings, sink), None

    def step(self) -> None:
        if self._thinking:
            try:
                next(self._thinking)
            except StopIteration as done:
                self._thinking, self.verdict = None, done.value

    def _think(self, model: Model, settings: CarnotSettings, sink: float) -> Generator[None, None, Verdict]:
        plan = plan_for(settings, self._switches)
        # The limit and the field that it stands for may differ by the rounding of the coil constant.
        plan = msgspec.structs.replace(plan, peak=min(plan.peak, model.limits.top * model.coil_constant))
        if settings.schedule == "max-power":
            plan = self._best = yield from planner.best_plan(model, self._best or plan, plan)
            yield
        if not settings.gate:
            return Verdict(plan)
        return (yield from gate.judge(model, plan, sink, settings.sink.limit))
