"""The hold of a CO2 expansion chamber: a specimen test that begins with checking -> purge."""

from controller.physics.numerics import clamp
from controller.procedures.base import Demands, phase
from controller.procedures.hold import display
from controller.procedures.hold.cooling import Cooling
from controller.procedures.hold.fault_checks import FaultChecks, Window
from controller.procedures.hold.forecast import Lately, Outlook
from controller.procedures.hold.gas_offset import GasOffset, Warmth
from controller.procedures.hold.jet import LOWEST_P1, Conditions
from controller.procedures.hold.pulse_loop import Gas
from controller.procedures.hold.reach import check_reach, steep_ramps
from controller.procedures.hold.settings import HoldSettings
from controller.procedures.hold.settling import Settling
from controller.procedures.hold.state import HoldState
from controller.procedures.hold.supply import LEAST_SUPPLY, Supply
from controller.procedures.hold.warm_specimen import WarmSpecimen
from controller.procedures.loops.samples import Samples, Trend
from controller.procedures.loops.tuned_pid import Measurement
from controller.procedures.note import Note
from controller.procedures.presentation import Headline, Presentation
from controller.procedures.specimen_test.endings import Ending, shortfall
from controller.procedures.specimen_test.procedure import SpecimenTest
from controller.rig import Rig
from controller.rig.snapshot import Snapshot, Trip
from hal.units import PRESSURE

CONFIRMING = 1.5  # s for which the cylinders must read empty at the start
PRESSURISING = 25.0  # s
SHUTDOWN = 6.0  # s of watching that the solenoid has really shut
SHUTDOWN_LAGS = 1.6  # the same with a slow pressure controller, in its time constants
REVIEW_EVERY = 60.0  # s between forecasts
FLAT_OUT = 5.0  # s before a bank is called spent
LAST_GAS = 15.0  # s flat out that end a run which is about to leave its band
TO_SPARE = 4e5  # Pa of P1 that is still to be had, for the grips to be chilled
NEAR_THE_EDGE = 1.5  # s over which a specimen is averaged while an offset holds it just inside its band
USUAL_WARMTH = 0.5  # of the specimen's band
LEAST_OFFSET = 0.01  # K; less is what remains of one that has died away
SMOOTHING = 4.0  # s over which the error is averaged
LEAD = 2.0  # K by which the specimen may be too warm for pulses to bring it back

# Shares of the band.
GIVING_OUT = 0.3  # the error at which the supply has given out, so that the test ends in band
NEARLY_OUT = 0.6  # the error from which LAST_GAS is all the patience that there is
QUIET = 0.12  # the noise that is left in a reading before it is judged
FIRST_WAVE, WAVE = 0.34, 0.1  # the wave that measures the rig: at first, and once its gains are trusted
NARROW, WIDE = 0.25, 0.5  # K; outside these bands, the wave gets no smaller and no larger
NOISY_WAVE = 0.4  # of the noise, at least


