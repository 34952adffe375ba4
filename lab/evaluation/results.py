"""The figures of an evaluation, as the object that `--json` prints."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...models.freeze.calibration import Calibration
from ...replay.datasets.people import DEFAULT_IDS, as_id, is_a_name
from ...replay.datasets.sensors import sensor_file
from ...replay.scoring.agreement import icc, limits_of_agreement
from ...replay.scoring.figures import auc, figures, pooled
from ...replay.scoring.intervals import intervals
from ...replay.scoring.tally import Tally, tally_in_pieces
from ...replay.scoring.timeline import covered_s, inside
from ...rt.events import EndReason
from ..analysis import Plan, Result, any_seen, grouped
from ..teaching.origins import was_taught_on
from ..trials import Trial

FREEZER_S = 5.0
"""The typical person is the median of those with this much labelled freezing."""
EARLY_S = 3.0
"""A recovery is early if the labelled freeze goes on for this long."""

_LENGTHS_S = (0.0, 2.0, 5.0, 10.0, np.inf)
_SPREAD = ("lowest", "lower_quartile", "upper_quartile", "highest")


def by_group(results: Iterable[Result]) -> list[list[Result]]:
    """Return the results that are pooled: those of one data set, placement and condition."""
    groups = grouped(
        results, lambda one: (one.trial.dataset, one.trial.sensors, *one.trial.condition.values())
    )
    return [groups[key] for key in sorted(groups)]


def is_scored(result: Result) -> bool:
    """Whether any labelled time was monitored. A dead sensor must get no credit for raising no alerts."""
    return result.error is None and result.tally(chance=False).monitored_s > 0


def repeats(results: Sequence[Result]) -> list[bool]:
    """Return for each result whether an earlier one is of the same trial and placement, as two ankles are."""
    firsts: dict[Hashable, Result] = {}

    def key(result: Result) -> Hashable:
        path, named = Path(result.name), sensor_file(Path(result.name))
        trial = (path.parent, named[:2]) if named else (path, result.trial.sources[0].index)
        return trial, result.trial.sensors

    return [firsts.setdefault(key(result), result) is not result for result in results]


def tally_of(results: Sequence[Result]) -> Tally:
    """Return their pooled counts, in which an episode that two sensors saw counts once."""
    pairs = zip(results, repeats(results), strict=True)
    return pooled(each.tally().as_repeat() if again else each.tally() for each, again in pairs)


def auc_of(results: Sequence[Result]) -> float | None:
    return auc([result.ranks for result in results])


def summary(
    scored: Sequence[Result], unscored: Sequence[Result], plan: Plan, *, with_intervals: bool
) -> dict[str, Any]:
    """Return the object that `evaluate --json` prints. docs/evaluation.md lists the keys."""
    seed = plan.seed if with_intervals else None
    seen, noted = any_seen(scored), dict[str, dict[str, None]]()
    for result in scored:
        for note in result.notes:
            noted.setdefault(str(note), {})[result.name] = None
    return {
        "schema": 1,
        "detector": ", ".join(sorted({result.detector for result in scored})),
        "settings": plan.to_dict(),
        "held_out": None if seen is None else not seen,
        **_misuse(scored, plan.detection.calibration),
        "reviewed": sorted({each.name for each in scored if (its := each.trial.review) and its.reviewed_s}),
        "marked": sorted({each.name for each in scored if each.trial.marked}),
        "groups": [_group(own, seed) for own in by_group(scored)],
        "notes": [{"note": note, "recordings": list(names)} for note, names in noted.items()],
        "not_scored": [
            {"recording": each.name, "sensors": each.trial.sensors, "person": each.trial.person}
            | {"error": each.error and each.error.cause}
            for each in unscored
        ],
    }


def _misuse(results: Sequence[Result], path: Path | None) -> dict[str, list[str]]:
    """The recordings that the calibration was made from, and the people whose it does not seem to be."""
    if path is None:
        return {"taught_on": [], "calibrated_for_another": []}
    calibration, trials = Calibration.read(path), [result.trial for result in results]
    # File by file, since the calibration may come from one of several that follow on.
    taught = [one for one in trials if any(was_taught_on(calibration, file.open()) for file in one.sources)]
    owners = {as_id(name) for name in (calibration.person, *(trial.person for trial in taught))}

    def is_another(trial: Trial) -> bool:
        """A lesson's calibration holds the patient's name or ID, and not the stay's."""
        stored = (trial.session.patient, trial.session.patient_name) if trial.session else ()
        names = {as_id(name) for name in (trial.person, *stored) if name}
        return _names_somebody(trial.person) and not names & owners

    others = {trial.person for trial in trials if is_another(trial)}
    return {
        "taught_on": sorted({trial.name for trial in taught}),
        "calibrated_for_another": sorted(others) if taught or _names_somebody(calibration.person) else [],
    }


def _names_somebody(person: str) -> bool:
    return person not in ("", *DEFAULT_IDS) and is_a_name(person)


def calibration_doubts(result: Mapping[str, Any]) -> Iterator[str]:
    """Yield a warning for each way in which the calibration spoils the figures of `summary`."""
    if names := ", ".join(Path(name).name for name in result["taught_on"]):
        remedy = "Score it on later recordings."
        yield f"The calibration was made from {names}, so these figures are too good. {remedy}"
    if people := ", ".join(result["calibrated_for_another"]):
        remedy = "Score each person with their own, or with none."
        yield f"The calibration does not belong to {people}, as far as the IDs tell. {remedy}"


