"""The [hold] table."""

from typing import Annotated, Literal

import msgspec

from controller.physics import co2
from controller.procedures.specimen_test.settings import SpecimenTestSettings
from hal import units
from hal.errors import BadInput
from hal.schema import (
    Conductance,
    Delay,
    Drives,
    Duration,
    HeatCapacity,
    NotNegative,
    Positive,
    Pressure,
    Reads,
    Section,
    Temperature,
    TemperatureDifference,
    Within,
)
from hal.units import PRESSURE, SWITCH, TEMPERATURE

COLDEST = 198.15  # K; any nearer to dry ice, at -78.5 degC, and the loop has no room to work
COLDEST_PULSED = 208.15  # K
WARMEST = 283.15  # K; the jet only cools, and the nozzles must stay choked


class Bank(Section, kw_only=True):
    """Cylinders in parallel behind one valve."""

    valve: Annotated[str, Drives(SWITCH)]
    """Its cylinder valve."""
    pressure: Annotated[str, Reads(PRESSURE)]
    """The pressure upstream of that valve."""
    temperature: Annotated[str, Reads(TEMPERATURE)] | None = None
    """A thermometer on the cylinders. The fan needs one."""
    contents: Annotated[float, units.MASS, Positive] = 60.0
    """The CO2 in it at the start of a run, and after a swap."""
    volume: Annotated[float, units.VOLUME, Positive] = 0.094
    """Its water capacity."""

    def validate(self) -> None:
        if self.contents / self.volume > 800:
            raise BadInput("is more CO2 than cylinders of this `volume` can hold.", key="contents")


class Pulses(Section, kw_only=True):
    """The solenoid's timing in pulsed mode."""

    period: Duration = 5.0
    """The least time from the start of one pulse to the next."""
    shortest: Duration = 0.5
    """The minimum pulse."""
    longest_gap: Duration = 30.0
    """The solenoid is never shut for longer, or moist air would get in."""
    service_at: Annotated[int, NotNegative] = 0
    """Warn when the solenoid has opened this many times in all; 0 for never."""

    def validate(self) -> None:
        if not self.shortest < self.period <= self.longest_gap:
            raise BadInput("must be more than `shortest`, and at most `longest_gap`.", key="period")


class Model(Section, kw_only=True):
    """First guesses at the rig, for feed-forward and the forecast. The conductances are corrected as it runs."""

    nozzle_area: Annotated[float, units.AREA, Positive] = 1.7e-7
    """The throats of all nozzles, times their discharge coefficient."""
    line_heat_capacity: HeatCapacity = 500.0
    """Of the line from the pressure controller to the nozzles."""
    line_to_room: Conductance = 2.3
    """From that line to the room."""
    line_to_gas: Conductance = 30.0
    """From that line to the gas in it."""
    chamber_to_room: Conductance = 0.05
    """All that leaks into the chamber."""
    valve_drop: Annotated[float, units.PRESSURE_DIFFERENCE, NotNegative] = 0.5e5
    """The least that the pressure controller needs across it."""
    steel_heat_capacity: HeatCapacity | None = None
    """Of one bank's empty cylinders. Left out, 40 kJ/K for each 94 L of its `volume`."""
    bank_to_room: Conductance | None = None
    """From one bank to still air. Left out, 20 W/K for each 94 L."""
    bank_to_fan: Conductance | None = None
    """The same with the fan on. Left out, 40 W/K for each 94 L."""
    room: Temperature = 293.15
    """The room's temperature, where it is not measured."""


