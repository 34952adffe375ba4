"""Chooses the named operating points from scores of people whom the scoring network had not seen."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...models.freeze.inference import probability
from ...models.freeze.manifest import Sensitivity, Thresholds, Wearing
from ...replay.scoring.figures import figures, pooled
from ...replay.scoring.trace import Trace
from ...rt.samples import Floats


class Scored(NamedTuple):
    dataset: str
    person: str
    wearing: Wearing
    trace: Trace


class Aim(NamedTuple):
    """The threshold comes down until this share is caught, or until a limit would be crossed."""

    caught: float
    false_alerts_per_hour: float
    specificity: float
    """An alert that never ends is only one false alert, so time counts too."""


AIMS = {
    Sensitivity.SENSITIVE: Aim(0.95, 90, 0.60),
    Sensitivity.BALANCED: Aim(0.88, 50, 0.72),
    Sensitivity.QUIET: Aim(0.70, 20, 0.85),
}
_CANDIDATES: list[float] = probability(np.arange(3.0, -3.01, -0.1)).round(3).tolist()


def choose(scored: Iterable[Scored]) -> Thresholds:
    """A wearing that the data lacks is given what suits all the rest."""
    groups: defaultdict[tuple[str, Wearing], list[Scored]] = defaultdict(list)
    for each in scored:
        groups[each.dataset, each.wearing].append(each)
    # Hours of lying and cycling would make any threshold look quiet.
    frozen = {key: own for key, own in groups.items() if any(len(each.trace.labels.episodes) for each in own)}
    curves = {key: _curve([each.trace for each in own]) for key, own in frozen.items()}
    thresholds: Thresholds = {}
    for wearing in Wearing:
        keys = [key for key in curves if key[1] is wearing] or list(curves)
        weights = [len({each.person for each in groups[key]}) ** 0.5 for key in keys]
        curve = np.average([curves[key] for key in keys], axis=0, weights=weights)
        thresholds[wearing] = {point: _threshold(aim, curve) for point, aim in AIMS.items()}
    return thresholds


def _curve(traces: Sequence[Trace]) -> list[list[float]]:
    """For each candidate, the figures that an `Aim` names."""
    curve = []
    for threshold in _CANDIDATES:
        moved = (trace.under(replace(trace.rule, threshold=threshold)) for trace in traces)
        got = figures(pooled(trace.tally(chance=False) for trace in moved))
        curve.append([got[name] or 0.0 for name in Aim._fields])
    return curve


def _threshold(aim: Aim, curve: Floats) -> float:
    chosen = _CANDIDATES[0]
    for threshold, (caught, false_alerts_per_hour, specificity) in zip(_CANDIDATES, curve, strict=True):
        if false_alerts_per_hour > aim.false_alerts_per_hour or specificity < aim.specificity:
            break
        chosen = threshold
        if caught >= aim.caught:
            break
    return chosen
