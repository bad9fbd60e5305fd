"""The one reader of other loggers' files. It streams, so a log may be of any length.

log = Log(path, options)
stage = log.measure(log.column("stage", "--column"), TEMPERATURE)
for seconds, (kelvin,) in log.rows([stage]): ...
log.notes  # what was assumed or skipped: show these
"""

import math
import operator
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from controller.logs import clock, layout
from controller.logs.layout import Column
from controller.logs.options import Options
from controller.logs.timeline import Timeline
from hal import cells
from hal.errors import BadInput, in_file, quoted, suggest
from hal.text import read_lines
from hal.units import COUNT, FRACTION, SWITCH, TEMPERATURE, Dimension

__all__ = ["Column", "Log", "Options"]

LONGEST_LINE = 65_536
HEAD_LINES, HEAD_CHARACTERS = 1000, 1 << 18
"""The table must begin within these."""
LARGEST = 1e30
"""Instruments give numbers past this, such as SCPI's 9.9e37, to mean an overload."""

Values = list[float | None]


class Log:
    """Everything here raises BadInput, with the file, the line and the option that would settle a doubt."""

    def __init__(self, path: Path, options: Options | None = None) -> None:
        options = options or Options()
        self.path, self._date_order = path, options.date_order
        self.notes: list[str] = []
        """What was assumed or skipped, in sentences. Reading the rows may add more."""
        with in_file(self.path):
            self._layout = layout.find(self._head(), {"point": ".", "comma": ",", None: None}[options.decimal])
            self.columns = self._layout.columns
            self.time = (
                self.column(options.time, "--time") if options.time else clock.time_column(self._layout, self.notes)
            )
            self._calendar, self._scale = None, 1.0
            if self.time.kind == "number":
                self._scale = clock.seconds_in(self.time, self._layout, options.time_unit, self.notes)
            elif self.time.kind in ("text", "empty"):
                raise BadInput(f"{self.time.label} holds no times that can be read. Name another with --time.")
            else:
                self._calendar = clock.Calendar(self.time, self._layout, options.date_order, self._all_rows)

    @property
    def readings(self) -> list[Column]:
        """The columns of numbers, but for the time. One that is empty in the first rows is among them."""
        return [c for c in self.columns if c.kind in ("number", "empty") and c.index != self.time.index]

    def started(self) -> datetime | None:
        """When the first row was written, if the log says so beyond doubt. It has a zone only if the log gives one."""
        if self._calendar:
            return self._calendar.started()
        if dated := [column for column in self.columns if column.kind == "stamp"]:
            with in_file(self.path):
                return clock.Calendar(dated[0], self._layout, self._date_order, self._all_rows).started()
        first = (
            cells.number(clock.cell(self._layout.sample[0], self.time), self.time.decimal or ".") or 0
        ) * self._scale
        unix = clock.UNIX_TIMES[0] < first < clock.UNIX_TIMES[1] - 6e8  # past this it is LabVIEW's count, from 1904
        return datetime.fromtimestamp(first, UTC) if unix else None

    def matching(self, wanted: str) -> list[Column]:
        """The columns of this name, in any letter case, with or without its unit."""
        bare = cells.heading(wanted)
        tests = (
            lambda c: c.heading == wanted,
            lambda c: _fold(c.heading) == _fold(wanted),
            lambda c: _fold(c.name) == _fold(wanted),
            lambda c: _fold(c.name) == _fold(bare.name) and bare.dimension and c.unit == bare.unit,
        )
        return next((found for test in tests if (found := [c for c in self.columns if c.heading and test(c)])), [])

    def column(self, wanted: str, option: str = "--column") -> Column:
        """The column that the user named with `option`, or numbered from 1."""
        found = self.matching(wanted)
        if not found and wanted.isdecimal() and len(wanted) < 9:
            found = [c for c in self.columns if c.index + 1 == int(wanted)]
        if len(found) == 1:
            return found[0]
        if found:
            advice = f"could be column {' or '.join(str(c.index + 1) for c in found)}. Give its number."
        elif (names := [c.heading for c in self.columns if c.heading]) and not wanted.isdecimal():
            shown = [name if name.isprintable() else repr(name) for name in names[:60]]
            advice = f"is not a column. {suggest(wanted, shown)}"
        else:
            numbers = ", ".join(str(c.index + 1) for c in self.columns[:60] if c.kind == "number") or "none"
            advice = f"is not a column. Give a number from 1 to {len(self.columns)}; these hold numbers: {numbers}."
        raise BadInput(f"{quoted(wanted)} {advice}", key=option, file=str(self.path))

    def measure(
        self,
        column: Column,
        dimension: Dimension,
        unit: str | None = None,
        likely: str | None = None,
        option: str = "--unit",
    ) -> Column:
        """The column as a quantity of `dimension`, so that its rows come in SI.

        Its unit is `unit`, which the user gave with `option`; else its heading's; else the only one that makes
        sense of its numbers; else `likely`. The last two leave a note.
        """
        with in_file(self.path):
            if unit is not None:
                if (known := dimension.find(unit)) is None:
                    raise BadInput(
                        f"{quoted(unit)} is not a unit of {dimension.name}. {suggest(unit, dimension.scales)}",
                        key=option,
                    )
            elif column.dimension and column.unit in dimension.scales:
                known = column.unit
            elif dimension in (SWITCH, COUNT) and not column.dimension:
                known = ""
            elif column.spelling:
                cause = f"{column.label} is in {quoted(column.spelling)}, which is not a unit of {dimension.name}"
                raise BadInput(f"{cause}. Name another column, or give its true unit with {option}.")
            else:
                known = (self._thermometer_unit(column, likely) if dimension is TEMPERATURE else likely) or ""
                if not known and dimension is not FRACTION:
                    raise BadInput(f"{column.label} does not say its unit. Give it with {option}.")
                self._note(f"Took {column.label} to be in {known or 'parts of 1'}; {option} says otherwise.")
        return msgspec.structs.replace(column, dimension=dimension, unit=known)

    def rows(self, columns: Sequence[Column]) -> Iterator[tuple[float, Sequence[float | None]]]:
        """Seconds since the first row, which never go back, and each column's value: in SI if its unit is known.

        A cell with no number, or with a temperature of 0 K or less, is None.
        """
        for times, values in self.blocks(columns):
            yield from zip(times, zip(*values, strict=True) if values else [()] * len(times), strict=True)

    def blocks(self, columns: Sequence[Column]) -> Iterator[tuple[list[float], list[Values]]]:
        """`rows`, some thousands at a time and by column, which is quicker."""
        timeline = Timeline(self._note)
        if self._calendar:
            self._calendar.rewind()
        with in_file(self.path):
            for column in columns:
                if column.kind not in ("number", "empty"):
                    raise BadInput(f"{column.label} does not hold plain numbers. Name another column.")
            for first, lines in self._lines():
                rows = self._split(lines)
                numbers: Sequence[int] = range(first, first + len(rows))
                times, kept = timeline.place(self._times(rows, first), first)
                if kept is not None:
                    rows, numbers = [rows[n] for n in kept], [first + n for n in kept]
                if times:
                    yield times, [_in_si(self._numbers(rows, numbers, column), column) for column in columns]

    def _head(self) -> list[str]:
        head: list[str] = []
        for lines in read_lines(self.path, LONGEST_LINE):
            head += lines
            if len(head) >= HEAD_LINES or sum(map(len, head)) >= HEAD_CHARACTERS:
                break
        return head[:HEAD_LINES]

    def _lines(self) -> Iterator[tuple[int, list[str]]]:
        """The table's lines in blocks, each with the number of its first line."""
        done = 0
        for lines in read_lines(self.path, LONGEST_LINE):
            skip = max(self._layout.skip - done, 0)
            yield done + skip + 1, lines[skip:]
            done += len(lines)

    def _split(self, lines: list[str]) -> list[list[str]]:
        separator = self._layout.separator
        if separator == " " or '"' in "".join(lines):
            return [layout.split(line, separator) for line in lines]
        return [line.split(separator) for line in lines]

    def _all_rows(self) -> Iterator[list[str]]:
        return (row for _, lines in self._lines() for row in self._split(lines))

    def _times(self, rows: list[list[str]], first: int) -> Values:
        if self._calendar:
            times: Values = []
            for row in rows:
                try:
                    times.append(self._calendar.seconds(row))
                except BadInput as error:
                    error.line = error.line or first + len(times)
                    raise
        else:
            times = self._numbers(rows, range(first, first + len(rows)), self.time, quiet=True)
            if self._scale != 1:
                times = [None if time is None else time * self._scale for time in times]
        if None in times:
            for line, (row, time) in enumerate(zip(rows, times, strict=True), first):
                if time is None and (text := "".join(row).strip()) and not text.startswith(layout.COMMENTS):
                    self._note("Skipped rows with no readable time", line)
        return times

    def _numbers(self, rows: list[list[str]], lines: Sequence[int], column: Column, quiet: bool = False) -> Values:
        with suppress(ValueError, IndexError):
            texts = list(map(operator.itemgetter(column.index), rows))
            if column.decimal == ",":
                texts = [text.replace(".", "?").replace(",", ".") for text in texts]
            plain = list(map(float, texts))
            if math.hypot(*plain) < LARGEST:
                return list(plain)
        values: Values = []
        for line, row in zip(lines, rows, strict=True):
            text = clock.cell(row, column).strip()
            try:
                value = cells.number(text, column.decimal) if text else None
            except BadInput as error:
                raise BadInput(
                    f"{error.message} Settle it with --decimal point or --decimal comma.", line=line
                ) from None
            if value is None or abs(value) >= LARGEST:
                value = layout.SWITCH_WORDS.get(text.lower())
                if value is None and not quiet and text.lower() not in layout.MISSING:
                    self._note(f"Left out cells of {column.label} that are not readings", line)
            values.append(value)
        return values

    def _thermometer_unit(self, column: Column, likely: str | None) -> str | None:
        if [(c.heading, c.kind) for c in self.columns] == [("", "date"), ("", "clock"), ("", "number")]:
            likely = "K"  # a Bluefors channel log
        low, high = math.inf, -math.inf
        for _, (values,) in self.blocks([column]):
            present = [value for value in values if value is not None]
            low, high = min([low, *present]), max([high, *present])
        if low >= 0 and 200 < high < 500 and likely != "mK":  # no cryostat is baked at 200 degC
            return "K"
        if -273.15 < low < 0 and high < 200:
            return "degF" if likely == "degF" else "degC"
        return likely

    def _note(self, words: str, line: int | None = None) -> None:
        """Say a thing once, with the first line at which it was seen."""
        if not any(note.startswith(words) for note in self.notes):
            self.notes.append(f"{words}, first at line {line}." if line else words)


def _fold(name: str) -> str:
    return " ".join(name.casefold().replace("_", " ").split())


def _in_si(values: Values, column: Column) -> Values:
    if (dimension := column.dimension) is None:
        return values
    scale, offset = dimension.scales[column.unit], dimension.offsets.get(column.unit, 0.0)
    if (scale, offset) != (1.0, 0.0):
        values = [None if value is None else value * scale + offset for value in values]
    return [value if value and value > 0 else None for value in values] if dimension is TEMPERATURE else values
