"""Ikeda and Fujisawa's figures, and those recomputed with CoolProp. P2 is 1 kgf/cm2."""

import json
import random

import pytest
from CoolProp.CoolProp import PropsSI
from scipy.optimize import brentq

from controller.physics import co2, tabulate_co2
from controller.physics.co2_supply import contents
from controller.physics.datafile import FOLDER

KGF, CELSIUS = 98_066.5, 273.15


def jet(t1, p1=None):
    t1 += CELSIUS
    return co2.expand(t1, co2.saturation_pressure(t1) if p1 is None else p1 * KGF, KGF)


def test_the_published_example():
    assert jet(25, 45).temperature - CELSIUS == pytest.approx(-40, abs=1.5)


@pytest.mark.parametrize(("t1", "t2"), [(5, -72.2), (9, -76.9)])
def test_saturated_vapour(t1, t2):
    assert jet(t1).temperature - CELSIUS == pytest.approx(t2, abs=0.2)


def test_dry_ice_forms_from_saturated_vapour_above_10_5_degc():
    assert jet(10.3).dry_ice_fraction == 0 < jet(10.7).dry_ice_fraction
    assert jet(20).dry_ice_fraction == pytest.approx(0.025, abs=0.002)


def test_dry_ice_pins_the_temperature():
    assert jet(20).temperature - CELSIUS == pytest.approx(-78.9, abs=0.05)
    assert pytest.approx(-78.5, abs=0.05) == co2.DRY_ICE - CELSIUS


@pytest.mark.parametrize(("p1", "t1"), [(30, -1.8), (40, 11.4), (50, 23.0)])
def test_the_inlet_temperature_that_gives_minus_55(p1, t1):
    assert brentq(lambda t: jet(t, p1).temperature - CELSIUS + 55, t1 - 3, t1 + 3) == pytest.approx(t1, abs=0.2)


@pytest.mark.parametrize("celsius", [5, 10, 15, 20])
def test_the_published_saturation_pressure(celsius):
    published = 8.494 * ((celsius + CELSIUS) / 100 - 1.281) ** 3.852
    assert co2.saturation_pressure(celsius + CELSIUS) / KGF == pytest.approx(published, rel=0.005)


def test_flow():
    assert co2.nozzle_flow(1.7e-7, 40 * KGF, 10 + CELSIUS) * 3600 == pytest.approx(6.93, rel=0.01)


@pytest.mark.parametrize(("mass", "volume", "celsius"), [(60, 0.094, 28.7), (30, 0.040, 22.0)])
def test_a_warm_full_cylinder_has_no_vapour_space(mass, volume, celsius):
    cooler, warmer = (contents(mass, volume, CELSIUS + celsius + by).liquid for by in (-0.3, 0.3))
    assert cooler < mass < warmer


def test_the_shipped_table_is_what_coolprop_gives():
    shipped, fresh = json.loads((FOLDER / "co2.json").read_text()), tabulate_co2.tabulate()
    for table in ("isobars", "saturation"):
        for old, new in zip(shipped[table], fresh[table], strict=True):
            assert old == pytest.approx(new, rel=1e-5)


def test_between_its_points_the_table_is_within_a_tenth_of_a_kelvin_of_jet():
    chance = random.Random(1)
    for _ in range(200):
        pressure = chance.uniform(6e5, 62e5)
        gas = co2.Isobar(pressure)
        temperature = chance.uniform(gas.dew + 0.1, 320)
        assert gas.enthalpy(temperature) == pytest.approx(PropsSI("H", "P", pressure, "T", temperature, "CO2"), abs=77)


@pytest.mark.parametrize(("mass", "celsius", "tolerance"), [(60, 20, 1e-3), (30, 0, 1e-3), (8, 10, 0.02)])
def test_a_cylinders_pressure_with_and_without_liquid(mass, celsius, tolerance):
    expected = PropsSI("P", "D", mass / 0.094, "T", CELSIUS + celsius, "CO2")
    assert contents(mass, 0.094, CELSIUS + celsius).pressure == pytest.approx(expected, rel=tolerance)


def test_model_co2_takes_the_papers_saturated_example(cli):
    result = json.loads(cli("model", "co2", "--t1", "9degC", "--p1", "45 kgf/cm2", "--json").stdout)
    assert result["t2_K"] - CELSIUS == pytest.approx(-76.9, abs=0.4)
    assert result["dry_ice_fraction"] == 0
    assert result["flow_kg_s"] * 3600 == pytest.approx(7.8, abs=0.1)


@pytest.mark.parametrize(
    ("t1", "p1", "words"),
    [("0 degC", "55 bar", "condenses"), ("40 degC", "90 bar", "72 bar"), ("20", "40 bar", "no unit")],
)
def test_model_co2_refuses_what_it_cannot_model(cli, t1, p1, words):
    result = cli("model", "co2", "--t1", t1, "--p1", p1)
    assert result.exit_code == 2
    assert words in result.stderr
