"""The figures of Ohira, Nakamichi and Yoshida (1999), and those recomputed from their apparatus."""

import json
import math
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.physics import condensation, hydrogen, tabulate_hydrogen
from controller.physics.magnetic_cycle import Contact, Crystal, NoCycle, carnot_fraction, exchange, ideal_cycle
from controller.physics.refrigerant import GGG_DENSITY, GGG_MOLAR_MASS, EntropyTable, Garnet, R
from tests.magnet.paper import triangle

BARE = Crystal(Garnet(), 0.7)
BOILING = hydrogen.saturated(101_325.0)
FILM = condensation.film(BOILING, height=0.1, area=0.01143, drop=1.3)
GRAMS_AN_HOUR = 1e-3 / 3600


@cache
def case(name, rate=0.36):
    return triangle(20.6, rate) if name == "A" else triangle(25.0, rate, hold=52.0)


def test_the_crystal_holds_seven_tenths_of_a_mole():
    assert math.pi * 0.0175**2 * 0.1 * GGG_DENSITY / GGG_MOLAR_MASS == pytest.approx(0.7, rel=0.05)


def test_the_published_yield_is_50_cc_an_hour_and_about_four_tenths_of_a_watt():
    assert 3.55e-3 / BOILING.liquid_density == pytest.approx(50e-6, rel=0.01)
    assert 3.55 * GRAMS_AN_HOUR * BOILING.latent_heat == pytest.approx(0.4, rel=0.12)


def test_entropy_at_the_two_ends_of_the_cycle():
    assert Garnet().entropy(20.3, 0.0).value == pytest.approx(52.736, abs=0.01)
    assert Garnet().entropy(25.0, 5.0).value == pytest.approx(49.844, abs=0.01)


@pytest.mark.parametrize(("debye", "heat"), [(500, 41.1), (382, 27.8), (551, 43.8)])
def test_the_ideal_heat_depends_on_the_assumed_debye_temperature(debye, heat):
    assert ideal_cycle(Crystal(Garnet(debye), 0.7), 20.3, 25.0, 5.0).lifted == pytest.approx(heat, rel=0.01)


def test_the_ideal_cycle():
    cycle = ideal_cycle(BARE, 20.3, 25.0, 5.0)
    assert [field for _, field in cycle.corners] == pytest.approx([0.0, 2.20, 5.0, 3.65], abs=0.02)
    assert cycle.lifted / 27.8 == pytest.approx(1.48, rel=0.01)
    assert carnot_fraction(cycle.lifted, cycle.rejected, 20.3, 25.0) == pytest.approx(1.0)


def test_the_adiabatic_rise_of_the_bare_crystal():
    assert BARE.adiabat(20.3, 0.0, 5.0) == pytest.approx(31.66, abs=0.1)


def test_a_debye_temperature_counted_for_each_formula_unit_gives_no_cycle():
    with pytest.raises(NoCycle, match="cannot lift"):
        ideal_cycle(Crystal(Garnet(203.0), 0.7), 20.3, 25.0, 5.0)


@pytest.mark.parametrize(("name", "expected"), [("A", (0.402, 11.16, 15.29)), ("B", (0.403, 32.16, 45.89))])
def test_both_cases_are_calibrated_to_the_published_power(name, expected):
    assert (case(name).power, case(name).lifted, case(name).rejected) == pytest.approx(expected, rel=0.02)


def test_a_triangle_with_a_25_k_sink_does_not_give_the_published_power():
    assert triangle(25.0).power == pytest.approx(0.161, rel=0.02)
    assert triangle(25.0, addenda=0.0).power == pytest.approx(0.205, rel=0.02)


@pytest.mark.parametrize(("name", "power"), [("A", 0.292), ("B", 0.197)])
def test_the_slow_sweep_gives_less_power_though_more_heat_in_each_cycle(name, power):
    slow = case(name, 0.08)
    assert slow.power == pytest.approx(power, rel=0.03)
    assert slow.power < case(name).power
    assert slow.lifted > case(name).lifted


@pytest.mark.parametrize(("name", "share", "fraction", "warmest"), [("A", 0.27, 0.63, 29.0), ("B", 0.78, 0.54, 30.0)])
def test_the_published_37_percent_of_carnot_is_not_reproduced(name, share, fraction, warmest):
    cycle = case(name)
    assert cycle.lifted / ideal_cycle(BARE, 20.3, 25.0, 5.0).lifted == pytest.approx(share, abs=0.02)
    assert carnot_fraction(cycle.lifted, cycle.rejected, 20.3, 25.0) == pytest.approx(fraction, abs=0.02)
    assert cycle.warmest == pytest.approx(warmest, abs=0.2)


