"""Reads a small table of numbers that a user saved: a capacity map, a heat capacity, a measured cycle."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from hal.errors import BadInput, quoted
from hal.text import read_text

MAX_BYTES = 1024 * 1024
LARGEST = 1e12


def read_columns(path: Path, names: Sequence[str], most: int = 2000) -> list[tuple[float, ...]]:
    """Up to `most` rows of the named columns. The names carry the units, so the header is not optional."""
    wanted = [name.lower() for name in names]
    lines = _lines(path)
    for _, line in lines:
        delimiter = next((mark for mark in "\t;," if mark in line), " ")
        header = [cell.lower() for cell in _cells(line, delimiter)]
        if set(wanted) <= set(header):
            break
    else:
        raise BadInput(f"has no header with the columns {', '.join(names)}. Add one above the rows.", file=str(path))
    if twice := [name for name in names if header.count(name.lower()) > 1]:
        raise BadInput(f"has two columns named {twice[0]}. Rename one of them.", file=str(path))
    rows: list[tuple[float, ...]] = []
    for number, line in lines:
        cells = _cells(line, delimiter)
        try:
            if len(rows) == most:
                raise BadInput(f"has more than the limit of {most} rows. Thin it out.")
            if not max(map(header.index, wanted)) < len(cells) <= len(header):
                raise BadInput(f"has {len(cells)} cells, but the header has {len(header)}. Mend the row.")
            rows.append(tuple(_number(cells[header.index(name)]) for name in wanted))
        except BadInput as error:
            error.file, error.line = str(path), number
            raise
    if len(rows) < 2:
        raise BadInput("has fewer than two rows under its header. Add the rest.", file=str(path))
    return rows


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), start=1):
        if line.strip(" \t,;\xa0") and not line.lstrip(' \t"').startswith("#"):
            yield number, line[:10_000]


def _cells(line: str, delimiter: str) -> list[str]:
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> float:
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
        raise BadInput(f"the comma in {cell!r} could mark thousands or decimals. Save the file with decimal points.")
    try:
        value = float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not abs(value) < LARGEST:
        raise BadInput(f"{quoted(cell)} is not a number that can be used. Mend or remove the row.")
    return value
