"""From counts and scores to the figures that are reported. None stands for "not defined here"."""

import math
import operator
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from ...rt.samples import Floats
from .tally import Tally
from .trace import Trace

Figures = dict[str, float | None]


def pooled(tallies: Iterable[Tally]) -> Tally:
    columns = list(zip(*(vars(each).values() for each in (Tally(), *tallies)), strict=True))
    return Tally(*(reduce(operator.add, column) for column in columns))


def figures(counts: Tally) -> Figures:
    labelled_s = counts.freeze_s + counts.calm_s
    late_s = [delay_s for delay_s in counts.delays_s if delay_s > 0]
    sensitivity = _ratio(counts.alert_in_freeze_s, counts.freeze_s)
    specificity = _ratio(counts.calm_s - counts.alert_in_calm_s, counts.calm_s)
    both = None if sensitivity is None or specificity is None else max(sensitivity * specificity, 0.0)
    return {
        "episodes": counts.episodes,
        "caught": _ratio(len(counts.delays_s), counts.episodes),
        "caught_by_chance": _ratio(counts.caught_by_chance, counts.episodes),
        "already_on": _ratio(len(counts.delays_s) - len(late_s), len(counts.delays_s)),
        "median_delay_s": float(np.median(late_s)) if late_s else None,
        "false_alerts_per_hour": _ratio(counts.false_alerts * 3600, counts.calm_s),
        "sensitivity": sensitivity,
        "specificity": specificity,
        "gm": None if both is None else math.sqrt(both),
        "time_frozen_labelled": _ratio(counts.freeze_s, labelled_s),
        "time_frozen_detected": _ratio(counts.alert_in_freeze_s + counts.alert_in_calm_s, labelled_s),
        "labelled_hours": labelled_s / 3600,
        "monitored": _ratio(counts.monitored_s, labelled_s),
    }


def auc(traces: Sequence[Trace]) -> float | None:
    """Of each score against the label at its time: the chance that a freeze outscores no freeze."""
    scores = np.concatenate([trace.scores for trace in traces])
    labels = np.concatenate([trace.labels.at(trace.score_t) for trace in traces])
    frozen, calm = (np.sort(scores[(labels == label) & ~np.isnan(scores)]) for label in (1, 0))
    wins = calm.searchsorted(frozen, side="left").sum() + calm.searchsorted(frozen, side="right").sum()
    return _ratio(float(wins) / 2, len(frozen) * len(calm))


def icc(ratings: Floats) -> float | None:
    """ICC(2,1), absolute agreement, of (people, raters)."""
    people, raters = ratings.shape
    if people < 3:
        return None
    by_person, by_rater = ratings.mean(axis=1), ratings.mean(axis=0)
    between_people, between_raters = raters * by_person.var(ddof=1), people * by_rater.var(ddof=1)
    residual = ratings - by_person[:, None] - by_rater + ratings.mean()
    error = (residual**2).sum() / ((people - 1) * (raters - 1))
    total = between_people + (raters - 1) * error + raters * (between_raters - error) / people
    return _ratio(float(between_people - error), float(total))


def intervals(units: Sequence[Tally], names: Sequence[str]) -> dict[str, tuple[float, float] | None]:
    """95% intervals from a seeded bootstrap over `units`, such as people."""
    draws = np.random.default_rng(0).integers(len(units), size=(400 if len(units) > 2 else 0, len(units)))
    resampled = [figures(pooled(units[i] for i in draw)) for draw in draws]
    result: dict[str, tuple[float, float] | None] = {}
    for name in names:
        values = [value for each in resampled if (value := each[name]) is not None]
        result[name] = (
            (float(np.quantile(values, 0.025)), float(np.quantile(values, 0.975))) if values else None
        )
    return result


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole > 0 else None
