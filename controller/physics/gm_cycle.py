"""The energy balance of a GM stage over one measured cycle of its expansion space."""

from collections.abc import Sequence
from typing import NamedTuple

from controller.physics.polyline import OutOfRange

FEWEST_POINTS = 8


class Sample(NamedTuple):
    time: float
    pressure: float
    volume: float
    temperature: float


class Balance(NamedTuple):
    """Means over the cycle, in watts."""

    period: float
    work: float
    """The loop integral of p dV."""
    lifted: float
    """The heat that the gas in the expansion space takes up."""
    enthalpy_loss: float
    """The enthalpy that comes down the regenerator, real-gas part included: work - lifted."""


def balance(cycle: Sequence[Sample]) -> Balance:
    """From one period, whose last sample leads back to the first. It may repeat the first, or stop one step short.

    The space is an open system with the gas passing in and out at the measured temperature, so over a cycle
    0 = lifted - work + (loop integral of h dm).
    """
    from CoolProp.CoolProp import PropsSI

    _check(cycle)
    try:
        states = [[PropsSI(name, "P", s.pressure, "T", s.temperature, "Helium") for name in "DH"] for s in cycle]
    except ValueError:
        raise OutOfRange("helium is not a fluid that CoolProp knows at every row's pressure and temperature") from None
    first, last = cycle[0], cycle[-1]
    period = last.time - first.time
    if not _closed(cycle):
        period += period / (len(cycle) - 1)
    work = _loop([s.pressure for s in cycle], [s.volume for s in cycle]) / period
    masses = [density * s.volume for (density, _), s in zip(states, cycle, strict=True)]
    loss = _loop([enthalpy for _, enthalpy in states], masses) / period
    return Balance(period, work, work - loss, loss)


def _loop(y: Sequence[float], x: Sequence[float]) -> float:
    return sum((y[n] + y[n - 1]) / 2 * (x[n] - x[n - 1]) for n in range(len(x)))


def _strides(cycle: Sequence[Sample]) -> list[float]:
    """How far each sample is from the one before, with the p-V loop scaled to a unit box. The first closes it."""
    p, v = [s.pressure for s in cycle], [s.volume for s in cycle]
    p_swing, v_swing = max(p) - min(p), max(v) - min(v)
    return [abs(complex((p[n] - p[n - 1]) / p_swing, (v[n] - v[n - 1]) / v_swing)) for n in range(len(cycle))]


def _closed(cycle: Sequence[Sample]) -> bool:
    strides = _strides(cycle)
    return strides[0] < (strides[1] + strides[-1]) / 4


def _check(cycle: Sequence[Sample]) -> None:
    if len(cycle) < FEWEST_POINTS or any(cycle[n].time <= cycle[n - 1].time for n in range(1, len(cycle))):
        raise OutOfRange(f"a cycle needs {FEWEST_POINTS} or more rows, in order of time")
    volumes = [s.volume for s in cycle]
    if min(volumes) < 0 or len(set(volumes)) < 2 or len({s.pressure for s in cycle}) < 2:
        raise OutOfRange("the pressure and the volume must both swing, and the volume cannot be negative")
    strides = _strides(cycle)
    if strides[0] > 2 * max(strides[1:]):
        raise OutOfRange("the last row does not lead back to the first, so this is not one whole cycle")
    # One stroke down and one up, by the middle half of the swing, so that noise does not count.
    middle, quarter = (max(volumes) + min(volumes)) / 2, (max(volumes) - min(volumes)) / 4
    sides = [volume > middle for volume in volumes if abs(volume - middle) > quarter]
    if sum(sides[n] != sides[n - 1] for n in range(len(sides))) > 2:
        raise OutOfRange("the volume swings more than once, so this is more than one cycle")
