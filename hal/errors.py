"""The errors that a user is meant to read. Anything else is a bug."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class BadInput(Exception):
    """Something the user wrote is wrong. The message gives the cause and the likely fix. Exit status 2."""

    def __init__(self, message: str, *, key: str = "", file: str = "", line: int | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.key = key
        self.file = file
        self.line = line

    def under(self, parent: str) -> "BadInput":
        """The same error, with its key taken as relative to `parent`."""
        self.key = ".".join(part for part in (parent, self.key) if part)
        return self

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.file, f"line {self.line}" if self.line else "") if part)
        return ": ".join(part for part in (place, self.key, self.message) if part)


class Failure(Exception):
    """The input was fine but the job could not be done. Exit status 1."""


class Refused(Failure):
    """A running rig turned a command down, and nothing changed."""


class BadReading(Exception):
    """A sensor gave something that is not a measurement. The message says why."""


@contextmanager
def in_file(file: object) -> Iterator[None]:
    """Names this file, or option, in any BadInput that does not name one yet."""
    try:
        yield
    except BadInput as error:
        error.file = error.file or str(file)
        raise


def quoted(text: object, limit: int = 60) -> str:
    """User input for an error message: escaped, and cut short."""
    # A URL may hold a password or a token.
    shown = re.sub(r"\b(?!tcp://)(\w{2,20}://)[^\s'\"]+", r"\1...", repr(text)[: 4 * limit])
    return shown if len(shown) <= limit else shown[: limit - 3] + "..."


def printable(text: object) -> str:
    """Text that cannot move the cursor or recolour a terminal."""
    return "".join(c if c.isprintable() else " " for c in str(text))


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    from difflib import get_close_matches

    by_lower = {choice.lower(): choice for choice in choices}
    if near := get_close_matches(wrong[:100].lower(), by_lower, n=1):
        return f"Did you mean {by_lower[near[0]]!r}?"
    return f"Choose from: {', '.join(by_lower.values())}." if by_lower else "There are none to choose from."


def encodable(text: object) -> str:
    """Without the bytes that are not text, which a command line can hold and SQLite and JSON refuse."""
    return str(text).encode(errors="replace").decode()
