"""From counts and scores to the figures that are reported. None stands for "not defined here"."""

import math
import operator
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...rt.recording import Labels
from ...rt.samples import Floats
from .tally import Tally

Figures = dict[str, float | None]

_MOST_RANKED = 2000  # of each label. That moves an AUC by under 0.0005


class Ranks(NamedTuple):
    """A recording's scores of one label, sorted, and thinned evenly if they are many."""

    scores: Floats
    weight: float
    """How many scores each stands for."""


def pooled(tallies: Iterable[Tally]) -> Tally:
    """The sum of the counts."""
    columns = list(zip(*(vars(each).values() for each in (Tally(), *tallies)), strict=True))
    return Tally(*(reduce(operator.add, column) for column in columns))


def figures(counts: Tally) -> Figures:
    """Shares from 0 to 1, by the JSON keys of docs/evaluation.md."""
    labelled_s = counts.freeze_s + counts.calm_s
    late_s = [delay_s for delay_s in counts.delays_s if delay_s > 0]
    sensitivity = share(counts.alert_in_freeze_s, counts.freeze_s)
    specificity = share(counts.calm_s - counts.alert_in_calm_s, counts.calm_s)
    both = None if sensitivity is None or specificity is None else max(sensitivity * specificity, 0.0)
    candidates = counts.episodes + counts.matched + counts.unmatched_alerts
    alert_s = counts.alert_in_freeze_s + counts.alert_in_calm_s
    return {
        "episodes": counts.episodes - counts.repeated_episodes,
        "caught": share(len(counts.delays_s), counts.episodes),
        "caught_by_chance": share(counts.caught_by_chance, counts.episodes),
        "already_on": share(len(counts.delays_s) - len(late_s), len(counts.delays_s)),
        "median_delay_s": float(np.median(late_s)) if late_s else None,
        "false_alerts_per_hour": share(counts.false_alerts * 3600, counts.calm_s),
        "sensitivity": sensitivity,
        "specificity": specificity,
        "gm": None if both is None else math.sqrt(both),
        "f1_at_50": 2 * counts.matched / candidates if counts.episodes else None,
        "time_frozen_labelled": share(counts.freeze_s, labelled_s),
        "time_frozen_detected": share(alert_s, labelled_s),
        "time_frozen_bias": share(alert_s - counts.freeze_s, labelled_s),
        "labelled_hours": (labelled_s - counts.repeated_s) / 3600,
        "monitored": share(counts.monitored_s, labelled_s),
    }


def ranked(scores: Floats, labels: Labels) -> tuple[Ranks, Ranks]:
    """Return what `auc` needs of the scores labelled 1, and of those labelled 0."""

    def thinned(label: int) -> Ranks:
        own = np.sort(scores[(labels == label) & ~np.isnan(scores)])
        weight = max(len(own) / _MOST_RANKED, 1.0)
        return Ranks(own[((np.arange(min(len(own), _MOST_RANKED)) + 0.5) * weight).astype(int)], weight)

    return thinned(1), thinned(0)


def area_under_curve(scores: Floats, labels: Labels) -> float | None:
    """Return `auc` of one recording's scores."""
    return auc([ranked(scores, labels)])


def auc(recordings: Sequence[tuple[Ranks, Ranks]]) -> float | None:
    """Return the chance that a freeze outscores no freeze, or None if either is absent."""
    calm = np.concatenate([own.scores for _, own in recordings])
    weights = np.repeat([own.weight for _, own in recordings], [len(own.scores) for _, own in recordings])
    order = calm.argsort()
    calm, below = calm[order], np.append(0.0, weights[order].cumsum())
    wins = count = 0.0
    for (scores, weight), _ in recordings:
        wins += weight * (below[calm.searchsorted(scores)] + below[calm.searchsorted(scores, "right")]).sum()
        count += weight * len(scores)
    return share(float(wins) / 2, count * below.item(-1))


def share(part: float, whole: float) -> float | None:
    """Return `part / whole`, or None if there is no whole."""
    return part / whole if whole > 0 else None