class Hold(SpecimenTest[HoldSettings, HoldState]):
    NAME = "hold"
    Settings = HoldSettings
    State = HoldState
    ADJUSTABLE = ("setpoint", "warm_cylinders")
    FIGURES = display.FIGURES
    PASSING = ("gas_time_left", "co2_flow", "open_bank")

    def __init__(self, rig: Rig, memory: dict[str, float]) -> None:
        super().__init__(rig, memory)
        settings = self.settings
        check_reach(rig, settings)
        self.state.room = settings.model.room
        self.state.cooling.line.to_room = settings.model.line_to_room
        self._checks = FaultChecks(rig, settings)
        self._chamber = Samples(QUIET * settings.band)
        self._specimen = Samples(QUIET * settings.band)
        self._specimen_mean = Trend()
        self._p1 = Samples()
        self._held = self._specimen if settings.holds_specimen else self._chamber
        self._pulsed = settings.mode == "pulsed"
        self._failing = Window()
        self._warm_specimen = WarmSpecimen(settings.specimen_band)
        self._settling = Settling(settings)
        self._lately = Lately()
        self._now = Conditions()
        self._flow = 0.0
        self._assemble()

    def _assemble(self) -> None:
        self._cooling = Cooling(self.state.cooling, self.settings)
        self._supply = Supply(self.state.supply, self.settings)
        self._offset = GasOffset(self.state.offset, self.settings)

    # What it is.

    @property
    def held(self) -> str:
        return self.settings.specimen if self.settings.holds_specimen else self.settings.chamber

    def headline(self) -> Headline:
        return Headline(self.held, self.settings.running_band)

    def presentation(self) -> Presentation:
        settings = self.settings
        charts = [settings.specimen, settings.p1, settings.solenoid, *(bank.pressure for bank in settings.banks)]
        return self.presented_as("chamber", charts, None if self._pulsed else settings.specimen_band)

    def hazards(self) -> list[str]:
        cylinders = (name for bank in self.settings.banks for name in (bank.pressure, bank.temperature) if name)
        return [self.settings.p1, *cylinders]

    def cautions(self) -> list[str]:
        return steep_ramps(self.settings)

    def adjust(self, rig: Rig) -> None:
        super().adjust(rig)
        self._supply.settings = self.settings
        self.state.gas_until = None

    def resume(self, snap: Snapshot, gap: float) -> str | None:
        self._assemble()
        return super().resume(snap, gap)

    def rested(self, snap: Snapshot, gap: float) -> None:
        self._cooling.model.rest(gap, self.state.room)

    # Before the pull-down.

    def prepare(self, snap: Snapshot) -> None:
        snap.need(self.settings.p1)
        empty = not self._open_a_full_bank(snap)
        if self.timers.lasted("empty", empty, snap.time, CONFIRMING):
            found = self.rig.show(self._supply.pressure(snap), PRESSURE)
            raise Trip("pre-check", f"The cylinders have only {found}. Are their hand valves open?")
        if empty:
            return
        self._read_room(snap)
        self._cooling.recall(self.memory, snap.time, snap.need(self.settings.chamber), self.state.room)
        self.enter(snap.time, self.checking, "Checking that gas reaches the nozzle block")

    def _open_a_full_bank(self, snap: Snapshot) -> bool:
        while (snap.value(self._supply.gauge) or 0.0) < LEAST_SUPPLY:
            if snap.silent(self._supply.gauge):
                snap.need(self._supply.gauge)
            if not self._supply.change_over(snap):
                return False
        return True

    @phase("checking")
    def checking(self, snap: Snapshot) -> Demands:
        asked, p1 = self.settings.purge_pressure, self._now.p1
        self.allow(snap, PRESSURISING, "P1 to rise. Is a valve or the pressure controller shut?")
        self._cooling.regulator.time_filling(snap.time - self.state.since, asked, p1)
        filled = self._p1.middle > 0.8 * asked
        if filled:
            self.enter(snap.time, self.purge, "Driving moist air out of the chamber")
        return self._ask_for(snap, Gas(asked, solenoid=filled))

    @phase("purge")
    def purge(self, snap: Snapshot) -> Demands:
        if snap.time - self.state.since >= self.settings.purge:
            self.begin_pull_down(snap.time, self._chamber.middle)
        return self._ask_for(snap, Gas(self.settings.purge_pressure, solenoid=True))

    # Every scan.

    def observe(self, snap: Snapshot) -> None:
        state, settings, supply = self.state, self.settings, self._supply
        self._read_room(snap)
        gauge_failed = snap.value(supply.gauge) is None and not snap.silent(supply.gauge)
        spent = self.timers.lasted("spent", self._flat_out() and not self._capped(), snap.time, FLAT_OUT)
        # Before the loop runs, so that P1 suits the new bank from the moment that it opens.
        if gauge_failed or spent:
            self._change_over(snap)
        available = min(supply.pressure(snap) - settings.model.valve_drop, self.rig.outputs[settings.p1_command].top)
        self._now = Conditions(
            time=snap.time,
            room=state.room,
            supplied=supply.enthalpy(snap, state.room),
            highest=max(available, LOWEST_P1),
            p1=snap.need(settings.p1),
            is_open=bool(snap.outputs[settings.solenoid]),
        )
        self._chamber.take(snap.readings[settings.chamber])
        self._specimen.take(snap.readings[settings.specimen])
        self._specimen_mean.take(self._specimen.steady, self._specimen.time, NEAR_THE_EDGE)
        self._p1.take(snap.readings[settings.p1])
        self._flow = self._cooling.observe(snap.dt, self._now)
        self.memory["line_wall"] = state.cooling.line.wall
        self.memory["line_used"] = snap.time
        supply.draw(self._flow * snap.dt)

    def _read_room(self, snap: Snapshot) -> None:
        if self.settings.room:
            self.state.room = snap.value(self.settings.room) or self.state.room

    def standing_demands(self, snap: Snapshot) -> Demands:
        return self._supply.demands(snap)

    def _ask_for(self, snap: Snapshot, gas: Gas) -> Demands:
        settings = self.settings
        if gas.solenoid and not snap.outputs[settings.solenoid]:
            self.memory["valve_cycles"] = self.memory.get("valve_cycles", 0.0) + 1
        return {settings.p1_command: gas.p1, settings.solenoid: float(gas.solenoid)}

    # The band.

    @property
    def band(self) -> float:
        if self.is_in(self.hold):
            return max(super().band, self.settings.running_band)
        return super().band

    def is_within(self, snap: Snapshot, band: float) -> bool:
        return -band - self._offset.widening <= self._held.steady - self.state.programme.setpoint <= band

    def is_astray(self, snap: Snapshot, limit: float) -> bool:
        return abs(self._held.steady - self.state.programme.setpoint) > limit

    @property
    def _gas_offset(self) -> float:
        return 0.0 if self.is_in(self.pull_down) else self._offset.total

    @property
    def _specimen_excess(self) -> float:
        near_the_edge = self._gas_offset > LEAST_OFFSET
        specimen = self._specimen_mean.value if near_the_edge else self._specimen.steady
        return specimen - self.state.programme.setpoint

    def rest_in_band(self, snap: Snapshot) -> bool:
        return self._specimen_in_band() and (self.is_in(self.hold) or self._settled(snap.time))

    def _specimen_in_band(self) -> bool:
        return self._pulsed or abs(self._specimen_excess) <= self.settings.specimen_band

    def _settled(self, now: float) -> bool:
        settled = self._cooling.pid.tuner.settled and self._settling.is_centred(self.band)
        return settled or self._waited_enough(now)

    def may_start(self, snap: Snapshot) -> bool:
        if self._offset.chill.waiting:
            return False
        ready = self._settling.on_the_cold_side if self._pulsed else self._offset.ready
        return ready or self._waited_enough(snap.time)

    def _waited_enough(self, now: float) -> bool:
        return self.is_in(self.soak) and now - self.state.since >= self._settling.longest

    def lags(self, snap: Snapshot) -> list[float]:
        aim = self.state.programme.setpoint - self._gas_offset
        specimen = self._specimen_excess / max(self.settings.specimen_band, self.band)
        if specimen > 0 and not self.settings.holds_specimen:
            # It is warmer than the gas even when nothing moves, so only the last of its band is a lag.
            specimen = max(specimen - USUAL_WARMTH, 0.0) / (1.0 - USUAL_WARMTH)
        return [(self._held.steady - aim) / self.band, specimen]

    # The loop.

    def drive(self, snap: Snapshot, aim: float) -> Demands:
        state, settings, cooling, now, dt = self.state, self.settings, self._cooling, self._now, snap.dt
        self._move_the_offset(snap)
        aim -= self._gas_offset + self._settling.cold_start
        state.error += (self._held.middle - aim - state.error) * dt / (SMOOTHING + dt)
        pulses_await_load = self._pulsed and self.is_in(self.soak) and cooling.pid.tuner.settled
        self._settling.follow(dt, state.error, pulses_await_load)
        cooling.go_to(state.programme.setpoint)
        if self._time_for_pulses():
            gas = cooling.pulse(dt, now, aim, self._chamber.middle, self._measure(self._specimen))
        else:
            arrived = abs(state.programme.lead) < settings.band
            if settings.holds_specimen:
                chamber, specimen = self._measure(self._chamber), self._measure(self._specimen)
                gas = cooling.hold_specimen(dt, now, aim, chamber, specimen, arrived)
            else:
                gas = cooling.hold_gas(dt, now, aim, self._measure(self._chamber))
            if arrived and abs(state.error) < settings.overcooling:
                cooling.model.learn(dt, state.room, self._chamber.middle, now.flow, now.enthalpy)
        self._check_for_faults(snap)
        return self._ask_for(snap, gas)

    def _move_the_offset(self, snap: Snapshot) -> None:
        cooling, specimen, gas = self._cooling, self._specimen.steady, self._chamber.steady
        cooling.specimen.time_lag(snap.dt, specimen, gas)
        if not self._offset.allowed:
            return
        warmth = Warmth(
            setpoint=self.state.programme.setpoint,
            ramping_down=self.ramp < 0,
            specimen=specimen,
            noise=self._specimen.noise,
            gas=gas,
            specimen_lag=cooling.specimen.state.lag,
            gas_lag=cooling.gas_period,
            gas_follows=cooling.pid.tuner.settled and not cooling.flat_out and not self.is_in(self.pull_down),
            gas_to_spare=self._now.p1 < self._now.highest - TO_SPARE,
        )
        self._offset.step(snap.time, snap.dt, warmth, permitted=self.is_in(self.hold))

    def _time_for_pulses(self) -> bool:
        if not self._pulsed:
            return False
        if self.is_in(self.pull_down):
            return self.state.cooling.pulsing and self.state.error < LEAD
        return True

    def _measure(self, samples: Samples) -> Measurement:
        wave = WAVE if self._cooling.pid.tuner.settled or self.is_in(self.hold) else FIRST_WAVE
        swing = max(wave * clamp(self.settings.band, NARROW, WIDE), NOISY_WAVE * samples.noise)
        return Measurement(samples.steady, samples.time, samples.noise, swing)

    def _check_for_faults(self, snap: Snapshot) -> None:
        cooling, checks, now = self._cooling, self._checks, self._now
        pulsing = self.state.cooling.pulsing
        asked = min(snap.outputs[self.settings.p1_command], now.highest)
        if pulsing:
            checks.shut(now.is_open, self._specimen.middle)
        checks.pressure(now.time, self._p1.middle, asked, not pulsing, self.state.cooling.regulator.lag)
        ample = not pulsing and asked >= self.state.cooling.gas.line.p1
        checks.flow(
            now.time, self._supply.pressure(snap), self._chamber.middle, cooling.gas_aim, cooling.flat_out, ample
        )
        measured = cooling.pid.tuner.settled and not self.is_in(self.pull_down)
        period = cooling.gas_period if measured else None
        lowest = self.state.programme.setpoint - self._gas_offset
        checks.overcooling(now.time, self._held.middle, lowest, self._p1.middle, period)

    # The end of the gas, and of the run.

    def supply_ending(self, snap: Snapshot) -> Ending | None:
        state, settings = self.state, self.settings
        flat_out, capped = self._flat_out(), self._capped()
        # A rig that is flat out but still cooling has gas enough. At a limit of the rig file, it must soon arrive.
        rise = self._failing.rise(flat_out, snap.time, state.programme.aim + state.error, self._patience())
        enough = -state.error / 2 if capped and self.is_in(self.pull_down) else 0.0
        if rise is None or rise < enough or state.error <= GIVING_OUT * settings.band:
            return None
        if capped:
            key = f"outputs.{settings.p1_command}.max"
            command = self.rig.outputs[settings.p1_command]
            limit = command.show(command.top)
            raise Trip("p1-limit", f"The setpoint needs more P1 than {key} allows, which is {limit}")
        return Ending("gas-out", f"The gas gave out {shortfall(state, settings)}")

    def _flat_out(self) -> bool:
        return self._cooling.flat_out and abs(self.state.programme.lead) < self.settings.band

    def _capped(self) -> bool:
        """It is the rig file that limits P1, and not the cylinders."""
        return self._now.highest == self.rig.outputs[self.settings.p1_command].top

    def _patience(self) -> float:
        """A supply fails gently. A sudden loss may be a blocked nozzle, which needs time to show itself."""
        if self.is_in(self.pull_down):
            return 300.0
        if self.state.error > self.settings.band:
            return 60.0
        if self.state.cooling.pulsing:  # its last gas goes quickly
            return FLAT_OUT
        period = self._cooling.pid.state.response.period
        if self.state.error > NEARLY_OUT * self.settings.band:  # a small bank can leave the band within one period
            return min(period, LAST_GAS)
        return period

    def _change_over(self, snap: Snapshot) -> None:
        spent = self.state.supply.active + 1
        if not self._supply.change_over(snap):
            return
        self.notes.append(Note("changeover", f"Changed from bank {spent} to bank {self.state.supply.active + 1}"))
        self._cooling.gas.pid.tuner.doubt()
        self._failing = Window()
        self.state.gas_until = None

    def wind_down(self, snap: Snapshot) -> Demands:
        """Every valve is shut, so the line should keep its pressure."""
        state = self.state
        self._p1.take(snap.readings[self.settings.p1])
        p1 = self._p1.middle
        state.trapped = max(state.trapped, p1)
        self.figures["co2_flow"] = 0.0
        if snap.time - state.since < max(SHUTDOWN, SHUTDOWN_LAGS * state.cooling.regulator.lag):
            return {}
        self.finish(state.outcome, state.reason)
        if state.trapped > LEAST_SUPPLY and p1 < state.trapped / 3:
            words = "The line emptied with the solenoid shut: it is stuck open. The cylinder valve stopped the gas"
            raise Trip("stuck-valve", words)
        return {}

    # What it tells people.

    def supply_time_left(self, now: float) -> float | None:
        return display.gas_left(now, self.state)

    def publish(self, snap: Snapshot) -> None:
        state, figures = self.state, self.figures
        opened = self.memory.get("valve_cycles", 0.0)
        if not self.is_in(self.shutdown):
            for n in self._supply.watch_for_swaps(snap):
                self.notes.append(Note("bank-swapped", f"Bank {n + 1} has been replaced"))
            self._explain_warm_specimen(snap.time)
            if self._offset.chill.waiting and self.is_in(self.soak):
                state.reason = "Waiting for the grips to cool, so that the test starts nearer its setpoint"
            self.warn("gas-offset", display.gas_offset(state.offset.kelvin, self.settings.band, self.warnings))
            if snap.time - state.supply.reviewed >= REVIEW_EVERY:
                self._review(snap, opened)
        figures["gas_time_left"] = self.supply_time_left(snap.time)
        figures["co2_flow"] = self._flow
        figures["co2_used"] = state.supply.used
        figures["open_bank"] = state.supply.active + 1
        figures["valve_cycles"] = opened

    def _explain_warm_specimen(self, now: float) -> None:
        if self.settings.holds_specimen:
            return
        waiting = self.is_in(self.soak) and abs(self.state.error) < self.settings.band
        standing = self.warnings.get("specimen-warm")
        words = self._warm_specimen.words(now, self._specimen_excess, waiting, self.is_in(self.hold), standing)
        self.warn("specimen-warm", words)

    def _review(self, snap: Snapshot, opened: float) -> None:
        state = self.state
        self._supply.review(snap, state.room)
        if self.is_in(self.hold):
            self._cooling.remember(self.memory)
        if self.is_in(self.soak, self.hold):
            droop = 0.0 if self._pulsed else state.cooling.regulator.trim
            self._lately.take(state.room, state.cooling.line.to_room, droop)
            state.gas_until = snap.time + self._supply.time_left(snap, self._outlook())
        else:
            self._lately = Lately()
        for name, words in display.warnings(snap.time, state, self.settings, opened, self.warnings).items():
            self.warn(name, words)

    def _outlook(self) -> Outlook:
        state, lately = self.state, self._lately
        setpoint = state.programme.setpoint - state.offset.kelvin
        if self.settings.holds_specimen and not self._pulsed:
            setpoint -= state.cooling.specimen.offset
        watts = max(self._cooling.model.leak(setpoint, lately.room), 0.1)
        if self._pulsed:
            watts = max(watts, state.cooling.pulses.watts)
        return Outlook(
            setpoint=setpoint,
            watts=watts,
            pulsed=self._pulsed,
            room=lately.room,
            guess=self.settings.model,
            line_to_room=lately.line_to_room,
            droop=lately.droop,
        )
