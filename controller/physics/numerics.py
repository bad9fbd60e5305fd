"""Small numerical methods in pure Python, since the service imports neither numpy nor scipy."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence


def clamp(value: float, lowest: float, highest: float) -> float:
    """Where the limits cross, `highest` wins. A scan does this so often that the cost of min and max would show."""
    if value < lowest:
        value = lowest
    if value > highest:
        return highest
    return value


def bracket(below: Callable[[float], bool], low: float, high: float, halvings: int) -> tuple[float, float]:
    """Bisection: the narrowed ends of an interval in which `below` turns from true to false."""
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (middle, high) if below(middle) else (low, middle)
    return low, high


def log_place(axis: Sequence[float], value: float) -> tuple[int, float]:
    """The interval of a rising axis that holds `value`, and the share of the way along it on a logarithmic scale."""
    n = min(bisect_right(axis, value), len(axis) - 1) - 1
    return n, math.log(value / axis[n]) / math.log(axis[n + 1] / axis[n])


def lagged(seen: float, was: float, now: float, dt: float, lag: float) -> float:
    """Where a first-order lag gets to from `seen`, while what it follows moves steadily from `was` to `now`."""
    if lag <= 0:
        return now
    behind = (now - was) * lag / dt
    return now - behind + (seen - was + behind) * math.exp(-dt / lag)


def eliminate(matrix: list[list[float]], right: list[float], size: int) -> list[float]:
    """Gauss on the first `size` rows and columns, which it overwrites.

    It does not pivot, so the diagonal must dominate or the matrix be positive definite.
    """
    for n in range(size):
        pivot = matrix[n]
        for below in range(n + 1, size):
            row = matrix[below]
            if row[n]:
                factor = row[n] / pivot[n]
                right[below] -= factor * right[n]
                for column in range(n + 1, size):
                    row[column] -= factor * pivot[column]
    solution = [0.0] * size
    for n in range(size - 1, -1, -1):
        row, rest = matrix[n], right[n]
        for column in range(n + 1, size):
            rest -= row[column] * solution[column]
        solution[n] = rest / row[n]
    return solution
