"""Tidy tables of an evaluation: a row for each episode, trial and person."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...replay.scoring.figures import figures
from ...replay.scoring.tally import matches
from ...replay.scoring.timeline import covered_s
from ..analysis import Result, any_seen, grouped
from ..summary.tables import Row, durations, rounded, whose
from .results import auc_of, repeats, tally_of

COLUMNS = {
    "episodes": ("source", "kind", "start_s", "end_s", "duration_s", "matched", "caught", "repeat"),
    "trials": ("source",),
    "people": ("trials",),
}


def rows(scored: Sequence[Result], failed: Sequence[Result]) -> Iterator[tuple[str, Row]]:
    """Yield every row with the name of its table. docs/evaluation.md explains the columns."""
    for result, repeat in zip(scored, repeats(scored), strict=True):
        first = whose(result) | {"source": result.name}
        yield from (("episodes", rounded(first | row)) for row in _episodes(result, repeat))
        yield "trials", rounded(first | _compared([result]) | {"error": None})
    for result in failed:
        yield "trials", whose(result) | {"source": result.name, "error": str(result.failure or "")}
    for _, own in sorted(grouped(scored, lambda result: tuple(whose(result).values())).items()):
        yield "people", rounded(whose(own[0]) | {"trials": repeats(own).count(False)} | _compared(own))
    known = {result.trial.who for result in scored}
    for who, own in grouped(failed, lambda result: result.trial.who).items():
        if who not in known:
            yield "people", whose(own[0]) | {"trials": 0}


def _episodes(result: Result, repeat: bool) -> Iterator[Row]:
    def timed(start_s: float, end_s: float) -> Row:
        return {"start_s": start_s, "end_s": end_s, "duration_s": end_s - start_s}

    labels, alerts = result.labels, result.alerts
    matched, caught = matches(labels, alerts)[0], covered_s(alerts, labels.episodes) > 1e-9
    for span, fits, hit in zip(labels.episodes.tolist(), matched.tolist(), caught.tolist(), strict=True):
        yield {"kind": "labelled", **timed(*span), "matched": fits, "caught": hit, "repeat": repeat}
    for span in alerts[covered_s(labels.labelled, alerts) > 1e-9].tolist():
        yield {"kind": "detected", **timed(*span), "repeat": repeat}


def _compared(results: Sequence[Result]) -> Row:
    """Where two sensors saw one trial, its episodes count once, and those detected are the sensors' mean."""
    got = figures(tally_of(results)) | {"auc": auc_of(results)}
    del got["episodes"]
    distinct = [result for result, repeat in zip(results, repeats(results), strict=True) if not repeat]
    labelled_s = np.concatenate([np.diff(result.labels.episodes)[:, 0] for result in distinct])
    detected_s = np.concatenate([covered_s(result.labels.labelled, result.alerts) for result in results])
    detected = durations(detected_s[detected_s > 1e-9].tolist(), "_detected")
    if len(distinct) < len(results):
        for key in ("episodes_detected", "frozen_detected_s"):
            detected[key] *= len(distinct) / len(results)
    return {
        **{key: got.pop(key) for key in list(got) if key.startswith("time_frozen")},
        **durations(labelled_s.tolist(), "_labelled"),
        **detected,
        **got,
        "seen_in_training": any_seen(results),
    }
