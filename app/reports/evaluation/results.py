"""The figures of an evaluation, as the object that `--json` prints."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from ....replay.scoring.figures import auc, figures, icc, intervals, pooled
from ....replay.scoring.tally import Tally, tally_in_pieces
from ....rt.errors import InputError
from .runs import Run

Key = TypeVar("Key")
HEADLINE = ("caught", "false_alerts_per_hour", "sensitivity", "specificity", "gm")


def grouped(runs: Iterable[Run], key: Callable[[Run], Key]) -> dict[Key, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return dict(groups)


def scorable(runs: Iterable[Run]) -> list[Run]:
    """A dead sensor raises no false alerts, and must earn nothing for that."""
    return [run for run in runs if run.trace.tally(chance=False).monitored_s > 0]


def by_group(runs: Iterable[Run]) -> dict[tuple[str, str], list[Run]]:
    return dict(sorted(grouped(runs, lambda run: (run.dataset, run.wearing.value)).items()))


def results(runs: Sequence[Run], *, with_intervals: bool = True) -> dict[str, Any]:
    scored = scorable(runs)
    if not scored:
        remedy = "Run `fogwatch replay` on one recording to see what is wrong with its signal."
        raise InputError("the state was unknown throughout the labelled time, so nothing was scored", remedy)
    kept = set(map(id, scored))
    return {
        "schema": 1,
        "detector": ", ".join(sorted({run.detector for run in scored})),
        "held_out": not any(run.seen for run in scored),
        "groups": [
            {"dataset": dataset, "sensors": wearing, **_group(group, with_intervals)}
            for (dataset, wearing), group in by_group(scored).items()
        ],
        "not_scored": [
            {"recording": run.name, "sensors": run.wearing} for run in runs if id(run) not in kept
        ],
    }


def _group(runs: Sequence[Run], with_intervals: bool) -> dict[str, Any]:
    people, tallies = [], list[Tally]()
    for person, own in sorted(grouped(runs, lambda run: run.person).items()):
        traces = [run.trace for run in own]
        tallies.append(pooled(trace.tally() for trace in traces))
        row: dict[str, Any] = {"person": person, "seen_in_training": any(run.seen for run in own)}
        row |= figures(tallies[-1]) | {"auc": auc(traces)}
        if with_intervals:  # within a person, minutes are resampled
            minutes = [m for t in traces for m in tally_in_pieces(t.labels, t.alerts, t.monitored, 60.0)]
            row["intervals"] = intervals(minutes, HEADLINE)
        people.append(row)
    frozen = np.array([[row["time_frozen_labelled"], row["time_frozen_detected"]] for row in people])
    whole: dict[str, Any] = {"people": len(people), "recordings": len(runs), **figures(pooled(tallies))}
    whole["auc"] = auc([run.trace for run in runs])
    whole["time_frozen_icc"] = icc(frozen) if whole["episodes"] else None
    if with_intervals:
        whole["intervals"] = intervals(tallies, HEADLINE)
    return {"pooled": whole, "people": people}
