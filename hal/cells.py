"""The cells of a table as people save it: separators, numbers, and headings with units."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from hal import units
from hal.errors import BadInput, quoted
from hal.units import Dimension

SEPARATORS = ("\t", ";", "|", ",", " ")
"""In order of preference. A space stands for any run of white space."""

_TYPOGRAPHY = str.maketrans("−–‒‐‑－．Dd\u00a0\u202f\u2009’", "------.ee   '")  # D is Fortran's exponent
_PLAIN = re.compile(r"[-+]?(?:\d{1,40}(?:[.,]\d{0,40})?|[.,]\d{1,40})(?:[eE][-+]?\d{1,3})?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3}){0,5}(?:(?!\1)([.,])\d{0,40})?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def split(line: str, separator: str) -> list[str]:
    if '"' in line:
        with suppress(csv.Error):
            text = " ".join(line.split()) if separator == " " else line
            return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return line.split() if separator == " " else line.split(separator)


def number(cell: str, decimal: str | None = ".") -> float | None:
    """A cell's finite value, or None. `decimal` is the mark that settles 1,234 and 1.234; None if it is not known."""
    text = cell.strip().translate(_TYPOGRAPHY)
    if _EITHER.fullmatch(text):
        whole, fraction = text.replace(",", "").replace(".", ""), text.replace(",", ".")
        if decimal is None and "," in text:
            raise BadInput(f"{quoted(text)} could mean {whole} or {fraction}.")
        return float(fraction if (decimal or ".") in text else whole)
    if not _PLAIN.fullmatch(text):
        if not (grouped := _GROUPED.fullmatch(text)):
            return None
        text = text.replace(grouped[1], "")
    value = float(text.replace(",", "."))
    return value if math.isfinite(value) else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read in only one way."""
    for cell in cells:
        text = cell.strip().translate(_TYPOGRAPHY)
        if _EITHER.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            if mark := grouped[2] or {".": ",", ",": "."}.get(grouped[1]):
                return mark
        elif _PLAIN.fullmatch(text) and ("," in text or "." in text):
            return "," if "," in text else "."
    return None


class Heading(NamedTuple):
    name: str
    """Without its unit."""
    spelling: str = ""
    """The unit as it is written, known or not."""
    dimension: Dimension | None = None
    unit: str = ""
    """The unit's name in the dimension's table."""


_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]([^()\[\]{}]*)[)\]}]")
_WORDS = {
    "volt": "V", "volts": "V", "millivolt": "mV", "millivolts": "mV", "ohm": "ohm", "ohms": "ohm", "kohms": "kohm",
    "ω": "ohm", "kω": "kohm", "kelvin": "K", "kelvins": "K", "°k": "K", "degk": "K", "millikelvin": "mK",
    "celsius": "degC", "c": "degC", "oc": "degC", "fahrenheit": "degF", "f": "degF", "watt": "W", "watts": "W",
    "amps": "A", "tesla": "T", "percent": "%", "pct": "%", "sec": "s", "secs": "s", "second": "s", "seconds": "s",
    "ms": "ms", "msec": "ms", "millis": "ms", "milliseconds": "ms", "mins": "min", "minute": "min", "minutes": "min",
    "hr": "h", "hrs": "h", "hour": "h", "hours": "h", "day": "d", "days": "d",
    # A heading's letter case tells nothing, and no cryostat is logged in megakelvin or megavolts.
    "mk": "mK", "mv": "mV", "ma": "mA",
}  # fmt: skip
# The degree sign of the Macintosh, DOS and East Asian code pages is one or two odd letters when read as Windows's.
_DEGREE = re.compile(r"^(?:[^\0-\x7f]{1,2}|\?|degrees?\s*|deg[.\s_]+)(?=[CFK]$)", re.IGNORECASE)
_LETTERED = re.compile(r"(input|channel|chan|ch|sensor|probe)$", re.IGNORECASE)


def unit_of(spelling: str) -> tuple[Dimension, str] | None:
    """A unit as headings spell it."""
    text = _DEGREE.sub("deg", unicodedata.normalize("NFKC", spelling.strip().replace("º", "°")))
    text = _WORDS.get(text.lower(), text)
    for dimension in sorted(units.DIMENSIONS, key=lambda dimension: text not in dimension.scales):
        if text and (unit := dimension.find(text)):
            return dimension, unit
    return None


def heading(text: str) -> Heading:
    """Reads "T (K)", "T [K]", "T/K", "T in K", "T, K", "chamber_K" and "flow_kg_s"."""
    text = " ".join(text[:200].replace("（", "(").replace("）", ")").split())
    if match := _BRACKETED.fullmatch(text):
        return Heading(match[1], match[2].strip(), *(unit_of(match[2]) or (None, "")))
    for gap in list(re.finditer(r" in |[ _/,]+|(?=[°%])", text))[-2:]:
        name, spelling = text[: gap.start()], text[gap.end() :]
        lettered = len(spelling) == 1 and spelling.upper() in "ABCDEFGH" and _LETTERED.search(name)  # "Input C"
        if name and not lettered and (found := unit_of(spelling.replace("_", "/"))):
            return Heading(name, spelling, *found)
    if len(text) > 2 and (found := unit_of(text)):
        return Heading(text, text, *found)
    return Heading(text)


def headings(line: str, separator: str, width: int) -> list[str]:
    """The cells of a heading line. Where white space separates, a heading may hold spaces of its own."""
    line = line.strip(" ").lstrip("#%!").lstrip(" ")
    if separator != " " or '"' in line:
        return [cell.strip() for cell in split(line, separator)]
    words = line.split()
    joined: list[str] = []
    for word in words:
        if joined and word[0] in "([" and joined[-1][0] not in "([" and len(joined[-1]) < 200:
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    spaced = re.split(r"\s{2,}|\t", line.strip())
    return next((cells for cells in (joined, spaced, words) if len(cells) == width), joined)
