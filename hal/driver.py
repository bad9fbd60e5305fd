"""What a driver is. Another package adds one through the `cryoctl.drivers` entry point."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, Generic, TypeVar

from hal.channels import Channel
from hal.errors import BadReading
from hal.schema import Section

S = TypeVar("S", bound=Section)


class LinkError(Exception):
    """The instrument did not answer, made no sense, is the wrong one, or ignored a write."""


class Ignored(LinkError):
    """A write did not take, or must not be made, although the link is sound. The message says why."""


class Driver(ABC, Generic[S]):
    """One instrument's protocol and channels, with no policy. One task calls it, one call at a time."""

    Settings: ClassVar[type[Section]]
    """The keys of its [instruments.NAME] table, apart from `driver`."""
    Point: ClassVar[type[Section] | None] = None
    """The keys of a `point` that is a table, for the reference page."""
    INTERVAL: ClassVar[float] = 0.0
    """The least time between polls that is worth it, in seconds, for a slow machine on a fast rig."""

    def __init__(self, settings: S, channels: Sequence[Channel]) -> None:
        """Do no I/O here. Raise BadInput, keyed by `channel.key`, for a channel that it cannot serve."""
        self.settings = settings
        self.channels = channels
        self.hand_up: Callable[[Mapping[str, float | BadReading]], None] = lambda values: None
        """Takes fresh inputs from the middle of a long call, so that they do not go stale. Its port sets it."""

    @abstractmethod
    async def connect(self) -> str:
        """Open the link, check that this is the right instrument and return its identity. Change nothing."""

    @abstractmethod
    async def read(self) -> Mapping[str, float | BadReading]:
        """Every channel by name, in SI. An output gives its read-back. One that is left out just ages."""

    async def write(self, channel: Channel, value: float) -> None:
        """Set an output, and raise LinkError unless the instrument took it."""
        raise LinkError(f"{type(self).__name__} has no outputs")

    @abstractmethod
    async def close(self) -> None:
        """Release the link. It may be called at any time, and more than once."""

    async def resync(self) -> str:
        """Get back in step after one LinkError, and return the identity. A second error closes the link."""
        await self.close()
        return await self.connect()

    def holds(self, channel: Channel, value: float, found: float) -> bool:
        """Whether a read-back is what writing `value` leaves. If it is not, the output is written again."""
        return math.isclose(value, found, rel_tol=1e-3, abs_tol=1e-9)

    def leads(self, channel: Channel) -> bool:
        """Whether this output qualifies the others and is written before them, as a ramp rate is."""
        return False

    def span(self, channel: Channel) -> tuple[float, float]:
        """The least and the most that an output can be set to."""
        return -math.inf, math.inf
