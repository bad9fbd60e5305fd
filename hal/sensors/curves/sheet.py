"""Takes a calibration file apart into its labelled values and its rows of numbers."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from hal import cells
from hal.errors import BadInput, quoted

MAX_COLUMNS = 50

_POINT = re.compile(r'^\s*"?point\s*\d+\s*:', re.IGNORECASE)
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
    separator = max(cells.SEPARATORS, key=lambda separator: sum(len(_leading(t, separator)) > 1 for t in sample))
    found = {n: leading for n, text in texts.items() if len(leading := _leading(text, separator)) > 1}
    if len(found) < 2:
        raise BadInput("has no table of temperatures and readings. Is it a calibration file?")
    first, last = min(found), max(found)
    for n, text in texts.items():
        near = first < n < last or n in (first - 1, last + 1)
        if n not in found and near and (first < n < last or _mostly_digits(text)):
            raise BadInput(f"{quoted(text.strip())} is not a row of numbers. Mend it, or put # before it.", line=n)
    everything = [cell for row in found.values() for cell in row]
    usual = cells.decimal_mark(everything) or ("," if separator == ";" and "," in "".join(everything) else None)
    rows = [Row(n, [Label("", cell.replace(" ", ""), n).number(usual) for cell in row]) for n, row in found.items()]
    return Sheet([line for line in lines[: first - 1] if bare(line)], separator, rows)


def _leading(text: str, separator: str) -> list[str]:
    """The numbers with which a line begins."""
    row = cells.split(text.strip().strip(separator), separator)[:MAX_COLUMNS]
    return ["".join(cell.split()) for cell in takewhile(lambda cell: cells.number(cell) is not None, row)]


def _mostly_digits(text: str) -> bool:
    """A damaged row, as against a title or a closing remark."""
    return bool(re.match(r'[\s"]*[-+−]?\.?\d', text)) and sum(map(str.isalpha, text)) <= 2 and ":" not in text
