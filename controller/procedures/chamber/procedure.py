"""An injection chamber: a specimen test that begins with checking, and may end with a warm-up.

specimen's loop -> the air that it wishes for -> our own loop, or the chamber's controller -> valve and heater
"""

import msgspec

from controller.physics.coolants import COOLANTS
from controller.physics.numerics import clamp
from controller.procedures.base import Demands, name_of, phase
from controller.procedures.chamber.air import COOLING, HEATING, Air, Wish
from controller.procedures.chamber.direct import Direct
from controller.procedures.chamber.fault_checks import FULL, Fighting, NoEffect, Runaway
from controller.procedures.chamber.settings import ChamberSettings
from controller.procedures.chamber.specimen_loop import SpecimenLoop
from controller.procedures.chamber.state import ChamberState
from controller.procedures.chamber.stillness import Stillness
from controller.procedures.chamber.supply import Supply
from controller.procedures.chamber.trim import Trim
from controller.procedures.note import Note
from controller.procedures.presentation import Presentation
from controller.procedures.profile import time_through
from controller.procedures.specimen_test.endings import Ending, shortfall
from controller.procedures.specimen_test.procedure import DRIFT, SpecimenTest
from controller.rig import Rig
from controller.rig.snapshot import Snapshot, Trip
from hal import units
from hal.errors import BadInput
from hal.units import MASS, POWER, SWITCH, TIME

FAN_START = 10.0  # s with only the fan on, in which its interlock and the door's can act
PROBE_BEYOND = 3.0  # K from the setpoint
ABOVE_DEW_POINT = 5.0  # K
WARM_SOAK = 300.0  # s at temperature, for the grips to follow the specimen
RECOVERY = 1.25  # a warning about the coolant clears only with this margin, so that it does not nag
RECENT = 120.0  # s
PUBLISH_EVERY = 5.0  # s

STUCK = {
    COOLING: ("stuck-valve", "The air is being cooled with the solenoid shut: it is iced or stuck open"),
    HEATING: ("stuck-heater", "The air is being heated with the heater off: its relay is stuck on"),
}


