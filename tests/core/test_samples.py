"""Valid ranges, fault values and lone wrong samples."""

import json

import pytest

from controller import rigfile
from controller.safety.readings import Readings
from hal.channels import Reading
from hal.errors import BadInput
from tests.co2.rigs import CELSIUS, gas_is_off, holding
from tests.core.bench import heat, move
from tests.core.conftest import BENCH

FILTERED = ["max_pause=1 min", "inputs.a.max_step=1 K"]


def judged(samples, overrides=FILTERED, channel="a", scans_per_sample=1):
    """What the scan is given for each sample, and how many were set aside. "-" is a scan with no new sample."""
    readings, raw, given = Readings(rigfile.load(BENCH, overrides).rig), {}, []
    for second, sample in enumerate(samples):
        if sample != "-":
            raw[channel] = Reading.bad(second, "open") if sample is None else Reading(sample, second)
        for scan in range(scans_per_sample):
            reading = readings.judge(second + scan / scans_per_sample, raw, {})[channel]
        given.append(reading.quality if reading.value is None else reading.value)
    return given, readings.set_aside.get(channel, 0)


@pytest.mark.parametrize("scans_per_sample", [1, 4])
@pytest.mark.parametrize(
    ("samples", "given", "set_aside"),
    [
        pytest.param([20, 20, 90, 20, 20], [20, 20, 20, 20, 20], 1, id="one high"),
        pytest.param([20, 20, 5, 20, 20], [20, 20, 20, 20, 20], 1, id="one low"),
        pytest.param([20, None, 20, None, 20], [20, 20, 20, 20, 20], 2, id="flagged singly"),
        pytest.param([20, None, None, 30], [20, 20, "bad", 30], 0, id="stays flagged"),
        pytest.param([None, 20], ["bad", 20], 0, id="flagged from the first"),
        pytest.param([20, 21, 20, 19], [20, 21, 20, 19], 0, id="small steps"),
        pytest.param([20, 90, 90, 90], [20, 20, 90, 90], 0, id="a real step"),
        pytest.param([20, 30, 40, 50, 55], [20, 20, 40, 50, 55], 0, id="a fast ramp"),
        pytest.param([20, 30, 40, 900, 60, 70], [20, 20, 40, 40, 60, 70], 1, id="a glitch in a ramp"),
        pytest.param([20, 30, 900, 30], [20, 20, 30, 30], 1, id="a glitch confirms no step"),
        pytest.param([20, 90, None, 90], [20, 20, 20, 90], 1, id="a flag in a step"),
        pytest.param([20, 90, 5, 90, 5], [20, 20, 20, 90, 5], 2, id="a wild sensor is not hidden"),
        pytest.param([20, None, 20, 20, 20], [20, 20, 20, 20, 20], 1, id="one flag counts once"),
        pytest.param([20, None, None, 90, 90], [20, 20, "bad", 90, 90], 0, id="nothing to compare after a fault"),
        pytest.param([20, 30, 40, 50.9], [20, 20, 40, 50.9], 0, id="a ramp that quickens a little"),
        pytest.param([60, 50, 40, 29.1], [60, 60, 40, 29.1], 0, id="a fall that quickens a little"),
        pytest.param([20, 30, 40, 25, 50], [20, 20, 40, 40, 40], 1, id="nothing older stands in"),
        pytest.param([20, "-", "-", "-", 90, 20], [20, 20, 20, "stale", "stale", 20], 1, id="wild after a silence"),
        pytest.param([20, "-", "-", "-", None, 20], [20, 20, 20, "stale", "stale", 20], 1, id="flagged after one"),
    ],
)
def test_one_wrong_sample_is_set_aside_and_two_get_through(samples, given, set_aside, scans_per_sample):
    if "-" in samples and scans_per_sample > 1:
        given = [*given[:2], "stale", *given[3:]]  # the last scan of that second is past `max_age`
    assert judged(samples, scans_per_sample=scans_per_sample) == (given, set_aside)


def test_a_slow_instruments_last_sample_stands_in_until_it_is_too_old():
    assert judged([20, "-", "-", 90, 20]) == ([20, 20, 20, 20, 20], 1)