class HoldSettings(SpecimenTestSettings, kw_only=True):
    """Hold a CO2 expansion chamber at temperature, and permit a test machine while it is there."""

    setpoint: Temperature
    """The temperature to hold, from -75 to 10 degC; in pulsed mode, from -65 degC."""
    mode: Literal["continuous", "pulsed"] = "continuous"
    """Continuous holds the chamber's gas through P1. Pulsed holds the specimen through the solenoid."""
    control: Literal["chamber", "specimen"] = "chamber"
    """What continuous mode holds. For the specimen, the gas is run colder as the specimen heats itself."""
    specimen_band: TemperatureDifference = 2.0
    """In continuous mode, the machine stops if the specimen is further off than this."""
    max_offset: Annotated[float, units.TEMPERATURE_DIFFERENCE, Within(0.0, 4.0)] = 0.0
    """How much colder than the setpoint the gas may be run, with its band, for a specimen that is too warm at rest."""
    grip_chill: Annotated[float, units.TEMPERATURE_DIFFERENCE, Within(0.0, 4.0)] = 0.0
    """How much colder still such a rig's gas may be run before the first start, to cool the grips."""
    warm_cylinders: bool = False
    """Run the warm-air fan, which makes the gas last."""
    cylinder_limit: Annotated[float, TEMPERATURE, Within(273.15, 301.15)] = 298.15
    """The fan stops while any cylinder is warmer. A warm, full cylinder has no vapour space."""
    gas_warning: Delay = 1800.0
    """Warn when the forecast gives the gas less than this, or less than the test needs."""
    purge: Delay = 15.0
    """How long dry gas drives the moist air out before cooling starts."""
    purge_pressure: Annotated[Pressure, Within(2.5e5)] = 5e5
    """P1 during the purge."""
    overcooling: TemperatureDifference = 5.0
    """Trip if the held temperature stays this far below where it should be."""
    kp: Annotated[float, units.CONDUCTANCE, Positive] | None = None
    """A proportional gain, in watts of cooling for each kelvin of error. Left out, the loop measures its own."""
    integral_time: Duration | None = None
    """The same for the integral time in continuous mode."""
    pulsed_kp: Annotated[float, units.CONDUCTANCE, Positive] | None = None
    """The same for the proportional gain in pulsed mode."""
    pulsed_integral_time: Duration | None = None
    """The same for the integral time in pulsed mode."""
    room: Annotated[str, Reads(TEMPERATURE)] | None = None
    """A thermometer in the room."""
    p1: Annotated[str, Reads(PRESSURE)] = "p1"
    """The nozzle pressure."""
    p1_command: Annotated[str, Drives(PRESSURE)] = "p1_command"
    """The pressure controller's setpoint."""
    solenoid: Annotated[str, Drives(SWITCH)] = "solenoid"
    """The valve at the nozzle block."""
    fan: Annotated[str, Drives(SWITCH)] | None = None
    """The warm-air fan."""
    banks: list[Bank]
    """The cylinder banks, in the order of use."""
    pulses: Pulses = msgspec.field(default_factory=Pulses)
    """Pulsed mode's timing."""
    model: Model = msgspec.field(default_factory=Model)
    """What the controller assumes at first."""

    @property
    def holds_specimen(self) -> bool:
        return self.mode == "pulsed" or self.control == "specimen"

    @property
    def running_band(self) -> float:
        """A specimen that starts to heat itself warms before any gas can answer, so in a steady flow it has its own."""
        if self.mode == "continuous" and self.control == "specimen":
            return max(self.band, self.specimen_band)
        return self.band

    def validate(self) -> None:
        super().validate()
        for key, target in self.targets.items():
            if not COLDEST - 1e-6 <= target <= WARMEST + 1e-6:
                raise BadInput(
                    f"{TEMPERATURE.show(target, 'degC')} is out of reach. A CO2 jet holds from -75 to 10 degC: "
                    f"it cannot heat, and turns to dry ice at {co2.DRY_ICE - units.ZERO_CELSIUS:.1f} degC.",
                    key=key,
                )
            if self.mode == "pulsed" and target < COLDEST_PULSED - 1e-6:
                raise BadInput(
                    f"{TEMPERATURE.show(target, 'degC')} is out of reach in pulsed mode, which holds down to -65 degC: "
                    'its gas runs 10 K colder than the specimen, and would make dry ice. Use mode = "continuous".',
                    key=key,
                )
        if not 1 <= len(self.banks) <= 8:
            raise BadInput("list from 1 to 8 banks.", key="banks")
        if self.warm_cylinders and not (self.fan and all(bank.temperature for bank in self.banks)):
            raise BadInput("needs a `fan` output, and a `temperature` input for each bank.", key="warm_cylinders")
