"""The gas loop's tuning, on a chamber that is three equal lags."""

import math

import pytest

from controller.procedures.hold.gas_loop import BAR, RULE
from controller.procedures.loops import tuned_pid
from controller.procedures.loops.self_tuning import BACK_OFF
from controller.procedures.loops.tuned_pid import LoopState, Measurement, TunedPid

SCAN = 0.5
USUAL_P1 = 30 * BAR


class Chamber:
    """Its gain is in kelvin for each bar, once it has settled."""

    def __init__(self, gain=5.0, lag=8.0):
        self.gain, self.lag = gain, lag
        self.time = 0.0
        self.p1 = USUAL_P1
        self.lags = [0.0] * 3
        self.pid = TunedPid(LoopState(), RULE)
        self.pid.begin(USUAL_P1)

    def worst_error(self, minutes, warming=lambda time: 0.0):
        worst = 0.0
        for _ in range(int(60 * minutes / SCAN)):
            self.time += SCAN
            measured = Measurement(self.lags[-1], self.time, 0.0, 0.05)
            self.p1 = self.pid.step(SCAN, 0.0, measured, self.p1, 3 * BAR, 60 * BAR)
            error = warming(self.time) - self.gain * (self.p1 - USUAL_P1) / BAR
            for n, before in enumerate(self.lags):
                error = self.lags[n] = before + (error - before) * SCAN / self.lag
            worst = max(worst, abs(error))
        return worst

    @property
    def believed(self):
        """The gain that the loop goes by, over the true one at the period of its wave."""
        response = self.pid.state.response
        true = self.gain / (1 + (math.tau * self.lag / response.period) ** 2) ** 1.5
        return response.gain * BAR / true


@pytest.fixture
def chamber():
    chamber = Chamber()
    chamber.worst_error(15)
    assert chamber.pid.state.response.confirmed
    return chamber


@pytest.mark.parametrize("way", [-1, 1])
def test_an_error_that_nears_the_band_is_met_more_firmly(way, monkeypatch):
    def worst_when_the_line_drifts():
        chamber = Chamber()
        chamber.worst_error(15)
        began = chamber.time
        return chamber.worst_error(5, lambda time: way * 8 * (1 - math.exp((began - time) / 100)))

    firm = worst_when_the_line_drifts()
    monkeypatch.setattr(tuned_pid, "JOLT", tuned_pid.LARGEST_JOLT)
    assert firm < 0.9 * worst_when_the_line_drifts()


def test_a_load_that_swings_very_slowly_does_not_wear_its_integral_away(chamber):
    period = 7 * chamber.pid.state.response.period
    assert chamber.worst_error(40, lambda time: 4 * math.sin(math.tau * time / period)) > 0.25
    assert chamber.pid.state.patience < BACK_OFF


def test_gain_that_was_given_up_in_the_pull_down_comes_back_once_the_rig_is_milder():
    chamber = Chamber(gain=80.0)
    chamber.worst_error(5, lambda time: 3.0)
    assert chamber.pid.state.caution > 1
    chamber.gain = 8.0
    chamber.worst_error(20, lambda time: 0.3)
    assert chamber.believed < 2
