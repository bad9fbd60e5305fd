"""Forecasts from a recorded cooldown or warm-up."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.logs.reader import Log
from controller.logs.thinning import thin
from controller.physics.recorded_forecast import NoForecast, NoGuide, forecast, forecast_like
from tests.logs.cooldowns import arrival, cooldown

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


# Whatever an earlier test left open may be collected during these, and a forecast opens nothing.
warnings_are_errors = pytest.mark.filterwarnings(
    "error", "default::ResourceWarning", "default::pytest.PytestUnraisableExceptionWarning"
)


@warnings_are_errors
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


@warnings_are_errors
@settings(max_examples=60)
@given(*[st.lists(st.floats(1e-3, 500), min_size=6, max_size=30)] * 2, st.floats(1e-3, 600), st.booleans())
def test_any_two_records_give_an_ordered_forecast_or_none(this, earlier, target, steady):
    this, earlier = (np.sort(run)[::-1] if steady else np.array(run) for run in (this, earlier))
    try:
        found = forecast_like(TIMES[: len(this)], this, target, TIMES[: len(earlier)], earlier)
    except NoGuide:
        return
    assert found is None or 0 <= found.earliest <= found.reaches_at <= (found.latest or math.inf)


def write_a_resting_head(path, pace=1.0, rests_at=28.0, idle=0.0):
    """It falls for 9 h, rests for 6 h while the inner stages catch up, and is at 4.2 K an hour later."""
    hours = np.array([0, 3, 6, 8, 9, 15, 15.6, 16, 17]) * pace + idle
    kelvins = [295, 200, 110, 50, rests_at + 1, rests_at - 1, 15, 4.2, 3.5]
    times = np.arange(0, hours[-1], 1 / 60)
    readings = np.interp(times, hours, kelvins) + np.random.default_rng(2).normal(0, 0.01, len(times))
    rows = (f"{3600 * time:.0f},{reading:.3f}\n" for time, reading in zip(times, readings, strict=True))
    path.write_text("time_s,head_K\n" + "".join(rows))
    return path


@pytest.mark.parametrize("hours", [4, 8, 10, 12, 14.2, 15.5])
def test_the_range_holds_the_truth_before_on_and_after_a_plateau(cli, tmp_path, hours):
    command = "forecast", write_a_resting_head(tmp_path / "run.csv"), "--column", "head", "--target", "4.2K"
    found = json.loads(cli(*command, "--until", f"{hours}h", "--json").stdout)
    assert found["earliest_s"] <= 16 * 3600 <= (found["latest_s"] or math.inf)
    if 9 < hours < 15:
        assert found["latest_s"] is None
        assert found["reaches_at_s"] is None or found["reaches_at_s"] > (hours + 0.25) * 3600
        assert "--like" in cli(*command, "--until", f"{hours}h").stdout


@pytest.mark.parametrize("share", [0.25, 0.5, 0.7, 0.9, 0.98])
def test_an_earlier_run_foretells_the_plateau(cli, tmp_path, share):
    earlier = write_a_resting_head(tmp_path / "earlier.csv", idle=2)
    run = write_a_resting_head(tmp_path / "run.csv", pace=1.1, rests_at=29)
    truth = 1.1 * 16 * 3600
    options = "--column", "head", "--target", "4.2K", "--until", f"{share * truth}s", "--like", earlier, "--json"
    found = json.loads(cli("forecast", run, *options).stdout)
    assert (found["like"], found["reaches_at_s"]) == (True, pytest.approx(truth, rel=0.02))
    assert found["earliest_s"] <= truth <= found["latest_s"]


def test_an_earlier_run_that_is_no_guide_is_named(cli, tmp_path):
    command = "forecast", write_a_resting_head(tmp_path / "run.csv"), "--column", "head", "--until", "4h", "--like"
    result = cli(*command, write_a_resting_head(tmp_path / "earlier.csv"), "--target", "1K")
    assert (result.exit_code, "earlier.csv" in result.stderr, "did not cool as far" in result.stderr) == (2, True, True)
    result = cli(*command, write_a_resting_head(tmp_path / "quick.csv", pace=0.3), "--target", "4.2K", "--json")
    assert (json.loads(result.stdout)["like"], "quick.csv was not used" in result.stderr) == (False, True)


def test_a_warm_up_is_matched_to_the_warm_up_in_an_earlier_log_that_has_a_cooldown_too():
    warming = 300 - 280 * np.exp(-TIMES / 1500)
    earlier = np.concatenate([warming[::-1], warming, warming[::-1]])
    slower = 300 - 280 * np.exp(-TIMES[:100] / 1800)
    found = forecast_like(TIMES[:100], slower, 280.0, np.arange(len(earlier)) * 10.0, earlier)
    assert found.reaches_at == pytest.approx(1800 * math.log(14), rel=0.02)


def judge(label, cases):
    """Each case is a forecast, its truth, and how long the whole move took. Returns the share that held."""
    held = [(found.earliest or math.inf) <= truth <= (found.latest or math.inf) for found, truth, _ in cases]
    widths = [(found.latest - found.earliest) / whole for found, _, whole in cases if found.latest]
    errors = [abs(found.reaches_at - truth) / whole for found, truth, whole in cases if found.reaches_at]
    print(f"{label}: {sum(held)} of {len(cases)} held; {len(cases) - len(widths)} open; ", end="")
    print(f"median width {np.median(widths):.0%}; median error {np.median(errors):.1%}")
    return np.mean(held)


@pytest.mark.acceptance
def test_the_range_holds_nine_times_in_ten_on_scattered_cooldowns_with_plateaus():
    alone, like = [], []
    for seed in range(50):
        times, kelvins, target = cooldown(seed)
        earlier_times, earlier, _ = cooldown(seed, rerun=1)
        truth = arrival(times, kelvins, target)
        for share in (0.25, 0.5, 0.75, 0.9):
            known = times <= share * truth
            alone.append((forecast(times[known], kelvins[known], target), truth, truth))
            like.append((forecast_like(times[known], kelvins[known], target, earlier_times, earlier), truth, truth))
    judge("alone, a quarter of the way", alone[::4])
    judge("--like, a quarter of the way", like[::4])
    assert judge("alone", alone) >= 0.9
    assert judge("--like", like) >= 0.9


@pytest.mark.acceptance
def test_the_range_holds_nine_times_in_ten_on_the_sample_logs(samples):
    cases = []
    for name, wanted, began, targets in [
        ("CH1 T 26-06-26.log", "3", 57_300, (150, 200, 250, 265)),
        ("CH2 T 26-06-26.log", "3", 57_300, (100, 150, 200, 235)),
        ("250308_3D_mh_photolitho.dat", "Temperature (K)", 0, (150, 77, 20, 4.2)),
    ]:
        log = Log(samples / "logs" / name)
        times, kelvins = thin(log, [log.column(wanted)], 16_000)
        for target in targets:
            truth = forecast(times, kelvins, target).reaches_at
            for share in (0.25, 0.5, 0.75, 0.9):
                known = times <= began + share * (truth - began)
                if known.sum() >= 6:
                    cases.append((forecast(times[known], kelvins[known], target), truth, truth - began))
    assert judge("samples", cases) >= 0.9
