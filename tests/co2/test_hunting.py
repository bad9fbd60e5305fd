"""The pulse loop must tell its own oscillation from a load that comes and goes."""

import math

import pytest

from controller.procedures.hold.pulse_loop import RULE
from controller.procedures.loops.tuned_pid import LoopState, Measurement, TunedPid

SCAN = 0.5
LOAD = 20.0  # W


class Specimen:
    """It sums what it is given, and the cooling reaches it through three lags."""

    def __init__(self, lag=5.0):
        self.lag = lag
        self.heat_capacity = 100.0
        self.time = self.error = 0.0
        self.watts = LOAD
        self.lags = [LOAD] * 3
        self.pid = TunedPid(LoopState(), RULE)
        self.pid.begin(LOAD)

    def worst_error(self, minutes, load=lambda time: LOAD):
        worst = 0.0
        for _ in range(int(60 * minutes / SCAN)):
            self.time += SCAN
            measured = Measurement(self.error, self.time, 0.0, 0.1)
            cooling = self.watts = self.pid.step(SCAN, 0.0, measured, self.watts, 0.0, 10 * LOAD)
            for n, before in enumerate(self.lags):
                cooling = self.lags[n] = before + (cooling - before) * SCAN / self.lag
            self.error += (load(self.time) - cooling) * SCAN / self.heat_capacity
            worst = max(worst, abs(self.error))
        return worst


@pytest.fixture
def specimen():
    specimen = Specimen()
    specimen.worst_error(20)
    assert specimen.pid.state.response.confirmed
    return specimen


@pytest.mark.parametrize("periods", [1.6, 2.0, 2.4])
def test_a_load_that_swings_slowly_does_not_wear_the_gain_away(specimen, periods):
    period = periods * specimen.pid.state.response.period

    def load(time):
        return LOAD + 2.5 * math.sin(math.tau * time / period)

    at_first = specimen.worst_error(3, load)
    specimen.worst_error(30, load)
    assert specimen.worst_error(10, load) < 1.2 * at_first
    assert specimen.pid.state.caution == 1


@pytest.mark.parametrize("lighter", [6, 10])
def test_a_loop_that_oscillates_by_itself_still_backs_off(specimen, lighter):
    specimen.heat_capacity /= lighter
    specimen.worst_error(30)
    assert specimen.pid.state.caution > 1
    assert specimen.worst_error(10) < 0.4


@pytest.mark.parametrize(("lag", "heat_capacity"), [(12.0, 100.0), (16.0, 100.0), (20.0, 300.0)])
def test_a_rig_that_is_slower_than_the_longest_wave_still_backs_off(lag, heat_capacity):
    specimen = Specimen(lag)
    specimen.heat_capacity = heat_capacity
    specimen.worst_error(40)
    assert specimen.pid.state.caution > 1
    assert specimen.worst_error(20) < 0.4


@pytest.mark.parametrize("heat_capacity", [100.0, 200.0, 300.0])
def test_a_rig_that_is_far_slower_is_damped_and_stays_so(heat_capacity):
    specimen = Specimen(25.0)
    specimen.heat_capacity = heat_capacity
    specimen.worst_error(40)
    assert specimen.worst_error(80) < 0.6
