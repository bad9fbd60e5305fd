"""Draws the README's picture of a hold: python docs/plot_hold.py FILE."""

import sys

from matplotlib.figure import Figure

from controller.testing import MockRig

COLUMNS = ("true_chamber_K", "true_specimen_K", "true_p1_Pa", "cylinder_pressure", "machine_permit")


def draw(path: str) -> None:
    rig = MockRig("co2-chamber", twin=True)
    rig.command("start")
    rows = []
    for now in rig.scans("4 h"):
        if rig.state == "done":
            break
        if now % 2 == 0:
            rows.append((now / 60, *(rig[column] or 0.0 for column in COLUMNS)))
    minutes, chamber, specimen, p1, cylinders, permit = zip(*rows, strict=True)
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    axes = figure.subplot_mosaic("AB;AC", width_ratios=(1, 2.4))
    for key in "AB":
        axes[key].axhspan(-55.5, -54.5, color="#0072b2", alpha=0.12, lw=0, label="band")
        axes[key].plot(minutes, [t - 273.15 for t in chamber], color="#0072b2", lw=1, label="chamber")
        axes[key].plot(minutes, [t - 273.15 for t in specimen], color="#d55e00", lw=1, label="specimen")
    axes["A"].axvline(minutes[permit.index(1.0)], ymax=0.6, color="0.4", ls=":", label="machine permitted")
    axes["A"].set(xlim=(0, 8), xlabel="minutes", ylabel="°C", title="Pull-down")
    axes["A"].legend(frameon=False)
    axes["B"].set(ylim=(-56, -53), ylabel="°C", title="The hold, until the cylinders have cooled too far (simulated)")
    axes["C"].plot(minutes, [p / 1e5 for p in cylinders], color="0.4", lw=1, label="cylinders")
    axes["C"].plot(minutes, [p / 1e5 for p in p1], color="#009e73", lw=1, label="P1")
    axes["C"].set(ylim=(25, 60), xlabel="minutes", ylabel="bar")
    axes["C"].legend(frameon=False)
    for each in axes.values():
        each.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    draw(sys.argv[1])
