"""How far the figures can be trusted: 95% intervals."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincinv

from .figures import figures, pooled
from .tally import Tally

Interval = tuple[float, float]

_DRAWS = 400
_Z = 1.96
_CALM_TRIAL_S = 10.0
"""Time without freezes counts as one trial for each stretch of this length, which is a long alert's."""


def intervals(units: Sequence[Tally], *, seed: int = 0) -> dict[str, Interval | None]:
    """For the pooled figures of `units`, such as people or minutes. None with fewer than three units.

    A bootstrap sees how the units differ, but not that five episodes out of five are thin evidence. So each
    interval is widened to hold the one that follows from the counts alone.
    """
    by_counts = _from_counts(pooled(units))
    if len(units) < 3:
        return dict.fromkeys(by_counts)
    draws = np.random.default_rng(seed).integers(len(units), size=(_DRAWS, len(units)))
    resampled = [figures(pooled(units[i] for i in draw)) for draw in draws.tolist()]
    for name, ends in by_counts.items():
        if ends and (values := [value for each in resampled if (value := each[name]) is not None]):
            low, high = np.quantile(values, [0.025, 0.975]).tolist()
            by_counts[name] = min(low, ends[0]), max(high, ends[1])
    return by_counts


def _from_counts(counts: Tally) -> dict[str, Interval | None]:
    got = figures(counts)
    # A second sensor in the same trial is no further evidence.
    distinct = 1 - counts.repeated_s / max(counts.freeze_s + counts.calm_s, 1e-9)
    episodes = counts.episodes - counts.repeated_episodes
    sensitivity = _wilson(got["sensitivity"], episodes)
    specificity = _wilson(got["specificity"], distinct * counts.calm_s / _CALM_TRIAL_S)
    gm = None
    if sensitivity and specificity:  # each in turn at the end of its interval
        ends = np.multiply([sensitivity, specificity], [[got["specificity"] or 0], [got["sensitivity"] or 0]])
        gm = math.sqrt(max(ends.min(), 0)), math.sqrt(ends.max())
    candidates = counts.episodes + counts.unmatched_alerts
    jaccard = _wilson(counts.matched / candidates, distinct * candidates) if counts.episodes else None
    return {
        "caught": _wilson(got["caught"], episodes),
        "false_alerts_per_hour": _poisson(distinct * counts.false_alerts, distinct * counts.calm_s / 3600),
        "sensitivity": sensitivity,
        "specificity": specificity,
        "gm": gm,
        "f1_at_50": jaccard and (2 * jaccard[0] / (1 + jaccard[0]), 2 * jaccard[1] / (1 + jaccard[1])),
    }


def _wilson(share: float | None, trials: float) -> Interval | None:
    if share is None:
        return None
    centre = share * trials + _Z**2 / 2
    half = _Z * math.sqrt(max(trials * share * (1 - share), 0) + _Z**2 / 4)
    return max((centre - half) / (trials + _Z**2), 0.0), min((centre + half) / (trials + _Z**2), 1.0)


def _poisson(count: float, hours: float) -> Interval | None:
    """The exact interval of a rate."""
    if hours <= 0:
        return None
    low = float(gammaincinv(count, 0.025)) if count else 0.0
    return low / hours, float(gammaincinv(count + 1, 0.975)) / hours
