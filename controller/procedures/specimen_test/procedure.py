"""A test at temperature: starting -> (the chamber's own preparations) -> pull-down -> soak <-> hold -> shutdown.

This decides when the test machine may run and when the test is over. A subclass makes the temperature.
"""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import TypeVar

from controller.procedures.base import Demands, Procedure, name_of, phase
from controller.procedures.presentation import Headline, Presentation
from controller.procedures.specimen_test import endings
from controller.procedures.specimen_test.endings import Ending
from controller.procedures.specimen_test.machine import BreakDetector, CycleCounter, RunningWatch
from controller.procedures.specimen_test.settings import SpecimenTestSettings
from controller.procedures.specimen_test.state import SpecimenTestState
from controller.procedures.timers import Timers
from controller.rig import Rig
from controller.rig.snapshot import Snapshot, Trip
from hal.errors import BadInput
from hal.units import COUNT, SWITCH, TEMPERATURE, TEMPERATURE_DIFFERENCE, TIME

OUT_OF_BAND = 1.0  # s; so that one noisy reading does not stop the machine
PROGRESS = 1.0  # K gained that restarts the pull-down's timeout
DRIFT = 0.3  # K/s; a shut chamber that is left alone drifts more slowly than this
DRIFT_MARGIN = 5.0  # K
# A ramp slows once a thermometer lags by the first share of its band, and only creeps from the second.
HOLD_BACK_FROM, HOLD_BACK_FULLY = 0.4, 0.8
CREEP = 0.02  # of the ramp's rate; a ramp that stood still would never end
NOTICE = 15.0  # s in which a rig is taken to show that it is falling behind
SLOW_RAMP = 60.0  # s that a ramp may fall behind before the user is told

FIGURES = {
    "setpoint": TEMPERATURE,
    "time_left": TIME,
    "time_held": TIME,
    "load_cycles": COUNT,
    "stable": SWITCH,
    "profile_step": COUNT,
    "profile_steps": COUNT,
    "profile_cycle": COUNT,
    "specimen_spread": TEMPERATURE_DIFFERENCE,
}
PASSING = ("setpoint", "time_left", "stable", "profile_step", "profile_steps", "specimen_spread")

S = TypeVar("S", bound=SpecimenTestSettings)
P = TypeVar("P", bound=SpecimenTestState)


