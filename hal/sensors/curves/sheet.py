"""Takes a calibration file apart into its labelled values and its rows of numbers."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from hal import cells
from hal.errors import BadInput, quoted

MAX_COLUMNS = 50

_POINT = re.compile(r'^\s*"?point\s*\d+\s*:', re.IGNORECASE)
# One number, or several: a cell like that shows the separator to be wrong, and must not be passed over.
_NUMBERS = re.compile(r"[-+−.,\s]*\d[-+−.,;|'\s\deEdD]*")
_REMARK = re.compile(r"#.*|(?<=\s);\s*[A-Za-z].*")


class Label(NamedTuple):
    key: str
    """In lower case, without spaces."""
    value: str
    line: int

    def number(self, decimal: str | None = ".") -> float:
        """The number with which the value begins; a remark may follow it."""
        word = re.split(r"[\s(;]", self.value, maxsplit=1)[0].rstrip(",")
        try:
            value = cells.number(word, decimal)
        except BadInput as error:
            raise BadInput(f"{error.message} Write the one you mean.", line=self.line) from None
        if value is None:
            raise BadInput(f"{quoted(self.value)} is not a number. Mend it.", line=self.line)
        return value


class Row(NamedTuple):
    line: int
    numbers: list[float]


class Sheet(NamedTuple):
    above: list[str]
    """The lines over the first row, but for blank ones."""
    separator: str
    places: list[int]
    """The column, from 0, that each number of a row came from."""
    rows: list[Row]


def bare(text: str) -> str:
    """Without the quotes and separators that a spreadsheet adds."""
    return text.strip(' \t\u00a0,;|"')


def labels(lines: Sequence[str]) -> Iterator[Label]:
    for number, line in enumerate(lines, 1):
        key, colon, value = line.partition(":")
        if colon:
            yield Label("".join(bare(key).lower().split()), bare(value), number)


def read(lines: Sequence[str]) -> Sheet:
    """From the first row to the last, every line must be a row, a comment or blank."""
    texts = {n: text for n, line in enumerate(lines, 1) if bare(text := _REMARK.sub("", _POINT.sub("", line)))}
    sample = list(texts.values())[:: len(texts) // 200 + 1]
    separator, places = max(
        ((separator, _places(sample, separator)) for separator in cells.SEPARATORS),
        key=lambda way: sum(len(_numbers(text, *way)) > 1 for text in sample),
    )
    found = {n: numbers for n, text in texts.items() if len(numbers := _numbers(text, separator, places)) > 1}
    if len(found) < 2:
        raise BadInput("has no table of temperatures and readings. Is it a calibration file?")
    first, last = min(found), max(found)
    for n, text in texts.items():
        near = first < n < last or n in (first - 1, last + 1)
        if n not in found and near and (first < n < last or _mostly_digits(text)):
            raise BadInput(f"{quoted(text.strip())} is not a row of numbers. Mend it, or put # before it.", line=n)
    everything = [cell for row in found.values() for cell in row]
    usual = cells.decimal_mark(everything) or ("," if separator == ";" and "," in "".join(everything) else None)
    rows = [Row(n, [Label("", cell, n).number(usual) for cell in row]) for n, row in found.items()]
    return Sheet([line for line in lines[: first - 1] if bare(line)], separator, places, rows)


def _places(sample: Sequence[str], separator: str) -> list[int]:
    """The columns to read: all but those that hold words or nothing, and lie before or between the numbers."""
    rows = (cells.split(text, separator)[:MAX_COLUMNS] for text in sample)
    counts = Counter(n for row in rows for n, cell in enumerate(row) if _NUMBERS.fullmatch(cell))
    usual = [n for n in sorted(counts) if counts[n] * 2 > max(counts.values())]
    return usual + list(range(usual[-1] + 1, MAX_COLUMNS)) if usual and separator != " " else list(range(MAX_COLUMNS))


def _numbers(text: str, separator: str, places: Sequence[int]) -> list[str]:
    """A line's cells in those columns, up to the first that is not a number."""
    row = cells.split(text, separator)
    wanted = (row[n] for n in places if n < len(row))
    return ["".join(cell.split()) for cell in takewhile(lambda cell: cells.number(cell) is not None, wanted)]


def _mostly_digits(text: str) -> bool:
    """A damaged row, as against a title or a closing remark."""
    return bool(re.match(r'[\s"]*[-+−]?\.?\d', text)) and sum(map(str.isalpha, text)) <= 2 and ":" not in text