def _group(results: Sequence[Result], seed: int | None) -> dict[str, Any]:
    """Without a seed there are no intervals."""
    people, counts = [], list[Tally]()
    for person, own in sorted(grouped(results, lambda result: result.trial.person).items()):
        counts.append(tally_of(own))
        row: dict[str, Any] = {"person": person, "seen_in_training": any_seen(own)}
        row |= figures(counts[-1]) | {"auc": auc_of(own)} | _recoveries(own)
        if seed is not None:  # within a person, minutes are resampled
            minutes = [
                minute.as_repeat() if again else minute
                for each, again in zip(own, repeats(own), strict=True)
                for minute in tally_in_pieces(each.labels, each.alerts, each.found.monitored, 60.0)
            ]
            row["intervals"] = intervals(minutes, seed=seed)
        people.append(row)
    whole: dict[str, Any] = {"people": len(people), "recordings": len(results), **figures(pooled(counts))}
    frozen = np.array([[row["time_frozen_labelled"], row["time_frozen_detected"]] for row in people])
    agreement = icc(frozen) if whole["episodes"] else None
    differences = frozen[:, 1] - frozen[:, 0]
    lower, upper = limits_of_agreement(differences) or (None, None)
    whole |= {
        "auc": auc_of(results),
        **_recoveries(results),
        "time_frozen_icc": agreement and agreement.value,
        "time_frozen_bias": float(differences.mean()),
        "time_frozen_lower_limit": lower,
        "time_frozen_upper_limit": upper,
    }
    if seed is not None:
        whole["intervals"] = intervals(counts, seed=seed)
        whole["intervals"]["time_frozen_icc"] = agreement and agreement.interval
    return {
        "dataset": results[0].trial.dataset,
        "sensors": results[0].trial.sensors,
        "condition": dict(results[0].trial.condition),
        "thresholds": sorted({result.threshold for result in results if result.threshold}),
        "typical": _typical(people),
        "pooled": whole,
        "caught_by_length": _caught_by_length(results),
        "people": people,
    }


def _typical(people: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The median of each figure over those who freeze or, if nobody does, over everyone; and its spread."""
    frozen_s = (3600 * row["labelled_hours"] * row["time_frozen_labelled"] for row in people)
    freezers = [row for row, own_s in zip(people, frozen_s, strict=True) if own_s >= FREEZER_S]
    typical: dict[str, Any] = {"people": len(freezers or people), "freezers": bool(freezers)}
    spread = {}
    for key in (key for key in people[0] if key not in ("person", "seen_in_training", "intervals")):
        values = [row[key] for row in freezers or people if row[key] is not None]
        quantiles = np.quantile(values, [0.5, 0, 0.25, 0.75, 1]).tolist() if values else [None] * 5
        typical[key], *others = quantiles
        spread[key] = dict(zip(_SPREAD, others, strict=True))
    # A few seconds give a rough figure, but those people are often missed wholly, and that must show too.
    caught = [row["sensitivity"] for row in people if row["sensitivity"] is not None]
    any_freeze = {
        "people": len(caught),
        "sensitivity": float(np.median(caught)) if caught else None,
        "under_half": sum(share < 0.5 for share in caught),
    }
    return typical | {"spread": spread, "any_freeze": any_freeze}


def _caught_by_length(results: Sequence[Result]) -> list[dict[str, Any]]:
    lengths_s = np.concatenate([np.diff(each.labels.episodes)[:, 0].round(6) for each in results])
    caught = np.concatenate([covered_s(each.alerts, each.labels.episodes) > 1e-9 for each in results])
    again = np.repeat(repeats(results), [len(each.labels.episodes) for each in results])
    return [
        {
            "from_s": from_s,
            "to_s": to_s if np.isfinite(to_s) else None,
            "episodes": int((own & ~again).sum()),
            "caught": float(caught[own].mean()) if own.any() else None,
        }
        for from_s, to_s in pairwise(_LENGTHS_S)
        for own in [(lengths_s >= from_s) & (lengths_s < to_s)]
    ]


def _recoveries(results: Sequence[Result]) -> dict[str, int | None]:
    """Of the alerts that ended as `recovered` in labelled time. An offline episode has no such end."""
    count = early = 0
    for result in results:
        ends_s = np.array([each.end_t for each in result.live.episodes if each.reason is EndReason.RECOVERED])
        count += int(inside(result.labels.labelled, ends_s).sum())
        to_run_s = covered_s(result.labels.episodes, ends_s[:, None] + [0, EARLY_S])
        early += int((to_run_s > EARLY_S - 1e-6).sum())
    live = not results[0].plan.offline
    return {"recoveries": count if live else None, "early_recoveries": early if live else None}


def title(group: Mapping[str, Any]) -> str:
    """Return a name for one of the groups, such as "tdcsfog, back, medication off"."""
    sensors = {"several": "all sensors", "unstated": "placement not stated"}.get(group["sensors"])
    conditions = (f"{column} {value}" for column, value in group["condition"].items())
    return ", ".join([group["dataset"], sensors or group["sensors"], *conditions])