def test_a_file_without_the_keys_believes_every_sample():
    assert judged([20, 90, None, 20], []) == ([20, 90, "bad", 20], 0)


def test_a_debounced_switch_changes_at_its_second_sample():
    assert judged([0, 1, 0, 0, 1, 1], ["outputs.pump.debounce=true"], "pump") == ([0, 0, 0, 0, 0, 1], 1)


def test_a_debounced_read_back_counts_at_once_when_it_follows_its_command(mock_rig):
    rig = mock_rig(BENCH, {"outputs.pump.debounce": True})
    heat(rig, "-5 degC")
    move(rig, "pump", True)
    assert rig.until(lambda: "cold" in rig.alarms, within="5 s") == 2


@pytest.mark.parametrize(
    ("key", "celsius", "good"),
    [
        ('fault_values=["3276.7 degC", "-127 degC"]', 0x7FFF * 0.1, False),
        ('fault_values=["3276.7 degC", "-127 degC"]', -127, False),
        ('fault_values=["3276.7 degC", "-127 degC"]', -127.0001, False),
        ('fault_values=["3276.7 degC", "-127 degC"]', -126.99, True),
        ('valid=["-55 degC", "125 degC"]', -55.01, False),
        ('valid=["-55 degC", "125 degC"]', -55, True),
        ('valid=["-55 degC", "125 degC"]', 125, True),
        ('valid=["-55 degC", "125 degC"]', 125.01, False),
    ],
)
def test_a_fault_value_or_one_out_of_range_is_a_bad_reading_that_names_its_key(mock_rig, key, celsius, good):
    name, value = key.split("=")
    rig = mock_rig(BENCH, {f"inputs.a.{name}": value}, readings={"a": celsius + CELSIUS})
    rig.advance("1 s")
    assert (rig["a"] is not None) == good
    assert good or f"`{name}`" in rig.alarms["lost:a"]


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ('inputs.a.valid=["10 K"]', "two values"),
        ('inputs.a.valid=["20 K", "10 K"]', "the lowest and then"),
        ("inputs.a.valid=[0, 400]", "no unit"),
        ('inputs.a.fault_values=["1 bar"]', "not a temperature"),
        ("inputs.a.max_step=-1 K", "too small"),
        ("inputs.a.debounce=true", "Use `max_step`"),
        ("outputs.valve.max_step=1", "debounce"),
        ("inputs.plate.max_step=1 K", "each of the `sources`"),
        ("outputs.valve.stop_when_blind=false", 'safe = "keep"'),
        ("pauses_per_hour=0", "too small"),
    ],
)
def test_a_key_that_cannot_work_is_refused(override, words):
    with pytest.raises(BadInput, match=words):
        rigfile.load(BENCH, [override])


@pytest.mark.parametrize("fault", ["reads:chamber=85degC", "sensor-open:chamber"])
def test_one_wrong_sample_does_not_disturb_a_hold_and_is_counted(cli, fault):
    faults = ["--fault", f"{fault}@10min", "--fault", "mend:chamber@600.5s"]
    result = json.loads(cli("simulate", "co2-chamber", "--duration", "610s", *faults, "--json").stdout)
    assert (result["state"], result["true_chamber_K"]) == ("hold", pytest.approx(CELSIUS - 55, abs=0.3))
    assert [event["name"] for event in result["events"] if event["time_s"] >= 600] == ["set-aside"]


def test_a_noisy_channel_is_counted_in_full_and_told_of_seldom(mock_rig):
    rig = mock_rig(BENCH, {"inputs.a.max_step": "1 K"})
    rig.read_as("a", lambda now: 400.0 if now % 10 == 5 else 293.15)
    rig.advance("15 min")
    assert rig._scan.status().set_aside == {"a": 90}
    assert [event.data["count"] for event in rig.events if event.name == "set-aside"] == [1, 61]


def test_an_emergency_stop_latches_on_one_sample():
    rig = holding()
    rig.fault("reads:emergency_stop=on")
    rig.advance("0.5 s")
    rig.fault("mend:emergency_stop")
    rig.advance("5 s")
    assert (rig.state, gas_is_off(rig)) == ("tripped", True)
