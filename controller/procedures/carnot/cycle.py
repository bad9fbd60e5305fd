"""The cycle's state machine: settle, then gate -> magnetise -> reject -> demagnetise -> absorb, round and round."""

import math

import msgspec

from controller.procedures.base import Demands, Procedure, Progress
from controller.procedures.carnot import gate, metering
from controller.procedures.carnot.estimator import Estimator, Evidence
from controller.procedures.carnot.foresight import Foresight
from controller.procedures.carnot.metering import Tally
from controller.procedures.carnot.model import Model
from controller.procedures.carnot.observer import Observer, View
from controller.procedures.carnot.schedules import Plan, isothermal_rate
from controller.procedures.carnot.settings import CarnotSettings
from controller.procedures.carnot.sink import BAND, Sink, SinkState
from controller.procedures.carnot.sweep import Response, Sweep
from controller.rig import Rig
from controller.safety.magnet_settings import ROUNDING, MagnetSettings
from controller.safety.switches import HeatSwitch, SwitchSettings
from controller.snapshot import Snapshot, Trip
from hal import units
from hal.errors import BadInput

SECOND_LOOK = 10.0  # s between the gate's looks at a sink that can take nothing
LAST_RESORT = 0.05  # K under the sink's limit, where the gate gives up the rest of a rejection
BRAKE = 8.0  # K off the crystal's ceiling for each K by which the sink is warmer than the gate meant

_AWAITED = {
    "settle": "the sink to reach its setpoint, the switches to open and the field to fall",
    "gate": "the sink to be able to take a cycle's heat",
    "magnetise": "the crystal to warm",
    "reject": "the field to reach its peak",
    "demagnetise": "the crystal to cool",
    "absorb": "the field to fall",
}


class CarnotState(Progress):
    plan: Plan = Plan()
    reject: bool = False
    """Whether that switch is to be closed, as is `absorb`."""
    absorb: bool = False
    held: float | None = None
    """When the dwell at the peak began."""
    eased: str = ""
    """What the gate did to this cycle, and why."""
    cycles: int = 0
    lifted: float = 0.0
    last: dict[str, float | None] = {}
    tally: Tally = msgspec.field(default_factory=Tally)
    evidence: Evidence = msgspec.field(default_factory=Evidence)
    sink: SinkState = msgspec.field(default_factory=SinkState)


