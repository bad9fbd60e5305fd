"""Materials and the laws of heat transfer, against published and recomputed figures."""

import math

import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given
from hypothesis import strategies as st

from controller.physics import heat
from controller.physics.materials import conductivities, specific_heats
from controller.physics.polyline import OutOfRange, geometric

R = 8.314462618
FLUIDS = {"helium": "Helium", "hydrogen": "Hydrogen", "air": "Air"}


@pytest.mark.parametrize(
    ("material", "at_20", "to_77", "to_300", "lowest"),
    [
        ("cu_rrr50", 1368, 69_530, 161_200, 4),
        ("cu_rrr100", 2423, 100_500, 194_300, 4),
        ("al6061_t6", 28.43, 3642, 32_330, 4),
        ("al5083", 17.21, 2322, 23_150, 4),
        ("al1100", 282.6, 22_580, 72_470, 4),
        ("ss304", 2.169, 326.1, 3031, 4),
        ("g10_normal", 0.1564, 14.45, 111.2, 10),
        ("g10_warp", 0.1982, 18.44, 161.7, 12),
        ("brass_c26000", 12.33, 1681, None, 5),
    ],
)
def test_nist_conductivities(material, at_20, to_77, to_300, lowest):
    k = conductivities()[material]
    assert (k(20), k.integral(lowest, 77)) == pytest.approx((at_20, to_77), rel=0.005)
    if to_300:
        assert k.integral(lowest, 300) == pytest.approx(to_300, rel=0.005)
    with pytest.raises(OutOfRange):
        k(lowest - 0.01)
    with pytest.raises(OutOfRange):
        k.integral(20, 301 if to_300 else 111)


@pytest.mark.parametrize(
    ("materials", "at_20", "at_77"),
    [
        (["cu_ofhc", "cu_rrr50", "cu_rrr100"], 7.506, 195.9),
        (["al6061_t6", "al5083"], 8.854, 348.1),
        (["ss304"], 13.45, 204.5),
        (["g10", "g10_normal", "g10_warp"], 47.17, 239.4),
    ],
)
def test_nist_specific_heats(materials, at_20, at_77):
    for cp in map(specific_heats().get, materials):
        assert (cp(20), cp(77)) == pytest.approx((at_20, at_77), rel=0.005)


def test_g10_has_not_the_slipped_digit_that_one_copy_has():
    assert specific_heats()["g10"](300) == pytest.approx(999, rel=0.005)


@pytest.mark.parametrize(("hot", "published", "tolerance"), [(20, 16.3, 0.15), (80, 349, 0.07), (290, 3060, 0.07)])
def test_steel_against_parmas_integrals(hot, published, tolerance):
    assert heat.conduction(conductivities()["ss304"], 1, 1, 4.2, hot) == pytest.approx(published, rel=tolerance)


@given(st.sampled_from([*conductivities().values(), *specific_heats().values()]), st.floats(0, 0.8))
def test_the_quick_integral_of_a_network_is_the_exact_one(known, share):
    cold = known.low * (known.high / known.low) ** share
    quick = known.running_integral(1.2 * cold) - known.running_integral(cold)
    assert quick == pytest.approx(known.integral(cold, 1.2 * cold), rel=0.003)


def test_the_enthalpy_of_kagras_shield():
    cp = specific_heats()["al5083"]
    assert 410 * cp.integral(20, 300) == pytest.approx(72.8e6, rel=0.01)
    assert cp.integral(100, 300) / cp.integral(20, 300) == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize(("emissivity", "watts"), [(0.03, 5.05), (0.41, 69.5)])
def test_radiation_from_kagras_platform(emissivity, watts):
    assert heat.radiation(heat.exchange(emissivity, emissivity, 0.378 / 20), 0.378, 100, 300) == pytest.approx(
        watts, rel=0.01
    )


@pytest.mark.parametrize("name", FLUIDS)
def test_free_molecular_constants_against_kinetic_theory(name):
    gamma, molar_mass = 5 / 3 if name == "helium" else 7 / 5, PropsSI("M", FLUIDS[name])
    theory = (gamma + 1) / (gamma - 1) * math.sqrt(R / (8 * math.pi * molar_mass * 295))
    assert heat.molecular_conductance(heat.GASES[name], 1, 1, accommodation=1) == pytest.approx(theory, rel=0.03)


@pytest.mark.parametrize("name", FLUIDS)
def test_gas_conductivity_against_coolprop(name):
    gas = heat.GASES[name]
    for t in geometric(*gas.span, 1.2):
        assert gas.mean_conductivity(t, t) == pytest.approx(PropsSI("L", "T", t, "P", 1000, FLUIDS[name]), rel=0.12)


@pytest.mark.parametrize(("t", "published", "tolerance"), [(295, 1.95, 0.03), (77, 0.418, 0.03), (4.2, 0.0149, 0.2)])
def test_heliums_free_path(t, published, tolerance):
    viscosity = PropsSI("V", "T", t, "P", 1, "Helium")
    assert heat.helium_free_path(t, 1) * 100 == pytest.approx(published, rel=0.005)
    from_viscosity = viscosity * math.sqrt(math.pi * R * t / (2 * PropsSI("M", "Helium")))
    assert from_viscosity == pytest.approx(heat.helium_free_path(t, 1), rel=tolerance)


def test_current_leads():
    assert (heat.best_lead(4, 290), heat.best_lead(4, 77)) == pytest.approx((45.3e-3, 12.0e-3), rel=0.01)
    assert 2 * heat.best_lead(4, 290) == pytest.approx(84e-3, rel=0.1)


def test_critical_fluxes_and_no_nucleate_boiling_beyond_them():
    assert heat.boiling_flux(heat.LIQUIDS["helium"], 0.5) == pytest.approx(1e4, rel=0.1)
    assert heat.boiling_flux(heat.LIQUIDS["nitrogen"], 10) == pytest.approx(2e5, rel=0.25)
    with pytest.raises(OutOfRange, match="film"):
        heat.boiling_flux(heat.LIQUIDS["helium"], 1)


def test_peak_wavelengths():
    assert (heat.peak_wavelength(295), heat.peak_wavelength(4)) == pytest.approx((10e-6, 700e-6), rel=0.05)
