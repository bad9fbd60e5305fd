"""Frames from manuals and from real units, played to the drivers with no emulator in between."""

import struct

import pytest

from hal.compressor import Fault
from hal.driver import LinkError
from hal.drivers import alicat_frames, cryomech, sumitomo
from hal.emulator import Emulator
from hal.transports.modbus import Framer, Rejected
from hal.units import PRESSURE, TEMPERATURE
from tests.instruments.bench import WireBench, reads
from tests.instruments.cases import CASES
from tests.instruments.virtual import until, virtual


class Recording(Emulator):
    def __init__(self, exchanges, greeting=b""):
        self.exchanges, self.greeting = exchanges, greeting

    def respond(self, buffer):
        request = bytes(buffer)
        buffer.clear()
        return self.exchanges.get(request, b"")


def lines(exchanges, ending="\r\n", greeting=b""):
    return Recording({(q + ending).encode(): (a + ending).encode() for q, a in exchanges.items()}, greeting)


F70 = {
    "$ID1D629": "$ID1,1.6,005842.1,000,1E26",
    "$TEAA4B9": "$TEA,086,040,031,000,3798",
    "$PRA95F7": "$PRA,079,000,0CEC",
    "$STA3504": "$STA,0301,2ED1",
    "$ON177CF": "$ON1,8936",
}


@virtual
async def test_the_f70_manuals_exchanges():
    async with CASES["sumitomo-f70"].bench() as bench:
        bench.cable.emulator = lines(F70, "\r")
        await bench.set(run=1.0)
        assert (bench["helium"], bench["water"]) == pytest.approx((359.15, 304.15))
        assert (bench["return"], bench["alarms"]) == (PRESSURE.parse("79 psig"), 0)
        bench.cable.emulator = lines(F70 | {"$STA3504": "$STA,0C08,BECD", "$OFF9188": "$OFF,BB90"}, "\r")
        await bench.set(run=0.0)
        assert bench["alarms"] == Fault.HELIUM_TEMPERATURE


def test_the_f70s_checksum_and_its_manuals_misprints():
    assert sumitomo.checksum("123456789") == "4B37"
    assert sumitomo.decode("$TE1,086,ADBC", "TE1") == ["086"]
    assert sumitomo.decode("$ID1,1.6,005842.1,00C5", "ID1") == ["1.6", "005842.1"]
    for line, command in (("$PR1,079,2EBD", "PR1"), ("$ID1,1.6,005842.1,1E26", "ID1"), ("$???,3278", "STA")):
        with pytest.raises(LinkError):
            sumitomo.decode(line, command)


def test_a_real_cryomechs_reply_has_no_fault_in_its_negative_zeros():
    """Only the first eight registers of the capture are published; the rest are zero here."""
    reply = bytes.fromhex("0999 0000 006D 01 04 6A 0000 0000 0000 8000 0000 8000 4106 4283").ljust(115, b"\0")
    unit, transaction, message = Framer(rtu=False).take(bytearray(reply))
    registers = list(struct.unpack(">53H", message[2:]))
    values = cryomech.decode(registers, gauge=True)
    assert (unit, transaction, values["run"], values["alarms"], values["warnings"]) == (1, 0x0999, 0, 0, 0)
    assert TEMPERATURE.from_si(values["water_in"], "degF") == pytest.approx(65.627, abs=1e-3)
    registers[5] = 0xC0A0  # -5.0
    assert cryomech.decode(registers, gauge=True)["alarms"] == Fault.WATER_TEMPERATURE | Fault.WATER_FLOW


@virtual
async def test_a_cryomech_is_started_and_stopped_with_the_documented_frames():
    async with CASES["cryomech-rtu"].bench() as bench:
        await bench.set(run=1.0)
        await bench.set(run=0.0)
        assert bench.sent(b"\x10\x06") == [bytes.fromhex("1006000100011A8B"), bytes.fromhex("1006000100FF9B0B")]


