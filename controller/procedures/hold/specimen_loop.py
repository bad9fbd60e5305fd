"""Holds the specimen in a steady flow of gas, by telling the gas loop how much colder than the specimen to run."""

import msgspec

from controller.physics.co2 import DRY_ICE
from controller.physics.numerics import clamp
from controller.procedures.loops.hunting import Hunting
from controller.procedures.loops.samples import Trend
from controller.procedures.loops.self_tuning import BACK_OFF

COLDEST_GAS = DRY_ICE + 2.0  # K
MOST_COLDER, MOST_WARMER = 15.0, 3.0  # K between the gas and the specimen's aim
USUAL_LAG = 20.0  # s, until it has been timed
TIMED_OVER = 15.0  # K of the specimen's fall
BOLDNESS = 1.5  # the gain, for a specimen whose lag is one period of the gas loop
INTEGRAL_TIME = 1.2  # periods of the gas loop
LEAST_GAIN, MOST_GAIN = 0.3, 3.0
NEAR = 2.0  # K; further off, the specimen is still on its way and the integral waits
HUNTING = 0.3  # K


class SpecimenState(msgspec.Struct):
    offset: float = 0.0
    """How much colder the gas is when there is no error."""
    lag: float = USUAL_LAG
    """The specimen's time constant in the gas."""
    caution: float = 1.0


class SpecimenLoop:
    def __init__(self, state: SpecimenState) -> None:
        self.state = state
        self._trend = Trend()
        self._hunting = Hunting()
        self._began: float | None = None
        self._exposure = 0.0
        self._timed = False

    def time_lag(self, dt: float, specimen: float, gas: float) -> None:
        """In a pull-down, the specimen's fall is what it has been warmer than the gas by, summed, over its lag."""
        if self._timed:
            return
        if self._began is None:
            self._began = specimen
        self._exposure += (specimen - gas) * dt
        fall = self._began - specimen
        if fall >= TIMED_OVER and self._exposure > 0:
            self.state.lag = self._exposure / fall
            self._timed = True

    def gas_aim(self, dt: float, aim: float, specimen: float, time: float, gas_period: float, steady: bool) -> float:
        """`steady` says that the aim has arrived, and that the gas can follow."""
        state = self.state
        self._trend.take(specimen, time, gas_period / 30)
        error = self._trend.value - aim
        gain = clamp(BOLDNESS * state.lag / gas_period, LEAST_GAIN, MOST_GAIN) / state.caution
        most = min(MOST_COLDER, aim - COLDEST_GAS)
        if steady:
            state.offset += gain * clamp(error, -NEAR, NEAR) * dt / (INTEGRAL_TIME * gas_period)
            state.offset = clamp(state.offset, -MOST_WARMER, most)
        if self._hunting.period(time, error, HUNTING, 8 * gas_period) is not None:
            state.caution *= BACK_OFF
        colder = state.offset + gain * clamp(error, -NEAR, NEAR)
        return aim - clamp(colder, -MOST_WARMER, most)
