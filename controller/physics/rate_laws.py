"""Laws for how fast a body cools or warms at each temperature: heat capacity * rate = heat flow."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Shape = Callable[[Array], Array]
Flow = Callable[[Array, Array, Array], Array]
"""Given temperatures and the heat flows seen at them, the flows to expect at other temperatures."""

ROOM = 295.0  # K
DEBYE = 315.0  # K; copper's, and near enough to aluminium's and steel's for the shape of the curve

_X = np.linspace(1e-3, 40.0, 4000)
_INTEGRAL = np.cumsum(_X**4 * np.exp(-_X) / np.expm1(-_X) ** 2) * (_X[1] - _X[0])


def _metal(kelvins: Array) -> Array:
    """Debye's heat capacity as a share of its high-temperature value, with copper's electronic term."""
    x = np.clip(DEBYE / kelvins, 0.5, None)
    lattice: Array = 3 * np.interp(x, _X + (_X[1] - _X[0]) / 2, _INTEGRAL) / x**3
    return lattice + 2.8e-5 * kelvins


def _line(x: Array, y: Array, at: Array) -> Array:
    offsets = x - x.mean()
    line: Array = y.mean() + (offsets @ y) / (offsets @ offsets) * (at - x.mean())
    return line


def _steady(kelvins: Array, flows: Array, at: Array) -> Array:
    """A heater, or a controlled ramp."""
    return np.full_like(at, flows.mean())


def _exponential(kelvins: Array, flows: Array, at: Array) -> Array:
    """Several lags in a row: the rate keeps falling, but more and more slowly."""
    return np.exp(_line(kelvins, np.log(flows), at))


def _power(kelvins: Array, flows: Array, at: Array) -> Array:
    """A cryocooler, whose capacity falls with its temperature."""
    return np.exp(_line(np.log(kelvins), np.log(flows), np.log(at)))


def _from_room(exponent: int) -> Flow:
    """Conduction (1) or radiation (4) from the laboratory."""

    def flow(kelvins: Array, flows: Array, at: Array) -> Array:
        drive = ROOM**exponent - kelvins**exponent
        expected: Array = flows.sum() / drive.sum() * (ROOM**exponent - at**exponent)
        return expected

    return flow


class Law(NamedTuple):
    capacity: Shape
    flow: Flow
    freedom: int
    """The constants that are fitted."""

    def time_to(self, target: float, times: Array, kelvins: Array) -> float:
        """From the last of these points. Infinite if it levels off first; not a number if the law does not fit."""
        with np.errstate(all="ignore"):
            middles = (kelvins[1:] + kelvins[:-1]) / 2
            rates = np.diff(kelvins) / np.diff(times) * math.copysign(1.0, target - kelvins[-1])
            path = np.geomspace(kelvins[-1], target, 400)
            steps = (path[1:] + path[:-1]) / 2
            flows = self.flow(middles, rates * self.capacity(middles), np.append(steps, target))
            if not np.isfinite(flows).all():
                return math.nan
            if flows.min() <= 0:
                return math.inf
            return float(np.sum(np.abs(np.diff(path)) * self.capacity(steps) / flows[:-1]))


# A straight line in the flow is a single lag towards any temperature.
_FLOWS: dict[Flow, int] = {_steady: 1, _line: 2, _exponential: 2, _power: 2, _from_room(1): 1, _from_room(4): 1}
_CAPACITIES: tuple[Shape, ...] = (np.ones_like, _metal)
LAWS = tuple(Law(capacity, flow, freedom) for capacity in _CAPACITIES for flow, freedom in _FLOWS.items())
