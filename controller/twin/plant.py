"""What a plant is: the physics behind a twin."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from random import Random
from typing import Annotated, ClassVar, Generic, TypeVar

from controller.rig import Rig
from hal.errors import BadInput, quoted
from hal.schema import Duration, Section, Temperature, Within
from hal.units import FRACTION


class TwinSettings(Section, kw_only=True):
    """The keys of every [twin] table. The controller never reads this table."""

    kind: str
    """Which plant it is. Each adds keys of its own."""
    room: Temperature = 293.15
    """The temperature of the room."""
    duration: Duration = 86_400.0
    """How long `simulate` runs, unless the procedure ends first."""
    demo_speed: Annotated[float, Within(0.01, 10_000.0)] = 20.0
    """How much faster than real time `demo` runs."""


class Chance(Random):
    """A plant's only source of randomness, so that a seed repeats a run."""

    spread = 0.0

    def vary(self, assumed: float) -> float:
        """An assumed parameter, scattered evenly within `--vary`."""
        return assumed * (1.0 + self.spread * self.uniform(-1.0, 1.0))


S = TypeVar("S", bound=TwinSettings)


class Plant(ABC, Generic[S]):
    Settings: ClassVar[type[TwinSettings]]
    FAULTS: ClassVar[tuple[str, ...]] = ()
    """Its own faults. One that takes an argument is written like "cooler-degraded:FRACTION"."""

    def __init__(self, settings: S, rig: Rig, chance: Chance) -> None:
        """Learns which channel is which from the rig's tables. May raise BadInput, with a full key."""
        self.settings = settings
        self.rig = rig
        self.chance = chance

    @abstractmethod
    def step(self, dt: float, outputs: dict[str, float]) -> None:
        """Advance by `dt` seconds. It may change `outputs`, as when a compressor stops itself."""

    @abstractmethod
    def sense(self) -> Mapping[str, float | None]:
        """What each input that it models reads now, with lag and noise, by channel."""

    @abstractmethod
    def truth(self) -> Mapping[str, float]:
        """Its true values by CSV column, such as "true_chamber_K". For tests and summaries only."""

    @abstractmethod
    def inject(self, fault: str, argument: str) -> None:
        """Begin one of FAULTS. Raises BadInput for a bad argument."""


def lost_share(argument: str) -> float:
    """The argument of a cooler-degraded fault."""
    share = FRACTION.parse(argument)
    if not 0 <= share <= 1:
        raise BadInput(f"{quoted(argument)} is not a fraction from 0 to 1. Give the share lost, like 0.3 or 30%.")
    return share
