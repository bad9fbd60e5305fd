"""The port task and the rig's side of it."""

import asyncio
import math

import pytest

from hal.driver import Driver
from hal.port import Port
from hal.schema import Section
from hal.units import SWITCH
from tests.instruments.bench import reads, sets
from tests.instruments.rigs import save, through_emulators, value
from tests.instruments.virtual import now, until, virtual
from tests.tasks import background


class Relays(Driver):
    """Each call takes 50 ms."""

    def __init__(self):
        super().__init__(Section(), [reads("door", 0, SWITCH), *(sets(name, 0, SWITCH) for name in "abc")])
        self.values = {"door": 1.0, "a": 0.0, "b": 0.0, "c": 0.0}
        self.calls = []
        self.trouble = None

    async def _call(self, what):
        self.calls.append(what)
        await asyncio.sleep(0.05)

    async def connect(self):
        await self._call("connect")
        return "relays"

    async def read(self):
        await self._call("read")
        if self.trouble:
            await self.trouble()
        return dict(self.values)

    async def write(self, channel, value):
        await self._call(channel.name)
        self.values[channel.name] = value

    async def close(self):
        self.calls.append("close")


@virtual
async def test_it_reads_before_it_writes_and_moves_to_safety_first():
    port = Port(relays := Relays(), 0.5, now, safe={"a": 0.0, "b": 0.0, "c": 0.0})
    port.demand({"a": 1.0, "b": 1.0, "c": 0.0})
    async with background(port.run()):
        await until(lambda: not port.unconfirmed())
    assert relays.calls == ["connect", "read", "c", "a", "b", "read", "close"]


@virtual
async def test_a_write_does_not_wait_for_the_next_poll_and_an_idle_port_polls_once_a_period():
    port = Port(relays := Relays(), 5.0, now)
    async with background(port.run()):
        await asyncio.sleep(21)
        assert relays.calls == ["connect", *["read"] * 5]
        port.demand({"a": 1.0})
        assert await until(lambda: relays.values["a"]) < 0.1


@virtual
async def test_an_output_that_somebody_moves_is_put_back_only_while_it_is_demanded():
    port = Port(relays := Relays(), 0.5, now)
    async with background(port.run()):
        port.demand({"a": 0.0, "b": 0.0})
        await until(lambda: not port.unconfirmed())
        port.demand({"a": 0.0})
        for _ in range(5):
            relays.values.update(a=1.0, b=1.0)
            await asyncio.sleep(2)
            assert (relays.values["a"], relays.values["b"], port.problem) == (0.0, 1.0, None)


async def bug():
    raise KeyError("oops")


@pytest.mark.parametrize(("trouble", "words"), [(bug, "fault in its driver"), (lambda: asyncio.sleep(1e6), "has hung")])
@virtual
async def test_a_driver_that_fails_or_hangs_is_told_of_and_tried_again(trouble, words):
    """One task dies or hangs while the service looks healthy."""
    port = Port(relays := Relays(), 0.5, now)
    async with background(port.run()):
        relays.trouble = trouble
        await until(lambda: words in str(port.problem), within=25)
        relays.trouble, relays.values["door"] = None, math.nan
        await until(lambda: not port.problem, within=15)
        assert port.readings["door"].quality == "bad"


RIG = """
[instruments.thermometry]
driver = "lakeshore336"
port = "/dev/serial/by-id/a"
[instruments.io]
driver = "modbus"
port = "/dev/serial/by-id/b"

[inputs.block]
instrument = "thermometry"
point = "junction"
unit = "degC"
simulated = "25 degC"
[inputs.chamber]
instrument = "io"
point = { input = 0, type = "i16", scale = "1 uV" }
sensor = { type = "thermocouple", letter = "J", junction = "block" }
unit = "degC"
simulated = "-55 degC"
[inputs.supply]
instrument = "io"
point = { input = 1, scale = "1 uA" }
sensor = { type = "linear", signal = ["4 mA", "20 mA"], range = ["0 bar", "100 bar"] }
unit = "bar"
simulated = "50 bar"

[outputs.vent]
instrument = "io"
point = { coil = 0 }
invert = true
[outputs.drive]
instrument = "io"
point = { holding = 0, scale = "1 uA" }
sensor = { type = "linear", signal = ["4 mA", "20 mA"], range = ["0 W", "80 W"] }
unit = "W"
max = "80 W"
"""


@virtual
async def test_sensors_and_inversion_stand_between_the_wire_and_the_rig(tmp_path):
    async with through_emulators(save(tmp_path, RIG), tmp_path) as (mock, hardware):
        assert hardware.read() == {}
        hardware.write({"vent": 1.0, "drive": 20.0})
        assert await hardware.flush(5) == []
        raw = {name: reading.value for name, reading in hardware.ports["io"].readings.items()}
        # Type J gives -2.663 mV at -55 degC and 1.277 mV at 25 degC.
        assert raw == pytest.approx({"chamber": -3.940e-3, "supply": 0.012, "vent": 0.0, "drive": 0.008}, rel=1e-3)
        assert mock.outputs == pytest.approx({"vent": 1.0, "drive": 20.0})
        assert [value(hardware, n) for n in ("chamber", "supply", "vent")] == pytest.approx([218.15, 50e5, 1], rel=1e-4)


@virtual
async def test_a_broken_loop_and_a_lost_cold_junction_are_bad_readings(tmp_path):
    """A sensor is unplugged, and its last value keeps driving a heater or valve."""
    async with through_emulators(save(tmp_path, RIG), tmp_path) as (mock, hardware):
        await until(lambda: value(hardware, "chamber"))
        mock.pin("supply", None)
        mock.unplugged.add("block")
        await until(lambda: not value(hardware, "supply") and not value(hardware, "chamber"), within=3)
        assert "needs block" in hardware.read()["chamber"].reason


@virtual
async def test_flush_names_the_outputs_of_a_lost_instrument(tmp_path):
    async with through_emulators(save(tmp_path, RIG), tmp_path) as (mock, hardware):
        hardware.write({"vent": 1.0})
        assert await hardware.flush(5) == []
        mock.unplugged.add("supply")
        await asyncio.sleep(0.2)
        hardware.write({"vent": 0.0})
        assert await hardware.flush(3) == ["vent"]
