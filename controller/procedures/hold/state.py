"""All that a hold needs to carry on after a restart."""

import msgspec

from controller.procedures.hold.cooling import CoolingState
from controller.procedures.hold.gas_offset import OffsetState
from controller.procedures.hold.supply import SupplyState
from controller.procedures.specimen_test.state import SpecimenTestState


class HoldState(SpecimenTestState):
    cooling: CoolingState = msgspec.field(default_factory=CoolingState)
    supply: SupplyState = msgspec.field(default_factory=SupplyState)
    offset: OffsetState = msgspec.field(default_factory=OffsetState)
    room: float = 0.0
    error: float = 0.0
    """Smoothed."""
    gas_until: float | None = None
    """The forecast."""
    trapped: float = 0.0
    """P1 when the shutdown began."""
