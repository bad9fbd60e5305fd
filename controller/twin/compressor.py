"""A water-cooled helium compressor, for any plant that has one.

    compressor = Compressor(rig, "compressor", chance, water_flow="water_flow")
    running = compressor.step(dt, outputs)      # in the plant's step; `sense`, `inject` and FAULTS join the plant's

It finds its inputs by their points on the same instrument as its output. Its shutdown and warning limits
are the Sumitomo F-70's; its running temperatures, pressures and time constants are assumed.
"""

import math

from controller.rig import Rig
from controller.twin.plant import Chance
from hal.compressor import Fault
from hal.units import PRESSURE, ZERO_CELSIUS

FAULTS = ("compressor-trip", "compressor-mended", "self-start", "water-loss", "water-warm", "oil-hot", "helium-leak")

LAG = 120.0
WATER, WARM_WATER = ZERO_CELSIUS + 18, ZERO_CELSIUS + 40
# Kelvin above the incoming water, while it runs.
RISES = {"helium_temperature": 45.0, "oil_temperature": 20.0, "water_out": 10.0}
DRY = 3.0  # times those rises, with no water
STATIC, RETURN, SUPPLY = (PRESSURE.to_si(psig, "psig") for psig in (200, 80, 290))
LEAK = 1800.0  # s for the charge to fall by a factor of e

HELIUM_SHUTDOWN, RETURN_SHUTDOWN = ZERO_CELSIUS + 93, PRESSURE.to_si(15, "psig")
WATER_IN_WARNING, WATER_OUT_WARNING = ZERO_CELSIUS + 35, ZERO_CELSIUS + 46


class Compressor:
    def __init__(self, rig: Rig, output: str, chance: Chance, water_flow: str | None = None) -> None:
        """`water_flow` names a flow switch's input, if the rig has one."""
        self.output = output
        self.running = False
        self._water_flow = water_flow
        self._faults: set[str] = set()
        self._alarms = 0
        self._charge = 1.0
        self._rises = {point: chance.vary(rise * 0.3) + rise * 0.7 for point, rise in RISES.items()}
        self._points = dict.fromkeys(("water_in", *RISES), WATER)
        self._report()
        instrument = rig.outputs[output].instrument
        wired = {name: str(c.point).lower() for name, c in rig.inputs.items() if c.instrument == instrument}
        self._channels = {name: point for name, point in wired.items() if point in self._points}

    def step(self, dt: float, outputs: dict[str, float]) -> bool:
        """Whether it runs. It stops, and will not start, while it has an alarm."""
        faults, points = self._faults, self._points
        if "self-start" in faults:
            faults.remove("self-start")
            outputs[self.output] = 1.0
        if "helium-leak" in faults:
            self._charge *= math.exp(-dt / LEAK)
        if points["helium_temperature"] > HELIUM_SHUTDOWN:
            self._alarms |= Fault.HELIUM_TEMPERATURE
        if points["low_pressure"] < RETURN_SHUTDOWN:
            self._alarms |= Fault.LOW_PRESSURE
        if self._alarms:
            outputs[self.output] = 0.0
        self.running = bool(outputs[self.output])
        share = -math.expm1(-dt / LAG)
        water = points["water_in"] + share * ((WARM_WATER if "water-warm" in faults else WATER) - points["water_in"])
        points["water_in"] = water
        for point, rise in self._rises.items():
            starved = "water-loss" in faults or (point == "oil_temperature" and "oil-hot" in faults)
            points[point] += share * (water + self.running * rise * (DRY if starved else 1.0) - points[point])
        self._report()
        return self.running

    def _report(self) -> None:
        points = self._points
        points["low_pressure"] = self._charge * (RETURN if self.running else STATIC)
        points["high_pressure"] = self._charge * (SUPPLY if self.running else STATIC)
        points["alarms"] = float(self._alarms)
        warm = Fault.WATER_TEMPERATURE if points["water_in"] > WATER_IN_WARNING else 0
        points["warnings"] = float(warm | (Fault.WATER_FLOW if points["water_out"] > WATER_OUT_WARNING else 0))

    def sense(self) -> dict[str, float]:
        readings = {name: self._points[point] for name, point in self._channels.items()}
        if self._water_flow:
            readings[self._water_flow] = float("water-loss" not in self._faults)
        return readings

    def inject(self, fault: str) -> None:
        if fault == "compressor-trip":
            self._alarms |= Fault.MOTOR_TEMPERATURE
        elif fault == "compressor-mended":
            self._faults.clear()
            self._alarms, self._charge = 0, 1.0
            self._report()
        else:
            self._faults.add(fault)
