"""`model carnot`, `simulate`, and what a mistaken rig file is told."""

import json

import pytest

from controller.physics.refrigerant import Garnet
from tests.magnet.rigs import RIG
from tests.processes import rows

HEADER = "T_K,B_T,S_J_mol_K"
GRID = [f"{t},{b},{Garnet().entropy(t, b).value:.4f}" for t in range(16, 36) for b in range(6)]


def test_model_carnot_gives_the_corners_and_draws_them(cli, tmp_path):
    result = json.loads(cli("model", "carnot", "--json", "--plot", tmp_path / "ts.svg").stdout)
    assert result["ideal_heat_J"] == pytest.approx(41.1, rel=0.01)
    assert result["corner_fields_T"] == pytest.approx([0, 2.20, 5, 3.65], abs=0.02)
    assert "Entropy (J/K)" in (tmp_path / "ts.svg").read_text()
    assert "lifts 27.8 J" in cli("model", "carnot", "--set", "carnot.crystal.debye=382 K").stdout


def test_model_carnot_says_when_there_is_no_cycle(cli):
    result = cli("model", "carnot", "--set", "carnot.hot=35 K")
    assert result.exit_code == 2
    assert "5 T cannot lift any heat from 20.3 K to 35 K" in result.stderr


def test_simulate_writes_every_scan_with_the_true_values(cli, tmp_path):
    result = json.loads(cli("simulate", RIG, "--duration", "70s", "--csv", tmp_path / "run.csv", "--json").stdout)
    table = rows(tmp_path / "run.csv")
    assert (len(table), result["cycles"], result["alarms"]) == (351, 1, [])
    assert {"crystal_K", "sink_K", "reject_switch", "true_crystal_K", "true_field_T"} < table[0].keys()
    assert min(row["true_sink_K"] for row in table) >= 20.3
    assert table[-1]["true_heat_rejected_J"] > table[-1]["true_heat_lifted_J"] > 30


def test_a_table_may_come_from_a_european_spreadsheet(cli, tmp_path):
    text = "\r\n".join(["Measured in May", HEADER, *reversed(GRID)]).replace(",", ";").replace(".", ",")
    (tmp_path / "s.csv").write_text(text, encoding="utf-16")
    result = cli("model", "carnot", "--json", "--set", f"carnot.crystal.table={tmp_path / 's.csv'}")
    assert json.loads(result.stdout)["ideal_heat_J"] == pytest.approx(41.1, rel=0.01)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["T,B,S", *GRID], "no header with the columns T_K, B_T, S_J_mol_K"),
        ([HEADER, *GRID[1:]], "no row for 16 K at 0 T"),
        ([HEADER, *GRID, "16,0,1"], "two entropies for 16 K at 0 T"),
        ([HEADER, "16,0,99", *GRID[1:]], "must rise with temperature"),
        ([HEADER, *GRID[:60]], "where the entropy is not known"),
        ([HEADER, *GRID[:6]], "at least two temperatures"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(cli, tmp_path, lines, words):
    (tmp_path / "s.csv").write_text("\n".join(lines))
    result = cli("model", "carnot", "--set", f"carnot.crystal.table={tmp_path / 's.csv'}")
    assert result.exit_code == 2
    assert words in result.stderr


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("magnet.persistent_switch=true", "cannot run a magnet that has a persistent switch"),
        ("carnot.sink.temperature=19 K", "plain conduction"),
        ("carnot.sink.temperature=25 K", "carnot.sink.limit: must be at least 0.5 K warmer"),
        ("carnot.peak_field=5.5 T", "more than the magnet's limit of 5 T"),
        ("carnot.peak_field=2 T", "must pass 25 K to reject any heat"),
        ("carnot.low_field=5 T", "must be more than `low_field`"),
        ("carnot.schedule=maxpower", "Did you mean 'max-power'?"),
        ("magnet.rates.1.up_to=4 T", "must reach 5 T"),
        ("magnet.rates=[]", "from 1 to 20 ranges"),
        ("magnet.hydrogen.low=2 bar", "must be less than `high`"),
        ("outputs.magnet_target.safe=10 A", "`min` and `safe` at 0 A"),
        ("outputs.magnet_rate.min=0 A/s", "a `min` above zero"),
        ("outputs.magnet_target.slew=1 A", "ramps by itself"),
        ("outputs.reject_switch.safe=true", "safe when it is open"),
        ("switches.reject.kind=gas-gap", "a gas-gap switch has no such key"),
        ("switches.absorb.kind=mechanical", "needs the key 'drive'"),
        ("switches.reject.travel=4 s", "must be longer than `travel`"),
        ("switches.reject.drive=magnet_rate", "must be a switch output"),
        ("switches.reject.drive=heater_relay", "two owners"),
        ("scan=2 s", "1 s or less"),
    ],
)
def test_a_mistake_in_the_rig_file_is_refused_with_its_cause(cli, setting, words):
    result = cli("simulate", RIG, "--set", setting)
    assert result.exit_code == 2
    assert words in result.stderr


@pytest.mark.parametrize("fraction", ["30", "-0.1", "much"])
def test_a_degradation_is_a_fraction(cli, fraction):
    result = cli("simulate", RIG, "--fault", f"cooler-degraded:{fraction}@1min")
    assert result.exit_code == 2
    assert "fraction" in result.stderr
