"""The figures of an evaluation, as the object that `--json` prints."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...replay.scoring.agreement import icc, limits_of_agreement
from ...replay.scoring.figures import auc, figures, pooled
from ...replay.scoring.intervals import intervals
from ...replay.scoring.tally import Tally, tally_in_pieces
from ...rt.errors import InputError
from ..runs import Run, RunPlan, any_seen, grouped


class GroupKey(NamedTuple):
    """Runs that are pooled."""

    dataset: str
    sensors: str
    condition: tuple[tuple[str, str], ...]


def by_group(runs: Iterable[Run]) -> dict[GroupKey, list[Run]]:
    groups = grouped(runs, lambda run: GroupKey(run.dataset, run.sensors, tuple(run.condition.items())))
    return dict(sorted(groups.items()))


def scorable(runs: Iterable[Run]) -> list[Run]:
    """A dead sensor raises no false alerts, and must earn nothing for that."""
    return [run for run in runs if run.trace.tally(chance=False).monitored_s > 0]


def results(runs: Sequence[Run], plan: RunPlan, *, with_intervals: bool = True) -> dict[str, Any]:
    """docs/evaluation.md lists the keys. Raises `InputError` if no run could be scored."""
    scored = scorable(runs)
    if not scored:
        remedy = "Run `fogwatch replay` on one recording to see what is wrong with its signal."
        raise InputError("the state was unknown throughout the labelled time, so nothing was scored", remedy)
    kept, seed = set(map(id, scored)), plan.seed if with_intervals else None
    return {
        "schema": 1,
        "detector": ", ".join(sorted({run.detector for run in scored})),
        "settings": plan.to_dict(),
        "held_out": None if any_seen(scored) is None else not any_seen(scored),
        "reviewed": sorted({run.name for run in scored if run.reviewed}),
        "groups": [
            {**group._asdict(), "condition": dict(group.condition), **_group(own, seed)}
            for group, own in by_group(scored).items()
        ],
        "not_scored": [
            {"recording": run.name, "sensors": run.sensors} for run in runs if id(run) not in kept
        ],
    }


def _group(runs: Sequence[Run], seed: int | None) -> dict[str, Any]:
    """Without a seed there are no intervals."""
    people, tallies = [], list[Tally]()
    for person, own in sorted(grouped(runs, lambda run: run.person).items()):
        traces = [run.trace for run in own]
        tallies.append(pooled(trace.tally() for trace in traces))
        row: dict[str, Any] = {"person": person, "seen_in_training": any_seen(own)}
        row |= figures(tallies[-1]) | {"auc": auc(traces)}
        if seed is not None:  # within a person, minutes are resampled
            minutes = [m for t in traces for m in tally_in_pieces(t.labels, t.alerts, t.monitored, 60.0)]
            row["intervals"] = intervals(minutes, seed=seed)
        people.append(row)
    whole: dict[str, Any] = {"people": len(people), "recordings": len(runs), **figures(pooled(tallies))}
    whole["auc"] = auc([run.trace for run in runs])
    frozen = np.array([[row["time_frozen_labelled"], row["time_frozen_detected"]] for row in people])
    agreement = icc(frozen) if whole["episodes"] else None
    differences = frozen[:, 1] - frozen[:, 0]
    lower, upper = limits_of_agreement(differences) or (None, None)
    whole |= {
        "time_frozen_icc": agreement and agreement.value,
        "time_frozen_bias": float(differences.mean()),
        "time_frozen_lower_limit": lower,
        "time_frozen_upper_limit": upper,
    }
    if seed is not None:
        whole["intervals"] = intervals(tallies, seed=seed)
        whole["intervals"]["time_frozen_icc"] = agreement and agreement.interval
    return {
        "thresholds": sorted({run.trace.rule.threshold for run in runs}),
        "pooled": whole,
        "people": people,
    }


def title(group: Mapping[str, Any]) -> str:
    """A name for one of a result's groups, such as "tdcsfog, back, medication off"."""
    sensors = {"several": "all sensors", "unstated": "placement not stated"}.get(group["sensors"])
    conditions = (f"{column} {value}" for column, value in group["condition"].items())
    return ", ".join([group["dataset"], sensors or group["sensors"], *conditions])
