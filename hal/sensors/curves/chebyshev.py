"""Lake Shore's Chebyshev fits (.cof)."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from hal import cells
from hal.errors import BadInput, BadReading, quoted
from hal.sensors.curves.curve import Curve
from hal.sensors.curves.points import HOTTEST
from hal.sensors.curves.sheet import Label
from hal.units import RESISTANCE, VOLTAGE, Dimension

MAX_RANGES, MAX_ORDER = 20, 40
AGREEMENT = 0.01  # of the temperature, where two ranges cover one reading; sound files agree within 0.2 %


class Fit(NamedTuple):
    low: float
    high: float
    logarithmic: bool
    z_lower: float
    z_upper: float
    coefficients: Sequence[float]
    line: int

    def x(self, reading: float) -> float:
        z = math.log10(reading) if self.logarithmic else reading
        return ((z - self.z_lower) - (self.z_upper - z)) / (self.z_upper - self.z_lower)

    def kelvin(self, reading: float) -> float:
        angle = math.acos(min(max(self.x(reading), -1.0), 1.0))
        return sum(c * math.cos(n * angle) for n, c in enumerate(self.coefficients))


class Chebyshev(Curve):
    def __init__(self, raw: Dimension, fits: Sequence[Fit]) -> None:
        super().__init__(raw, min(fit.low for fit in fits), max(fit.high for fit in fits))
        self._fits, self.format = fits, "Lake Shore Chebyshev fit"
        for a, b in pairwise(sorted(fits)):
            self._check_join(a, b)

    def _evaluate(self, reading: float) -> float:
        for fit in self._fits:
            if fit.low <= reading <= fit.high:
                return fit.kelvin(reading)
        raise BadReading(f"{reading:.7g} {self.raw.si} is in a gap between the ranges of its curve")

    def _check_join(self, a: Fit, b: Fit) -> None:
        if a.high < b.low:
            self.warnings.append(f"line {b.line}: no range covers {a.high:g} to {b.low:g} {self.raw.si}")
            return
        shared = b.low, min(a.high, b.high)
        apart, kelvin = max((abs(a.kelvin(reading) - b.kelvin(reading)), a.kelvin(reading)) for reading in shared)
        words = f"this range and that of line {a.line} differ by {apart:.2g} K at {kelvin:.4g} K"
        if apart > AGREEMENT * kelvin:
            raise BadInput(f"{words}. Check their coefficients and limits.", line=b.line)
        if a.high > b.low:
            self.warnings.append(f"line {b.line}: {words}; where they overlap, the first in the file is used")


def read(labels: Sequence[Label]) -> Chebyshev:
    starts = [n for n, label in enumerate(labels) if label.key == "fitrange"]
    count = next((label for label in labels if label.key == "numberoffitranges"), None)
    if count and count.number() != len(starts):
        cause = f"it promises {count.number():g} ranges and has {len(starts)}"
        raise BadInput(f"{cause}. Fetch the whole file again.", line=count.line)
    if not 0 < len(starts) <= MAX_RANGES:
        raise BadInput(f"has {len(starts)} fit ranges; there must be from 1 to {MAX_RANGES}.")
    decimal = cells.decimal_mark(label.value for label in labels)
    fits = [_fit(labels[start:end], decimal) for start, end in pairwise([*starts, len(labels)])]
    return Chebyshev(VOLTAGE if any(label.key.startswith("lowervolt") for label in labels) else RESISTANCE, fits)


def _fit(labels: Sequence[Label], decimal: str | None) -> Fit:
    line = labels[0].line

    def find(pattern: str, name: str) -> Label:
        found = [label for label in labels if re.match(pattern, label.key)]
        if len(found) != 1:
            raise BadInput(f"this range has {len(found)} lines for {name}, and needs one.", line=line)
        return found[0]

    kind, order = find("fittype", "its fit type"), find("order", "its order")
    if kind.value[:3].upper() not in ("LIN", "LOG"):
        raise BadInput(f"{quoted(kind.value)} is not a fit type. Write LIN or LOG.", line=kind.line)
    terms = sum(label.key.startswith("c(") for label in labels)
    if order.number() != terms - 1 or not 1 < terms <= MAX_ORDER + 1:
        cause = f"the order is {order.number():g}, and there are {terms} coefficients"
        raise BadInput(f"{cause}. There must be one more than the order, from 1 to {MAX_ORDER}.", line=order.line)
    fit = Fit(
        find("lower", "its lower limit").number(decimal),
        find("upper", "its upper limit").number(decimal),
        kind.value[:3].upper() == "LOG",
        find("zlower", "Zlower").number(decimal),
        find("zupper", "Zupper").number(decimal),
        [find(rf"c\({n}\)", f"C({n})").number(decimal) for n in range(terms)],
        line,
    )
    _check(fit)
    return fit


def _check(fit: Fit) -> None:
    ordered = 0 < fit.low < fit.high < 1e12 and -1e12 < fit.z_lower < fit.z_upper < 1e12
    if not ordered or max(abs(fit.x(fit.low)), abs(fit.x(fit.high))) > 1.001:
        raise BadInput("this range's limits are not within Zlower and Zupper. Check them and the type.", line=fit.line)
    kelvins = [fit.kelvin(fit.low * (fit.high / fit.low) ** (n / 64)) for n in range(65)]
    if not all(0 < kelvin <= HOTTEST for kelvin in kelvins) or len({a < b for a, b in pairwise(kelvins)}) > 1:
        raise BadInput("this range gives impossible or non-monotonic temperatures. Check its numbers.", line=fit.line)
