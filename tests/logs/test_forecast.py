"""Forecasts from a recorded cooldown or warm-up."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.physics.recorded_forecast import NoForecast, forecast

TIMES = np.arange(0.0, 6000.0, 10.0)
NOISE = np.random.default_rng(1).normal(0, 0.05, len(TIMES))
COOLING = 40 + 255 * np.exp(-TIMES / 4000) + NOISE


@pytest.mark.parametrize(
    ("kelvins", "target", "truth"),
    [
        (COOLING, 50.0, 4000 * math.log(25.5)),
        (300 - 280 * np.exp(-TIMES / 4000) + NOISE, 280.0, 4000 * math.log(14)),
        (np.minimum(295, 335 - TIMES / 50) + NOISE, 20.0, 315 * 50),
    ],
    ids=["cooldown", "warm-up", "ramp after a hold"],
)
def test_a_simple_curve_is_foretold_through_noise_and_spikes(kelvins, target, truth):
    spiked = kelvins.copy()
    spiked[[100, 420, 580, -1]] = 1.0, 400.0, 1.0, 400.0
    found = forecast(TIMES, spiked, target)
    assert found.reaches_at == pytest.approx(truth, rel=0.02)
    assert found.earliest < truth < (found.latest or math.inf)


@pytest.mark.parametrize(
    ("kelvins", "target", "outcome"),
    [(COOLING, 20.0, "levelling-off"), (COOLING, 310.0, "not-approaching"), (77 + NOISE, 4.0, "not-approaching")],
)
def test_a_target_that_will_not_be_reached_has_no_time(kelvins, target, outcome):
    found = forecast(TIMES, kelvins, target)
    assert (found.reaches_at, found.outcome) == (None, outcome)


def test_a_target_that_is_held_was_reached_when_it_was_first_met():
    found = forecast(TIMES, np.maximum(295 - TIMES / 10, 95) + NOISE, 95.0)
    assert (found.reaches_at, found.outcome) == (pytest.approx(2000, abs=100), "reached")


def test_a_warm_up_is_not_confused_with_the_cooldown_before_it():
    kelvins = np.maximum(295 - TIMES / 10, 95 + np.maximum(TIMES - 3000, 0) / 30)
    assert forecast(TIMES, kelvins, 280.0).reaches_at == pytest.approx(3000 + 185 * 30, rel=0.01)


@pytest.mark.parametrize(("name", "target", "truth"), [("CH1", "250 K", 21.76), ("CH2", "-73.15 degC", 21.51)])
def test_the_sample_warm_ups_are_foretold_from_half_way_on(cli, samples, name, target, truth):
    command = "forecast", samples / f"logs/{name} T 26-06-26.log", "--column", 3, "--target", target, "--json"
    assert json.loads(cli(*command).stdout)["reaches_at_s"] == pytest.approx(truth * 3600, abs=20)
    for hours in (19, 20, 21):
        found = json.loads(cli(*command, "--until", f"{hours}h").stdout)
        assert (found["last_row_s"], found["outcome"]) == (hours * 3600, "approaching")
        assert found["reaches_at_s"] / 3600 == pytest.approx(truth, abs=0.1 * (truth - 15.92))


def test_people_are_answered_in_words_and_in_their_own_unit(cli, tmp_path):
    path = tmp_path / "chamber.csv"
    path.write_text("minutes,chamber\n" + "".join(f"{n},{20 - n}\n" for n in range(31)))
    result = cli("forecast", path, "--column", "chamber", "--target", "-55 degC")
    assert "It should reach -55 degC at 75 min, which is 45 min later" in result.stdout
    assert "Took chamber to be in degC" in result.stderr
    for wrong, words in {
        "--target=55": "has no unit",
        "--until=2min": "fewer than 6",
        "--column=1": "is the time",
    }.items():
        result = cli("forecast", path, "--column", "chamber", "--target", "-55 degC", wrong)
        assert (result.exit_code, words in result.stderr) == (2, True)


@pytest.mark.filterwarnings("error")
@settings(max_examples=60)
@given(st.lists(st.tuples(st.floats(0, 1e4), st.floats(1e-3, 500)), max_size=30), st.floats(1e-3, 600), st.booleans())
def test_any_record_gives_an_ordered_forecast_or_none(points, target, steady):
    times, kelvins = np.cumsum([step for step, _ in points]), np.array([kelvin for _, kelvin in points])
    try:
        found = forecast(times, np.sort(kelvins) if steady else kelvins, target)
    except NoForecast:
        assert len(points) < 6 or times[0] == times[-1]
    else:
        assert found.reaches_at is None or times[0] <= found.earliest <= found.reaches_at <= (found.latest or math.inf)
