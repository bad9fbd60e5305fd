"""Puts an emulator on a pty or on a loopback port. Clients may come and go."""

import asyncio
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

from hal.emulator import Emulator

MAX_REQUEST = 4096


class Wire:
    """The cable to one emulator."""

    def __init__(self, emulator: Emulator[Any]) -> None:
        self.emulator = emulator
        self.plugged = True

    def deliver(self, reply: bytes, send: Callable[[bytes], None]) -> None:
        send(reply)


class _Session(asyncio.Protocol):
    def __init__(self, wire: Wire, send: Callable[[bytes], None] | None = None) -> None:
        self._wire = wire
        self._buffer = bytearray()
        self._heard = 0.0
        self._send = send or self._write
        self.transport: asyncio.Transport | None = None

    def connection_made(self, transport: Any) -> None:
        self.transport = transport
        if self._wire.plugged:
            self._write(self._wire.emulator.greeting)

    def _write(self, data: bytes) -> None:
        # A client that asks and never reads must not fill the memory.
        if self.transport and not self.transport.is_closing() and self.transport.get_write_buffer_size() < 1 << 16:
            self.transport.write(data)

    def data_received(self, data: bytes) -> None:
        now = asyncio.get_running_loop().time()
        if now - self._heard > self._wire.emulator.patience or len(self._buffer) > MAX_REQUEST:
            self._buffer.clear()
        self._heard = now
        if self._wire.plugged:
            self._buffer += data[:MAX_REQUEST]
            while self._buffer and (reply := self._wire.emulator.respond(self._buffer)) is not None:
                if reply:
                    self._wire.deliver(reply, self._send)


@asynccontextmanager
async def on_tcp(wire: Wire, number: int = 0) -> AsyncIterator[str]:
    """Listen on loopback, and give the `port` for a rig file."""
    sessions: list[_Session] = []

    def accept() -> _Session:
        sessions[:] = [old for old in sessions if not (old.transport and old.transport.is_closing())]
        sessions.append(_Session(wire))
        return sessions[-1]

    server = await asyncio.get_running_loop().create_server(accept, "127.0.0.1", number)
    try:
        yield f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()
        for session in sessions:
            if session.transport:
                session.transport.abort()


@asynccontextmanager
async def on_pty(wire: Wire) -> AsyncIterator[str]:
    """Open a pty, and give the `port` for a rig file."""
    import tty

    ours, theirs = os.openpty()  # the client's end stays open here too, or ours would fail when a client left
    tty.setraw(theirs)
    os.set_blocking(ours, False)

    def send(reply: bytes) -> None:
        with suppress(OSError):  # nobody is reading
            os.write(ours, reply)

    def readable() -> None:
        with suppress(BlockingIOError):
            session.data_received(os.read(ours, MAX_REQUEST))

    session, loop = _Session(wire, send), asyncio.get_running_loop()
    loop.add_reader(ours, readable)
    try:
        yield os.ttyname(theirs)
    finally:
        loop.remove_reader(ours)
        os.close(ours)
        os.close(theirs)
