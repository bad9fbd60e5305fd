"""Holds a cooling body back with its heater, having found how heavy it is and how strong its cooler."""

import math

import msgspec

from controller.physics.numerics import clamp
from controller.physics.step_response import Gains
from controller.procedures.cryostat.gains import model_gains
from controller.procedures.cryostat.observer import Balance, Observer
from controller.procedures.loops.heater import HeaterLoop
from controller.rig import Rig

# The heater aims a little under the limit, so that its own errors do not take a minute over it.
AIM = 0.93
# Until it has worked for this many heat balances it knows little, and aims lower still.
FIRST_AIM, LESSONS = 0.82, 20
SLACK = 3.0  # s of cooling at the limit by which the body may be ahead before the heater acts
FORGIVEN = 60.0  # s of cooling at the limit; a body that is further ahead is not warmed all the way back

# Standard deviations, as shares.
BALANCE_ERROR = 0.1  # of one heat balance
WANDER = 0.005  # of each scale, from one balance to the next
COOLER_DOUBT = 0.3  # of a cooler's data sheet
LIGHTEST, HEAVIEST = 0.1, 20.0
IDLE = 0.01  # of the cooler's lift; a heater that gave less was off


class Scales(msgspec.Struct):
    """How the real cold mass differs from that of [network], by a Kalman filter on its heat balance:

    released = pull * lift - push * heating
    """

    pull: float = 1.0
    """How much faster than its model the cooler moves it."""
    push: float = 1.0
    """How much faster the heater does, which is how much lighter it is."""
    pull_variance: float = 1.0 + COOLER_DOUBT**2
    push_variance: float = 1.0
    covariance: float = 1.0
    lessons: int = 0
    """The balances in which the heater was on."""

    @property
    def cooler(self) -> float:
        return self.pull / self.push

    @property
    def mass(self) -> float:
        return 1 / self.push

    @property
    def proven_mass(self) -> float:
        """The mass nearest to the written one that is within two standard deviations: no gain rests on a guess."""
        doubt = 2 * math.sqrt(max(self.push_variance, 0.0))
        return 1 / clamp(1.0, self.push - doubt, self.push + doubt)

    def learn(self, balance: Balance) -> None:
        if balance.lift <= 0:
            return
        cooler = self.cooler
        self._update(balance)
        if balance.heating < IDLE * balance.lift:
            # Free cooling cannot tell a heavy body from a weak cooler. The mass takes the blame until the heater works.
            self.push = self.pull / cooler
            self.push_variance = self.pull_variance / cooler**2 + (COOLER_DOUBT * self.push) ** 2
            self.covariance = self.pull_variance / cooler
        else:
            self.lessons += 1
        self.push = clamp(self.push, 1 / HEAVIEST, 1 / LIGHTEST)

    def _update(self, balance: Balance) -> None:
        lift, heating = balance.lift, balance.heating
        self.pull_variance += (WANDER * self.pull) ** 2
        self.push_variance += (WANDER * self.push) ** 2
        with_pull = self.pull_variance * lift - self.covariance * heating
        with_push = self.covariance * lift - self.push_variance * heating
        variance = with_pull * lift - with_push * heating + (BALANCE_ERROR * self.pull * lift) ** 2
        surprise = balance.released - (self.pull * lift - self.push * heating)
        self.pull = max(self.pull + surprise * with_pull / variance, 1 / HEAVIEST**2)
        self.push += surprise * with_push / variance
        self.pull_variance -= with_pull * with_pull / variance
        self.push_variance -= with_push * with_push / variance
        self.covariance -= with_pull * with_push / variance


class RateLimiter:
    def __init__(self, rig: Rig, observer: Observer, loop: HeaterLoop, scales: Scales, limit: float) -> None:
        self._rig = rig
        self._observer = observer
        self._loop = loop
        self._scales = scales
        self._limit = limit
        self._rate = FIRST_AIM * limit
        self._gains = Gains(1.0, 0.0, 0.0)
        self._had_balance = False
        self._spare = 0.0
        """The watts that would hold the body level."""

    def plan(self, temperature: float) -> None:
        """Call it when the observer has news."""
        observer, scales = self._observer, self._scales
        # In the first balance the heater and the cooler are taking hold, and the thermometer lags behind both.
        if observer.balance and self._had_balance:
            scales.learn(observer.balance)
        self._had_balance = observer.balance is not None
        self._rate = self._limit * (FIRST_AIM + (AIM - FIRST_AIM) * min(scales.lessons / LESSONS, 1.0))
        self._spare = scales.cooler * observer.spare()
        gains = model_gains(self._rig, observer.model, observer.body, temperature)
        self._gains = Gains(gains.kp * scales.proven_mass, gains.ki * scales.proven_mass, 0.0)

    def lower(self, floor: float, temperature: float, dt: float) -> float:
        """The coldest that the body may be now. It sinks at the rate, but stays near the body."""
        trailing = temperature - self._rate * SLACK
        if self._loop.state.power:  # it must not follow a body that its own heater warms
            trailing = min(trailing, floor)
        floor = max(floor - self._rate * dt, trailing)
        return min(floor, temperature + self._rate * FORGIVEN)

    def power(self, floor: float, temperature: float, dt: float, never_warm: bool = False) -> float:
        if never_warm:
            self._loop.top = min(self._loop.top, max(self._spare, 0.0))
        return self._loop.follow(floor, temperature, dt, self._gains, self._surplus(temperature))

    def _surplus(self, temperature: float) -> float:
        """The watts by which the cooler would take the body past its rate."""
        model = self._observer.model
        capacity = self._scales.mass * model.network.heat_capacity(temperature, model.cold_mass(self._observer.body))
        return max(self._spare - capacity * self._rate, 0.0)
