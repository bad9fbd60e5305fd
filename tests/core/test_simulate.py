import json

import pytest

from tests.processes import rows

COLUMNS = (
    "time_s state chamber_K specimen_K p1_Pa solenoid machine_permit true_chamber_K true_specimen_K "
    "true_flow_kg_s true_co2_used_kg true_dry_ice_kg"
)


def test_a_run_that_ends_in_a_trip_is_still_done(cli, tmp_path):
    csv = tmp_path / "run.csv"
    result = cli("simulate", "co2-chamber", "--fault", "sensor-open:chamber@7min", "--csv", csv, "--json")
    summary, table = json.loads(result.stdout), rows(csv)
    assert (result.exit_code, summary["state"], summary["simulated"]) == (0, "tripped", True)
    assert set(COLUMNS.split()) <= set(table[0])
    assert (table[0]["time_s"], table[1]["time_s"]) == (0, 0.5)
    assert (table[820]["machine_permit"], table[820]["state"]) == (1, "hold")
    assert 420 < table[-1]["time_s"] <= 423
    assert (table[-1]["chamber_K"], table[-1]["solenoid"], table[-1]["true_flow_kg_s"]) == (None, 0, 0)


def test_the_summary_tells_the_story_in_the_rigs_units(cli):
    result = cli("simulate", "co2-chamber", "--set", "hold.setpoint=-30°C", "--fault", "specimen-break@9min")
    assert "Holding -30 degC" in result.stdout
    assert "The specimen broke after" in result.stdout
    assert "simulated on its twin" in result.stdout


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["--fault", "quench@1min"], "not a fault of this rig"),
        (["--fault", "sensor-open:chambre@1min"], "Did you mean 'chamber'?"),
        (["--fault", "specimen-break"], "has no time"),
        (["--fault", "sensor-open@1min"], "sensor-open:CHANNEL"),
        (["--fault", "specimen-break@-1min"], "before the start"),
        (["--vary", "30"], "% sign"),
        (["--duration", "3"], "no unit"),
        (["--csv", "/no/such/folder/run.csv"], "cannot be written"),
    ],
)
def test_bad_options(cli, args, words):
    result = cli("simulate", "co2-chamber", *args)
    assert result.exit_code == 2
    assert words in result.stderr


def test_the_csv_file_never_replaces_the_rig_file(cli, tmp_path):
    cli("init", "co2-chamber", path := tmp_path / "rig.toml")
    assert cli("simulate", path, "--csv", path).exit_code == 2
    assert cli("check", path).exit_code == 0


def test_every_command_has_help(cli):
    for line in cli("--help").stdout.split("Commands:")[1].strip().splitlines():
        assert cli(line.split()[0], "--help").stdout.startswith("Usage:")


def test_a_fault_that_comes_too_late_is_mentioned(cli):
    result = cli("simulate", "co2-chamber", "--duration", "10s", "--fault", "co2-leak@1h")
    assert "ended before the time of co2-leak" in result.stderr


def test_a_stopped_liquefier_shows_no_stale_field(cli):
    result = json.loads(cli("simulate", "magnetic-liquefier", "--fault", "sensor-open:crystal@40s", "--json").stdout)
    assert (result["field_T"], result["true_field_T"]) == (None, 0)
