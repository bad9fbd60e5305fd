"""Whatever comes down the wire, a decoder gives a value or a LinkError, and an emulator carries on."""

import math
from contextlib import suppress
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hal import emulators
from hal.driver import LinkError
from hal.drivers import alicat_frames, cryomech, lakeshore625, sumitomo
from hal.drivers.line_pattern import Pattern
from hal.errors import BadInput, BadReading
from hal.transports import lines
from hal.transports.modbus import Framer
from tests.instruments.bench import make_driver
from tests.instruments.cases import CASES
from tests.instruments.virtual import until, virtual

WIRED = [name for name, case in CASES.items() if case.driver in emulators.BUILT_IN]
WORDS = ["A", " ", ",", ";", "0", "1", "-", ".", "e", "999", "nan", "inf", "_", "²", "\0"]
WORDS += ["$STA,", " D02 ", " decimal ", "Press", "Setpt", "PSIA", "{value}", "{}"]
TEXT = st.binary(max_size=40).map(lambda data: data.decode("latin-1")) | st.lists(st.sampled_from(WORDS)).map("".join)

DECODERS = {
    "number": lambda text: math.isfinite(lines.number(text)),
    "numbers": lambda text: len(lines.numbers(text, 2)) == 2,
    "whole": lambda text: 0 <= lines.whole(text) <= 255,
    "alicat frame": lambda text: len(alicat_frames.decode_frame(text, "A").numbers) >= 2,
    "alicat table": lambda text: alicat_frames.decode_layout([f"A D02 {row}" for row in text.split(";")], "psia"),
    "f70": lambda text: sumitomo.decode(f"$STA,{text},{sumitomo.checksum(f'$STA,{text},')}", "STA") == text.split(","),
    "625 errors": lambda text: len(lakeshore625.decode_errors(text)) == 2,
    "pattern": lambda text: Pattern("A{},{value}").find(text) in " ".join(text.split()),
}


@pytest.mark.parametrize("decoder", DECODERS)
@settings(max_examples=60)
@given(text=TEXT)
def test_any_text_gives_a_value_or_a_link_error(decoder, text):
    with suppress(LinkError):
        assert DECODERS[decoder](text)


@given(TEXT)
def test_any_pattern_is_refused_or_finds_what_it_wrote(text):
    with suppress(BadInput, LinkError):
        pattern = Pattern(text)
        assert pattern.find(pattern.fill({pattern.position: "7"})) in pattern.fill({pattern.position: "7"})


@given(st.binary(max_size=60), st.booleans(), st.booleans())
def test_any_bytes_give_a_modbus_frame_or_a_link_error(data, rtu, server):
    buffer = bytearray(data)
    with suppress(LinkError):
        assert Framer(rtu, server).take(buffer) is None or len(buffer) < len(data)


@given(st.lists(st.integers(0, 0xFFFF), min_size=27, max_size=27), st.integers(0, 2))
def test_any_cryomech_registers_give_finite_values_or_bad_readings(middle, unit):
    values = cryomech.decode([3, *middle, unit, unit, 1, 1, 1], gauge=True)
    assert all(isinstance(value, BadReading) or math.isfinite(value) for value in values.values())


def mutated(data, chance):
    at = chance.randrange(len(data))
    insert = chance.choice([b"", chance.randbytes(chance.randint(1, 3)), chance.choice(WORDS).encode()])
    return data[:at] + insert + data[at + chance.randint(0, 3) :]


@pytest.mark.parametrize("name", WIRED)
@virtual
async def test_a_driver_fed_mutated_replies_raises_nothing_but_link_errors(name):
    case, chance, errors = CASES[name], Random(1), []
    async with case.bench(period=0.02) as bench:
        bench.port._call = lambda call, inner=bench.port._call: watched(inner(call), errors)
        bench.cable.spoil = lambda reply, send: send(mutated(reply, chance) if chance.random() < 0.15 else reply)
        for turn in range(1, 16):
            bench.port.demand({output: value * (turn % 2) for output, value in case.demand.items()})
            await until(lambda turn=turn: bench.cable.replies > 15 * turn, within=60)
    assert errors
    assert [error for error in errors if not isinstance(error, LinkError)] == []


async def watched(call, errors):
    try:
        return await call
    except Exception as error:
        errors.append(error)
        raise


@pytest.mark.parametrize("name", WIRED)
@virtual
async def test_an_emulator_fed_mutated_requests_still_answers_a_good_one(name):
    case, chance = CASES[name], Random(2)
    async with case.bench() as bench:
        await bench.set(**case.demand)
        await bench.heard()
    driver = make_driver(case.driver, {"port": "tcp://127.0.0.1:1", **case.settings}, bench.channels)
    emulator = emulators.find(case.driver)(driver, bench.terminals)
    requests = [request + b"\r\n" for request in bench.sent() if request]
    for _ in range(500):
        buffer = bytearray(mutated(chance.choice(requests), chance))
        while buffer and emulator.respond(buffer) is not None:
            emulator.step(0.1)
    assert any(emulator.respond(bytearray(request)) for request in requests)
