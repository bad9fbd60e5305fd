"""What a driver is. Another package adds one through the `cryoctl.drivers` entry point."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Generic, TypeVar

from hal.channels import Channel
from hal.errors import BadReading
from hal.schema import Section

S = TypeVar("S", bound=Section)


class LinkError(Exception):
    """The instrument did not answer, made no sense, is the wrong one, or ignored a write."""


class Driver(ABC, Generic[S]):
    """One instrument's protocol and channels, with no policy. One task calls it, one call at a time."""

    Settings: ClassVar[type[Section]]
    """The keys of its [instruments.NAME] table, apart from `driver`."""

    def __init__(self, settings: S, channels: Sequence[Channel]) -> None:
        """Do no I/O here. Raise BadInput, keyed by `channel.key`, for a channel that it cannot serve."""
        self.settings = settings
        self.channels = channels

    @abstractmethod
    async def connect(self) -> str:
        """Open the link, check that this is the right instrument and return its identity. Change nothing."""

    @abstractmethod
    async def read(self) -> Mapping[str, float | BadReading]:
        """Every channel by name, in SI. An output gives its read-back."""

    async def write(self, channel: Channel, value: float) -> None:
        """Set an output, and raise LinkError unless the instrument took it."""
        raise LinkError(f"{type(self).__name__} has no outputs")

    @abstractmethod
    async def close(self) -> None:
        """Release the link. It may be called at any time, and more than once."""