class SpecimenTest(Procedure[S, P]):
    def __init_subclass__(cls) -> None:
        """A subclass lists only its own figures."""
        super().__init_subclass__()
        cls.FIGURES = {**cls.FIGURES, **FIGURES}
        cls.PASSING = (*cls.PASSING, *PASSING)

    def __init__(self, rig: Rig, memory: dict[str, float]) -> None:
        super().__init__(rig, memory)
        self.state.programme.setpoint = self.settings.setpoint
        self.state.programme.repeat = self.settings.repeat
        self.timers = Timers()
        self.show = lru_cache(maxsize=1)(rig.channels[self.held].show)  # each scan words the same setpoint
        self.ramp = 0.0
        """How fast the setpoint is moving, in K/s, for feed-forward."""
        self._ramp_lost = 0.0
        self._break_detector = BreakDetector()
        self._machine = RunningWatch(self.warn)
        self._cycle_counter = CycleCounter(self.settings.pulses_per_cycle)

    # What a chamber fills in, in the order in which a scan calls it.

    @property
    @abstractmethod
    def held(self) -> str:
        """The thermometer that is held at the setpoint."""

    @abstractmethod
    def prepare(self, snap: Snapshot) -> None:
        """Make the chamber's own checks. Then enter a state of its own, or call `begin_pull_down`.

        Until it does either, it is called again on each scan, with every output safe.
        """

    def observe(self, snap: Snapshot) -> None:
        """Bring models and totals up to now. Called on every scan until the shutdown."""

    def rest_in_band(self, snap: Snapshot) -> bool:
        """Whether all else that the machine waits for is in its band."""
        return True

    def may_start(self, snap: Snapshot) -> bool:
        """Whether the machine may be permitted, now that the soak is over."""
        return True

    def lags(self, snap: Snapshot) -> list[float]:
        """How far above the setpoint each thermometer that the machine waits for is, as a share of its band."""
        return [(snap.need(self.held) - self.state.programme.setpoint) / self.band]

    @abstractmethod
    def drive(self, snap: Snapshot, aim: float) -> Demands:
        """One scan of the loop that brings the held thermometer to `aim`, and of the checks on it."""

    def supply_ending(self, snap: Snapshot) -> Ending | None:
        """The ending, if the coolant has given out."""
        return None

    def supply_time_left(self, now: float) -> float | None:
        return None

    def publish(self, snap: Snapshot) -> None:
        """Bring the chamber's own figures and warnings up to date."""

    def standing_demands(self, snap: Snapshot) -> Demands:
        """What is asked for in every state but the shutdown, such as a supply valve."""
        return {}

    def wind_down(self, snap: Snapshot) -> Demands:
        """One scan of the shutdown, which ends by calling `finish` with the state's outcome and reason."""
        self.finish(self.state.outcome, self.state.reason)
        return {}

    def disturbed(self, snap: Snapshot, gap: float) -> str | None:
        """Why the chamber cannot have been left alone for the `gap` seconds since it was holding."""
        warmest = self._warmest(snap)
        before = self.state.warmest or self.state.programme.setpoint
        if warmest > before + DRIFT_MARGIN + DRIFT * gap:
            return f"the chamber cannot have warmed to {self.show(warmest)} unless it was opened"
        return None

    def _warmest(self, snap: Snapshot) -> float:
        return max(snap.need(self.settings.chamber), snap.need(self.settings.specimen))

    def rested(self, snap: Snapshot, gap: float) -> None:
        """The run carries on after `gap` seconds with its outputs safe."""

    # The scan.

    def step(self, snap: Snapshot) -> Demands:
        if self.is_in(self.shutdown):
            return self.run_phase(snap)
        if self.is_in(self.starting):
            self.run_phase(snap)
            if self.is_in(self.starting):
                return {}
        self.state.warmest = self._warmest(snap)
        self.observe(snap)
        self._count_load_cycles(snap)
        if not self.is_in(self.hold):
            self.ramp = 0.0
        demands = self.run_phase(snap)
        ending = (
            endings.of_the_test(self.state, self.settings, self._broken(snap))
            or self.supply_ending(snap)
            or self._excursion(snap)
            or self._machine.watch(snap, self.state, self.settings, self.is_in(self.hold))
        )
        if ending:
            self.shut_down(snap.time, ending)
        self.publish(snap)
        self._publish_progress(snap)
        if ending:
            return {}
        demands.update(self.standing_demands(snap))
        demands.update(self._to_the_machine(snap))
        return demands

    def _to_the_machine(self, snap: Snapshot) -> Demands:
        settings = self.settings
        demands = {}
        if settings.permit:
            demands[settings.permit] = float(self.is_in(self.hold))
        if settings.abort:
            demands[settings.abort] = 1.0
            self.state.abort_closed = self.state.abort_closed or bool(snap.value(settings.abort))
        if settings.retransmit:
            demands[settings.retransmit] = snap.need(settings.specimen)
        return demands

    def while_paused(self, snap: Snapshot) -> Demands:
        """The machine is paused with the run, and not stopped for good."""
        relay = self.settings.abort
        if relay and self.state.abort_closed and snap.outputs[relay] and not self.state.outcome:
            return {relay: 1.0}
        return {}

    @phase("starting")
    def starting(self, snap: Snapshot) -> Demands:
        settings = self.settings
        snap.need(settings.chamber)
        snap.need(settings.specimen)
        self._spread(snap)
        if self._broken(snap):
            raise Trip("pre-check", f"{settings.broken} says that the specimen is broken. Reset the break detector")
        if not (settings.broken and snap.need(settings.broken)):
            self.prepare(snap)
        return {}

    @phase("pull-down")
    def pull_down(self, snap: Snapshot) -> Demands:
        state, settings = self.state, self.settings
        aim = self._close_in(snap)
        self._strayed(snap)
        distance = abs(snap.need(self.held) - state.programme.setpoint)
        if state.closest is None or distance < state.closest - PROGRESS:
            state.closest = distance
            state.since = snap.time
        self.allow(snap, settings.timeout, f"{self.held} to reach {self.show(state.programme.setpoint)}")
        if distance <= settings.band and not self._arriving():
            state.in_band_since = None
            self.enter(snap.time, self.soak, "Waiting for the specimen to settle in band")
        return self.drive(snap, aim)

    @phase("soak")
    def soak(self, snap: Snapshot) -> Demands:
        state, settings = self.state, self.settings
        aim = self._close_in(snap)
        strayed = self._strayed(snap)
        if self._arriving():
            self._approach(snap.time)
            return self.drive(snap, aim)
        awaited = "the specimen to settle in band" if self._is_even(snap) else "the specimen's thermometers to agree"
        self.allow(snap, settings.timeout + settings.soak, awaited)
        in_band = self.in_band(snap)
        if strayed or state.in_band_since is None:
            state.in_band_since = snap.time if in_band else None
        elif in_band and snap.time - state.in_band_since >= settings.soak and self.may_start(snap):
            self.enter(snap.time, self.hold, f"Holding {self.show(state.programme.setpoint)}")
            self.warn("out-of-band", None)
            state.was_permitted = True
        self._explain_spread(snap)
        return self.drive(snap, aim)

    @phase("hold")
    def hold(self, snap: Snapshot) -> Demands:
        state, programme = self.state, self.state.programme
        aim = self._close_in(snap)
        strayed = self._strayed(snap)
        if self._arriving():
            self._approach(snap.time)
        elif strayed:
            state.in_band_since = None
            self.enter(snap.time, self.soak, "Out of band, so the test machine is stopped")
            self.warn("out-of-band", "The temperature has left its band, and the test machine is stopped")
        elif self.settings.running and not snap.need(self.settings.running):
            state.reason = f"Holding {self.show(programme.setpoint)}, and waiting for the test machine to run"
        else:
            self._advance_profile(snap)
            goal = programme.goal(self.settings.profile)
            doing = "Holding" if goal == programme.setpoint else "Ramping to"
            state.reason = f"{doing} {self.show(goal)}"
        return self.drive(snap, aim)

    @phase("shutdown")
    def shutdown(self, snap: Snapshot) -> Demands:
        return self.wind_down(snap)

    def _count_load_cycles(self, snap: Snapshot) -> None:
        counter = self.settings.counter
        if not counter:
            return
        if self.settings.cycles:
            snap.need(counter)
        self._cycle_counter.count(snap.readings[counter], self.state)

    def _broken(self, snap: Snapshot) -> bool:
        detector = self.settings.broken
        if not detector:
            return False
        snap.need(detector)
        return self._break_detector.confirms(snap.readings[detector])

    def _advance_profile(self, snap: Snapshot) -> None:
        """A ramp waits for a rig that cannot keep up, so that the machine need not stop."""
        programme, profile = self.state.programme, self.settings.profile
        rate = programme.ramp(profile)
        self._settle(snap, ramping=bool(rate))
        pace = 1.0
        if rate:
            behind = max(-math.copysign(1.0, rate) * lag for lag in self.lags(snap))
            pace = (HOLD_BACK_FULLY - behind) / (HOLD_BACK_FULLY - HOLD_BACK_FROM)
            pace = min(max(pace, CREEP), self._briskest(snap.dt) / abs(rate), 1.0)
            self._ramp_lost += (1.0 - pace) * snap.dt
        else:
            self._ramp_lost = 0.0
        if rate or self.state.settling is None or self.is_within(snap, self.settings.band):
            self._announce_step()
            programme.advance(snap.dt, profile, pace)
        else:  # the machine runs on, but a soak counts only in the narrow band
            programme.held += snap.dt
        self.ramp = pace * rate
        words = "The rig cannot keep up with the profile's ramp, which has been slowed to stay in band"
        self.warn("ramp-slowed", words if self._ramp_lost > SLOW_RAMP else None)

    def _briskest(self, dt: float) -> float:
        """A fast ramp gathers speed, or it would have left the band before the thermometers could show a lag."""
        at_once = self.settings.band / NOTICE
        return max(abs(self.ramp), at_once) + at_once * dt / NOTICE

    def _announce_step(self) -> None:
        programme, profile = self.state.programme, self.settings.profile
        if programme.step >= len(profile):
            return
        step = profile[programme.step]
        dwelling = programme.setpoint == step.to
        place = f"{programme.cycle} {programme.step} {'dwell' if dwelling else 'ramp'}"
        if place != self.state.announced:
            self.state.announced = place
            self.notes.append(programme.note(step, dwelling, self.show))

    def _settle(self, snap: Snapshot, ramping: bool) -> None:
        """A ramp's band stays in force until the temperature has been in the narrow one for a soak."""
        state, settings = self.state, self.settings
        narrow = not ramping and self.is_within(snap, settings.band)
        settled = self.timers.lasted("settled", narrow, snap.time, settings.soak)
        if ramping and settings.ramp_band:
            state.settling = 0.0
        elif state.settling is not None:
            state.settling += snap.dt
            if settled or state.settling > settings.timeout:
                state.settling = None

    @property
    def band(self) -> float:
        """The band that is in force now."""
        if self.state.settling is None:
            return self.settings.band
        return self.settings.ramp_band or self.settings.band

    def is_within(self, snap: Snapshot, band: float) -> bool:
        return abs(snap.need(self.held) - self.state.programme.setpoint) <= band

    def is_astray(self, snap: Snapshot, limit: float) -> bool:
        return not self.is_within(snap, limit)

    def in_band(self, snap: Snapshot) -> bool:
        return self.is_within(snap, self.band) and self._is_even(snap) and self.rest_in_band(snap)

    def _spread(self, snap: Snapshot) -> float | None:
        """Between the specimen's thermometers. One that is only recorded may be lost without harm."""
        settings = self.settings
        if not settings.other_specimens:
            return None
        read = snap.need if settings.spread else snap.value
        found = [value for value in map(read, settings.specimens) if value is not None]
        return max(found) - min(found) if len(found) > 1 else None

    def _is_even(self, snap: Snapshot) -> bool:
        return not self.settings.spread or (self._spread(snap) or 0.0) <= self.settings.spread

    def _explain_spread(self, snap: Snapshot) -> None:
        if self.timers.lasted("uneven", not self._is_even(snap), snap.time, OUT_OF_BAND):
            allowed = TEMPERATURE_DIFFERENCE.show(self.settings.spread or 0.0)
            self.state.reason = f"Waiting for the specimen's thermometers to come within {allowed} of each other"

    def _excursion(self, snap: Snapshot) -> Ending | None:
        limit = self.settings.abort_band
        if limit is None:
            return None
        testing = self.state.was_permitted and self.is_in(self.soak, self.hold) and not self._arriving()
        beyond = testing and self.is_astray(snap, limit)
        if self.timers.lasted("excursion", beyond, snap.readings[self.held].time, OUT_OF_BAND):
            far = TEMPERATURE_DIFFERENCE.show(limit)
            return Ending("excursion", f"{self.held} went to {self.show(snap.need(self.held))}, over {far} astray")
        return None

    def _strayed(self, snap: Snapshot) -> bool:
        # By the readings' own times, or one sample from a slow instrument would count as many.
        sampled = min(snap.readings[self.held].time, snap.readings[self.settings.specimen].time)
        return self.timers.lasted("band", not self.in_band(snap), sampled, OUT_OF_BAND)

    def _close_in(self, snap: Snapshot) -> float:
        """Move the aim towards the setpoint, and return it."""
        self.state.programme.approach(snap.dt, self.settings.fastest)
        return self.state.programme.aim

    def _arriving(self) -> bool:
        """The aim is still on its way to the setpoint."""
        return abs(self.state.programme.lead) > 2 * self.settings.band

    def begin_pull_down(self, now: float, temperature: float) -> None:
        """The aim sets out from `temperature`."""
        self.state.programme.lead = temperature - self.state.programme.setpoint
        self._approach(now)

    def _approach(self, now: float) -> None:
        self.state.closest = None
        self.enter(now, self.pull_down, f"Going to {self.show(self.state.programme.setpoint)}")

    def shut_down(self, now: float, ending: Ending) -> None:
        self.state.outcome = ending.outcome
        self.warnings.clear()
        self.enter(now, self.shutdown, ending.reason)

    def time_needed(self) -> float | None:
        """What the test's duration or profile still needs, if it has one."""
        return self.state.programme.time_left(self.settings.profile, self.settings.duration)

    def _publish_progress(self, snap: Snapshot) -> None:
        state, figures, now = self.state, self.figures, snap.time
        programme, profile = state.programme, self.settings.profile
        ends = [end for end in (self.time_needed(), self.supply_time_left(now)) if end is not None]
        figures["setpoint"] = state.programme.setpoint
        figures["time_left"] = min(ends, default=None)
        figures["time_held"] = state.programme.held
        figures["load_cycles"] = state.load_cycles if self.settings.counter else None
        figures["specimen_spread"] = self._spread(snap)
        at_rest = programme.goal(profile) == programme.setpoint and state.settling is None
        arrived = abs(programme.lead) < self.settings.band / 2
        figures["stable"] = float(self.is_in(self.hold) and at_rest and arrived)
        if profile:
            figures["profile_step"] = min(programme.step + 1, len(profile))
            figures["profile_steps"] = len(profile)
            figures["profile_cycle"] = programme.cycle + 1

    # What the operator and the service ask of it.

    def headline(self) -> Headline:
        return Headline(self.held, self.settings.band)

    def presented_as(self, drawing: str, charts: list[str], specimen_band: float | None = None) -> Presentation:
        end_keys = ["duration", "cycles"] if self.settings.counter else ["duration"]
        return Presentation(
            test_state=name_of(self.hold),
            test_began="the hold began",
            winding_down=name_of(self.shutdown),
            drawing=drawing,
            charts=charts,
            end_keys=[f"{self.NAME}.{key}" for key in end_keys],
            specimens=self.settings.specimens,
            specimen_band=specimen_band,
            ramp_band=self.settings.ramp_band,
        )

    def stop(self, now: float) -> None:
        if not self.is_in(self.shutdown):
            self.shut_down(now, Ending("stopped", "Stopped by the operator"))

    def adjust(self, rig: Rig) -> None:
        setpoint = rig.section(type(self.settings), self.NAME).setpoint
        if setpoint != self.settings.setpoint:
            if self.settings.profile:
                raise BadInput("A profile is running, and it has the setpoint. Stop it first.")
            self.state.programme.jump(setpoint)
            self.state.closest = None
            self.figures["stable"] = 0.0
            if self.is_in(self.pull_down):
                self.state.reason = f"Going to {self.show(setpoint)}"
        super().adjust(rig)

    def resume(self, snap: Snapshot, gap: float) -> str | None:
        state = self.state
        if self.is_in(self.shutdown):
            self.finish(state.outcome, state.reason)
            return None
        if not self.is_in(self.pull_down, self.soak, self.hold):
            state.phase = name_of(self.starting)
            return None
        chamber = snap.need(self.settings.chamber)
        objection = self.disturbed(snap, gap)
        if objection and self.is_in(self.hold):
            return objection
        self.rested(snap, gap)
        # The chamber has drifted with its outputs off, so the aim closes in again from there.
        self.begin_pull_down(snap.time, snap.need(self.held))
        state.in_band_since = None
        state.reason = f"Coming back from {self.show(chamber)} after a gap"
        return None
