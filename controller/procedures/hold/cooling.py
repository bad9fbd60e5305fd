"""Chooses the loop that has the gas, and keeps the model of the line that the pulses and the forecast go by."""

import msgspec

from controller.procedures.hold.gas_loop import GasLoop, GasState
from controller.procedures.hold.jet import LOWEST_P1, Conditions, JetModel, Line
from controller.procedures.hold.pulse_loop import Gas, PulseLoop, PulseState
from controller.procedures.hold.regulator import Regulator, RegulatorState
from controller.procedures.hold.settings import HoldSettings
from controller.procedures.hold.specimen_loop import SpecimenLoop, SpecimenState
from controller.procedures.loops.tuned_pid import NEAR, Measurement, TunedPid

MOVED = 5.0  # K
SPARE = 1.5e5  # Pa below the most that the supply gives, for P1 to be free to follow
# Where nothing is remembered, a cold chamber is taken to have a line that is this share as far below the room.
COLD_LINE = 0.4


class CoolingState(msgspec.Struct):
    line: Line = msgspec.field(default_factory=Line)
    pulsing: bool = False
    setpoint: float | None = None
    gas: GasState = msgspec.field(default_factory=GasState)
    pulses: PulseState = msgspec.field(default_factory=PulseState)
    specimen: SpecimenState = msgspec.field(default_factory=SpecimenState)
    regulator: RegulatorState = msgspec.field(default_factory=RegulatorState)


class Cooling:
    def __init__(self, state: CoolingState, settings: HoldSettings) -> None:
        self.state = state
        self.settings = settings
        self.model = JetModel(state.line, settings.model)
        self.regulator = Regulator(state.regulator)
        self.gas = GasLoop(state.gas, settings)
        self.pulses = PulseLoop(state.pulses, settings, self.model)
        self.specimen = SpecimenLoop(state.specimen)
        self.gas_aim = 0.0
        self._flowing = False
        """The gas loop has been running since the last scan."""

    @property
    def pid(self) -> TunedPid:
        """The loop that has the gas now."""
        return self.pulses.pid if self.state.pulsing else self.gas.pid

    @property
    def flat_out(self) -> bool:
        """The supply has no more to give."""
        return self.pulses.flat_out if self.state.pulsing else self.gas.flat_out

    @property
    def gas_period(self) -> float:
        return self.state.gas.loop.response.period

    def remember(self, memory: dict[str, float]) -> None:
        self.pid.tuner.remember(memory, "pulses" if self.state.pulsing else "gas")
        memory["regulator_lag"] = self.state.regulator.lag
        memory["specimen_lag"] = self.state.specimen.lag

    def recall(self, memory: dict[str, float], time: float, chamber: float, room: float) -> None:
        state, line = self.state, self.state.line
        self.gas.pid.tuner.recall(memory, "gas")
        self.pulses.pid.tuner.recall(memory, "pulses")
        state.regulator.lag = memory.get("regulator_lag", state.regulator.lag)
        state.specimen.lag = memory.get("specimen_lag", state.specimen.lag)
        # The last run may have left the line cold, and the P1 for a warm one would then make dry ice.
        if "line_wall" in memory:
            line.wall = memory["line_wall"]
            self.model.rest(max(time - memory.get("line_used", 0.0), 0.0), room)
        else:
            line.wall = room - COLD_LINE * max(room - chamber, 0.0)
        # Time with the computer off is not counted, but a warm chamber shows that it has passed.
        line.wall = max(line.wall, min(chamber, room))

    def observe(self, dt: float, now: Conditions) -> float:
        """Bring the model up to now, and give `now` its jet. Returns the flow over the last scan."""
        now.flow, now.enthalpy = self.model.jet(max(now.p1, LOWEST_P1), now.supplied)
        flow = now.flow if now.is_open else 0.0
        self.model.follow(dt, now.room, flow * (now.enthalpy - now.supplied))
        return flow

    def go_to(self, setpoint: float) -> None:
        """The gain changes with the temperature. A loop keeps up with that on a ramp, but not across a jump."""
        before, self.state.setpoint = self.state.setpoint, setpoint
        if before is not None and abs(setpoint - before) > MOVED:
            self.gas.pid.tuner.doubt()

    def hold_gas(self, dt: float, now: Conditions, aim: float, chamber: Measurement) -> Gas:
        if not self._flowing:
            self.gas.begin(self.state.line.wall, now, aim)
        self._flowing, self.state.pulsing = True, False
        self.gas_aim = aim
        self.gas.pid.tuner.drive_lag = self.regulator.remaining_lag
        wanted = self.gas.step(dt, now, aim, chamber)
        free = now.is_open and wanted < now.highest - SPARE
        return Gas(self.regulator.command(dt, wanted, now.p1, free), solenoid=True)

    def hold_specimen(
        self, dt: float, now: Conditions, aim: float, chamber: Measurement, specimen: Measurement, arrived: bool
    ) -> Gas:
        steady = arrived and not self.gas.flat_out and abs(self.gas.pid.error) < 2 * NEAR
        gas_aim = self.specimen.gas_aim(dt, aim, specimen.temperature, specimen.time, self.gas_period, steady)
        return self.hold_gas(dt, now, gas_aim, chamber)

    def pulse(self, dt: float, now: Conditions, aim: float, chamber: float, specimen: Measurement) -> Gas:
        if not self.state.pulsing or not self.state.pulses.watts:
            self.model.calibrate(now.p1, chamber)
            self.pulses.begin(now, aim)
        self._flowing, self.state.pulsing = False, True
        self.gas_aim = aim
        return self.pulses.step(dt, now, aim, specimen)
