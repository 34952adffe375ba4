"""From counts and scores to the figures that are reported. None stands for "not defined here"."""

import math
import operator
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Protocol

import numpy as np

from ...rt.recording import Labels
from ...rt.samples import Floats
from .tally import Tally
from .timeline import Timeline

Figures = dict[str, float | None]


class Scored(Protocol):
    """A recording's scores and labels."""

    @property
    def labels(self) -> Timeline: ...
    @property
    def score_t(self) -> Floats: ...
    @property
    def scores(self) -> Floats: ...


def pooled(tallies: Iterable[Tally]) -> Tally:
    """The sum of the counts."""
    columns = list(zip(*(vars(each).values() for each in (Tally(), *tallies)), strict=True))
    return Tally(*(reduce(operator.add, column) for column in columns))


def figures(counts: Tally) -> Figures:
    """Shares from 0 to 1, by the JSON keys of docs/evaluation.md."""
    labelled_s = counts.freeze_s + counts.calm_s
    late_s = [delay_s for delay_s in counts.delays_s if delay_s > 0]
    sensitivity = _ratio(counts.alert_in_freeze_s, counts.freeze_s)
    specificity = _ratio(counts.calm_s - counts.alert_in_calm_s, counts.calm_s)
    both = None if sensitivity is None or specificity is None else max(sensitivity * specificity, 0.0)
    candidates = counts.episodes + counts.matched + counts.unmatched_alerts
    alert_s = counts.alert_in_freeze_s + counts.alert_in_calm_s
    return {
        "episodes": counts.episodes - counts.repeated_episodes,
        "caught": _ratio(len(counts.delays_s), counts.episodes),
        "caught_by_chance": _ratio(counts.caught_by_chance, counts.episodes),
        "already_on": _ratio(len(counts.delays_s) - len(late_s), len(counts.delays_s)),
        "median_delay_s": float(np.median(late_s)) if late_s else None,
        "false_alerts_per_hour": _ratio(counts.false_alerts * 3600, counts.calm_s),
        "sensitivity": sensitivity,
        "specificity": specificity,
        "gm": None if both is None else math.sqrt(both),
        "f1_at_50": 2 * counts.matched / candidates if counts.episodes else None,
        "time_frozen_labelled": _ratio(counts.freeze_s, labelled_s),
        "time_frozen_detected": _ratio(alert_s, labelled_s),
        "time_frozen_bias": _ratio(alert_s - counts.freeze_s, labelled_s),
        "labelled_hours": (labelled_s - counts.repeated_s) / 3600,
        "monitored": _ratio(counts.monitored_s, labelled_s),
    }


def auc(traces: Sequence[Scored]) -> float | None:
    """Of each score against the label at its time: the chance that a freeze outscores no freeze."""
    scores = np.concatenate([trace.scores for trace in traces])
    labels = np.concatenate([trace.labels.at(trace.score_t) for trace in traces])
    return area_under_curve(scores, labels)


def area_under_curve(scores: Floats, labels: Labels) -> float | None:
    """Return the chance that a score labelled 1 is above one labelled 0, or None if either kind is absent."""
    frozen, calm = (np.sort(scores[(labels == label) & ~np.isnan(scores)]) for label in (1, 0))
    wins = calm.searchsorted(frozen, side="left").sum() + calm.searchsorted(frozen, side="right").sum()
    return _ratio(float(wins) / 2, len(frozen) * len(calm))


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole > 0 else None
