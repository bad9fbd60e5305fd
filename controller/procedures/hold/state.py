"""All that a hold needs to carry on after a restart."""

import msgspec

from controller.procedures.base import Progress
from controller.procedures.hold.cooling import CoolingState
from controller.procedures.hold.programme import Programme
from controller.procedures.hold.supply import SupplyState


class HoldState(Progress):
    programme: Programme = msgspec.field(default_factory=Programme)
    cooling: CoolingState = msgspec.field(default_factory=CoolingState)
    supply: SupplyState = msgspec.field(default_factory=SupplyState)
    room: float = 0.0
    error: float = 0.0
    """Smoothed."""
    closest: float | None = None
    """How near the pull-down has come."""
    in_band_since: float | None = None
    counter: float | None = None
    load_cycles: float = 0.0
    gas_until: float | None = None
    """The forecast."""
    outcome: str = ""
    """The ending that the shutdown is for."""
    trapped: float = 0.0
    """P1 when the shutdown began."""