@virtual
async def test_modbus_rtu_frames():
    exchanges = {
        "01 01 00 00 00 08 3D CC": "01 01 01 05 91 8B",
        "01 02 00 00 00 08 79 CC": "01 02 01 03 E1 89",
        "01 03 00 00 00 01 84 0A": "01 03 02 13 88 B5 12",
        "01 04 00 00 00 02 71 CB": "01 04 04 13 88 0F A0 7A A2",
        "01 05 00 00 FF 00 8C 3A": "01 05 00 00 FF 00 8C 3A",
        "01 06 00 00 13 88 84 9C": "01 06 00 00 13 88 84 9C",
        "01 10 00 00 00 02 04 13 88 00 00 77 01": "01 10 00 00 00 02 41 C8",
        "01 04 00 00 00 01 31 CA": "01 84 02 C2 C1",
    }
    async with WireBench("modbus", {"framing": "rtu"}, [], {}) as bench:
        bench.cable.emulator = Recording({bytes.fromhex(q): bytes.fromhex(a) for q, a in exchanges.items()})
        await until(lambda: bench.port.identity)
        link = bench.port.driver.link
        assert await link.read(1, "coil", 0, 8) == [1, 0, 1, 0, 0, 0, 0, 0]
        assert await link.read(1, "discrete", 0, 8) == [1, 1, 0, 0, 0, 0, 0, 0]
        assert await link.read(1, "holding", 0, 1) == [5000]
        assert await link.read(1, "input", 0, 2) == [5000, 4000]
        for kind, words in (("coil", [1]), ("holding", [5000]), ("holding", [5000, 0])):
            await link.write(1, kind, 0, words)
        with pytest.raises(Rejected, match="no such address"):
            await link.read(1, "input", 0, 1)


@virtual
async def test_a_real_625s_replies():
    capture = {
        "*IDN?": "LSCI,MODEL625,LSA0625,1.6/1.1",
        "SETI?": "+00.0000",
        "RATE?": "+0.0100",
        "SETV?": "+2.0000",
        "RDGI?": "+00.0020",
        "RDGV?": "-0.0008",
        "LIMIT?": "+15.0000,+2.0000,+0.0280",
        "ERST?": "000,000,000",
        "PSHS?": "0,+010,+005",
        "RSEG?": "1",
        "XPGM?": "0",
    }
    async with CASES["lakeshore625"].changed(serial="LSA0625").bench() as bench:
        bench.cable.emulator = lines(capture)
        await bench.heard()
        expected = {"current": 0.002, "voltage": -0.0008, "quench": 0, "fault": 0, "target": 0, "rate": 0.01}
        assert {name: bench[name] for name in expected} == expected


@virtual
async def test_a_real_ami_430s_greeting_and_identity():
    identity = "AMERICAN MAGNETICS INC.,MODEL 430,1.62"
    async with CASES["ami430"].changed(serial="").bench() as bench:
        answer = bench.emulator.answer
        bench.emulator.answer = lambda line: identity if line == "*IDN?" else answer(line)
        await bench.heard()
        assert bench.emulator.greeting == b"American Magnetics Model 430 IP Interface\r\nHello.\r\n"
        assert (bench.port.identity, bench["current"]) == (identity, 12.5)


@virtual
async def test_the_335_manuals_identity():
    exchanges = {"*IDN?": "LSCI,MODEL335,1234567/1234567,1.0", "EMUL?": "0,0", "KRDG? A;RDGST? A": "+077.350;000"}
    async with WireBench("lakeshore335", {"serial": "1234567"}, [reads("bath", "A", TEMPERATURE)], {}) as bench:
        bench.cable.emulator = lines(exchanges)
        await until(lambda: bench["bath"] == 77.35)


def test_a_real_alicat_pcds_frame():
    assert alicat_frames.decode_frame("A +01.104 +00.000 LCK", "A") == ([1.104, 0.0], ["LCK"])
