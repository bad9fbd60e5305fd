"""All that the cycle needs in order to resume."""

import msgspec

from controller.procedures.base import Progress
from controller.procedures.carnot.estimator import Evidence
from controller.procedures.carnot.metering import Tally
from controller.procedures.carnot.schedules import Plan
from controller.procedures.carnot.sink import SinkState


class CarnotState(Progress):
    plan: Plan = Plan()
    reject: bool = False
    """Whether that switch is to be closed, as is `absorb`."""
    absorb: bool = False
    held: float | None = None
    """When the dwell at the peak began."""
    eased: str = ""
    """What the gate did to this cycle, and why."""
    started: bool = False
    """The compressor has been seen to run."""
    cycles: int = 0
    lifted: float = 0.0
    last: dict[str, float | None] = {}
    """The figures of the last whole cycle."""
    tally: Tally = msgspec.field(default_factory=Tally)
    evidence: Evidence = msgspec.field(default_factory=Evidence)
    sink: SinkState = msgspec.field(default_factory=SinkState)
