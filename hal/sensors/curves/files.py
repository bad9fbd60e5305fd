"""Reads a calibration file. Its format is told from its content, since names mislead."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from hal import text
from hal.errors import BadInput, in_file
from hal.sensors.curves import chebyshev, makers, sheet, tables
from hal.sensors.curves.curve import Curve, Hints

MAX_BYTES = 2 << 20
MAX_LINES = 20_000
LONGEST_LINE = 2000


def read(path: Path, hints: Hints | None = None) -> Curve:
    """Raises BadInput. Anything doubtful that it could still read is in the curve's `warnings`."""
    data = text.read_bytes(path, MAX_BYTES)
    with in_file(path):
        curve = _parse(text.decode(data).split("\n"), hints or Hints())
    curve.name, curve.sha256 = path.name, hashlib.sha256(data).hexdigest()
    curve.warnings = [f"{path.name}: {warning}" for warning in curve.warnings]
    return curve


def _parse(lines: Sequence[str], hints: Hints) -> Curve:
    if len(lines) > MAX_LINES or max(map(len, lines)) > LONGEST_LINE:
        raise BadInput(f"is over the limit of {MAX_LINES} lines of {LONGEST_LINE} characters. Is it the right file?")
    listed = list(sheet.labels(lines))
    labels = {label.key: label for label in reversed(listed)}
    curve: Curve
    if "fitrange" in labels or "numberoffitranges" in labels:
        curve = chebyshev.read(listed)
    elif declared := makers.format_label(labels):
        curve = makers.lake_shore(lines, labels, declared)
    elif (units_at := makers.cryocon_units(lines)) is not None:
        curve = makers.cryocon(lines, units_at)
    elif "numberofbreakpoints" in labels:
        raise BadInput("is a Lake Shore curve without its Data Format line, so its units are unknown. Put it back.")
    else:
        curve = tables.read(lines, hints)
    model, serial = labels.get("sensormodel") or labels.get("name"), labels.get("serialnumber")
    curve.model, curve.serial = _plain(model.value if model else curve.model), _plain(serial.value if serial else "")
    return curve


def _plain(words: str) -> str:
    return "".join(filter(str.isprintable, words[:80]))
