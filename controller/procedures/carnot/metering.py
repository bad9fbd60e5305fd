"""The figures of each cycle."""

import msgspec

from controller.physics import hydrogen
from controller.physics.magnetic_cycle import carnot_fraction
from controller.procedures.carnot.observer import View
from controller.procedures.carnot.settings import CarnotSettings


class Tally(msgspec.Struct):
    """The cycle in hand."""

    began: float | None = None
    """None for a cycle that was joined part of the way round, whose figures would mislead."""
    lifted: float = 0.0
    pushed: float = 0.0
    pushed_at: float = 0.0
    """`pushed`, weighted by the crystal's temperature."""

    def add(self, view: View) -> None:
        self.lifted += view.lifted
        self.pushed += view.pushed
        self.pushed_at += view.pushed * view.temperature

    def figures(self, period: float, reject: float, settings: CarnotSettings) -> dict[str, float | None]:
        """`reject` is the reject switch's conductance, as measured."""
        lifted, rejected, fraction = max(self.lifted, 0.0), reject * self.pushed, None
        if rejected > lifted:
            # A cycle that rejected below `hot` is compared with Carnot's at that lower temperature, or it could pass 100 %.
            hot = min(settings.hot, self.pushed_at / self.pushed)
            fraction = carnot_fraction(lifted, rejected, settings.cold, hot)
        latent_heat = hydrogen.saturated(hydrogen.vapour_pressure(settings.cold)).latent_heat
        return {
            "heat_lifted": lifted,
            "heat_rejected": rejected,
            "cooling_power": lifted / period,
            "carnot_fraction": fraction,
            "liquefaction": lifted / period / latent_heat,
            "period": period,
        }


def in_words(number: int, figures: dict[str, float | None]) -> str:
    lifted, rejected, power, fraction, flow, period = figures.values()
    efficiency = "" if fraction is None else f", {fraction:.0%} of Carnot"
    return (
        f"Cycle {number} lifted {lifted:.1f} J and rejected {rejected:.1f} J in {period:.1f} s: "
        f"{power:.2f} W, {(flow or 0.0) * 3.6e6:.1f} g/h{efficiency}"
    )
