"""Chooses the named operating points from scores of people whom the scoring network had not seen."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ...models.freeze.inference import probability
from ...models.freeze.manifest import Sensitivity, Thresholds, Wearing
from ...replay.scoring.figures import figures, pooled
from ...replay.scoring.trace import Trace


class Budget(NamedTuple):
    false_alerts_per_hour: float
    specificity: float
    """An alert that never ends is only one false alert, so time counts too."""


BUDGETS = {
    Sensitivity.SENSITIVE: Budget(80, 0.65),
    Sensitivity.BALANCED: Budget(40, 0.80),
    Sensitivity.QUIET: Budget(15, 0.90),
}
_CANDIDATES = probability(np.arange(3.0, -3.01, -0.1)).round(3).tolist()


def choose(traces: Iterable[tuple[str, Wearing, Trace]]) -> Thresholds:
    """From (data set, wearing, trace). A wearing that the data lacks is given what suits all the rest."""
    groups: defaultdict[tuple[str, Wearing], list[Trace]] = defaultdict(list)
    for dataset, wearing, trace in traces:
        groups[dataset, wearing].append(trace)
    # Hours of lying and cycling would make any threshold look quiet.
    with_freezes = {key: own for key, own in groups.items() if any(len(t.labels.episodes) for t in own)}
    curves = {key: _curve(own) for key, own in (with_freezes or groups).items()}
    thresholds: Thresholds = {}
    for wearing in Wearing:
        own = [curve for key, curve in curves.items() if key[1] is wearing] or list(curves.values())
        thresholds[wearing] = {point: _lowest_within(budget, own) for point, budget in BUDGETS.items()}
    return thresholds


def _curve(traces: Sequence[Trace]) -> list[Budget]:
    """What each candidate costs."""
    curve = []
    for threshold in _CANDIDATES:
        moved = (trace.under(replace(trace.rule, threshold=threshold)) for trace in traces)
        got = figures(pooled(trace.tally(chance=False) for trace in moved))
        curve.append(Budget(got["false_alerts_per_hour"] or 0.0, got["specificity"] or 0.0))
    return curve


def _lowest_within(budget: Budget, curves: Sequence[list[Budget]]) -> float:
    """Each data set counts equally, however long it is."""
    chosen: float = _CANDIDATES[0]
    for threshold, costs in zip(_CANDIDATES, zip(*curves, strict=True), strict=True):
        false_alerts, specificity = map(fmean, zip(*costs, strict=True))
        if false_alerts > budget.false_alerts_per_hour or specificity < budget.specificity:
            break
        chosen = threshold
    return chosen
