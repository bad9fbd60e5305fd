import json

import pytest

# `make soak` runs each rig for 30 days, which takes most of an hour.
SOAK_DAYS = {"co2-chamber": 3, "gm-cryostat": 7, "kagra-shield": 30, "magnetic-liquefier": 1}


def campaign(cli, *args):
    result = cli("campaign", *args, "--jobs", 1, "--json")
    return result.exit_code, json.loads(result.stdout)


def test_a_short_campaign_trips_the_rigs_and_breaks_no_invariant(cli):
    status, result = campaign(cli, "--runs", 16)
    assert (status, result["broken"]) == (0, [])
    assert result["trips"] > 8


@pytest.mark.acceptance
@pytest.mark.parametrize("first", range(0, 1000, 100))
def test_a_thousand_runs(cli, first):
    assert campaign(cli, "--runs", 100, "--seed", first)[1]["broken"] == []


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("rig", "disabled", "words"),
    [
        ("co2-chamber", ["interlocks.room_co2.action=warn"], "CO2 in the room"),
        ("kagra-shield", ["outputs.compressor.min_off=0 s"], "restarts within 3 min"),
        (
            "magnetic-liquefier",
            ['magnet.rates=[{up_to="5 T", rate="0.4 T/s"}]', "outputs.magnet_rate.max=12 A/s"],
            "faster than 0.36 T/s",
        ),
    ],
)
def test_it_fails_when_a_protection_is_disabled(cli, rig, disabled, words):
    status, result = campaign(cli, rig, "--runs", 60, *(f"--set={override}" for override in disabled))
    assert status == 1
    assert any(words in run["invariant"] for run in result["broken"])


@pytest.mark.acceptance
@pytest.mark.parametrize("rig", SOAK_DAYS)
def test_days_without_faults_raise_no_trip(cli, rig):
    status, result = campaign(cli, rig, "--soak", f"{SOAK_DAYS[rig]}d")
    assert (status, result["trips"], result["simulated_s"]) == (0, 0, SOAK_DAYS[rig] * 86_400)


def test_a_soak_fails_on_a_false_trip(cli):
    status, result = campaign(cli, "co2-chamber", "--soak", "1h", "--set", "interlocks.over_pressure.above=45 bar")
    assert (status, result["broken"][0]["invariant"]) == (1, "it trips with no fault")
