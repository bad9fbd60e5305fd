"""Refuses a hold that this rig's own limits would never allow."""

from controller.physics.co2 import HIGHEST_PRESSURE
from controller.procedures.hold.forecast import Outlook
from controller.procedures.hold.settings import HoldSettings
from controller.rig import Rig
from controller.safety.limit import LimitSettings
from hal.errors import BadInput

# First guesses for a ramp: a specimen's time constant in the gas, and what the chamber, specimen and grips hold.
SPECIMEN_LAG = 20.0  # s
LOAD = 200.0  # J/K
USABLE = 0.5  # of a band, that a ramp may lag by


def steep_ramps(settings: HoldSettings) -> list[str]:
    """A warning for each ramp of the profile that the model of the rig could not follow."""
    warnings = []
    start = settings.setpoint
    for n, step in enumerate(settings.profile, start=1):
        fastest = _fastest_ramp(settings, start, step.to)
        if step.rate and step.to != start and step.rate > fastest:
            warnings.append(
                f"hold.profile.{n}.rate is more than this rig is likely to follow, which is about "
                f"{fastest * 60:.1f} K/min. The ramp will be slowed to stay in band, and will take longer."
            )
        start = step.to
    return warnings


def _fastest_ramp(settings: HoldSettings, start: float, end: float) -> float:
    guess = settings.model
    leak = guess.chamber_to_room * (guess.room - end)
    limits = []
    if not settings.holds_specimen:
        limits.append(USABLE * max(settings.specimen_band, settings.ramp_band or 0.0) / SPECIMEN_LAG)
    if end < start:
        outlook = Outlook(
            setpoint=end,
            watts=leak,
            pulsed=False,
            room=guess.room,
            guess=guess,
            line_to_room=guess.line_to_room,
        )
        limits.append(max(outlook.spare_cooling(), 0.0) / (guess.line_heat_capacity + LOAD))
    elif settings.mode == "pulsed":  # only the room warms it, half through the walls and half through the grips
        limits.append(2 * leak / LOAD)
    return min(limits, default=settings.fastest)


def check_reach(rig: Rig, settings: HoldSettings) -> None:
    show, command = rig.channels[settings.chamber].show, rig.outputs[settings.p1_command]
    guess = settings.model
    for key, target in settings.targets.items():
        # The model is only a guess, so the rig is given the benefit of a line that gains half the heat.
        outlook = Outlook(
            setpoint=target,
            watts=guess.chamber_to_room * (guess.room - target) / 2,
            pulsed=False,
            room=guess.room,
            guess=guess,
            line_to_room=guess.line_to_room / 2,
        )
        if command.top < settings.purge_pressure or not outlook.reaches(min(command.top, HIGHEST_PRESSURE)):
            raise BadInput(
                f"{show(target)} is out of reach with P1 limited to {command.show(command.top)}. "
                f"Raise outputs.{settings.p1_command}.max, or the setpoint.",
                key=f"hold.{key}",
            )
        for name, limit in rig.interlocks.items():
            if _trips_at(limit, settings, target):
                message = f"{show(target)} is out of reach: interlocks.{name} would trip there. Change one of them."
                raise BadInput(message, key=f"hold.{key}")
    valves = (settings.solenoid, settings.p1_command, *(bank.valve for bank in settings.banks))
    for name in filter(None, (*valves, settings.permit)):
        if rig.outputs[name].safe != 0:
            raise BadInput("must be off or zero, or a trip would not stop the test.", key=f"outputs.{name}.safe")
    if settings.mode == "pulsed" and rig.general.scan > settings.pulses.period / 4:
        raise BadInput("must be at least four scans long. Raise it, or shorten `scan`.", key="hold.pulses.period")
    if rig.general.scan > 1.0:
        raise BadInput("must be at most 1 s for a hold, whose chamber answers in seconds.", key="scan")


def _trips_at(limit: object, settings: HoldSettings, target: float) -> bool:
    return (
        isinstance(limit, LimitSettings)
        and limit.action == "trip"
        and limit.channel in (settings.chamber, settings.specimen)
        and limit.below is not None
        and target - settings.band < limit.below
    )
