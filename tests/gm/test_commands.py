"""`cryoctl model regenerator`, `model cooldown` and `model heat`, as they are typed."""

import json
import shlex

import pytest

from controller.physics import datafile
from tests.gm.test_regenerator import ellipse

DAY = 86_400


@pytest.fixture
def model(cli):
    def run(words, *more):
        result = cli("model", *shlex.split(words), *more, "--json")
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return run


def test_the_regenerator_gives_its_no_load_temperature_and_load_curve(model, cli, tmp_path):
    found = model("regenerator --material Pb --plot", tmp_path / "curve.svg")
    assert found["no_load_K"] == pytest.approx(8.5, abs=0.01)
    assert {row["temperature_K"]: row["capacity_W"] for row in found["load_curve"]}[20] == pytest.approx(8.36, rel=0.01)
    assert "<svg" in (tmp_path / "curve.svg").read_text()
    assert "no load at 6.21 K" in cli("model", "regenerator", "--material", "er3ni").output


@pytest.mark.parametrize(
    ("header", "separator", "decimal", "encoding"),
    [("T_K,C_J_cm3_K", ",", ".", "utf-8"), ("My lead\n\nT (K);C (J/cm³/K)", ";", ",", "utf-16")],
)
def test_a_users_own_solid_as_a_spreadsheet_saves_it(model, tmp_path, header, separator, decimal, encoding):
    rows = [f"{t}{separator}{c}".replace(".", decimal) for t, c in datafile.points("regenerator_tables", "pb")]
    (tmp_path / "lead.csv").write_text("\r\n".join([header, *rows, separator]), encoding)
    assert model("regenerator --table", tmp_path / "lead.csv")["no_load_K"] == pytest.approx(8.5, abs=0.01)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("4,0.1\n10,0.2\n", "no header"),
        ("T_K,C_J_cm3_K\n4,0.1\n10,lots\n", "line 3"),
        ("T_K,C_J_cm3_K\n#REF!,0.1\n10,0.2\n20,0.6\n", "line 2"),
        ("T_K,C_J_cm3_K\n4,0,1\n10,0,2\n", "has 3 cells"),
        ("T_K,C_J_cm3_K\n4,0.1\n4,0.2\n", "only once"),
        ("T_K,C_J_cm3_K\n20,0.6\n30,0.9\n", "still lifts heat at 20 K"),
        ("T_K,C_J_cm3_K\n" + "4,0.1\n" * 3000, "from 2 to 2000"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_table_is_refused_with_its_cause(cli, tmp_path, text, words):
    (tmp_path / "solid.csv").write_text(text)
    result = cli("model", "regenerator", "--table", tmp_path / "solid.csv")
    assert (result.exit_code, words in result.output) == (2, True), result.output


def test_a_measured_cycle(model, tmp_path):
    rows = [f"{s.time},{s.pressure},{s.volume * 1e6},{s.temperature}" for s in ellipse(lambda p: 6.0)]
    (tmp_path / "cycle.csv").write_text("\n".join(["t_s,p_Pa,V_cm3,T_K", *rows]))
    found = model("regenerator --cycle", tmp_path / "cycle.csv")
    assert found["work_W"] == pytest.approx(11.8, rel=0.01)
    assert found["enthalpy_loss_W"] > 4  # dense helium is far from ideal


def test_kagras_cooldown_shows_the_bare_shield_and_what_the_coating_gains(model):
    found = model("cooldown kagra-shield")
    shield, mirror = found["bodies"]["shield"], found["bodies"]["mirror"]
    assert shield["alone_time_s"] == pytest.approx(3.87 * DAY, rel=0.02)
    assert shield["alone_time_s"] < shield["time_s"] < shield["coated_time_s"]
    assert mirror["coated_time_s"] < 0.6 * mirror["time_s"]
    assert any("al5083 is known from 4 to 300 K only" in words for words in found["warnings"])


def test_a_target_below_the_no_load_temperature_is_not_reached(cli, tmp_path):
    result = cli("model", "cooldown", "gm-cryostat", "--target", "4 K", "--plot", tmp_path / "run.png")
    assert result.output.count("not reached") == 3
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_the_heat_budget_balances_and_names_each_path(model, cli):
    bodies = model("heat budget gm-cryostat")["bodies"]
    for body in bodies.values():
        assert sum(flow["heat_W"] for flow in body["flows"]) == pytest.approx(0, abs=1e-6)
    from_room = {flow["path"]: flow["heat_W"] for flow in bodies["stage1"]["flows"] if flow["from"] == "room"}
    cold = f"{bodies['stage1']['temperature_K']}K"
    by_itself = model(f"heat conduction --material ss304 --area 1cm2 --length 15cm --cold {cold} --hot 295K")
    assert from_room["supports"] == pytest.approx(by_itself["heat_W"], rel=1e-3)
    assert max(from_room, key=from_room.get) == "radiation"
    assert "cannot hold" in cli("model", "heat", "budget", "gm-cryostat", "--at", "sample=6 K").output


@pytest.mark.parametrize(
    ("words", "key", "expected"),
    [
        ("conduction --material ss304 --area 1cm2 --length 10cm --cold 4K --hot 300K", "heat_W", 3.031),
        ("enthalpy --material al5083 --mass 410kg --cold 20K --hot 300K", "enthalpy_J", 72.8e6),
        ("metal --resistivity '0.017 uohm cm' --temperature 4.2K", "conductivity_W_m_K", 602.8),
        ("gas --pressure 1e-3Pa --area 1m2 --gap 1cm --cold 4K --hot 300K", "heat_W", 2.1 * 0.5e-3 * 296),
        ("gas --pressure 1bar --area 1m2 --gap 1cm --cold 290K --hot 300K", "heat_W", 154.2),
        ("radiation --area 1m2 --cold 4K --hot 300K --emissivity 1", "heat_W", 459.3),
        ("radiation --area 1m2 --cold 4K --hot 300K --emissivity copper-polished --shields 9", "heat_W", 0.4639),
        ("multilayer --area 1m2 --thickness 1cm --cold 77K --hot 300K", "heat_W", 0.223),
        ("boiling --liquid helium --area 1cm2 --superheat 0.5K", "heat_W", 1.061),
        ("joint --reference 1W/K --force 890N --temperature 8.4K --faces sapphire", "conductance_W_K", 16),
        ("lead --current 100A --cold 4K --hot 290K", "heat_W", 4.53),
    ],
)
def test_each_law(model, cli, words, key, expected):
    assert model(f"heat {words}")[key] == pytest.approx(expected, rel=0.005)
    assert cli("model", "heat", *shlex.split(words)).output.strip()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("heat conduction --material brass_c26000 --area 1cm2 --length 1m --cold 10K --hot 300K", "5 to 110 K only"),
        ("heat conduction --material ss340 --area 1cm2 --length 1m --cold 10K --hot 300K", "Did you mean 'ss304'"),
        ("heat conduction --material ss304 --area 1cm2 --length 0m --cold 10K --hot 300K", "--length"),
        ("heat conduction --material ss304 --area 1cm2 --length 1m --cold 300K --hot 10K", "Swap them"),
        ("heat boiling --liquid helium --area 1cm2 --superheat 5K", "film"),
        ("heat budget gm-cryostat --at sample=20", "no unit"),
        ("heat budget co2-chamber", "[network]"),
        ("regenerator --pressure 1atm", "--pressure"),
        ("regenerator --plot lead.csv", ".png"),
    ],
)
def test_bad_input_gets_its_cause(cli, words, message):
    result = cli("model", *shlex.split(words))
    assert (result.exit_code, message in result.output) == (2, True), result.output


def test_the_list_of_materials_gives_each_range(model, cli):
    assert model("heat materials")["materials"]["g10_warp"] == {
        "conductivity_K": [12, 300],
        "specific_heat_K": [4, 300],
    }
    assert "copper-polished" in cli("model", "heat", "materials").output
