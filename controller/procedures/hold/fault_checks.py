"""Faults that only show against what the hold is asking for: a blocked nozzle, a stuck valve, too cold.

Each is given the middle one of the last three samples. Each asks whether things are getting better, and waits for as
long as this rig has been measured to need.
"""

import math
from collections import deque
from typing import NamedTuple

from controller.physics.numerics import clamp
from controller.procedures.hold.settings import HoldSettings
from controller.rig import Rig
from controller.rig.snapshot import Trip

P1_SLACK, P1_PATIENCE = 3e5, 20.0  # Pa, s
P1_LAGS = 4  # the patience with a slow pressure controller, in its time constants
P1_CLOSING = 0.1  # of the gap, in that time
OVERCOOLING_PATIENCE, UNMEASURED_PATIENCE = 20.0, 60.0  # s
RECOVERING = 0.5  # K in that time
CUT_BACK = 0.25  # of P1 in that time, by a loop that has yet to measure the rig
# Wide open, a chamber that warms this much in this time is getting no gas, unless its supply is failing.
WARMING, WINDOW = 1.0, 30.0  # K, s
# Wide open and this far above its aim, the chamber must at least be cooling.
FAR, COOLING = 10.0, 0.2  # K, K in the window
DRAINING = 1e5  # Pa in the window; a bank that falls faster is running dry, so its gas is getting through
SUPPLY_WARMING = 5 / 1e5  # K for each Pa that the bank has lost, at most; with no flow it would lose none
SHUT_FALL = 3.0  # K that the specimen cannot fall with the solenoid shut


class Sample(NamedTuple):
    time: float
    value: float


class Window:
    """How a value has changed over the last while, for as long as something has been amiss."""

    def __init__(self) -> None:
        self._samples: deque[Sample] = deque()

    def rise(self, amiss: bool, now: float, value: float, length: float) -> float | None:
        """None until it has been amiss for `length` seconds."""
        samples = self._samples
        if not amiss:
            samples.clear()
            return None
        samples.append(Sample(now, value))
        while len(samples) > 1 and now - samples[1].time >= length:
            samples.popleft()
        return value - samples[0].value if now - samples[0].time >= length else None


class FaultChecks:
    """Its few seconds of history are not saved: after a restart it begins again."""

    def __init__(self, rig: Rig, settings: HoldSettings) -> None:
        self._show_p1 = rig.channels[settings.p1].show
        self._overcooling = settings.overcooling
        self._p1_low, self._p1_high, self._wide_open, self._cold = Window(), Window(), Window(), Window()
        self._supply, self._p1_when_cold = Window(), Window()
        self._shut_at: float | None = None
        self._reached = -math.inf

    def pressure(self, now: float, p1: float, asked: float, can_fall: bool, lag: float) -> None:
        """P1 may trail far behind a moving command, so long as it is moving towards it."""
        patience = max(P1_PATIENCE, P1_LAGS * lag)
        enough = P1_CLOSING * abs(asked - p1)
        rise_when_low = self._p1_low.rise(p1 < asked - P1_SLACK, now, p1, patience)
        rise_when_high = self._p1_high.rise(can_fall and p1 > asked + P1_SLACK, now, p1, patience)
        stays_low = rise_when_low is not None and rise_when_low < enough
        stays_high = rise_when_high is not None and rise_when_high > -enough
        if stays_low or stays_high:
            raise Trip(
                "stuck-valve",
                f"P1 is {self._show_p1(p1)} where {self._show_p1(asked)} is asked for: "
                "the pressure controller or a valve is stuck, or the line is blocked",
            )

    def flow(self, now: float, supply: float, chamber: float, aim: float, flat_out: bool, ample: bool) -> None:
        """`ample` says that P1 is as high as the model would have it."""
        far = chamber > aim + FAR
        full_on = flat_out or (far and ample)
        rise = self._wide_open.rise(full_on, now, chamber, WINDOW)
        supply_rise = self._supply.rise(full_on, now, supply, WINDOW)
        if rise is None or supply_rise is None or supply_rise < -DRAINING:
            return
        explained = SUPPLY_WARMING * max(-supply_rise, 0.0)
        if rise > WARMING + explained or (far and rise > -COOLING):
            raise Trip(
                "nozzle-blocked",
                "The gas is full on but the chamber is not being cooled: a nozzle is blocked, "
                "the solenoid is stuck shut, or the thermometer is out of the chamber",
            )

    def shut(self, is_open: bool, specimen: float) -> None:
        if is_open:
            self._shut_at = None
        elif self._shut_at is None:
            self._shut_at = specimen
        elif specimen < self._shut_at - SHUT_FALL:
            raise Trip("stuck-valve", "The specimen is being cooled with the solenoid shut: it is stuck open")

    def overcooling(self, now: float, held: float, setpoint: float, p1: float, period: float | None) -> None:
        """`period` is the loop's, or None while it is still measuring the rig."""
        patience = UNMEASURED_PATIENCE if period is None else max(OVERCOOLING_PATIENCE, period / 2)
        # With no heater, a chamber on its way up is bound to be colder than its setpoint. It may only not go back.
        self._reached = clamp(self._reached, held, setpoint)
        cold = held < self._reached - self._overcooling
        rise = self._cold.rise(cold, now, held, patience)
        p1_rise = self._p1_when_cold.rise(cold, now, p1, patience)
        if rise is None or p1_rise is None or rise >= RECOVERING:
            return
        # A large chamber overshoots at first, and is slow to turn although the gas is being cut back.
        if period is None and p1_rise < -CUT_BACK * p1:
            return
        raise Trip("too-cold", f"The temperature is {setpoint - held:.1f} K colder than it should be")
