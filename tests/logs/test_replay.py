"""A recorded log through a rig's real interlocks."""

import json

import pytest

RIG = """
name = "bench"
scan = "1 s"
[instruments.box]
driver = "lakeshore336"
port = "/dev/null"
[inputs]
a = { instrument = "box", point = "A", unit = "K" }
b = { instrument = "box", point = "B", unit = "K" }
shield = { instrument = "box", point = "C", unit = "K" }
stage = { sources = ["a", "b"], agree = "1 K", unit = "K" }
[outputs]
heater.instrument = "box"
heater.point = { output = 1, resistance = "25 ohm", limit_input = "A", limit = "320 K" }
heater.unit = "W"
heater.max = "10 W"
[interlocks]
warm = { channel = "stage", above = "50 K", delay = "15 s" }
shield_warm = { channel = "shield", above = "80 K", action = "warn" }
"""


@pytest.fixture
def replay(cli, tmp_path):
    def replay(log, *options, rig=RIG):
        (tmp_path / "rig.toml").write_text(rig)
        (tmp_path / "log.csv").write_text(log)
        return cli("replay", tmp_path / "rig.toml", tmp_path / "log.csv", *options)

    return replay


def alarms(result):
    return [(a["name"], a["level"], a["time_s"], a["ended_s"]) for a in json.loads(result.stdout)["alarms"]]


def test_each_trip_is_listed_after_its_delay_and_a_blip_is_not(replay):
    log = "time_s,Stage (K),heater_W\n0,20,5\n60,60,5\n70,20,5\n120,60,5\n180,20,0\n240,60,0\n300,60,0\n"
    result = replay(log, "--json")
    assert alarms(result) == [("warm", "trip", 135, 180), ("warm", "trip", 255, None)]
    assert json.loads(result.stdout)["unchecked"] == {"shield_warm": ["shield"]}
    assert "Not checked: shield_warm" in replay(log).stdout
    assert "stage is 60 K; its upper limit is 50 K" in replay(log).stdout


def test_a_lost_thermometer_is_backed_up_and_two_trip(replay):
    result = replay("time_s,a_K,b_K\n0,20,20\n10,0,20\n20,,\n60,20,20\n", "--json")
    assert {("lost:a", "warning", 10, 60), ("warm", "trip", 35, 60)} <= set(alarms(result))


def test_a_heater_that_has_no_effect_is_found_from_its_logged_power(replay):
    keys = 'heater = "heater", thermometer = "stage", cooling = "2 W", heat_capacity = "10 J/K"'
    rig = f'{RIG}no_effect = {{ kind = "heater", {keys} }}\n'
    for watts, expected in ((0, []), (10, ["no_effect"])):
        result = replay(f"time_s,stage_K,heater_W\n0,20,{watts}\n3600,20,{watts}\n", "--json", rig=rig)
        assert list(json.loads(result.stdout)["counts"]) == expected


def test_columns_can_be_paired_and_values_assumed(replay):
    options = "--map", "stage=2", "--unit", "stage=degC", "--assume", "shield=90K", "--json"
    result = replay("0,-250\n100,-200\n1e9,-200\n", *options)
    assert [alarm[:2] for alarm in alarms(result)] == [("shield_warm", "warning"), ("warm", "trip")]


@pytest.mark.parametrize(
    ("options", "words"),
    [((), "--map CHANNEL=COLUMN"), (("--map", "stag=2"), "Did you mean 'stage'"), (("--map", "stage"), "no = sign")],
)
def test_a_log_that_fits_no_channel_is_bad_input(replay, options, words):
    result = replay("0,20\n1,21\n", *options)
    assert (result.exit_code, words in result.stderr) == (2, True)


def test_the_sample_warm_up_trips_when_its_stage_passes_the_limit(replay, samples):
    log = (samples / "logs/CH1 T 26-06-26.log").read_text()
    crossed = next(n for n, line in enumerate(log.splitlines()) if float(line.split(",")[2]) > 50)
    result = replay(log, "--map", "stage=3", "--set", "scan=5 s", "--json")
    assert alarms(result) == [("warm", "trip", pytest.approx(10 * crossed + 15, abs=15), None)]


@pytest.mark.parametrize(("rig", "fault"), [("gm-cryostat", "vacuum-loss@1min"), ("co2-chamber", "co2-leak@30s")])
def test_a_simulations_own_rows_trip_as_the_simulation_did(cli, tmp_path, rig, fault):
    rows = tmp_path / "rows.csv"
    events = json.loads(cli("simulate", rig, "--fault", fault, "--duration", "1h", "--csv", rows, "--json").stdout)
    trip = next(event for event in events["events"] if event["kind"] == "trip")
    replayed = next(alarm for alarm in alarms(cli("replay", rig, rows, "--json")) if alarm[1] == "trip")
    assert (replayed[0], replayed[2]) == (trip["name"], pytest.approx(trip["time_s"], abs=2))
