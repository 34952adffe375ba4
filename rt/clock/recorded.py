"""Recovers a sensor's steady beat from stamps that were taken as its packets arrived."""

import itertools

import numpy as np

from ..samples import MAX_GAP_S, Floats

_RESET_S = 2.0
"""A longer step back is no jitter."""
_KNOT_S = 10.0
_SLACK_S = 0.05


def without_jitter(t_s: Floats) -> Floats | None:
    """Strictly rising times with the same gaps, or None where the stamps need no help or are past it."""
    steps_s = np.diff(t_s)
    period_s = float(steps_s[steps_s <= MAX_GAP_S].sum()) / len(steps_s)  # if anything, too short
    if not 1e-5 < period_s < MAX_GAP_S or not -_RESET_S < steps_s.min() < 0.3 * period_s:
        return None
    # A packet can be late but never early. So each sample was taken no later than any later one allows.
    beat_s = 0.95 * period_s * np.arange(len(t_s))
    latest_s = np.minimum.accumulate((t_s - beat_s)[::-1])[::-1] + beat_s
    starts = np.flatnonzero(np.diff(latest_s) > MAX_GAP_S + _SLACK_S) + 1
    even_s: Floats = latest_s.copy()
    for start, stop in itertools.pairwise([0, *starts.tolist(), len(t_s)]):
        if (length_s := (stop - start) * period_s) > 1:
            knots = np.linspace(start, stop - 1, 2 + int(length_s / _KNOT_S)).astype(int)
            knots_s = np.minimum(t_s[knots], latest_s[knots] + _SLACK_S)
            even_s[start:stop] = np.interp(np.arange(start, stop), knots, knots_s)
    return even_s
