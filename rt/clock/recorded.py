"""Repairs of a recording's clock: stamps taken on arrival, counters that wrap, and summer time."""

import itertools

import numpy as np

from ..samples import MAX_GAP_S, Floats

_RESET_S = 2.0
"""A longer step back is no jitter."""
_HOUR_S = 3600
_KNOT_S = 10.0
_SLACK_S = 0.05


def wrap_sizes(before: Floats, after: Floats, *, counts_samples: bool) -> Floats:
    """For each step of a counter from `before` to `after`, the power of two that it wrapped at, or 0.

    Time that starts again must not pass for a wrap, so a clock may skip less there than a count of samples.
    """
    sizes = np.zeros(len(after))
    back = np.flatnonzero((after < before) & (after == after.round()))
    for bits in (32, 31, 24, 16, 8) if counts_samples else (32, 31, 24, 16):
        onward = after[back] - before[back] + 2**bits
        fits = (before[back] < 2**bits) & (onward > 0) & (onward <= 2**bits / (4 if counts_samples else 64))
        sizes[back[fits]] = 2**bits
    return sizes


def summer_time_s(before_s: Floats, after_s: Floats) -> Floats:
    """For each step of a wall clock, what undoes a change to or from summer time: an hour either way, or 0.

    Such a step is an hour and at most a second long, and passes a whole hour in the night.
    """
    added_s = np.zeros(len(after_s))
    steps_s = after_s - before_s
    for row in np.flatnonzero(np.abs(np.abs(steps_s) - _HOUR_S) <= 1):
        undone_s = -np.sign(steps_s[row]) * _HOUR_S
        hour, within_s = divmod(after_s[row] + undone_s, _HOUR_S)
        if steps_s[row] + undone_s >= 0 and within_s <= 1 and hour % 24 <= 4:
            added_s[row] = undone_s
    return added_s


def lacks_samples(t_s: Floats, nominal_hz: float) -> float:
    """The share of a stream's samples that were lost, if too many to be its crystal's error; else 0.

    `t_s` is (samples,), in seconds.
    """
    steps_s = np.diff(t_s)
    length_s = float(steps_s[steps_s <= _RESET_S].sum())
    share = 1 - len(steps_s) / (length_s * nominal_hz) if length_s > 0 and nominal_hz > 0 else 0.0
    return share if 0.05 < share < 0.45 else 0.0


def without_jitter(t_s: Floats, nominal_hz: float = 0) -> Floats | None:
    """Strictly rising times with the same gaps, or None where the stamps need no help or are past it.

    `t_s` is (samples,), in seconds, with two or more. A `nominal_hz` of 0 means that the rate is not known.
    """
    steps_s = np.diff(t_s)
    period_s = float(steps_s[steps_s <= MAX_GAP_S].sum()) / len(steps_s)  # if anything, too short
    lossy = lacks_samples(t_s, nominal_hz) > 0
    period_s = 1 / nominal_hz if lossy else period_s
    if not 1e-5 < period_s < MAX_GAP_S or not -_RESET_S < steps_s.min() < 0.3 * period_s:
        return None
    # A packet can be late but never early. So each sample was taken no later than any later one allows.
    beat_s = (1 if lossy else 0.95) * period_s * np.arange(len(t_s))
    latest_s = np.minimum.accumulate((t_s - beat_s)[::-1])[::-1] + beat_s
    if lossy:  # evening them out would close the many small gaps
        return np.asarray(latest_s)
    # A delay that no later packet makes up, and that is well over the usual jitter, is a loss.
    lost_s = min(MAX_GAP_S, 2 * float(np.percentile(t_s - latest_s, 90))) + _SLACK_S
    starts = np.flatnonzero(np.diff(latest_s) > lost_s + period_s) + 1
    even_s: Floats = latest_s.copy()
    for start, stop in itertools.pairwise([0, *starts.tolist(), len(t_s)]):
        if (length_s := (stop - start) * period_s) > 1:
            knots = np.linspace(start, stop - 1, 2 + int(length_s / _KNOT_S)).astype(int)
            knots_s = np.minimum(t_s[knots], latest_s[knots] + _SLACK_S)
            even_s[start:stop] = np.interp(np.arange(start, stop), knots, knots_s)
    return even_s
