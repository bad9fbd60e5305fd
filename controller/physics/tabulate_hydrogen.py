"""Makes data/hydrogen.json from CoolProp."""

from typing import Any

_COLUMNS = {
    "pressure": ("P", 0),
    "liquid_density": ("D", 0),
    "vapour_density": ("D", 1),
    "conductivity": ("L", 0),
    "viscosity": ("V", 0),
    "specific_heat": ("C", 0),
}


def tabulate() -> dict[str, Any]:
    from CoolProp.CoolProp import PropsSI

    temperatures = [14 + step / 4 for step in range(69)]

    def column(output: str, quality: int) -> list[float]:
        return [PropsSI(output, "T", temperature, "Q", quality, "ParaHydrogen") for temperature in temperatures]

    columns = {name: column(*source) for name, source in _COLUMNS.items()}
    columns["latent_heat"] = [vapour - liquid for vapour, liquid in zip(column("H", 1), column("H", 0), strict=True)]
    return {
        "source": "CoolProp, saturated ParaHydrogen, in SI",
        "temperature": temperatures,
        **{name: [float(f"{value:.7g}") for value in values] for name, values in columns.items()},
    }
