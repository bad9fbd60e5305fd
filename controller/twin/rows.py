"""The `--csv` file of a twin: time, state, every channel, and the true values."""

import csv
from collections.abc import Mapping
from typing import TextIO

from controller.twin.twin import Twin
from hal.units import Dimension


class RowWriter:
    def __init__(self, file: TextIO, twin: Twin, figures: Mapping[str, Dimension]) -> None:
        self._twin = twin
        self._columns = {name: channel.dimension for name, channel in twin.rig.channels.items()} | dict(figures)
        self._writer = csv.writer(file, lineterminator="\n")
        names = (dimension.column(name) for name, dimension in self._columns.items())
        self._writer.writerow(["time_s", "state", *names, *twin.truth()])

    def write(self, time: float, state: str, values: Mapping[str, float | None]) -> None:
        numbers = [*map(values.get, self._columns), *self._twin.truth().values()]
        self._writer.writerow([round(time, 6), state, *["" if x is None else f"{x:.9g}" for x in numbers]])
