"""Text protocols: one line out, one line back."""

import math
import re
from contextlib import suppress

from hal.transports.endpoints import SerialFormat
from hal.transports.link import Garbled, Link, Silence

IDENTITY = r"^[A-Za-z][^,]*,[^,]+,"
"""The reply to *IDN?: maker, model and more. No reading begins like this."""

_NUMBER = re.compile(r"[-+]?(?:[0-9]{1,30}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,3})?")
_END = re.compile(rb"[\r\n]")


def number(text: str) -> float:
    """A number as instruments write it, with any sign, padding or exponent. Anything else is a LinkError."""
    if not _NUMBER.fullmatch(text.strip(" \t")) or not math.isfinite(value := float(text)):
        raise Garbled(text)
    return value


def numbers(text: str, count: int) -> list[float]:
    """Exactly `count` numbers, with commas between them."""
    fields = text.split(",")
    if len(fields) != count:
        raise Garbled(text)
    return [number(field) for field in fields]


def whole(text: str, most: int = 255) -> int:
    """A status or a code, from 0 to `most`."""
    if not re.fullmatch(r" *\+?[0-9]{1,9} *", text) or int(text) > most:
        raise Garbled(text)
    return int(text)


def take_line(buffer: bytearray) -> str | None:
    """Remove the first line that is not blank, whichever way it ends."""
    while end := _END.search(buffer):
        line = buffer[: end.start()].decode("latin-1").strip(" \t")
        del buffer[: end.end()]
        if line:
            return line
    return None


class LineLink(Link):
    def __init__(
        self, port: str, serial_format: SerialFormat, timeout: float, gap: float = 0.0, ending: str = "\r\n"
    ) -> None:
        super().__init__(port, serial_format, timeout, gap)
        self.ending = ending

    async def tell(self, command: str) -> None:
        await self.send((command + self.ending).encode())

    async def ask(self, query: str) -> str:
        await self.tell(query)
        return await self.receive(take_line)

    async def ask_until(self, query: str, answer: str) -> str:
        """Ask, and pass over greetings and late replies until a line matches the regular expression `answer`.

        With a query whose answer looks like no other, this puts the link in step.
        """
        await self.send((query + self.ending).encode(), strict=False)
        line = await self.receive(take_line)
        with suppress(Silence):
            while not re.search(answer, line):
                line = await self.receive(take_line)
            return line
        raise Garbled(line)