class Carnot(Procedure[CarnotSettings, CarnotState]):
    NAME = "carnot"
    Settings = CarnotSettings
    State = CarnotState
    FIGURES = {
        "cooling_power": units.POWER,
        "liquefaction": units.MASS_FLOW,
        "carnot_fraction": units.FRACTION,
        "heat_lifted": units.ENERGY,
        "heat_rejected": units.ENERGY,
        "period": units.TIME,
        "cycles": units.COUNT,
        "total_lifted": units.ENERGY,
        "cooler_health": units.FRACTION,
        "gate_wait": units.TIME,
        "peak_field": units.FIELD,
        "field": units.FIELD,
        "entropy": units.HEAT_CAPACITY,
    }
    ADJUSTABLE = ("schedule", "peak_field", "hold")

    def __init__(self, rig: Rig, memory: dict[str, float]) -> None:
        super().__init__(rig, memory)
        self._magnet = rig.section(MagnetSettings, "magnet")
        self._switches = rig.section(SwitchSettings, "switches")
        self._sweep = Sweep(self._magnet, rig)
        self._foresight = Foresight(self._switches)
        self._response = Response(self.settings.crystal.thermometer, self.settings.peak_field)
        self._closing: float | None = None
        self._waits_until: float | None = None
        self._stages = {phase: getattr(self, f"_{phase}") for phase in _AWAITED}
        self._assemble()
        if self.settings.peak_field > (most := self._sweep.limits.top * self._magnet.coil_constant) * (1 + ROUNDING):
            message = f"is more than the magnet's limit of {units.FIELD.show(most)}. Lower it."
            raise BadInput(message, key="carnot.peak_field")
        if rig.general.scan > 1.0:
            raise BadInput("must be 1 s or less, to time the heat switches. Shorten it.", key="scan")

    def _assemble(self) -> None:
        """The parts that keep something in the state."""
        self._estimator = Estimator(self.state.evidence, self.settings, self._switches)
        self._observer = Observer(self.settings, self._magnet, self._switches, self._estimator)
        self._sink = Sink(self.state.sink, self.settings, self.rig)
        self.figures.update(self.state.last, gate_wait=0.0, peak_field=self.state.plan.peak or None)

    def headline(self) -> tuple[str | None, float | None]:
        return self.settings.crystal.thermometer, None

    def adjust(self, rig: Rig) -> None:
        super().adjust(rig)
        self._foresight.forget()
        self._waits_until = None

    def step(self, snap: Snapshot) -> Demands:
        state, view = self.state, self._observer.look(snap)
        if state.phase == "starting":
            self._begin_settling(snap)
        state.tally.add(view)
        state.lifted += view.lifted
        self._foresight.step()
        sink = snap.need(self.settings.sink.thermometer)
        self._protect(snap, view, sink)
        self.allow(snap, self.settings.patience, _AWAITED[state.phase])
        # A stage that ends hands over within the scan, so that no time is lost at the corners.
        for _ in range(3):
            phase = state.phase
            self._stages[phase](snap, view, sink)
            if state.phase == phase:
                break
        self._publish(view)
        return self._demands(snap, view, sink) if state.ending is None else {}

    def _demands(self, snap: Snapshot, view: View, sink: float) -> Demands:
        state, reject, conductance = self.state, self._switches.reject, self._estimator.terms.reject
        parting = reject.kind == "mechanical" and not state.reject
        difference = view.temperature - sink if reject.drive else max(view.temperature - sink, 0.0)
        coming = 0.0 if parting else conductance * view.reject_contact * difference
        demands = self._sink.step(snap, conductance * view.pushed / snap.dt, coming) | self._sweep.demands
        for switch, closed in ((reject, state.reject), (self._switches.absorb, state.absorb)):
            if switch.drive:
                demands[switch.drive] = self.rig.outputs[switch.drive].top * closed
        return demands

    def _protect(self, snap: Snapshot, view: View, sink: float) -> None:
        limit, state = self.settings.sink.limit, self.state
        if view.pushed > 1e-3 and (state.reject or state.phase == "reject"):
            if sink > limit:
                raise Trip("sink", f"The cooler cannot keep up: the sink is at {sink:.2f} K; its limit is {limit:g} K")
            if self.settings.gate and self._sink.soon(2 * snap.dt) > limit - LAST_RESORT:
                self.notes.append(("gate", f"The rejection was cut short, with the sink at {sink:.2f} K", {}))
                state.reject = False
                self._turn_down(snap, view)
                self._sweep.go(snap, state.plan.low)
        if self._closing is not None and self._switches.reject.position(snap):
            self._estimator.timed(snap.time - self._closing - snap.dt / 2)
            self._closing = None
        self._response.watch(snap)

    def _publish(self, view: View) -> None:
        state, figures = self.state, self.figures
        figures["field"], figures["entropy"], figures["cooler_health"] = view.field, view.entropy, state.sink.health
        figures["cycles"], figures["total_lifted"] = state.cycles, state.lifted
        if words := self._sink.warning():
            self.warnings["cooler-health"] = words
        else:
            self.warnings.pop("cooler-health", None)

    # The stages. Each sets the sweep and the switches, and enters the next when its own work is done.

    def _begin_settling(self, snap: Snapshot) -> None:
        self.state.reject = self.state.absorb = False
        self.state.tally = Tally()
        self.enter(snap.time, "settle", "Bringing the sink to its setpoint and the field to the bottom of its sweep")

    def _settle(self, snap: Snapshot, view: View, sink: float) -> None:
        self._sweep.go(snap, self.settings.low_field)
        opened = all(s.position(snap) is False for s in (self._switches.reject, self._switches.absorb) if s.drive)
        if self._foresight.idle and self.state.sink.health is not None:
            self._foresight.begin(self._model(), self.settings, self.settings.sink.temperature + BAND)
        if opened and self._sink.ready and self._sweep.arrived(snap):
            self.enter(snap.time, "gate", "Predicting whether the sink can take the next cycle's heat")

    def _gate(self, snap: Snapshot, view: View, sink: float) -> None:
        state, foresight, settings = self.state, self._foresight, self.settings
        if foresight.idle:
            foresight.begin(self._model(), settings, sink)
        if (verdict := foresight.verdict) is None:
            return
        if self._waits_until is None:
            self._waits_until = snap.time + (verdict.wait if verdict.plan else SECOND_LOOK)
        if (left := self._waits_until - snap.time) > 0:
            state.reason, self.figures["gate_wait"] = verdict.why, left
            return
        if sink < max(settings.sink.temperature - BAND, settings.cold):
            state.reason = "Waiting for the heater to bring the sink up to its setpoint"
            return
        foresight.verdict = self._waits_until = None
        if verdict.plan and (
            not settings.gate or gate.still_fits(self._model(), verdict.plan, sink, settings.sink.limit)
        ):
            self._response.turn(view.field)
            self._turn_up(snap, verdict.plan, verdict)

    def _turn_up(self, snap: Snapshot, plan: Plan, verdict: gate.Verdict) -> None:
        state = self.state
        state.plan, state.held, state.eased = plan, None, verdict.why
        if state.tally.began is None:
            state.tally = Tally(snap.time)
        self.figures.update(peak_field=plan.peak, gate_wait=verdict.delay)
        if verdict.why:
            self.notes.append(
                ("gate", verdict.why, {"wait_s": verdict.wait + verdict.delay, "peak_field_T": plan.peak})
            )
        self.enter(
            snap.time, "magnetise", verdict.why or f"Raising the field to {plan.peak:.2f} T, to warm the crystal"
        )

    def _magnetise(self, snap: Snapshot, view: View, sink: float) -> None:
        state, reject = self.state, self._switches.reject
        if _emptying(self._switches.absorb, view.absorb_contact):
            return
        self._raise_field(snap, view, sink)
        ahead = self._estimator.travel if reject.kind == "mechanical" and not state.plan.fixed else 0.0
        rise = self._sweep.ahead(view, ahead + snap.dt / 2)
        # A ramp that is slowed for the ceiling would only creep up to it.
        if view.temperature + rise >= (state.plan.close_at or sink) - BAND * (
            state.plan.ceiling is not None and not ahead
        ):
            state.reject = True
            self._closing = (
                snap.time if reject.drive and not view.absorb_contact * bool(self._switches.absorb.drive) else None
            )
            self.enter(snap.time, "reject", state.eased or "Passing the crystal's heat to the sink")
        elif self._sweep.arrived(snap):
            self._turn_down(snap, view)

    def _reject(self, snap: Snapshot, view: View, sink: float) -> None:
        state, reject = self.state, self._switches.reject
        self._raise_field(snap, view, sink)
        if state.held is None and self._sweep.arrived(snap) and (not reject.drive or reject.position(snap)):
            state.held = snap.time
        if state.held is not None and snap.time - state.held >= state.plan.hold - snap.dt / 2:
            state.reject = state.plan.linger
            self._turn_down(snap, view)

    def _raise_field(self, snap: Snapshot, view: View, sink: float) -> None:
        plan, rate = self.state.plan, math.inf
        if (ceiling := plan.ceiling) is not None:
            if self.settings.gate:
                ceiling -= BRAKE * max(sink - self.settings.sink.limit + gate.MARGIN, 0.0)
            flow = self._estimator.terms.reject * view.reject_contact * (ceiling - sink)
            rate = isothermal_rate(flow, ceiling - view.temperature, view.capacity, view.release)
        self._sweep.go(snap, plan.peak, rate)

    def _turn_down(self, snap: Snapshot, view: View) -> None:
        self._closing, self.figures["gate_wait"] = None, 0.0
        self._response.turn(view.field)
        self.enter(snap.time, "demagnetise", "Lowering the field, to cool the crystal")

    def _demagnetise(self, snap: Snapshot, view: View, sink: float) -> None:
        state, absorb = self.state, self._switches.absorb
        if _emptying(self._switches.reject, view.reject_contact) and self._sweep.field != state.plan.low:
            return
        self._lower_field(snap, view)
        if state.reject:
            cooled = view.temperature + self._sweep.ahead(view, snap.dt / 2) <= sink
            state.reject = not (cooled or self._sweep.arrived(snap))
            if state.reject:
                return
        ahead = absorb.travel if absorb.kind == "mechanical" else 0.0
        soon = view.temperature + self._sweep.ahead(view, ahead)
        if soon <= self.settings.cold or self._sweep.arrived(snap):
            state.absorb = soon <= self.settings.cold
            self._plan_ahead(view, sink)
            self.enter(snap.time, "absorb", "Condensing hydrogen on the crystal")

    def _plan_ahead(self, view: View, sink: float) -> None:
        model = self._model()
        left = max(view.field - self.state.plan.low, 0.0) / model.fastest(view.field)
        self._foresight.begin(model, self.settings, model.recovered(sink, left))

    def _absorb(self, snap: Snapshot, view: View, sink: float) -> None:
        state, settings, absorb = self.state, self.settings, self._switches.absorb
        self._lower_field(snap, view)
        # A switch that was slow to close has left the crystal cold, and that cold is still to be used.
        owed = absorb.drive and state.absorb
        owed = owed and not (absorb.position(snap) and view.temperature > settings.cold - settings.absorb_drop)
        if self._sweep.arrived(snap) and not owed:
            state.absorb = False
            self._close_cycle(snap)
            self.enter(snap.time, "gate", "Predicting whether the sink can take the next cycle's heat")
            if 0 < settings.cycles <= state.cycles:
                self.finish("completed", f"Made {state.cycles} cycles, and lifted {state.lifted:.0f} J")

    def _lower_field(self, snap: Snapshot, view: View) -> None:
        plan, rate = self.state.plan, math.inf
        if plan.floor is not None:
            flow = self._estimator.terms.absorb * view.absorb_contact * (self.settings.cold - plan.floor)
            rate = isothermal_rate(flow, view.temperature - plan.floor, view.capacity, view.release)
        self._sweep.go(snap, plan.low, rate)

    def _close_cycle(self, snap: Snapshot) -> None:
        state, tally = self.state, self.state.tally
        self._estimator.fit()
        state.tally = Tally(snap.time)
        if tally.began is None:
            return
        state.cycles += 1
        state.last = tally.figures(snap.time - tally.began, self._estimator.terms.reject, self.settings)
        self.figures.update(state.last)
        data = {self.FIGURES[name].column(name): value for name, value in state.last.items()}
        plan = {"low_field_T": state.plan.low, "peak_field_T": state.plan.peak, "hold_s": state.plan.hold}
        self.notes.append(("cycle", metering.in_words(state.cycles, state.last), {"cycle": state.cycles} | data | plan))

    def _model(self) -> Model:
        settings, estimator, reject, absorb = (
            self.settings,
            self._estimator,
            self._switches.reject,
            self._switches.absorb,
        )
        health = self.state.sink.health
        return Model(
            crystal=estimator.crystal,
            reject=estimator.terms.reject,
            absorb=estimator.terms.absorb,
            travel=estimator.travel,
            moving_contact=reject.kind == "mechanical",
            idle=sum(switch.travel for switch in (reject, absorb) if switch.kind == "gas-gap"),
            cold=settings.cold,
            setpoint=settings.sink.temperature,
            sink_capacity=settings.sink.heat_capacity,
            cooler=settings.sink.cooler.cooler,
            health=1.0 if health is None else health,
            limits=self._sweep.limits,
            coil_constant=self._magnet.coil_constant,
        )

    def resume(self, snap: Snapshot, gap: float) -> str | None:
        """Carry on from where the hardware is: the supply has gone on ramping, and the saved phase may be behind."""
        state, reject, absorb = self.state, self._switches.reject, self._switches.absorb
        self._assemble()
        crystal, sink = snap.need(self.settings.crystal.thermometer), snap.need(self.settings.sink.thermometer)
        target = snap.need(self._magnet.target) * self._magnet.coil_constant
        field = snap.need(self._magnet.current) * self._magnet.coil_constant
        state.tally, state.held, state.eased = Tally(), None, ""
        state.reject = bool(reject.drive and snap.need(reject.drive)) and crystal > sink - 1.0
        state.absorb = bool(absorb.drive and snap.need(absorb.drive)) and not state.reject
        heated = snap.need(self.settings.sink.heater) > 0 or sink > self.settings.sink.temperature
        if not state.plan.peak or not self._sink.ready or not heated or sink < self.settings.cold:
            state.sink = SinkState()
            self._assemble()
            self._begin_settling(snap)
        elif target > state.plan.low + self._sweep.tolerance and target >= field - self._sweep.tolerance:
            state.absorb = False
            self.enter(snap.time, "reject" if state.reject else "magnetise", "Carrying on with the ramp up")
        else:
            self.enter(snap.time, "demagnetise", "Carrying on with the ramp down")
        self._sweep.go(snap, target)
        return None


def _emptying(switch: HeatSwitch, contact: float) -> bool:
    """A gas gap conducts for long after it is told to open, and the field must wait for it."""
    return switch.kind == "gas-gap" and contact > 0
