"""The regenerator model against Biwa's thesis, and against values recomputed with CoolProp."""

import cmath
import json
import math

import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar
from scipy.special import jv

from controller.physics import datafile, gm_cycle, helium
from controller.physics.materials import Property
from controller.physics.polyline import OutOfRange
from controller.physics.regenerator import Regenerator, chi, solids
from controller.physics.tabulate_helium import tabulate

ATM = 101_325.0


def stage(material, **changes):
    return Regenerator(solids()[material], **changes)


def gas(temperature, atmospheres=12):
    return helium.helium(temperature, atmospheres * ATM)


def test_the_shipped_helium_table_is_what_coolprop_gives():
    shipped, made = json.loads((datafile.FOLDER / "helium.json").read_text()), tabulate()
    assert shipped["temperatures_K"] == pytest.approx(made["temperatures_K"])
    for ours, theirs in zip(shipped["states"], made["states"], strict=True):
        assert [x for state in ours for x in state] == pytest.approx([x for state in theirs for x in state], rel=2e-3)


@given(st.floats(3, 300), st.floats(6, 25))
def test_helium_between_the_table_points_is_within_two_percent(temperature, atmospheres):
    density, cp, beta, k = (
        PropsSI(name, "T", temperature, "P", atmospheres * ATM, "Helium")
        for name in ("D", "C", "isobaric_expansion_coefficient", "L")
    )
    assert gas(temperature, atmospheres) == pytest.approx(
        (density * cp, beta * temperature, k / density / cp), rel=0.02
    )


def test_helium_is_not_extrapolated():
    with pytest.raises(OutOfRange, match="6-25 atm"):
        gas(10, 2)


@pytest.mark.parametrize(("material", "published", "recomputed"), [("Pb", 8.8, 8.50), ("Er3Ni", 6.0, 6.21)])
def test_no_load_temperatures_are_the_published_ones(material, published, recomputed):
    assert stage(material).no_load() == pytest.approx(published, abs=0.5)
    assert stage(material).no_load() == pytest.approx(recomputed, abs=0.02)
    assert stage(material).lifted_share(published) == pytest.approx(0.25, abs=0.07)


def test_arblasters_lead_gives_much_the_same():
    lead = Regenerator(Property.through("lead", datafile.points("lead", "cp_J_per_kgK", 11_340)))
    assert lead.no_load() == pytest.approx(8.43, abs=0.02)
    assert lead.lifted_share(8.8) == pytest.approx(0.25, abs=0.07)


def test_gos_stops_at_the_warmest_of_its_three_crossings():
    assert stage("GOS").no_load() == pytest.approx(8.25, abs=0.02)
    assert stage("GOS").net(5.22) > 0
    assert stage("HoCu2").no_load() == pytest.approx(5.9, abs=0.06)


@pytest.mark.parametrize(("material", "published", "tolerance"), [("Pb", 20, 1.5), ("Cu", 30, 3)])
def test_where_the_solid_holds_three_times_the_heat_of_the_gas(material, published, tolerance):
    crossing = brentq(lambda t: solids()[material](t) / gas(t).heat_capacity - 3, 10, 60)
    assert crossing == pytest.approx(published, abs=tolerance)


def test_published_heat_capacities():
    assert gas(77).heat_capacity == pytest.approx(0.04e6, rel=0.05)
    assert gas(9).heat_capacity == pytest.approx(0.7e6, rel=0.05)
    assert solids()["Cu"](77) == pytest.approx(2e6, rel=0.15)


def test_beta_t_at_5_4_k_is_not_the_published_half_and_is_never_clamped():
    assert gas(5.4).beta_t == pytest.approx(0.386, abs=0.01)
    assert gas(5.4, atmospheres=9).beta_t == pytest.approx(0.51, abs=0.01)
    assert gas(9.5).beta_t == pytest.approx(1.70, abs=0.01)


@given(st.floats(1e-4, 1e4))
def test_chi_is_the_bessel_ratio(omega_tau):
    z = cmath.sqrt(-2j * omega_tau)
    assert chi(omega_tau) == pytest.approx(2 * jv(1, z) / (z * jv(0, z)), rel=1e-9)


def test_the_lagging_part_of_chi():
    peak = minimize_scalar(lambda x: chi(x).imag, bounds=(1, 10), method="bounded")
    assert -peak.fun == pytest.approx(0.38, abs=0.005)
    assert peak.x == pytest.approx(3.16, abs=0.02)
    assert chi(0.1).imag == pytest.approx(-0.025, abs=0.001)  # the thesis has 0.05


@pytest.mark.parametrize("temperature", [6, 7, 8, 9])
def test_omega_tau_is_about_a_tenth(temperature):
    assert stage("Pb").omega_tau(temperature) == pytest.approx(0.1, rel=0.35)


def test_the_load_curve_of_lead():
    assert [stage("Pb").net(t) for t in (10, 15, 20)] == pytest.approx([2.75, 7.46, 8.36], rel=0.03)


def test_wide_channels_cost_capacity_once_chi_is_counted():
    assert stage("Pb", ideal_contact=False).net(20) == pytest.approx(stage("Pb").net(20), rel=1e-3)
    assert stage("Pb", ideal_contact=False, channel_radius=0.5e-3).net(20) < 0.6 * stage("Pb").net(20)


def ellipse(temperature, points=120, cycles=1):
    """The thesis's second stage: 26 mm bore, 24 mm stroke, 6 to 20 atm, 1.2 s. `temperature` is a function of p."""
    swept = math.pi / 4 * 0.026**2 * 0.024
    angles = [2 * math.pi * n / points for n in range(round(points * cycles))]
    states = [(1.2 * a / (2 * math.pi), (13 + 7 * math.sin(a)) * ATM, swept / 2 * (1 - math.cos(a))) for a in angles]
    return [gm_cycle.Sample(t, p, v, temperature(p)) for t, p, v in states]


def test_an_elliptic_loop_gives_the_published_work():
    found = gm_cycle.balance(ellipse(lambda p: 200.0))
    assert found.work == pytest.approx(12, rel=0.05)
    assert found.period == pytest.approx(1.2)
    assert found.enthalpy_loss == pytest.approx(0, abs=0.15)  # an isothermal ideal gas carries no enthalpy


def test_a_repeated_first_row_does_not_lengthen_the_period():
    cycle = ellipse(lambda p: 20.0)
    assert gm_cycle.balance([*cycle, cycle[0]._replace(time=1.2)]) == pytest.approx(gm_cycle.balance(cycle))


def test_an_adiabatic_space_lifts_nothing():
    entropy = PropsSI("S", "T", 20, "P", 13 * ATM, "Helium")
    found = gm_cycle.balance(ellipse(lambda p: PropsSI("T", "P", p, "S", entropy, "Helium")))
    assert found.lifted == pytest.approx(0, abs=0.01)
    assert found.enthalpy_loss == pytest.approx(found.work, rel=1e-3)


def test_an_isothermal_space_lifts_about_beta_t_times_the_work():
    found = gm_cycle.balance(ellipse(lambda p: 15.0))
    assert found.lifted / found.work == pytest.approx(gas(15, 13).beta_t, rel=0.05)


@pytest.mark.parametrize(("cycles", "words"), [(0.6, "not one whole cycle"), (2, "more than one cycle")])
def test_a_record_that_is_not_one_cycle_is_refused(cycles, words):
    with pytest.raises(OutOfRange, match=words):
        gm_cycle.balance(ellipse(lambda p: 20.0, cycles=cycles))
