"""Makes data/helium.json from CoolProp."""

from typing import Any

from controller.physics.polyline import geometric

ATMOSPHERES = (6, 6.5, 7, 8, 9, 10, 11, 12, 13.5, 15, 17, 19, 22, 25)


def tabulate() -> dict[str, Any]:
    from CoolProp.CoolProp import PropsSI

    # Close together where the heat capacity peaks.
    temperatures = [round(t, 3) for t in geometric(3.0, 14.0, 1.022) + geometric(14.0, 300.0, 1.12)[1:]]
    pressures = [n * 101_325.0 for n in ATMOSPHERES]

    def state(t: float, p: float) -> list[float]:
        density, cp, beta, k = (
            PropsSI(name, "T", t, "P", p, "Helium") for name in ("D", "C", "isobaric_expansion_coefficient", "L")
        )
        return [float(f"{value:.4g}") for value in (density * cp, beta * t, k / (density * cp))]

    return {
        "columns": ["heat_capacity_J_m3_K", "beta_T", "diffusivity_m2_s"],
        "temperatures_K": temperatures,
        "pressures_Pa": pressures,
        "states": [[state(t, p) for t in temperatures] for p in pressures],
    }
