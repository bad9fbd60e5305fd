"""Lake Shore's instrument curves (.340, .330, .34A, .curve) and Cryo-con's (.crv)."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from hal import cells
from hal.errors import BadInput, quoted
from hal.sensors.curves import sheet
from hal.sensors.curves.points import Interpolated, Point, Smooth, Spline
from hal.sensors.curves.sheet import Label, Row
from hal.units import RESISTANCE, VOLTAGE

# Lake Shore's data format codes.
READINGS = {1: "millivolts", 2: "volts", 3: "ohms", 4: "log ohms", 5: "log ohms", 6: "volts", 7: "ohms"}
LOG_KELVIN, SPLINES = 5, (6, 7)
LARGEST_LOG = 9.0  # a gigaohm

_CRYOCON_UNITS = {"ohms": "ohms", "ohm": "ohms", "volts": "volts", "logohm": "log ohms", "logohms": "log ohms"}


def format_label(labels: Mapping[str, Label]) -> Label | None:
    """The line that marks a file as Lake Shore's."""
    short = labels.get("format")
    return labels.get("dataformat") or (short if short and short.value[:1].isdigit() else None)


def lake_shore(lines: Sequence[str], labels: Mapping[str, Label], declared: Label) -> Interpolated:
    code, warnings = _code(declared), []
    rows = sheet.read(lines).rows
    while len(rows) > 2 and not any(rows[-1].numbers[-2:]):  # an instrument pads its curve with zeros
        rows.pop()
    warnings += _count(rows, labels.get("numberofbreakpoints"))
    points, readings = _breakpoints(rows, code), READINGS[code]
    if readings == "log ohms" and min(point.reading for point in points) > LARGEST_LOG:
        readings = "ohms"
        warnings.append(f"line {declared.line}: the format says log ohms, but these are plain ohms and were read so")
    raw, points = VOLTAGE if "volts" in readings else RESISTANCE, _in_si(points, readings)
    method = labels.get("interpolationmethod")
    curve: Interpolated
    if code in SPLINES:
        curve = Spline(raw, points)
    elif method and method.value.lower().startswith("lagrang"):
        curve = Smooth(raw, points)
    else:
        curve = Interpolated(raw, points, readings == "log ohms", code == LOG_KELVIN)
    if readings == "ohms" and not curve.rising and curve.high < LARGEST_LOG:
        cause = "the format says ohms, but the readings look like log ohms or volts"
        raise BadInput(f"{cause}. Correct the format: 4 is log ohms and 2 is volts.", line=declared.line)
    coefficient = labels.get("temperaturecoefficient") or labels.get("coefficient")
    if coefficient and coefficient.value[:1] == ("1" if curve.rising else "2"):
        warnings.append(f"line {coefficient.line}: the points contradict this coefficient, and were believed")
    curve.format, curve.warnings = "Lake Shore curve", warnings + curve.warnings
    return curve


def cryocon_units(lines: Sequence[str]) -> int | None:
    """The index of the line that marks a file as Cryo-con's: a unit alone, under a number alone."""
    filled = [n for n, line in enumerate(lines[:40]) if sheet.bare(line)]
    for before, n in pairwise(filled):
        if sheet.bare(lines[n]).lower() in _CRYOCON_UNITS and cells.number(sheet.bare(lines[before])) is not None:
            return n
    return None


def cryocon(lines: Sequence[str], units_at: int) -> Interpolated:
    head = [Label("", sheet.bare(line), n) for n, line in enumerate(lines[:units_at], 1) if sheet.bare(line)]
    multiplier = head[-1].number("," if "," in head[-1].value else ".")
    readings = _CRYOCON_UNITS[sheet.bare(lines[units_at]).lower()]
    rows = sheet.read([""] * (units_at + 1) + list(lines[units_at + 1 :])).rows
    _check_width(rows, 2)
    points = _in_si([Point(row.numbers[0], row.numbers[1], row.line) for row in rows], readings)
    # The multiplier's size scales the readings, which is how a Pt100's table serves a Pt1000.
    points = [point._replace(reading=point.reading * abs(multiplier)) for point in points]
    curve = Smooth(VOLTAGE if readings == "volts" else RESISTANCE, points)
    if (multiplier > 0) != curve.rising:
        curve.warnings.append(f"line {head[-1].line}: the points contradict the multiplier's sign, and were believed")
    if abs(multiplier) != 1:
        curve.warnings.append(f"line {head[-1].line}: the readings were multiplied by {abs(multiplier):g}")
    curve.format, curve.model = "Cryo-con curve", head[-3].value if len(head) > 2 else ""
    return curve


def _code(declared: Label) -> int:
    if (code := declared.number()) not in READINGS:
        raise BadInput(f"{quoted(declared.value)} is not a data format. They run from 1 to 7.", line=declared.line)
    readings = READINGS[int(code)]
    remark = re.search(r"(log)?\W{0,3}(ohm|ω)|(milli|m)?(v)(?:olts?)?\s?(?:/|vs)", declared.value.lower())
    if remark and readings != ("milli" * bool(remark[3]) + "volts" if remark[4] else "log " * bool(remark[1]) + "ohms"):
        cause = f"format {code:g} is {readings}, but its remark says otherwise: {quoted(declared.value)}"
        raise BadInput(f"{cause}. Correct one of them.", line=declared.line)
    return int(code)


def _count(rows: Sequence[Row], count: Label | None) -> list[str]:
    if count is None or count.number() == len(rows):
        return []
    words = f"it promises {count.number():g} breakpoints and has {len(rows)}"
    if len(rows) < count.number() != 200:  # 200 is an instrument's room, which a saved curve need not fill
        raise BadInput(f"{words}. Fetch the whole file again, or correct this number.", line=count.line)
    return [f"line {count.line}: {words}"]


def _breakpoints(rows: Sequence[Row], code: int) -> list[Point]:
    _check_width(rows, 3 if code in SPLINES or len(rows[0].numbers) > 2 else 2)
    if code in SPLINES:
        return [Point(row.numbers[0], row.numbers[1], row.line, row.numbers[2]) for row in rows]
    pairs = ((row.numbers[-2], row.numbers[-1], row.line) for row in rows)
    return [Point(reading, _power(y, line) if code == LOG_KELVIN else y, line) for reading, y, line in pairs]


def _check_width(rows: Sequence[Row], width: int) -> None:
    for row in rows:
        if len(row.numbers) != width:
            raise BadInput(f"has {len(row.numbers)} numbers where there should be {width}. Mend it.", line=row.line)


def _in_si(points: Sequence[Point], readings: str) -> list[Point]:
    if readings == "log ohms":
        return [point._replace(reading=_power(point.reading, point.line)) for point in points]
    return [point._replace(reading=point.reading * (1e-3 if readings == "millivolts" else 1.0)) for point in points]


def _power(logarithm: float, line: int) -> float:
    if abs(logarithm) > LARGEST_LOG:
        raise BadInput(f"{logarithm:g} is too large for a logarithm. Check it, and the file's units.", line=line)
    return float(10**logarithm)
