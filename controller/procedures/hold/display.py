"""What a hold tells people: its figures, and its warnings about the gas."""

from collections.abc import Container

from controller.procedures.hold.settings import HoldSettings
from controller.procedures.hold.state import HoldState
from hal import units
from hal.units import TEMPERATURE, TIME

FIGURES = {
    "setpoint": TEMPERATURE,
    "time_left": TIME,
    "gas_time_left": TIME,
    "time_held": TIME,
    "load_cycles": units.COUNT,
    "co2_flow": units.MASS_FLOW,
    "co2_used": units.MASS,
    "open_bank": units.COUNT,
    "valve_cycles": units.COUNT,
}

GAS_OFFSET = (
    "The gas is being run colder than its band, as `max_offset` allows, because the specimen is too warm even at rest. "
    "Is the chamber's thermometer in the jet, or are the grips warm?"
)

# A warning about the gas clears only with this margin, so that a forecast near the limit does not nag.
RECOVERY = 1.25


def gas_left(now: float, state: HoldState) -> float | None:
    return None if state.gas_until is None else max(state.gas_until - now, 0.0)


def gas_offset(offset: float, band: float, standing: Container[str]) -> str | None:
    """An offset that takes the gas out of its own band is something to know."""
    least = band / 2 if "gas-offset" in standing else band
    return GAS_OFFSET if offset > least else None


def warnings(
    now: float, state: HoldState, settings: HoldSettings, opened: float, standing: Container[str]
) -> dict[str, str | None]:
    """Each warning by name, with its words or None. `opened` is the solenoid's count of cycles."""
    found: dict[str, str | None] = {}
    for n, bank in enumerate(state.supply.banks, start=1):
        found[f"bank-spent:{n}"] = f"Bank {n} is spent and shut off. It can be swapped now" if bank.spent else None
    limit = settings.pulses.service_at
    if 0 < limit <= opened:
        found["valve-service"] = f"The solenoid has opened over {limit} times, and is due a service"
    gas = gas_left(now, state)
    if gas is not None:
        needed = state.programme.time_left(settings.profile, settings.duration)
        found["gas-low"] = _gas_low(gas, needed, settings.gas_warning, "gas-low" in standing)
    return found


def _gas_low(gas: float, needed: float | None, notice: float, standing: bool) -> str | None:
    enough = needed or notice
    if standing:
        enough *= RECOVERY
    if gas >= enough:
        return None
    words = f"The gas will give out in about {TIME.show(max(round(gas / 60), 1) * 60)}"
    if needed:
        words += f", and the test needs {TIME.show(needed)}"
    return words
