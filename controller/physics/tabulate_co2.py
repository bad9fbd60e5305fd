"""Makes data/co2.json from CoolProp."""

import math
from typing import Any

TRIPLE_TEMPERATURE, TRIPLE_PRESSURE = 216.592, 517_950.0
SUBLIMATION_HEAT = 571e3  # J/kg
BARS = (
    0.5,
    0.7,
    0.85,
    0.980665,
    1.01325,
    1.2,
    1.5,
    2,
    2.5,
    3,
    4,
    5,
    5.2,
    *range(6, 64),
    *(n / 2 for n in range(128, 145)),
)
SUPERHEATS = (0, 0.5, 1, 2, 3, 4, 5.5, 7, 9, 11, 13.5, 16, 19, 23, 28, 34, 42, 52, 65, 80, 100, 125, 160)


def sublimation_pressure(temperature: float) -> float:
    """Span and Wagner, J. Phys. Chem. Ref. Data 25, 1509 (1996). CoolProp has no solid."""
    x = 1 - temperature / TRIPLE_TEMPERATURE
    exponent = -14.740846 * x + 2.4327015 * x**1.9 - 5.3061778 * x**2.9
    return TRIPLE_PRESSURE * math.exp(exponent * TRIPLE_TEMPERATURE / temperature)


def tabulate() -> dict[str, Any]:
    from CoolProp import CoolProp
    from scipy.optimize import brentq

    fluid, gas = CoolProp.AbstractState("HEOS", "CO2"), CoolProp.AbstractState("HEOS", "CO2")
    gas.specify_phase(CoolProp.iphase_gas)  # or it refuses anything colder than the triple point

    def enthalpy(pressure: float, temperature: float) -> float:
        gas.update(CoolProp.PT_INPUTS, pressure, temperature)
        return round(float(gas.hmass()), 1)

    def isobar(pressure: float) -> list[float]:
        if pressure < TRIPLE_PRESSURE:
            dew = brentq(lambda t: sublimation_pressure(t) - pressure, 150.0, TRIPLE_TEMPERATURE)
            condensed = enthalpy(pressure, dew) - SUBLIMATION_HEAT
        else:
            fluid.update(CoolProp.PQ_INPUTS, pressure, 0.0)
            dew, condensed = fluid.T(), fluid.hmass()
        return [round(dew, 4), round(condensed, 1), *(enthalpy(pressure, dew + above) for above in SUPERHEATS)]

    def saturated(temperature: float) -> list[float]:
        sides = []
        for quality in (0.0, 1.0):
            fluid.update(CoolProp.QT_INPUTS, quality, temperature)
            sides += [fluid.rhomass(), fluid.umass()]
        return [float(f"{value:.7g}") for value in (temperature, fluid.p(), *sides)]

    return {
        "pressures_Pa": [round(bar * 1e5, 1) for bar in BARS],
        "superheats_K": list(SUPERHEATS),
        "isobar_columns": ["dew_K", "condensed_J_kg", "gas_J_kg at each superheat"],
        "isobars": [isobar(bar * 1e5) for bar in BARS],
        "saturation_columns": ["K", "Pa", "liquid_kg_m3", "liquid_u_J_kg", "vapour_kg_m3", "vapour_u_J_kg"],
        "saturation": [saturated(t) for t in (*range(217, 290), *(n / 2 for n in range(580, 607)))],
    }
