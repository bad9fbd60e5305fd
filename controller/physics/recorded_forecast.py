"""When a recorded cooldown or warm-up will reach a temperature, knowing nothing of the rig but the record.

Several laws for the rate against temperature are fitted to the latest part of the record. Each is weighed by how well
it would have foretold that part from what came before, and the forecast is their weighted median.

No law foresees a plateau, on which a cold head rests while inner stages catch up. So the range of a deep cooldown
leaves room for one, and is left open during one. `forecast_like` knows the plateaus, from an earlier run.
"""

import math
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from controller.physics import earlier_run
from controller.physics.earlier_run import Point
from controller.physics.numerics import clamp
from controller.physics.rate_laws import LAWS, Array

MIN_POINTS = 6
WINDOWS = (0.15, 0.3, 0.55, 0.95)
"""The latest shares of the move, by time, to which each law is fitted."""
REHEARSALS = (0.55, 0.7, 0.85)
"""The shares of the move after which each law is tried on the rest."""
KNOTS = 10
FURTHEST = 1000
"""A wait of more than this many times the move so far counts as never."""
DEEP = 100.0
"""K. A cooldown to below this is a cryocooler's, with stages that may hold each other up."""
RESTING = 0.3
"""A deep cooldown rests while it falls, in proportion, at less than this share of the fastest that it has."""
NEAR = 1.3
"""Within this factor of its target, a cooldown that slows is closing in, and not resting."""
REST_AHEAD = 3.0
"""The room left for a plateau at the start of a deep cooldown, in lengths of the cooldown without one."""
REST_AGAIN = 0.5
"""The same for a second plateau."""
LATELY = 0.05
"""The share of the move, by time, that gives the present rate."""


class NoForecast(ValueError):
    """The record is too short to say anything."""


class NoGuide(ValueError):
    """The earlier run never made the move that is asked about."""


class Forecast(NamedTuple):
    reaches_at: float | None
    """On the record's clock. None if the target is not expected to be reached."""
    earliest: float | None
    latest: float | None
    """The range that should hold the truth. None for an end that is left open."""
    outcome: str
    """One of: reached, approaching, resting, levelling-off, not-approaching."""


def forecast(times: Array, kelvins: Array, target: float) -> Forecast:
    smooth = _smoothed(times, kelvins)
    crossed = _crossing(times, smooth, target)
    if crossed is not None:
        return Forecast(crossed, crossed, crossed, "reached")
    begin = _start_of_move(smooth, target)
    noise = float(np.median(np.abs(np.diff(kelvins, 2)))) / 1.65  # as a standard deviation
    times, kelvins = times[begin:], smooth[begin:]
    if len(times) < MIN_POINTS or abs(kelvins[-1] - kelvins[0]) <= 5 * noise:
        return Forecast(None, None, None, "not-approaching")
    found = _by_the_laws(times, kelvins, target)
    if target < min(DEEP, kelvins[-1]):
        return _with_room_for_a_plateau(found, times, kelvins, target)
    return found


def forecast_like(times: Array, kelvins: Array, target: float, earlier_times: Array, earlier: Array) -> Forecast | None:
    """From an earlier run of the same rig. None if the two share too little of the way, or differ twofold in pace."""
    smooth = _smoothed(times, kelvins)
    crossed = _crossing(times, smooth, target)
    if crossed is not None:
        return Forecast(crossed, crossed, crossed, "reached")
    cooling = target < smooth[-1]
    begin = _start_of_move(smooth, target)
    course = earlier_run.course_of(map(Point, times[begin:].tolist(), smooth[begin:].tolist()), cooling)
    if len(earlier) < MIN_POINTS or earlier_times[-1] <= earlier_times[0]:
        raise NoGuide(f"it has fewer than {MIN_POINTS} readings at different times")
    then = _course_to(target, cooling, earlier_times, _smoothed(earlier_times, earlier))
    now = Point(float(times[-1]), float(smooth[-1]))
    match = earlier_run.match(then, course, now, target)
    if match is None:
        return None
    latest = None if math.isinf(match.longest) else now.time + match.longest
    return Forecast(now.time + match.wait, now.time + match.soonest, latest, "approaching")


def _course_to(target: float, cooling: bool, times: Array, kelvins: Array) -> list[Point]:
    """The record's last move in that direction which got as far as the target, or very nearly."""
    onward = -np.log(kelvins / target) if cooling else np.log(kelvins / target)
    there = np.flatnonzero(onward >= -earlier_run.REPEATS)
    if not len(there) or onward[: there[-1] + 1].min() >= -earlier_run.REPEATS:
        raise NoGuide(f"it did not {'cool' if cooling else 'warm'} as far as the target")
    before = onward[: there[-1] + 1]
    far = np.flatnonzero(before <= before.min() / 2)[-1]
    begin = int(there[there < far].max(initial=0))
    begin += int(np.argmin(before[begin : far + 1]))
    return earlier_run.course_of(map(Point, times[begin:].tolist(), kelvins[begin:].tolist()), cooling)


def _smoothed(times: Array, kelvins: Array) -> Array:
    if len(times) < MIN_POINTS or times[-1] <= times[0]:
        raise NoForecast(f"there are fewer than {MIN_POINTS} readings at different times")
    return np.maximum(_despike(kelvins), 1e-9)


def _by_the_laws(times: Array, kelvins: Array, target: float) -> Forecast:
    arrivals = np.concatenate([_arrivals(_knots(times, kelvins, window), target) for window in WINDOWS])
    misses = np.concatenate([_misses(times, kelvins, window) for window in WINDOWS])
    now = float(times[-1])
    seen = now - float(times[0])
    # A law by which it would be there already has been shown wrong, unless it all but is.
    all_but_there = abs(target - kelvins[-1]) < LATELY * abs(target - kelvins[0]) and kelvins[-1] < NEAR * target
    usable = ~np.isnan(arrivals) if all_but_there else arrivals > now
    if not usable.any():
        return Forecast(None, None, None, "levelling-off")
    return _combine(now, seen, np.maximum(arrivals[usable] - now, 0.0), misses[usable])


def _with_room_for_a_plateau(found: Forecast, times: Array, kelvins: Array, target: float) -> Forecast:
    now = float(times[-1])
    if found.reaches_at is None or found.earliest is None:
        return Forecast(None, now, None, found.outcome)
    seen = now - float(times[0])
    wait = found.reaches_at - now
    left = math.log(kelvins[-1] / target)
    stretches = round(1 / LATELY)
    falls = -np.diff(np.interp(np.linspace(times[0], now, stretches + 1), times, np.log(kelvins)))
    slow = falls < RESTING * np.maximum.accumulate(falls)
    if slow[-1] and left > math.log(NEAR):
        # A rest is as likely as not to last as long again. It ends without notice, and the fall after it is quick.
        rested = seen * LATELY * int(np.argmin(slow[::-1]))
        at_this_rate = seen * LATELY * left / max(float(falls[-1]), 1e-9)
        guess = clamp(wait, min(rested, at_this_rate), seen)
        return Forecast(now + guess, now, None, "resting")
    share_left = left / math.log(max(kelvins[0], kelvins[-1]) / target)
    if slow.any():  # the inner stages have caught up, and how fast it goes from here has hardly been seen
        earliest = now
        room = REST_AGAIN * share_left * seen
    else:  # heat capacities fall away in the cold, so it may also come sooner than any law has seen it go
        earliest = min(found.earliest, now + wait * (1 - share_left / 2))
        room = REST_AHEAD * share_left * (seen + wait)
    latest = None if found.latest is None else found.latest + room
    return Forecast(found.reaches_at, earliest, latest, found.outcome)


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
