"""What an Alicat says: its data frame, and the table that names the frame's columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from hal.transports.lines import number
from hal.transports.link import Garbled
from hal.units import PRESSURE

# Statistic codes of absolute, gauge and differential pressure, and of their setpoints.
_REFERENCES = {2: "a", 6: "g", 7: "d", 34: "a", 38: "g", 39: "d"}


class Frame(NamedTuple):
    numbers: list[float]
    flags: list[str]


class Layout(NamedTuple):
    pressure: int = 0
    setpoint: int = 1
    columns: int | None = None


def decode_frame(line: str, unit_id: str) -> Frame:
    """The id, numbers, and then any flags."""
    sender, *fields = line.split() or [""]
    count = next((n for n, field in enumerate(fields) if field[0].isalpha()), len(fields))
    if sender.upper() != unit_id or count < 2 or not all(flag.isascii() and flag.isalnum() for flag in fields[count:]):
        raise Garbled(line)
    return Frame([number(field) for field in fields[:count]], [flag.upper() for flag in fields[count:]])


def same_unit(label: str, unit: str, reference: str = "") -> bool:
    """Whether a label such as "barG" is `unit`. `reference` is "a", "g" or "d", if the label may not say."""
    found = PRESSURE.find(label)
    if (found is None or label.lower() in ("psia", "psig", "bara", "barg", "kpag")) and label[-1:].lower() in "agd":
        found, reference = PRESSURE.find(label[:-1]), label[-1:].lower()
    wanted = "g" if unit in PRESSURE.offsets else "a"
    return found is not None and PRESSURE.scales[found] == PRESSURE.scales[unit] and reference in ("", wanted)


def decode_layout(lines: Sequence[str], unit: str) -> Layout | str:
    """Where pressure and setpoint stand according to the reply to ??D*, or else what is wrong."""
    for line in lines:
        if not re.fullmatch(r"\w +D[0-9]{2} [ -~]*", line):
            raise Garbled(line)
    rows = [line.split() for line in lines if re.search(r" (decimal|signed) ", line)]
    setpoints = [n for n, row in enumerate(rows) if "setp" in " ".join(row).lower()]
    pressures = [n for n, row in enumerate(rows) if "press" in " ".join(row).lower() and n not in setpoints]
    if not setpoints or not pressures:
        return "its data frame has no pressure and setpoint. Is it a pressure controller?"

    def fits(column: int) -> bool:
        code = rows[column][2]
        return same_unit(rows[column][-1], unit, _REFERENCES.get(int(code[:4]), "") if code.isdecimal() else "")

    pressure = next(filter(fits, pressures), pressures[0])
    for column in (setpoints[0], pressure):
        if not fits(column):
            return wrong_unit(rows[column][-1], unit)
    return Layout(pressure, setpoints[0], len(rows))


def wrong_unit(label: str, unit: str) -> str:
    return f"the Alicat works in {label[:20]}, not {unit}. Check its front panel, and gauge against absolute"
