"""The CO2 chamber of Ikeda and Fujisawa (1976). The nozzles are theirs; every other value is assumed."""

import math
from collections.abc import Mapping
from typing import Annotated

import msgspec

from controller.physics import co2
from controller.physics.co2 import ATMOSPHERE, DRY_ICE, EXHAUST, Isobar
from controller.physics.co2_supply import along_line, contents
from controller.physics.numerics import clamp
from controller.procedures.hold.settings import HoldSettings
from controller.rig import Rig
from controller.twin.plant import Chance, Plant, TwinSettings
from hal import units
from hal.errors import BadInput
from hal.schema import Conductance, Delay, Duration, HeatCapacity, NotNegative, Positive, Reads, Within

STEP = 0.5  # s, at most
LINE_STEPS = 4
VALVE_DROP = 0.5e5  # Pa
PRESSURE_NOISE = 2e3  # Pa
REFERENCE_FLOW = 1.9e-3  # kg/s
LEAK = 5e-3  # kg/s, from the line, while a cylinder valve is open
ROOM_AIR, VENTILATION, FRESH_AIR = 60.0, 300 / 3600, 420e-6  # m3, m3/s, CO2 by volume
ICING_TIME, SHEDDING_TIME = 400.0, 600.0  # s for ice to build up at the reference flow; s between sheddings, on average
CO2_DENSITY = 1.84  # kg/m3 in the room


class Co2Settings(TwinSettings, kw_only=True):
    """A CO2 expansion chamber. Its banks and channels are those of [hold]."""

    nozzle_area: Annotated[float, units.AREA, Positive] = 1.7e-7
    """Three 0.3 mm throats with a discharge coefficient of 0.8. Published, so --vary leaves it."""
    steel: HeatCapacity = 46e3
    """One bank's cylinders."""
    bank_to_room: Conductance = 16.0
    """In still air."""
    bank_to_fan: Conductance = 48.0
    """With the fan on."""
    controller_lag: Duration = 1.5
    """The pressure controller's time constant."""
    line: HeatCapacity = 600.0
    """The copper line."""
    line_to_room: Conductance = 2.0
    """Fitted to the published three hours."""
    line_to_gas: Conductance = 25.0
    """Along the whole line."""
    chamber: HeatCapacity = 15.0
    """The gas and its foil packing."""
    wall: HeatCapacity = 15.0
    """The inner wall."""
    wall_to_gas: Conductance = 0.15
    """From the inner wall to the chamber."""
    wall_to_room: Conductance = 0.04
    """Through the foam."""
    specimen: HeatCapacity = 22.0
    """The specimen."""
    specimen_to_still_gas: Conductance = 0.15
    """With no flow."""
    specimen_to_jet: Conductance = 0.9
    """Added at 1.9 g/s, and going as the square root of the flow."""
    specimen_to_grips: Conductance = 0.1
    """By conduction."""
    self_heating: Annotated[float, units.POWER, NotNegative] = 0.3
    """In the specimen, under load."""
    grips: HeatCapacity = 140.0
    """Both grips."""
    grips_to_room: Conductance = 0.08
    """Along the load train."""
    grips_effectiveness: Annotated[float, units.FRACTION, Positive] = 0.6
    """How well the exhaust cools the grips."""
    thermometer_lag: Duration = 3.0
    """Their time constant."""
    thermometer_noise: Annotated[float, units.TEMPERATURE_DIFFERENCE, NotNegative] = 0.05
    """Its standard deviation."""
    load_frequency: Annotated[float, units.FREQUENCY, Positive] = 46.0
    """The test machine's."""
    room_co2: Annotated[str, Reads(units.FRACTION)] | None = None
    """The input that reads the CO2 in the room."""
    line_sections: Annotated[int, Within(1, 20)] = 1
    """Lengths of line with a temperature each. With several, mist travels down it as it does in a real one."""
    controller_droop: Annotated[float, units.PRESSURE_DIFFERENCE, NotNegative] = 0.0
    """How far P1 falls short of what is asked, at 1.9 g/s."""
    controller_backlash: Annotated[float, units.PRESSURE_DIFFERENCE, NotNegative] = 0.0
    """How far the command must turn back before the pressure controller does."""
    thermometer_step: Annotated[float, units.TEMPERATURE_DIFFERENCE, NotNegative] = 0.0
    """The last digit of the chamber's and the specimen's readings."""
    thermometer_interval: Delay = 0.0
    """The time between their conversions."""
    thermometer_in_jet: Annotated[float, units.FRACTION, Within(0.0, 0.9)] = 0.0
    """How far the chamber's thermometer reads from the gas towards the colder jet."""
    nozzle_icing: Annotated[float, units.FRACTION, Within(0.0, 0.9)] = 0.0
    """The share of the nozzles that ices over. The ice is shed at random, about every 10 min."""
    room_swing: Annotated[float, units.TEMPERATURE_DIFFERENCE, Within(0.0, 10.0)] = 0.0
    """How far the room goes either side of `room`."""
    room_period: Duration = 1200.0
    """The time of one such swing: 20 min for air conditioning, 24 h for day and night."""


