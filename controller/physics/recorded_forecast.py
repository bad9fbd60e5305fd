"""When a recorded cooldown or warm-up will reach a temperature, knowing nothing of the rig but the record.

Several laws for the rate against temperature are fitted to the latest part of the record. Each is weighed by how well
it would have foretold that part from what came before, and the forecast is their weighted median.
"""

import math
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from controller.physics.rate_laws import LAWS, Array

MIN_POINTS = 6
WINDOWS = (0.15, 0.3, 0.55, 0.95)
"""The latest shares of the move, by time, to which each law is fitted."""
REHEARSALS = (0.55, 0.7, 0.85)
"""The shares of the move after which each law is tried on the rest."""
KNOTS = 10
FURTHEST = 1000
"""A wait of more than this many times the move so far counts as never."""


class NoForecast(ValueError):
    """The record is too short to say anything."""


class Forecast(NamedTuple):
    reaches_at: float | None
    """On the record's clock. None if the target is not expected to be reached."""
    earliest: float | None
    latest: float | None
    """The range over which the credible laws spread. None for an end that is never."""
    outcome: str
    """One of: reached, approaching, levelling-off, not-approaching."""


def forecast(times: Array, kelvins: Array, target: float) -> Forecast:
    if len(times) < MIN_POINTS or times[-1] <= times[0]:
        raise NoForecast(f"there are fewer than {MIN_POINTS} readings at different times")
    smooth = _despike(kelvins)
    if (crossed := _crossing(times, smooth, target)) is not None:
        return Forecast(crossed, crossed, crossed, "reached")
    begin = _start_of_move(smooth, target)
    noise = float(np.median(np.abs(np.diff(kelvins, 2)))) / 1.65  # as a standard deviation
    times, kelvins = times[begin:], smooth[begin:]
    if len(times) < MIN_POINTS or abs(kelvins[-1] - kelvins[0]) <= 5 * noise:
        return Forecast(None, None, None, "not-approaching")
    arrivals = np.concatenate([_arrivals(_knots(times, kelvins, window), target) for window in WINDOWS])
    misses = np.concatenate([_misses(times, kelvins, window) for window in WINDOWS])
    usable = ~np.isnan(arrivals)
    if not usable.any():
        return Forecast(None, None, None, "levelling-off")
    now = float(times[-1])
    return _combine(now, now - float(times[0]), np.maximum(arrivals[usable] - now, 0.0), misses[usable])


def _despike(kelvins: Array) -> Array:
    """A running median, which leaves a steady rise or fall exactly as it is."""
    smooth = kelvins.copy()
    smooth[2:-2] = np.median(np.lib.stride_tricks.sliding_window_view(kelvins, 5), axis=1)
    for end, inner, further in ((1, 2, 3), (-2, -3, -4), (-1, -2, -3), (0, 1, 2)):  # Tukey's rule for the ends
        smooth[end] = np.median([kelvins[end], smooth[inner], 3 * smooth[inner] - 2 * smooth[further]])
    return smooth


def _crossing(times: Array, kelvins: Array, target: float) -> float | None:
    """When the record last arrived at the target, unless it has left since and is on its way back."""
    gaps, span = kelvins - target, float(np.ptp(kelvins))
    crossings = np.flatnonzero(gaps[:-1] * gaps[1:] <= 0)
    if not len(crossings):
        return None
    after = np.abs(gaps[crossings[-1] + 1 :])
    if after.max() > 0.1 * span and after.max() - after[-1] > 0.03 * span and after.argmax() > 0:
        return None
    # A record that hovers at the target crosses it again and again; it arrived the first time.
    away = np.flatnonzero(np.abs(gaps[: crossings[-1] + 1]) > 0.1 * span)
    n = crossings[crossings >= (away[-1] if len(away) else 0)][0]
    share = gaps[n] / (gaps[n] - gaps[n + 1]) if gaps[n] else 0.0
    return float(times[n] + share * (times[n + 1] - times[n]))


def _start_of_move(kelvins: Array, target: float) -> int:
    """The last point that is nearly as far from the target as the record has been since it was last there."""
    left = (target - kelvins) * math.copysign(1.0, target - kelvins[-1])
    since = int(np.flatnonzero(left <= 0).max(initial=0))
    furthest = left[since:].max()
    return int(np.flatnonzero(left >= furthest - 0.02 * (furthest - left[-1]))[-1])


def _knots(times: Array, kelvins: Array, window: float) -> tuple[Array, Array]:
    """The means of a few stretches of the latest part of the record."""
    first = min(int(np.searchsorted(times, times[-1] - window * (times[-1] - times[0]))), len(times) - 4)
    parts = min(KNOTS, len(times) - first)
    middles = [[part.mean() for part in np.array_split(x[first:], parts)] for x in (times, kelvins)]
    return np.array(middles[0]), np.array(middles[1])


def _arrivals(knots: tuple[Array, Array], target: float) -> Array:
    """By each law. Infinite if it levels off first; not a number if it cannot be fitted."""
    times, kelvins = knots
    return np.array([times[-1] + law.time_to(target, times, kelvins) for law in LAWS])


def _misses(times: Array, kelvins: Array, window: float) -> Array:
    """Each law's error on the end of the record when fitted before it, as a share of the time foretold.

    A law with more freedom can fit by luck, so its errors count for more.
    """
    end_time, end_kelvin = (float(x[-1]) for x in _knots(times, kelvins, WINDOWS[0]))
    squares = np.zeros(len(LAWS))
    for share in REHEARSALS:
        known = max(int(np.searchsorted(times, times[0] + share * (times[-1] - times[0]))), 4)
        knots = _knots(times[:known], kelvins[:known], window)
        ahead = max(end_time - float(knots[0][-1]), 1e-9)
        squares += np.fmin(np.abs(_arrivals(knots, end_kelvin) - end_time) / ahead, 1.0) ** 2
    return np.asarray(np.sqrt(squares / len(REHEARSALS)) * [law.freedom for law in LAWS])


def _combine(now: float, seen: float, waits: Array, misses: Array) -> Forecast:
    waits = np.where(waits > FURTHEST * seen, math.inf, waits)
    # People name a target that they expect to reach, so "never" and "not for ages" need better evidence.
    misses = misses * (1 + np.minimum(waits / (20 * seen), 1.0))

    def quantile(share: float, power: int) -> float:
        weights = (misses + 1e-4) ** -power
        return float(np.quantile(waits, share, weights=weights, method="inverted_cdf"))

    wait, soonest, longest = quantile(0.5, 2), quantile(0.1, 1), quantile(0.9, 1)
    if math.isinf(wait):
        return Forecast(None, None if math.isinf(soonest) else now + soonest, None, "levelling-off")
    # The median alone would leap from one law to another as rows come in.
    wait = geometric_mean(max(x, 1e-9) for share in (0.3, 0.4, 0.5, 0.6, 0.7) if (x := quantile(share, 2)) <= 3 * wait)
    # Laws can agree and all be wrong, and more so the further they look past what they have seen.
    doubt = min(1.05 + 0.15 * wait / seen, 2.0)
    soonest, longest = min(soonest, wait / doubt), max(longest, wait * doubt)
    return Forecast(now + wait, now + soonest, None if math.isinf(longest) else now + longest, "approaching")
