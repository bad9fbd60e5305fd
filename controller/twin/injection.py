"""A test chamber with a heater, a fan and a valve that injects liquid CO2 or nitrogen. Every value is assumed."""

import math
from collections.abc import Mapping
from typing import Annotated

import msgspec

from controller.physics.coolants import COOLANTS
from controller.physics.numerics import clamp
from controller.procedures.chamber.settings import ChamberSettings
from controller.rig import Rig
from controller.twin.panel_controller import PanelController
from controller.twin.plant import Chance, Plant, TwinSettings
from hal import units
from hal.errors import BadInput
from hal.schema import Conductance, Duration, HeatCapacity, NotNegative, Positive, Reads
from hal.units import FRACTION, POWER, SWITCH

Power = Annotated[float, POWER, NotNegative]

FLOWS = {"co2": 8e-3, "ln2": 9e-3}  # kg/s of liquid
GAS_FLOW = 0.15  # of the liquid's, from a warm hose or a cylinder that has no liquid left
GAS_BELOW, LIQUID_ABOVE = 0.5, 0.8  # of the hose's chill
STILL_AIR = 0.2  # of each conductance to the air, with the fan stopped
OPEN_DOOR = 30.0  # W/K
SCALE_NOISE = 0.02  # kg
LEAK = 0.02  # kg/s into the room, while a supply valve is open
ROOM_AIR, VENTILATION = 60.0, 300 / 3600  # m3, m3/s
GAS_DENSITY = {"co2": 1.84, "ln2": 1.16}  # kg/m3 in the room
FRESH_OXYGEN, FRESH_CO2 = 0.209, 420e-6
GRADIENT = 0.03  # of the way from the specimen to its grips, at each further thermometer


class InjectionSettings(TwinSettings, kw_only=True):
    """A liquid CO2 or LN2 chamber. Its coolant, supplies and channels are those of [chamber]."""

    air: HeatCapacity = 600.0
    """The air and the fan."""
    fan_power: Power = 80.0
    """What the fan gives to the air."""
    liner: HeatCapacity = 6000.0
    """The inner walls."""
    liner_to_air: Conductance = 40.0
    """With the fan running."""
    liner_to_room: Conductance = 3.0
    """Through the insulation."""
    grips: HeatCapacity = 3000.0
    """Both grips."""
    grips_to_air: Conductance = 8.0
    """With the fan running."""
    grips_to_room: Conductance = 1.0
    """Along the load train."""
    specimen: HeatCapacity = 60.0
    """The specimen."""
    specimen_to_air: Conductance = 0.8
    """With the fan running."""
    specimen_to_grips: Conductance = 0.5
    """By conduction."""
    self_heating: Power = 0.3
    """In the specimen, under load."""
    heater: HeatCapacity = 300.0
    """The heater's element."""
    heater_to_air: Conductance = 25.0
    """With the fan running."""
    heater_power: Power = 2000.0
    """The heater, full on."""
    valve_flow: Annotated[float, units.MASS_FLOW, Positive] | None = None
    """Of liquid, with the valve open. Without it, 8 g/s of CO2 or 9 g/s of LN2."""
    hose_chills_in: Duration = 40.0
    """The time constant of an LN2 hose while the valve is open."""
    hose_warms_in: Duration = 900.0
    """The same while it is shut."""
    air_lag: Duration = 4.0
    """The time constant of the air's thermometer."""
    specimen_lag: Duration = 3.0
    """The same for the specimen's."""
    thermometer_noise: Annotated[float, units.TEMPERATURE_DIFFERENCE, NotNegative] = 0.05
    """Its standard deviation."""
    load_frequency: Annotated[float, units.FREQUENCY, Positive] = 10.0
    """The test machine's."""
    room_oxygen: Annotated[str, Reads(FRACTION)] | None = None
    """The input that reads the oxygen in the room."""
    room_co2: Annotated[str, Reads(FRACTION)] | None = None
    """The input that reads the CO2 in the room."""
    door_open: Annotated[str, Reads(SWITCH)] | None = None
    """The input that is on while the door is open."""
    airflow: Annotated[str, Reads(SWITCH)] | None = None
    """The input that is on while the fan moves air."""


_NOT_ASSUMED = {*TwinSettings.__struct_fields__, "load_frequency", "room_oxygen", "room_co2", "door_open", "airflow"}