_IMPERFECTIONS = (
    "line_sections", "controller_droop", "controller_backlash", "thermometer_step", "thermometer_interval",
    "thermometer_in_jet", "nozzle_icing", "room_swing", "room_period",
)  # fmt: skip
_NOT_ASSUMED = {*TwinSettings.__struct_fields__, *_IMPERFECTIONS, "nozzle_area", "load_frequency", "room_co2"}


class _Bank:
    def __init__(self, mass: float, volume: float, temperature: float) -> None:
        self.mass, self.volume, self.temperature = mass, volume, temperature
        self.gas = contents(mass, volume, temperature)

    def step(self, dt: float, flow: float, heat: float, steel: float) -> None:
        self.temperature += dt * (heat - flow * self.gas.draw_heat) / (steel + self.gas.heat_capacity)
        self.mass = max(self.mass - flow * dt, 0.0)
        self.gas = contents(self.mass, self.volume, self.temperature)


class Co2Plant(Plant[Co2Settings]):
    Settings = Co2Settings
    FAULTS = ("specimen-break", "nozzle-blocked", "co2-leak", "bank-swapped:NUMBER")

    def __init__(self, settings: Co2Settings, rig: Rig, chance: Chance) -> None:
        assumed = (key for key in settings.__struct_fields__ if key not in _NOT_ASSUMED)
        varied = {key: chance.vary(getattr(settings, key)) for key in assumed}
        super().__init__(msgspec.structs.replace(settings, **varied), rig, chance)
        self.wiring = rig.section(HoldSettings, "hold")
        room = settings.room
        self.banks = [_Bank(bank.contents, bank.volume, room) for bank in self.wiring.banks]
        if not 253.0 <= room <= co2.WARMEST_LIQUID or any(bank.gas.liquid > bank.mass for bank in self.banks):
            raise BadInput(
                "is outside the twin's two-phase model, which runs from -20 degC until the cylinders fill with "
                "liquid (28.7 degC for 60 kg in 94 L). Their pressure climbs steeply from there.",
                key="twin.room",
            )
        self.time = 0.0
        self.line = [room] * settings.line_sections
        self.iced = 0.0
        self.regulator = 0.0
        """The command, as far as it has come through the backlash."""
        self.converted = -math.inf
        self.shown = (room, room)
        self.room = self.chamber = self.wall = self.specimen = self.grips = room
        self.sensed_chamber = self.sensed_specimen = room
        self.p1, self.supplied = ATMOSPHERE, self.banks[0].gas.enthalpy
        self.flow = self.used = self.dry_ice = self.cycles = 0.0
        self.room_co2 = FRESH_AIR
        self.faults: set[str] = set()

    def inject(self, fault: str, argument: str) -> None:
        if fault != "bank-swapped":
            self.faults.add(fault)
        elif argument in [str(n + 1) for n in range(len(self.banks))]:
            fresh = self.wiring.banks[int(argument) - 1]
            self.banks[int(argument) - 1] = _Bank(fresh.contents, fresh.volume, self.settings.room)
        else:
            raise BadInput(f"give a bank's number, from 1 to {len(self.banks)}.")

    def step(self, dt: float, outputs: dict[str, float]) -> None:
        permit = self.wiring.permit
        loaded = bool(permit and outputs[permit]) and "specimen-break" not in self.faults
        self.cycles += loaded * self.settings.load_frequency * dt
        self.time += dt
        self._drift(dt)
        steps = math.ceil(dt / STEP - 1e-9)
        for _ in range(steps):
            jet = self._supply(dt / steps, outputs)
            self._chamber(dt / steps, jet, loaded)

    def _drift(self, dt: float) -> None:
        twin = self.settings
        if twin.room_swing:
            self.room = twin.room + twin.room_swing * math.sin(math.tau * self.time / twin.room_period)
        if twin.nozzle_icing:
            self.iced += (twin.nozzle_icing - self.iced) * min(dt / ICING_TIME * self.flow / REFERENCE_FLOW, 1.0)
            if self.chance.random() < dt / SHEDDING_TIME:
                self.iced = 0.0

    def _regulated(self, command: float) -> float:
        """The pressure that the controller makes for, given enough supply."""
        twin, play = self.settings, self.settings.controller_backlash / 2
        self.regulator = clamp(self.regulator, command - play, command + play)
        return self.regulator - twin.controller_droop * self.flow / REFERENCE_FLOW

    def _supply(self, dt: float, outputs: Mapping[str, float]) -> float:
        """From the cylinders to the nozzles. Returns the jet's enthalpy."""
        twin, wiring = self.settings, self.wiring
        opened = [bank for bank, wired in zip(self.banks, wiring.banks, strict=True) if outputs[wired.valve]]
        source = max(opened, key=lambda bank: bank.gas.pressure, default=None)
        passing = bool(outputs[wiring.solenoid]) and "nozzle-blocked" not in self.faults
        available = source.gas.pressure - VALVE_DROP if source else 0.0
        target = max(min(self._regulated(outputs[wiring.p1_command]), available), ATMOSPHERE)
        if passing or target > self.p1:  # the only way out of the line is through the nozzles
            self.p1 += (target - self.p1) * -math.expm1(-dt / twin.controller_lag)
        if source:
            self.supplied = source.gas.enthalpy
        jet = self._line(dt, passing)
        leak = LEAK * min(source.gas.pressure / 20e5, 1.0) if source and "co2-leak" in self.faults else 0.0
        self.used += (self.flow + leak) * dt
        self.room_co2 += dt * (leak / CO2_DENSITY - VENTILATION * (self.room_co2 - FRESH_AIR)) / ROOM_AIR
        to_room = twin.bank_to_fan if wiring.fan and outputs[wiring.fan] else twin.bank_to_room
        for bank in self.banks:
            bank.step(
                dt, self.flow + leak if bank is source else 0.0, to_room * (self.room - bank.temperature), twin.steel
            )
        return jet

    def _line(self, dt: float, passing: bool) -> float:
        twin, enthalpy = self.settings, self.supplied
        # Below about 2 bar the nozzles are no longer choked, and the flow fades to nothing.
        choked = min(self.p1 / ATMOSPHERE - 1.0, 1.0)
        sections = len(self.line)
        gained = [0.0] * sections  # J/kg
        self.flow = 0.0
        if passing and choked > 1e-3:
            gas, area = Isobar(self.p1), twin.nozzle_area * choked * (1.0 - self.iced)
            steps = math.ceil(LINE_STEPS / sections)
            stretch = twin.line_to_gas / (steps * sections) / co2.nozzle_flow(area, self.p1, self.line[-1])
            for n, wall in enumerate(self.line):
                entering = enthalpy
                for _ in range(steps):
                    enthalpy = along_line(gas, enthalpy, wall, stretch)
                gained[n] = enthalpy - entering
            self.flow = co2.nozzle_flow(area, self.p1, gas.temperature(enthalpy))
        for n, wall in enumerate(self.line):
            self.line[n] += dt * (twin.line_to_room * (self.room - wall) - sections * self.flow * gained[n]) / twin.line
        return enthalpy

    def _chamber(self, dt: float, jet: float, loaded: bool) -> None:
        twin, flow, gas = self.settings, self.flow, self.chamber
        exhaust = EXHAUST.enthalpy(gas)
        film = twin.specimen_to_still_gas + twin.specimen_to_jet * math.sqrt(flow / REFERENCE_FLOW)
        from_specimen, from_wall = film * (self.specimen - gas), twin.wall_to_gas * (self.wall - gas)
        from_grips = twin.specimen_to_grips * (self.grips - self.specimen)
        to_exhaust = min(twin.grips_effectiveness, 1.0) * flow * (EXHAUST.enthalpy(self.grips) - exhaust)
        # Heat above the dry-ice point warms the chamber; a lack of it is dry ice.
        heat = twin.chamber * (gas - DRY_ICE) - self.dry_ice * co2.SUBLIMATION_HEAT
        heat += dt * (flow * (jet - exhaust) + from_specimen + from_wall)
        self.chamber, self.dry_ice = DRY_ICE + max(heat, 0.0) / twin.chamber, max(-heat, 0.0) / co2.SUBLIMATION_HEAT
        self.wall += dt * (twin.wall_to_room * (self.room - self.wall) - from_wall) / twin.wall
        self.specimen += dt * (from_grips + loaded * twin.self_heating - from_specimen) / twin.specimen
        self.grips += dt * (twin.grips_to_room * (self.room - self.grips) - from_grips - to_exhaust) / twin.grips
        share = -math.expm1(-dt / twin.thermometer_lag)
        felt = gas
        if twin.thermometer_in_jet and flow:
            felt += twin.thermometer_in_jet * (EXHAUST.temperature(jet) - gas)
        self.sensed_chamber += share * (felt - self.sensed_chamber)
        self.sensed_specimen += share * (self.specimen - self.sensed_specimen)

    def _convert(self, temperature: float) -> float:
        reading = self.chance.gauss(temperature, self.settings.thermometer_noise)
        step = self.settings.thermometer_step
        if not step:
            return reading
        return units.ZERO_CELSIUS + step * round((reading - units.ZERO_CELSIUS) / step)

    def sense(self) -> Mapping[str, float | None]:
        wiring, gauss, noise = self.wiring, self.chance.gauss, self.settings.thermometer_noise
        if self.time - self.converted >= self.settings.thermometer_interval - 1e-9:
            self.converted = self.time
            self.shown = (self._convert(self.sensed_chamber), self._convert(self.sensed_specimen))
        readings = {
            wiring.chamber: self.shown[0],
            wiring.specimen: self.shown[1],
            wiring.p1: gauss(self.p1, PRESSURE_NOISE),
            wiring.room: gauss(self.room, noise),
            wiring.broken: float("specimen-break" in self.faults),
            wiring.counter: float(int(self.cycles)),
            self.settings.room_co2: self.room_co2,
        }
        for bank, wired in zip(self.banks, wiring.banks, strict=True):
            readings[wired.pressure] = gauss(bank.gas.pressure, PRESSURE_NOISE)
            readings[wired.temperature] = gauss(bank.temperature, noise)
        return {name: value for name, value in readings.items() if name}

    def truth(self) -> Mapping[str, float]:
        return {
            "true_chamber_K": self.chamber,
            "true_specimen_K": self.specimen,
            "true_p1_Pa": self.p1,
            "true_flow_kg_s": self.flow,
            "true_co2_used_kg": self.used,
            "true_dry_ice_kg": self.dry_ice,
            "true_cylinder_K": max(bank.temperature for bank in self.banks),
            "true_room_co2": self.room_co2,
        }
