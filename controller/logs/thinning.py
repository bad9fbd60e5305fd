"""Boils a log of any length down to a few thousand rows, by averaging neighbours."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from controller.logs.reader import Column, Log


def thin(
    log: Log, columns: Sequence[Column], most: int, since: float = 0.0, until: float = math.inf
) -> NDArray[np.float64]:
    """A row of times and a row for each column, of at most `most` points. Rows that lack a value are left out."""
    width, size = len(columns) + 1, 1
    # Each bin has the sums of `size` rows, with their count as the last sum.
    bins, count = np.zeros((width + 1, 0)), 0
    for times, values in log.blocks(columns):
        block = np.array([times, *values, np.ones(len(times))], dtype=float)
        block = block[:, bisect_left(times, since) : bisect_right(times, until)]
        block = block[:, ~np.isnan(block).any(axis=0)]
        while count + block.shape[1] > most * size:
            bins, size = _gather(bins, np.arange(bins.shape[1]) // 2), size * 2
        places = np.concatenate([np.arange(bins.shape[1]), (count + np.arange(block.shape[1])) // size])
        bins, count = _gather(np.hstack([bins, block]), places), count + block.shape[1]
        if times[-1] > until:
            break
    return np.asarray(bins[:-1] / bins[-1])


def _gather(sums: NDArray[np.float64], places: NDArray[np.int_]) -> NDArray[np.float64]:
    return np.array([np.bincount(places, row) for row in sums], dtype=float)
