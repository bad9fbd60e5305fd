"""What the magnet supplies have in common: a target, a rate, backstops, and the rules after a quench."""

import asyncio
import math
from abc import abstractmethod
from collections.abc import Container, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Generic, TypeVar

from hal.channels import Channel
from hal.driver import Ignored, LinkError
from hal.drivers.linked import LinkedDriver, NumberedSettings, named_points
from hal.errors import BadReading
from hal.schema import Positive
from hal.transports.lines import LineLink, number
from hal.units import CURRENT, CURRENT_RATE, SWITCH, VOLTAGE

LAST_DIGIT = 1e-4  # A, V or A/s, on both makes; also the slowest ramp
READ_BACK = 0.5  # s between read-backs of target and rate, which leaves the link to the current
UNSEEN = 0.3  # s without a measurement, after which a long write makes room for one
PANEL_CHECK = 5.0  # s between checks of the supply's settings

_QUENCHED = "the supply flags a quench. Find its cause, and then clear it at the supply's panel"
_INPUTS = {"current": CURRENT, "voltage": VOLTAGE, "quench": SWITCH, "fault": SWITCH}
_OUTPUTS = {"target": CURRENT, "rate": CURRENT_RATE}


class SupplySettings(NumberedSettings, kw_only=True):
    current_limit: Annotated[float, CURRENT, Positive]
    """The most current that the supply itself will give, whatever it is told."""
    voltage_limit: Annotated[float, VOLTAGE, Positive]
    """The most voltage that the supply will ramp with."""


class PersistentSwitch(LinkError):
    def __init__(self) -> None:
        super().__init__(
            "the supply says that a persistent switch is fitted. cryoctl does not run such a magnet, "
            "since the supply's current need not be the magnet's"
        )


def agrees(wanted: float, found: float) -> bool:
    return math.isclose(wanted, found, rel_tol=1e-5, abs_tol=1.01 * LAST_DIGIT)


S = TypeVar("S", bound=SupplySettings)
L = TypeVar("L", bound=LineLink)


class Supply(LinkedDriver[S, L], Generic[S, L]):
    def __init__(self, settings: S, channels: Sequence[Channel]) -> None:
        super().__init__(settings, channels)
        self.points = named_points(channels, _INPUTS, _OUTPUTS)
        self.values: dict[str, float | BadReading] = {}
        """What was last read, by point."""
        self._measured = self._read_back = self._panel_checked = -math.inf
        self._set_up = self._commanded = self._rate_refused = False

    @abstractmethod
    async def measure(self) -> None:
        """Read current, voltage, quench and fault into `values`."""

    @abstractmethod
    async def read_back(self) -> None:
        """Read target and rate into `values`."""

    @abstractmethod
    async def quenched(self) -> bool:
        """Ask afresh."""

    @abstractmethod
    async def is_set_up(self) -> bool:
        """Whether its limits and ramp settings are ours. Raises PersistentSwitch."""

    @abstractmethod
    async def set_up(self) -> None:
        """Make them so."""

    @abstractmethod
    async def set_rate(self, rate: float) -> None:
        """Write it and read it back into `values`."""

    @abstractmethod
    async def set_target(self, target: float, ramp: bool) -> None:
        """Likewise. After a quench, `ramp` is false."""

    async def connect(self) -> str:
        self._commanded = False
        identity = await super().connect()
        await self._check_panel(mend=False)
        return identity

    async def read(self) -> Mapping[str, float | BadReading]:
        now = asyncio.get_running_loop().time()
        if now - self._panel_checked >= PANEL_CHECK:
            await self._check_panel(mend=self._commanded and not self.values.get("quench"))
        if now - self._read_back >= READ_BACK - 0.01:
            await self.read_back()
            self._read_back = now
        await self._measure()
        return self._named(_INPUTS | _OUTPUTS)

    async def write(self, channel: Channel, value: float) -> None:
        self._commanded = True
        if self.points[channel.name] == "rate":
            await self._write_rate(max(value, LAST_DIGIT))
        elif value == 0:
            await self._write_zero()
        else:
            await self._write_target(value)

    async def _write_rate(self, rate: float) -> None:
        self._rate_refused = True
        if not self.values.get("quench"):
            await self.set_rate(rate)
        elif not (isinstance(found := self.values["rate"], float) and agrees(rate, found)):
            raise Ignored("the supply flags a quench")
        self._verify("rate", rate)
        self._rate_refused = False

    async def _write_zero(self) -> None:
        """The way down waits on no check: settings that will not take must not leave a magnet charged."""
        quenched = await self.quenched()
        if not quenched and not self._set_up:
            await self._check_panel(mend=True)
        await self.set_target(0.0, ramp=not quenched)
        self._verify("target", 0.0)

    async def _write_target(self, target: float) -> None:
        if await self.quenched():
            raise Ignored(_QUENCHED)
        if self._rate_refused:
            raise Ignored("the supply has not taken the ramp rate")
        await self._check_panel(mend=True)
        if not self._set_up:
            raise Ignored("the supply does not take `current_limit`, `voltage_limit` or a single ramp rate")
        await self._keep_up()
        if self.values.get("quench"):
            raise Ignored(_QUENCHED)
        await self.set_target(target, ramp=True)
        self._verify("target", target)

    async def _number(self, query: str) -> float:
        return number(await self.link.ask(query))

    def _verify(self, point: str, wanted: float) -> None:
        found = self.values[point]
        if isinstance(found, BadReading):
            raise Ignored(str(found))
        if not agrees(wanted, found):
            shown = _OUTPUTS[point].show(found)
            raise Ignored(f"the supply kept a {point} of {shown}. Check its own limits and quench detection")

    async def _check_panel(self, mend: bool) -> None:
        self._set_up = await self.is_set_up()
        if mend and not self._set_up:
            await self._keep_up()
            with suppress(Ignored):
                await self.set_up()
            await self._keep_up()
            self._set_up = await self.is_set_up()
        self._panel_checked = asyncio.get_running_loop().time()

    async def _keep_up(self) -> None:
        """Setting up a 625 takes some twenty paced messages, and the guard must see the magnet meanwhile."""
        if asyncio.get_running_loop().time() - self._measured >= UNSEEN:
            await self._measure()
            self.hand_up(self._named(_INPUTS))

    async def _measure(self) -> None:
        await self.measure()
        self._measured = asyncio.get_running_loop().time()

    def _named(self, points: Container[str]) -> dict[str, float | BadReading]:
        return {name: self.values[point] for name, point in self.points.items() if point in points}

    def holds(self, channel: Channel, value: float, found: float) -> bool:
        return agrees(value, found)

    def leads(self, channel: Channel) -> bool:
        return self.points[channel.name] == "rate"

    def span(self, channel: Channel) -> tuple[float, float]:
        limit = self.settings.current_limit
        return (-limit, limit) if self.points[channel.name] == "target" else (0.0, math.inf)
