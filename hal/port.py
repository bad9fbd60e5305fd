"""The task that looks after one instrument: it polls, writes, verifies and reconnects, without end."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import msgspec

from hal.channels import Channel, Reading
from hal.driver import Driver, Ignored, LinkError
from hal.errors import BadReading

log = logging.getLogger(__name__)

T = TypeVar("T")

RETRY = 1.0  # s between tries at a lost instrument, or at an output that does not take
PATIENCE = 3  # writes that may seem to take and not show, as while a compressor starts
CALL_LIMIT = 10.0  # s; a driver that takes longer than this has hung


class _Write(msgspec.Struct):
    """The last try at an output."""

    value: float
    again: float
    """The loop's time before which the same value is not sent again."""
    refusal: str | None = None
    checked: bool = False
    """A poll has followed it."""
    repeats: int = 0


class Port:
    def __init__(
        self, driver: Driver[Any], period: float, clock: Callable[[], float], safe: Mapping[str, float] | None = None
    ) -> None:
        self.driver = driver
        self.identity: str | None = None
        self.progress = clock()
        """The clock when a try last finished, well or badly."""
        self.readings: dict[str, Reading] = {}
        """Raw signals. After a link error they only age."""
        self._period = period
        self._clock = clock
        self._safe = safe or {}
        self._outputs = {channel.name: channel for channel in driver.channels if channel.output}
        self._demands: Mapping[str, float] = {}
        self._writes: dict[str, _Write] = {}
        self._failures = 0
        self._lost: str | None = None
        self._poll_at = 0.0
        self._sleep: asyncio.Future[None] | None = None
        driver.hand_up = self._take

    @property
    def problem(self) -> str | None:
        """What is wrong, in words. One bad reply that the next try mends is not worth telling."""
        if self._lost:
            return self._lost
        for name, write in self._writes.items():
            if write.repeats >= (1 if write.refusal else PATIENCE) and not self._confirmed(name):
                return f"{name} was not set: {write.refusal or 'the instrument takes the value but does not keep it'}"
        return None

    def demand(self, values: Mapping[str, float]) -> None:
        """Make these outputs so, and leave the others alone."""
        if values != self._demands:
            self._demands = values
            self._writes = {name: write for name, write in self._writes.items() if name in values}
            self._wake()

    def unconfirmed(self) -> list[str]:
        """The demanded outputs that have not been read back at their value since they were written."""
        return [name for name in self._demands if not self._confirmed(name)]

    async def run(self) -> None:
        try:
            while True:
                try:
                    await self._serve()
                except Exception as error:
                    await self._failed(error)
        finally:
            await self._close()

    async def read_once(self) -> None:
        """Identify the instrument and read it, writing nothing. `problem` tells of a failure."""
        for _ in range(2):
            try:
                identity = await self._call(self.driver.connect())
                await self._poll()
                self.identity = identity
                return
            except Exception as error:
                self._lost = _explain(error)
            finally:
                await self._close()

    async def _serve(self) -> None:
        identity = await self._call(self.driver.resync() if self._failures == 1 else self.driver.connect())
        await self._poll()
        self.identity = identity  # only now, since a Modbus module is first heard from when it is read
        loop = asyncio.get_running_loop()
        while True:
            wrote = await self._write_due()
            if loop.time() >= self._poll_at:
                await self._poll()
            elif not wrote:
                self._sleep = loop.create_future()
                timer = loop.call_at(self._poll_at + 1e-6, self._wake)
                await self._sleep
                timer.cancel()

    def _wake(self) -> None:
        if self._sleep and not self._sleep.done():
            self._sleep.set_result(None)

    def _take(self, values: Mapping[str, float | BadReading]) -> None:
        now = self._clock()
        for name, value in values.items():
            self.readings[name] = _reading(value, now)

    async def _poll(self) -> None:
        began = asyncio.get_running_loop().time()
        self._take(await self._call(self.driver.read()))
        self._failures, self._lost = 0, None
        for name, write in self._writes.items():
            write.checked = True
            if write.repeats and self._confirmed(name):
                write.repeats = 0
        # Ports with one period share a beat, since waking the computer costs more than a poll does.
        self._poll_at = (began // self._period + 1) * self._period

    async def _write_due(self) -> bool:
        """Write each output at most once, so that ever-changing demands cannot crowd out the poll."""
        done: set[str] = set()
        led: Mapping[str, float] = {}
        while due := [self._outputs[name] for name in self._demands if name not in done and self._due(name)]:
            channel = min(due, key=self._turn)
            # A target goes with the rate that was demanded beside it, since only the pair was judged safe.
            latest = self._demands[channel.name]
            value = led.get(channel.name, latest)
            if value != latest == self._safe.get(channel.name):
                break
            if self.driver.leads(channel):
                led = self._demands
            done.add(channel.name)
            await self._write(channel, value)
        return bool(done)

    def _turn(self, channel: Channel) -> tuple[bool, bool]:
        return not self.driver.leads(channel), self._demands[channel.name] != self._safe.get(channel.name)

    def _due(self, name: str) -> bool:
        write = self._writes.get(name)
        if write is None or write.value != self._demands[name]:
            return True
        return write.checked and not self._confirmed(name) and asyncio.get_running_loop().time() >= write.again

    def _confirmed(self, name: str) -> bool:
        write, reading = self._writes.get(name), self.readings.get(name)
        if not (write and write.checked and reading and reading.value is not None) or write.refusal or self._lost:
            return False
        return write.value == self._demands[name] and self.driver.holds(self._outputs[name], write.value, reading.value)

    async def _write(self, channel: Channel, value: float) -> None:
        loop, last = asyncio.get_running_loop(), self._writes.get(channel.name)
        repeated = last is not None and (last.refusal is not None or last.value == value)
        write = _Write(value, loop.time() + RETRY, repeats=last.repeats + 1 if last and repeated else 0)
        try:
            await self._call(self.driver.write(channel, value))
        except Exception as error:
            write.refusal = _explain(error)
            # The first failure may be noise on the line, and the output may be a valve that must shut.
            write.again = loop.time() + (RETRY if last and last.refusal else 0.0)
            if not isinstance(error, Ignored):
                raise
        finally:
            if channel.name in self._demands:
                self._writes[channel.name] = write

    async def _call(self, call: Awaitable[T]) -> T:
        try:
            async with asyncio.timeout(CALL_LIMIT):
                return await call
        finally:
            self.progress = self._clock()

    async def _failed(self, error: Exception) -> None:
        self._failures += 1
        if self._failures == 1:
            log.debug("%s: %s", self.identity, _explain(error), exc_info=True)
            await asyncio.sleep(0.01)
            return
        if self._lost is None and not isinstance(error, LinkError | OSError):
            log.error("The %s driver failed", type(self.driver).__name__, exc_info=error)
        self._lost = _explain(error)
        self._writes.clear()  # it may come back from a power cut, with none of them
        await self._close()
        await asyncio.sleep(min(RETRY, 0.1 * (self._failures - 1)))

    async def _close(self) -> None:
        with suppress(Exception):
            await self._call(self.driver.close())


def _reading(value: float | BadReading, now: float) -> Reading:
    if isinstance(value, BadReading):
        return Reading.bad(now, str(value))
    return Reading(float(value), now) if math.isfinite(value) else Reading.bad(now, f"it reads {value}")


def _explain(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "its driver has hung"
    return str(error) if isinstance(error, LinkError | OSError) else f"a fault in its driver: {error!r}"