class InjectionPlant(Plant[InjectionSettings]):
    Settings = InjectionSettings
    FAULTS = (
        *("specimen-break", "machine-stopped", "door-open", "fan-stopped", "coolant-leak", "co2-leak"),
        *("supply-empty", "nozzle-blocked", "valve-iced", "heater-stuck", "heater-open", "supply-swapped:NUMBER"),
    )

    def __init__(self, settings: InjectionSettings, rig: Rig, chance: Chance) -> None:
        self.wiring = wiring = rig.section(ChamberSettings, "chamber")
        settings = msgspec.structs.replace(settings, valve_flow=settings.valve_flow or FLOWS[wiring.coolant])
        assumed = (key for key in settings.__struct_fields__ if key not in _NOT_ASSUMED)
        varied = {key: chance.vary(getattr(settings, key)) for key in assumed}
        super().__init__(msgspec.structs.replace(settings, **varied), rig, chance)
        self.coolant = COOLANTS[wiring.coolant]
        self.panel = PanelController(chance) if wiring.controller else None
        self.air = self.liner = self.grips = self.specimen = self.element = settings.room
        self.sensed_air = self.sensed_specimen = settings.room
        self.contents = [vessel.contents for vessel in wiring.supplies]
        self.chill = 0.0
        self.flow = self.used = self.heat = self.cycles = 0.0
        self.spilt = 0.0
        """The coolant's share of the room's air."""
        self.blowing = self.loaded = False
        self.faults: set[str] = set()
        self._open_supply = 0
        self._longest_step = self._stable_step()

    def _stable_step(self) -> float:
        twin = self.settings
        to_air = twin.liner_to_air + twin.grips_to_air + twin.specimen_to_air + twin.heater_to_air + OPEN_DOOR
        specimen = twin.specimen / (twin.specimen_to_air + twin.specimen_to_grips)
        liner = twin.liner / (twin.liner_to_air + twin.liner_to_room)
        grips = twin.grips / (twin.grips_to_air + twin.grips_to_room + twin.specimen_to_grips)
        quickest = min(twin.air / to_air, twin.heater / twin.heater_to_air, specimen, liner, grips)
        if quickest < 0.05:
            raise BadInput("has a body that follows its neighbours in under 0.05 s. Check the units.", key="twin")
        return min(quickest / 8, 0.5)

    def inject(self, fault: str, argument: str) -> None:
        if fault == "supply-empty":
            self.contents[self._open_supply] = self.wiring.supplies[self._open_supply].heel
        elif fault == "co2-leak":
            self.faults.add("coolant-leak")
        elif fault != "supply-swapped":
            self.faults.add(fault)
        elif argument in [str(n + 1) for n in range(len(self.contents))]:
            self.contents[int(argument) - 1] = self.wiring.supplies[int(argument) - 1].contents
        else:
            raise BadInput(f"give a supply's number, from 1 to {len(self.contents)}.")

    def step(self, dt: float, outputs: dict[str, float]) -> None:
        wiring = self.wiring
        relays = [relay for relay in (wiring.permit, wiring.abort) if relay]
        permitted = bool(relays) and all(outputs[relay] for relay in relays)
        self.loaded = permitted and self.faults.isdisjoint(("specimen-break", "machine-stopped"))
        self.cycles += self.loaded * self.settings.load_frequency * dt
        self.blowing = bool(not wiring.fan or outputs[wiring.fan]) and "fan-stopped" not in self.faults
        steps = math.ceil(dt / self._longest_step - 1e-9)
        for _ in range(steps):
            valve, heater = self._commands(dt / steps, outputs)
            self._heat(heater, outputs)
            self._bodies(dt / steps, self._inject_coolant(dt / steps, valve, outputs))

    def _commands(self, dt: float, outputs: Mapping[str, float]) -> tuple[float, float]:
        """The valve's and the heater's, as shares of full."""
        wiring = self.wiring
        if self.panel and wiring.controller:
            enabled = not wiring.controller.enable or bool(outputs[wiring.controller.enable])
            return self.panel.step(dt, outputs[wiring.controller.setpoint], self.sensed_air, enabled)
        assert wiring.solenoid
        assert wiring.heater
        return outputs[wiring.solenoid], outputs[wiring.heater] / self.rig.outputs[wiring.heater].top

    def _heat(self, share: float, outputs: Mapping[str, float]) -> None:
        relay = self.wiring.heater_relay
        if "heater-stuck" in self.faults:
            share = 1.0
        if "heater-open" in self.faults or (relay and not outputs[relay]):
            share = 0.0
        self.heat = share * self.settings.heater_power

    def _inject_coolant(self, dt: float, valve: float, outputs: Mapping[str, float]) -> float:
        """Returns the watts that it takes from the air."""
        opened = [n for n, vessel in enumerate(self.wiring.supplies) if outputs[vessel.valve]]
        self._open_supply = n = max(opened, key=self.contents.__getitem__, default=self._open_supply)
        supplied = bool(opened) and self.contents[n] > 0
        if "valve-iced" in self.faults:
            valve = 1.0
        if "nozzle-blocked" in self.faults or not supplied:
            valve = 0.0
        liquid = self._liquid_share(dt, valve) if self.contents[n] > self.wiring.supplies[n].heel else 0.0
        full = valve * (self.settings.valve_flow or 0.0)
        as_liquid, as_gas = full * liquid, full * GAS_FLOW * (1.0 - liquid)
        self.flow = as_liquid + as_gas
        leak = LEAK if supplied and "coolant-leak" in self.faults else 0.0
        drawn = min((self.flow + leak) * dt, self.contents[n])
        self.contents[n] -= drawn
        self.used += drawn
        self.spilt += dt * (leak / GAS_DENSITY[self.wiring.coolant] - VENTILATION * self.spilt) / ROOM_AIR
        watts = as_liquid * self.coolant.from_liquid(self.air) + as_gas * max(self.coolant.from_vapour(self.air), 0.0)
        # Air that is as cold as the coolant evaporates none of it.
        return watts * clamp((self.air - self.coolant.coldest) / 3.0, 0.0, 1.0)

    def _liquid_share(self, dt: float, valve: float) -> float:
        if self.wiring.coolant != "ln2":
            return 1.0
        twin = self.settings
        self.chill += dt * (
            valve * (1 - self.chill) / twin.hose_chills_in - (1 - valve) * self.chill / twin.hose_warms_in
        )
        return clamp((self.chill - GAS_BELOW) / (LIQUID_ABOVE - GAS_BELOW), 0.0, 1.0)

    def _bodies(self, dt: float, cooling: float) -> None:
        twin, air = self.settings, self.air
        film = 1.0 if self.blowing else STILL_AIR
        from_liner = film * twin.liner_to_air * (self.liner - air)
        from_grips = film * twin.grips_to_air * (self.grips - air)
        from_specimen = film * twin.specimen_to_air * (self.specimen - air)
        from_element = film * twin.heater_to_air * (self.element - air)
        from_door = OPEN_DOOR * (twin.room - air) if "door-open" in self.faults else 0.0
        along_specimen = twin.specimen_to_grips * (self.grips - self.specimen)
        gained = from_liner + from_grips + from_specimen + from_element + from_door + self.blowing * twin.fan_power
        self.air += dt * (gained - cooling) / twin.air
        self.liner += dt * (twin.liner_to_room * (twin.room - self.liner) - from_liner) / twin.liner
        self.grips += dt * (twin.grips_to_room * (twin.room - self.grips) - from_grips - along_specimen) / twin.grips
        self.specimen += dt * (along_specimen + self.loaded * twin.self_heating - from_specimen) / twin.specimen
        self.element += dt * (self.heat - from_element) / twin.heater
        self.sensed_air -= math.expm1(-dt / twin.air_lag) * (self.air - self.sensed_air)
        self.sensed_specimen -= math.expm1(-dt / twin.specimen_lag) * (self.specimen - self.sensed_specimen)

    def sense(self) -> Mapping[str, float | None]:
        wiring, twin, gauss = self.wiring, self.settings, self.chance.gauss
        co2 = self.spilt if wiring.coolant == "co2" else 0.0
        readings = {
            wiring.chamber: gauss(self.sensed_air, twin.thermometer_noise),
            wiring.specimen: gauss(self.sensed_specimen, twin.thermometer_noise),
            wiring.broken: float("specimen-break" in self.faults),
            wiring.counter: float(int(self.cycles * wiring.pulses_per_cycle)),
            wiring.running: float(self.loaded),
            twin.room_oxygen: FRESH_OXYGEN * (1.0 - self.spilt),
            twin.room_co2: FRESH_CO2 + co2,
            twin.door_open: float("door-open" in self.faults),
            twin.airflow: float(self.blowing),
        }
        for n, name in enumerate(wiring.other_specimens, start=1):
            along = self.sensed_specimen + n * GRADIENT * (self.grips - self.sensed_specimen)
            readings[name] = gauss(along, twin.thermometer_noise)
        for vessel, contents in zip(wiring.supplies, self.contents, strict=True):
            readings[vessel.scale] = gauss(vessel.tare + contents, SCALE_NOISE)
        if self.panel and wiring.controller:
            readings[wiring.controller.output] = self.panel.output
        return {name: value for name, value in readings.items() if name}

    def truth(self) -> Mapping[str, float]:
        truth = {
            "true_chamber_K": self.air,
            "true_specimen_K": self.specimen,
            "true_coolant_used_kg": self.used,
            "true_flow_kg_s": self.flow,
            "true_heater_W": self.heat,
            "true_coolant_in_room": self.spilt,
        }
        if self.panel:
            truth["true_setpoint_changes"] = self.panel.changes
        return truth
