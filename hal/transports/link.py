"""One exchange at a time over a serial port or TCP, with pacing and a time limit."""

import asyncio
import os
from collections.abc import Callable
from typing import TypeVar

from hal.blocking import in_thread
from hal.driver import LinkError
from hal.errors import quoted
from hal.transports.endpoints import Endpoint, SerialFormat, open_endpoint, tcp_address

T = TypeVar("T")

MAX_BUFFER = 16 * 1024
_NOISE = b"\0\xff\r\n "  # what an RS-485 line turning round, or a spare line end, leaves behind


class Silence(LinkError):
    """Nothing came back in time."""


class Garbled(LinkError):
    """Something came back that is not the answer."""

    def __init__(self, reply: str | bytes) -> None:
        super().__init__(f"its reply {quoted(reply)} makes no sense. Check the baud rate, the cable and the driver")
        self.reply = reply


class Link:
    def __init__(self, port: str, serial_format: SerialFormat, timeout: float, gap: float = 0.0) -> None:
        self.port = port
        self.serial_format = serial_format
        self.timeout = timeout
        self.gap = gap
        """The silence that the instrument needs after each message."""
        self.is_tcp = tcp_address(port) is not None
        self._endpoint: Endpoint | None = None
        self._buffer = bytearray()
        self._waiter: asyncio.Future[None] | None = None
        self._sent_at = self._free_at = self._deadline = 0.0

    async def open(self) -> None:
        """Open it, unless it is open."""
        if self._endpoint is None:
            endpoint = await in_thread(open_endpoint, self.port, self.serial_format, abandon=lambda late: late.close())
            self._endpoint, self._loop = endpoint, asyncio.get_running_loop()
            self._loop.add_reader(endpoint.fileno(), self._readable, endpoint.fileno())
            self._buffer.clear()

    def close(self) -> None:
        if endpoint := self._endpoint:
            self._endpoint = None
            self._loop.remove_reader(endpoint.fileno())
            endpoint.close()
            self._wake()

    async def settle(self, quiet: float) -> bytes:
        """Wait for the line to be quiet for so long, and take away all that has come."""
        give_up = self._loop.time() + quiet + 4 * self.timeout
        while self._loop.time() < give_up:
            before = len(self._buffer)
            await self._wait(self._loop.time() + quiet)
            if len(self._buffer) == before:
                break
        taken = bytes(self._buffer)
        self._buffer.clear()
        return taken

    async def send(self, message: bytes, *, strict: bool = True) -> None:
        """Send once the pacing allows. If `strict`, a reply that nothing asked for is an error."""
        while self._endpoint and (pause := self._free_at - self._loop.time()) > 1e-4:
            await asyncio.sleep(pause)
            if self._buffer:
                break  # a talker would put the pause off for ever
        stray = bytes(self._buffer)
        self._buffer.clear()
        if strict and len(stray) > 2 and stray.strip(_NOISE):
            # The answer before this one may have been a late one, so what was built on it must be dropped.
            raise LinkError(f"its replies are out of step: {quoted(stray)} came unasked")
        try:
            sent = os.write(self._open_endpoint().fileno(), message)
        except OSError:
            sent = 0
        if sent < len(message):
            self.close()
            self._open_endpoint()
        # The write returns at once, but the message is on the wire for about 10 bits a character.
        self._sent_at = self._loop.time() + (0 if self.is_tcp else 10 * sent / self.serial_format.baud)
        self._deadline = self._sent_at + self.timeout
        self.rest(self.gap)

    def rest(self, seconds: float) -> None:
        """Leave at least this much silence."""
        self._free_at = max(self._free_at, max(self._loop.time(), self._sent_at) + seconds)

    async def receive(self, take: Callable[[bytearray], T | None]) -> T:
        """The first frame that `take` removes from the buffer, within the time limit of the last message."""
        while not self._buffer or (frame := take(self._buffer)) is None:
            self._open_endpoint()
            if self._loop.time() >= self._deadline:
                raise Garbled(bytes(self._buffer)) if self._buffer else self._silence()
            await self._wait(self._deadline)
        return frame

    def _silence(self) -> Silence:
        setting = "" if self.is_tcp else f", and that it is set to {self.serial_format}"
        return Silence(f"nothing answers on {self.port}. Check the instrument's power and cable{setting}")

    def _open_endpoint(self) -> Endpoint:
        if self._endpoint is None:
            raise LinkError(f"{self.port} was unplugged, or closed by the other end")
        return self._endpoint

    async def _wait(self, until: float) -> None:
        self._waiter = self._loop.create_future()
        timer = self._loop.call_at(until + 1e-6, self._wake)
        try:
            await self._waiter
        finally:
            timer.cancel()

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)

    def _readable(self, descriptor: int) -> None:
        try:
            data = os.read(descriptor, 4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data or len(self._buffer) > MAX_BUFFER:
            self.close()
        self._buffer += data
        self.rest(self.gap)
        self._wake()
