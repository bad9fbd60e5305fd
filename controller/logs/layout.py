"""Finds the table in a log from its first lines: the separator, the headings, and what each column holds."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import msgspec

from controller.logs.stamps import stamp
from hal import cells
from hal.errors import BadInput
from hal.units import Dimension

MAX_COLUMNS = 2000
SAMPLE = 100
"""The rows from which the kind of each column is judged."""

Kind = Literal["number", "stamp", "date", "clock", "text", "empty"]

COMMENTS = ("#", "%", "//")
SWITCH_WORDS = {"on": 1.0, "true": 1.0, "yes": 1.0, "off": 0.0, "false": 0.0, "no": 0.0}
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---"}
_VALUES = ("number", "stamp", "date", "clock")
_SPLIT_WRONGLY = re.compile(r"[-+\d.:/eE]*\d[,;|\s][-+\d.,;|:/eE\s]*")
_MERIDIEM = re.compile(r"(?<=:\d\d) (?=[AaPp][Mm]\b)")


class Column(msgspec.Struct, frozen=True):
    index: int
    """From 0."""
    heading: str
    """As it is written; empty in a log without headings."""
    name: str
    """The heading without its unit."""
    spelling: str
    """The heading's unit as it is written, known or not."""
    dimension: Dimension | None
    """None where the unit is not known; numbers are then given as they stand."""
    unit: str
    kind: Kind
    decimal: str | None

    @property
    def label(self) -> str:
        return self.heading or f"column {self.index + 1}"


class Layout(NamedTuple):
    separator: str
    skip: int
    """The lines above the first row."""
    columns: list[Column]
    sample: list[list[str]]


def split(line: str, separator: str) -> list[str]:
    return cells.split(_MERIDIEM.sub("", line) if separator == " " else line, separator)


def find(lines: Sequence[str], decimal: str | None) -> Layout:
    # Quantum Design's and LabVIEW's files mark the end of a preamble that has numbers in it.
    marks = (n for n, line in enumerate(lines, 1) if line.lower().lstrip('"').startswith(("[data]", "***end_of_head")))
    begin = max(marks, default=0)
    filled = [n for n in range(begin, len(lines)) if lines[n].strip(' \t,;|"')]
    body = [n for n in filled if not lines[n].lstrip().startswith(COMMENTS)]
    # The last lines are past any preamble; the others are there in case a sensor was out just then.
    tried = [lines[n] for n in sorted({*body[-SAMPLE // 2 :], *body[:: len(body) // 25 + 1]})]
    separator = max(cells.SEPARATORS, key=lambda separator: sum(_fit(split(line, separator)) for line in tried))
    shapes = [shape for line in tried if len(shape := _shape(split(line, separator))) > 1]
    if not shapes:
        raise BadInput("has no rows with a time and a number. A log needs a column of each, as CSV or plain text.")
    key = Counter(shape[0] for shape in shapes).most_common(1)[0][0]
    width = max(shape[-1] for shape in shapes if shape[0] == key) + 1
    first = _first_row(lines, body, separator, key, width)
    rows = (split(lines[n], separator) for n in [n for n in body if n >= first][:SAMPLE])
    sample = [row for row in rows if key in _shape(row)]
    names = _headings([lines[n] for n in filled if n < first], separator, sample)
    return Layout(separator, first, _columns(names, sample, separator, decimal), sample)


@lru_cache(maxsize=4096)
def _kind(cell: str) -> Kind:
    if cell.strip().lower() in MISSING:
        return "empty"
    if cells.number(cell) is not None or cell.strip().lower() in SWITCH_WORDS:
        return "number"
    if not (found := stamp(cell)):
        return "text"
    return "date" if found.seconds is None else "stamp" if found.date else "clock"


def _shape(row: Sequence[str]) -> list[int]:
    """The places in a row that hold a value."""
    if len(row) > MAX_COLUMNS:
        raise BadInput(f"is over the limit of {MAX_COLUMNS} columns. Is it the right file?")
    return [n for n, cell in enumerate(row) if _kind(cell) in _VALUES]


def _fit(row: Sequence[str]) -> float:
    """How much a line, split in one way, looks like a row."""
    row = row[:MAX_COLUMNS]
    if len(_shape(row)) < 2:
        return 0.0
    return 0.5 if any(_kind(cell) == "text" and _SPLIT_WRONGLY.fullmatch(cell[:80].strip()) for cell in row) else 1.0


def _first_row(lines: Sequence[str], body: Sequence[int], separator: str, key: int, width: int) -> int:
    """The first line with a value in column `key`, unless that is a title and the headings come just after it."""
    first, headed, rows = None, False, 0
    for n in body:
        row = split(lines[n], separator)
        shape = _shape(row)
        if key in shape:
            first, rows = n if first is None else first, rows + 1
            if rows > 3 or (headed and shape[-1] + 1 >= width):
                break
        elif not shape and sum(bool(cell.strip()) for cell in row) >= max(width - 1, 2) and n != body[-1]:
            first, headed, rows = None, True, 0
    return body[-1] if first is None else first


def _headings(above: Sequence[str], separator: str, sample: Sequence[Sequence[str]]) -> list[str]:
    """The nearest line that is wide enough, with the units from the line under it if they have one to themselves."""
    width = Counter(max(_shape(row)) + 1 for row in sample).most_common(1)[0][0]
    rows = (cells.headings(line, separator, len(sample[0])) for line in above[-10:])
    wide = [row for row in rows if sum(map(bool, row)) > 1 or (len(row) >= width and any(row[1:]))]
    if not wide or (separator == " " and len(wide[-1]) < width):
        return []
    names = wide[-1]
    units = ["" if unit.lower() in MISSING else unit for unit in (cell.strip("()[] ") for cell in names)]
    known = sum(
        bool(unit and (cells.unit_of(unit) or name[0] in "([")) for unit, name in zip(units, names, strict=True)
    )
    if len(wide) > 1 and len(wide[-2]) >= width and known * 2 >= sum(map(bool, units)):
        units += [""] * len(wide[-2])
        return [f"{name} ({unit})" if unit else name for name, unit in zip(wide[-2], units, strict=False)]
    if len(names) < width:
        if separator == "," and any("." in cell for cell in sample[0]):
            return []  # a title with a comma in it
        cause = f"has {len(names)} headings over rows of {width} values"
        raise BadInput(f"{cause}. Give each column a heading; if commas are decimal marks, save it with semicolons.")
    return names


def _columns(names: list[str], sample: list[list[str]], separator: str, decimal: str | None) -> list[Column]:
    everything = [cell for row in sample for cell in row]
    # Semicolons separate where commas are taken.
    commas = separator == ";" and any("," in cell and _kind(cell) == "number" for cell in everything)
    usual = cells.decimal_mark(everything) or ("," if commas else None)
    columns = []
    for index in range(min(max(len(names), *map(len, sample)), MAX_COLUMNS)):
        values = [row[index] for row in sample if index < len(row)]
        kinds = Counter(found for found in map(_kind, values) if found != "empty")
        kind: Kind = max(kinds, key=lambda kind: (kind != "text", kinds[kind]), default="empty")
        kind = "stamp" if kind == "date" and kinds["stamp"] else kind
        text = names[index][:200] if index < len(names) else ""
        columns.append(Column(index, text, *cells.heading(text), kind, decimal or cells.decimal_mark(values) or usual))
    while not columns[-1].heading and columns[-1].kind == "empty":
        columns.pop()
    return columns