class Chamber(SpecimenTest[ChamberSettings, ChamberState]):
    NAME = "chamber"
    Settings = ChamberSettings
    State = ChamberState
    ADJUSTABLE = ("setpoint",)
    FIGURES = {
        "coolant_time_left": TIME,
        "time_held": TIME,
        "load_cycles": units.COUNT,
        "coolant_left": MASS,
        "coolant_rate": units.MASS_FLOW,
        "coolant_used": MASS,
        "air_setpoint": units.TEMPERATURE,
        "effort": units.FRACTION,
        "open_supply": units.COUNT,
    }
    PASSING = ("air_setpoint", "effort", "coolant_rate", "coolant_time_left", "open_supply")

    def __init__(self, rig: Rig, memory: dict[str, float]) -> None:
        super().__init__(rig, memory)
        heater = self.settings.heater
        if heater and rig.outputs[heater].dimension not in (POWER, SWITCH):
            raise BadInput("must be an output in W, or a switch.", key="chamber.heater")
        self._coolant = COOLANTS[self.settings.coolant].name
        self._no_effect = {side: NoEffect(side) for side in (COOLING, HEATING)}
        self._runaway = {side: Runaway(side) for side in (COOLING, HEATING)}
        self._fighting = Fighting()
        self._stillness = Stillness()
        self._hose_is_cold = False
        self._dry = False
        """No coolant comes, and there is no other supply."""
        self._published = -PUBLISH_EVERY
        self._assemble()

    def _assemble(self) -> None:
        state, settings = self.state, self.settings
        self._air: Air
        if settings.controller:
            self._air = Trim(state.trim, settings, self.rig)
        else:
            self._air = Direct(state.direct, settings, self.rig)
        self._loop = SpecimenLoop(state.loop)
        self._loop.retune(self._air.loop())
        self._supply = Supply(state.supply, settings)
        self._cycle_time = time_through(settings.profile, settings.profile[-1].to) if settings.profile else 0.0

    @property
    def _repeats_after(self) -> float:
        return self._cycle_time if self.settings.repeat > 1 else 0.0

    @property
    def held(self) -> str:
        return self.settings.specimen

    def presentation(self) -> Presentation:
        shown = self.presented_as("injection", [self.settings.chamber, "effort", "coolant_left"])
        return msgspec.structs.replace(shown, after_test=[name_of(self.warm_up)])

    def hazards(self) -> list[str]:
        return [self.settings.chamber]

    def adjust(self, rig: Rig) -> None:
        changed = rig.section(ChamberSettings, self.NAME).setpoint != self.settings.setpoint
        if changed and self.state.outcome:
            raise BadInput("The test is over, and the chamber is warming up. Stop it first.")
        super().adjust(rig)
        if changed:
            self.state.supply.averaged = 0.0

    # The start.

    def prepare(self, snap: Snapshot) -> None:
        self.enter(snap.time, self.checking, "Starting the fan")

    @phase("checking")
    def checking(self, snap: Snapshot) -> Demands:
        if snap.time - self.state.since >= FAN_START:
            self.begin_pull_down(snap.time, snap.need(self.held))
        return {}

    # Each scan.

    def step(self, snap: Snapshot) -> Demands:
        return self.run_phase(snap) if self.is_in(self.warm_up) else super().step(snap)

    def observe(self, snap: Snapshot) -> None:
        air, specimen = snap.need(self.settings.chamber), snap.need(self.held)
        air_changed = self._air.observe(snap, air)
        specimen_changed = self._loop.learn(snap.dt, air, specimen, may_change=not self._stillness.is_doubtful)
        if air_changed or specimen_changed:
            self._loop.retune(self._air.loop())
        self.state.recent_effort += (self._air.effort - self.state.recent_effort) * snap.dt / (RECENT + snap.dt)
        self._supply.draw(snap.dt, self._air.valve_open)
        if self.is_in(self.soak, self.hold):
            self._supply.average(snap.dt, self._air.valve_open, self._cycle_time)
        for n in self._supply.weigh(snap):
            self.notes.append(Note("supply-swapped", f"Supply {n + 1} has been replaced"))

    def drive(self, snap: Snapshot, aim: float) -> Demands:
        settings = self.settings
        air, specimen = snap.need(settings.chamber), snap.need(self.held)
        if self._stillness.is_frozen(snap.dt, self._loop, self._air.delivered(air), specimen, aim):
            raise Trip("frozen", f"{self.held} stays at {self.show(specimen)}, whatever the air does: it is frozen")
        aim += self._stillness.nudge
        self._loop.ease(snap.dt, specimen - aim, approaching=self.is_in(self.pull_down))
        wished = self._loop.air_for(snap.dt, aim, self.ramp, specimen, self._air.delivered(air))
        lowest = max(aim - settings.lead, settings.coldest_air)
        highest = min(aim + settings.lead, settings.hottest)
        far = self.is_in(self.pull_down) and abs(specimen - self.state.programme.setpoint) > PROBE_BEYOND
        if far and (wished - specimen) * (aim - specimen) < 0:  # a first, rough response must not send it backwards
            wished = specimen
        wished = clamp(wished, lowest, highest)
        self.figures["air_setpoint"] = wished
        demands = self._air.drive(
            snap, air, Wish(wished, self.ramp, aim - specimen, far), self._barred(far, aim, specimen)
        )
        self.figures["effort"] = self._air.effort
        self._check_effects(snap, air, wished)
        return demands

    def _barred(self, far: bool, aim: float, specimen: float) -> int | None:
        for side, check in self._runaway.items():
            if check.suspected_at is not None:
                return -side
        # On the way up no coolant is wanted, nor heat on the way down, unless the specimen outruns its aim.
        way = HEATING if self.state.programme.setpoint > specimen else COOLING
        return -way if far and way * (specimen - aim) < PROBE_BEYOND else None

    def standing_demands(self, snap: Snapshot) -> Demands:
        settings = self.settings
        working = not self.is_in(self.checking)
        demands = {self._supply.valve: float(working and self._air.needs(COOLING))}
        if settings.heater_relay:
            demands[settings.heater_relay] = float(working and self._air.needs(HEATING))
        if settings.fan:
            demands[settings.fan] = 1.0
        return demands

    # What can go wrong.

    def _check_effects(self, snap: Snapshot, air: float, wished: float) -> None:
        now, controller = snap.time, self.settings.controller
        steady = self.is_in(self.soak, self.hold) and not self.ramp and self.state.settling is None
        if controller and controller.output:
            stuck = self._fighting.stuck_side(snap, self._air, steady)
            if stuck:
                raise Trip(*STUCK[stuck])
        for side, runaway in self._runaway.items():
            explained = side * self.state.recent_effort < 0 or side * (air - snap.need(self.held)) < 0
            if runaway.shows(now, self._air, air, wished, explained):
                raise Trip(*STUCK[side])
        if self._no_effect[HEATING].shows(now, self._air, air, wished, grace=0.0):
            raise Trip(
                "no-heating",
                f"The heater is full on, but the air stays at {self.show(air)}. Is the heater or its cut-out open, "
                "the solenoid stuck open, or the thermometer out of the chamber?",
            )
        no_cooling = self._no_effect[COOLING].shows(now, self._air, air, wished, self._hose_grace())
        if no_cooling or self._supply.is_weighed_out():
            changed = self._change_over()
            self._dry = no_cooling and not changed

    def _hose_grace(self) -> float:
        """How long the valve may be wide open before liquid need come. A steady hold on it keeps the hose cold."""
        effort = self._air.effort
        if effort > -FULL:
            self._hose_is_cold = effort <= 0 and self.is_in(self.soak, self.hold) and not self.ramp
        return self.settings.hose_chill if self.settings.coolant == "ln2" and not self._hose_is_cold else 0.0

    def _change_over(self) -> bool:
        spent = self.state.supply.active + 1
        if not self._supply.change_over():
            return False
        self.notes.append(Note("changeover", f"Changed from supply {spent} to supply {self.state.supply.active + 1}"))
        self._no_effect[COOLING].restart()
        self._hose_is_cold = False
        return True

    def supply_ending(self, snap: Snapshot) -> Ending | None:
        if not self._dry:
            return None
        if self._supply.is_nearly_empty():
            return Ending("coolant-out", f"The {self._coolant} gave out {shortfall(self.state, self.settings)}")
        raise Trip(
            "no-cooling",
            f"The solenoid is wide open, but the air stays at {self.show(snap.need(self.settings.chamber))}. "
            f"Is the supply empty or shut, the orifice plugged, or the {self._coolant} coming as gas?",
        )

    # What it tells people.

    def supply_time_left(self, now: float) -> float | None:
        return self.figures.get("coolant_time_left")

    def publish(self, snap: Snapshot) -> None:
        if snap.time - self._published < PUBLISH_EVERY and not self.state.outcome:
            return
        self._published = snap.time
        supply, figures = self._supply, self.figures
        figures["open_supply"] = supply.state.active + 1
        controller = self.settings.controller
        if controller and not controller.output:  # nothing says how long its valve is open
            return
        figures["coolant_used"] = supply.used
        figures["coolant_left"] = supply.left
        figures["coolant_rate"] = supply.rate
        figures["coolant_time_left"] = supply.time_left()
        if self.state.outcome:
            return
        self.warn("coolant-low", self._coolant_low(supply.time_left()))
        for n, vessel in enumerate(supply.state.vessels, start=1):
            self.warn(
                f"supply-spent:{n}",
                f"Supply {n} is spent and shut off. It can be swapped now" if vessel.spent else None,
            )

    def _coolant_low(self, left: float | None) -> str | None:
        # Until a profile has been through a cycle, the rate of use is only that of its first steps.
        needed = self.time_needed() if self.state.supply.averaged >= self._repeats_after else None
        enough = needed or self.settings.coolant_warning
        if "coolant-low" in self.warnings:
            enough *= RECOVERY
        if left is None or left >= enough:
            return None
        words = f"The {self._coolant} will give out in about {TIME.show(max(round(left / 60), 1) * 60)}"
        return f"{words}, and the test needs {TIME.show(round(needed / 60) * 60)}" if needed else words

    # The end.

    def wind_down(self, snap: Snapshot) -> Demands:
        state, target = self.state, self._warm_target(snap)
        if target is None or state.outcome == "stopped" or snap.need(self.held) >= target:
            return super().wind_down(snap)
        state.verdict, state.closest = state.reason, None
        state.programme.jump(target)
        self.figures.update(setpoint=None, time_left=None, stable=0.0, coolant_rate=None, coolant_time_left=None)
        self.enter(snap.time, self.warm_up, f"{state.verdict}. Warming to {self.show(target)}: keep the door shut")
        return self.warm_up(snap)

    def _warm_target(self, snap: Snapshot) -> float | None:
        settings = self.settings
        dew_point = snap.value(settings.dew_point) if settings.dew_point else None
        if settings.warm_up_to is None or dew_point is None:
            return settings.warm_up_to
        return clamp(settings.warm_up_to, dew_point + ABOVE_DEW_POINT, settings.hottest)

    @phase("warm-up")
    def warm_up(self, snap: Snapshot) -> Demands:
        """The air is held past the target, since the grips lag behind the specimen."""
        state, settings = self.state, self.settings
        air, target = snap.need(settings.chamber), state.programme.setpoint
        coldest = min(air, snap.need(self.held))
        if state.closest is None or coldest > state.closest + 1.0:
            state.closest, state.since = coldest, snap.time
        self.allow(snap, settings.timeout, f"the chamber to warm to {self.show(target)}")
        if self.timers.lasted("warm", coldest >= target, snap.time, WARM_SOAK):
            self.finish(state.outcome, f"{state.verdict}. The chamber has been warmed to {self.show(target)}")
            return {}
        wished = min(target + settings.lead / 2, settings.hottest)
        self._air.observe(snap, air)
        demands = self._air.drive(snap, air, Wish(wished, 0.0, wished - air, may_probe=False), barred=COOLING)
        self.figures.update(air_setpoint=wished, effort=self._air.effort)
        if self._runaway[HEATING].shows(snap.time, self._air, air, wished, explained=False):
            raise Trip(*STUCK[HEATING])
        return demands | self.standing_demands(snap) | {self._supply.valve: 0.0}

    def stop(self, now: float) -> None:
        if self.is_in(self.warm_up):
            self.finish(self.state.outcome, f"{self.state.verdict}. The warm-up was stopped by the operator")
        else:
            super().stop(now)

    # After a pause or a restart.

    def resume(self, snap: Snapshot, gap: float) -> str | None:
        self._assemble()
        return None if self.is_in(self.warm_up) else super().resume(snap, gap)

    def disturbed(self, snap: Snapshot, gap: float) -> str | None:
        specimen = snap.need(self.held)
        if abs(specimen - self.state.programme.setpoint) > self.settings.lead + DRIFT * gap:
            return f"the specimen cannot have come to {self.show(specimen)} unless the chamber was opened"
        return None

    def rested(self, snap: Snapshot, gap: float) -> None:
        self.state.trim.setpoint = None