def test_the_condensing_film():
    assert (FILM.thickness, FILM.speed, FILM.coefficient) == pytest.approx((0.075e-3, 0.15, 1757), rel=0.05)


def test_the_vapour_speed_in_the_gap():
    assert condensation.vapour_speed(BOILING, FILM.flow, 0.035, 1.4e-3) == pytest.approx(0.33, rel=0.2)


def test_the_gap_at_which_it_floods():
    gap = condensation.flooding_gap(BOILING, FILM.flow, 0.035)
    assert (gap, gap + FILM.thickness) == pytest.approx((0.33e-3, 0.41e-3), rel=0.05)


@given(st.floats(4, 60), st.floats(0, 20))
def test_the_closed_form_agrees_with_the_sum_over_spin_states(temperature, field):
    moment, states = 0.0, [k - 3.5 for k in range(8)]
    for _ in range(200):
        x = (2 * 0.67171381563 * field - 3 * 2.3 * moment / 15.75) / temperature
        z = sum(math.exp(x * k) for k in states)
        moment = sum(k * math.exp(x * k) for k in states) / z
    lattice = 16 * math.pi**4 * R * (temperature / 500) ** 3
    assert Garnet().entropy(temperature, field).value == pytest.approx(
        3 * R * (math.log(z) - x * moment) + lattice, abs=1e-3
    )


@given(st.floats(5, 60), st.floats(0.1, 10))
def test_the_slopes_are_those_of_the_entropy(temperature, field):
    entropy, step = Garnet().entropy, 0.02
    at = entropy(temperature, field)
    warmer, colder = entropy(temperature + step, field), entropy(temperature - step, field)
    more, less = entropy(temperature, field + step), entropy(temperature, field - step)
    assert at.per_kelvin == pytest.approx((warmer.value - colder.value) / (2 * step), rel=0.01, abs=1e-3)
    assert at.per_tesla == pytest.approx((more.value - less.value) / (2 * step), rel=0.01, abs=1e-3)


def test_a_coarse_table_gives_the_cycle_of_the_model_that_it_was_made_from():
    table = EntropyTable({(t, b): Garnet().entropy(t, b).value for t in range(15, 36) for b in range(7)})
    assert ideal_cycle(Crystal(table, 0.7), 20.3, 25.0, 5.0).lifted == pytest.approx(41.1, rel=0.01)
    with pytest.raises(NoCycle, match="not known at 25 K and 7 T"):
        ideal_cycle(Crystal(table, 0.7), 20.3, 25.0, 7.0)


@given(st.floats(15, 30), st.floats(-5, 5), st.booleans())
def test_a_step_conserves_energy_and_a_one_way_switch_never_runs_backwards(temperature, released, one_way):
    hot, cold = Contact(0.34, 20.6, one_way), Contact(6.0, 20.3, one_way)
    after, rejected, lifted = exchange(temperature, 4.0, released, 0.2, hot, cold)
    assert 4.0 * (after - temperature) == pytest.approx(released + lifted - rejected, abs=1e-9)
    assert not one_way or min(rejected, lifted) >= -1e-12


def test_the_hydrogen_table_is_coolprop_s():
    from CoolProp.CoolProp import PropsSI

    shipped = json.loads((Path(hydrogen.__file__).parent / "data" / "hydrogen.json").read_text())
    for column, values in tabulate_hydrogen.tabulate().items():
        assert shipped[column] == (values if column == "source" else pytest.approx(values, rel=1e-5))
    for pressure in (1e4, 5e4, 101_325.0, 3e5, 8e5):
        fluid = hydrogen.saturated(pressure)
        assert fluid.temperature == pytest.approx(PropsSI("T", "P", pressure, "Q", 0, "ParaHydrogen"), abs=1e-3)
        assert fluid.viscosity == pytest.approx(PropsSI("V", "P", pressure, "Q", 0, "ParaHydrogen"), rel=1e-3)
        assert hydrogen.vapour_pressure(fluid.temperature) == pytest.approx(pressure)
    with pytest.raises(hydrogen.NotLiquid):
        hydrogen.saturated(2e6)
