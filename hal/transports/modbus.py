"""Modbus requests over a link. pymodbus does the framing; the link's locking, pacing and recovery are ours."""

import struct
from contextlib import suppress
from typing import Any

from hal.blocking import in_thread
from hal.driver import Ignored
from hal.transports.endpoints import SerialFormat
from hal.transports.link import Garbled, Link, Silence

READ = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
WRITE_COIL, WRITE_REGISTER, DIAGNOSTICS, WRITE_COILS, WRITE_REGISTERS = 5, 6, 8, 15, 16
ERROR = 0x80
NO_SUCH_FUNCTION, NO_SUCH_ADDRESS, BAD_VALUE, DEVICE_FAILURE = 1, 2, 3, 4

_EXCEPTIONS = {
    NO_SUCH_FUNCTION: "has no points of that kind",
    NO_SUCH_ADDRESS: "has no such address (addresses count from 0, as on the wire)",
    BAD_VALUE: "refuses the value",
    DEVICE_FAILURE: "reports a failure",
    6: "is busy",
}

Frame = tuple[int, int, bytes]
"""The unit, the transaction number, and the function with its data."""


class Rejected(Ignored):
    """The module answered with a Modbus exception."""

    def __init__(self, unit: int, code: int) -> None:
        super().__init__(f"Modbus unit {unit} {_EXCEPTIONS.get(code, f'answers with exception {code}')}")
        self.code = code


class Framer:
    def __init__(self, rtu: bool, server: bool = False) -> None:
        from pymodbus.framer import FramerRTU, FramerSocket
        from pymodbus.pdu import DecodePDU

        self._rtu = rtu
        self._framer: Any = (FramerRTU if rtu else FramerSocket)(DecodePDU(server))

    def wrap(self, unit: int, transaction: int, message: bytes) -> bytes:
        return bytes(self._framer.encode(message, unit, transaction))

    def take(self, buffer: bytearray) -> Frame | None:
        """Remove the first whole frame. One that fails its check is removed too, and raises Garbled."""
        data = bytes(buffer)
        if not self._rtu and any(data[2:4]):  # not Modbus, which pymodbus would log each time
            buffer.clear()
            raise Garbled(data)
        try:
            used, unit, transaction, message = self._framer.decode(data)
        except (struct.error, IndexError):  # the start of a kind of frame whose length comes later
            return None
        del buffer[:used]
        if used and not message:
            raise Garbled(data)
        return (unit, transaction, message) if used else None


class ModbusLink(Link):
    def __init__(self, port: str, serial_format: SerialFormat, timeout: float, framing: str | None) -> None:
        super().__init__(port, serial_format, timeout)
        self.rtu = framing == "rtu" if framing else not self.is_tcp
        # RTU frames are 3.5 characters of 11 bits apart, and at least 1.75 ms.
        self.gap = max(38.5 / serial_format.baud, 0.00175) if self.rtu else 0.0
        self._framer: Framer | None = None
        self._transaction = 0

    async def open(self) -> None:
        self._framer = self._framer or await in_thread(Framer, self.rtu)  # the import is slow
        await super().open()
        await self.settle(0.02)

    async def read(self, unit: int, kind: str, address: int, count: int) -> list[int]:
        """Bits or registers, by their kind in READ."""
        reply = await self._request(unit, struct.pack(">BHH", READ[kind], address, count))
        size = reply_size(kind, count)
        if len(reply) != size + 2 or reply[1] != size:
            raise Garbled(reply)
        if kind in ("coil", "discrete"):
            return [reply[2 + n // 8] >> n % 8 & 1 for n in range(count)]
        return list(struct.unpack(f">{count}H", reply[2:]))

    async def write(self, unit: int, kind: str, address: int, words: list[int]) -> None:
        if kind == "coil":
            message = struct.pack(">BHH", WRITE_COIL, address, 0xFF00 if words[0] else 0)
        elif (count := len(words)) == 1:
            message = struct.pack(">BHH", WRITE_REGISTER, address, words[0])
        else:
            message = struct.pack(f">BHHB{count}H", WRITE_REGISTERS, address, count, 2 * count, *words)
        if (reply := await self._request(unit, message)) != message[:5]:
            raise Garbled(reply)

    async def flush(self, unit: int) -> None:
        """Let late RTU replies go by, with a request whose answer looks like no other. A module need not answer."""
        await self.settle(0.02)
        framer = await self._send(unit, struct.pack(">BHH", DIAGNOSTICS, 0, 0))
        with suppress(Silence):
            while (await self.receive(framer.take))[2][0] & ~ERROR != DIAGNOSTICS:
                pass

    async def _send(self, unit: int, message: bytes) -> Framer:
        assert self._framer, "open() comes first"
        self._transaction = self._transaction % 0xFFFF + 1
        await self.send(self._framer.wrap(unit, self._transaction, message), strict=self.rtu)
        return self._framer

    async def _request(self, unit: int, message: bytes) -> bytes:
        framer = await self._send(unit, message)
        while True:
            sender, transaction, reply = await self.receive(framer.take)
            if sender == unit and (self.rtu or transaction == self._transaction):
                break
        if reply[0] == message[0] | ERROR and len(reply) == 2:
            raise Rejected(unit, reply[1])
        if reply[0] != message[0]:
            raise Garbled(reply)
        return reply


def reply_size(kind: str, count: int) -> int:
    """The bytes of data that a read gives."""
    return (count + 7) // 8 if kind in ("coil", "discrete") else 2 * count
