"""Tidy tables, with a row for each episode, each trial and each person."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...replay.scoring.figures import auc, figures, pooled
from ...replay.scoring.tally import matched_episodes
from ...replay.scoring.timeline import covered_s
from ...rt.errors import InputError
from ...rt.samples import Floats
from ...rt.signal.windows import HOP_S
from ..runs import Run, any_seen, grouped

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
TABLES = ("episodes", "trials", "people")
FIRST_COLUMNS = ("dataset", "person", "sensors")
_EPISODE = ("start_s", "end_s", "duration_s")


@dataclass(frozen=True)
class TidyTable:
    columns: tuple[str, ...]
    rows: list[Row]

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.rows, columns=list(self.columns))


def tidy(runs: Sequence[Run], table: str, *, against_labels: bool) -> TidyTable:
    """One of `TABLES`. docs/evaluation.md explains the columns."""
    if table not in TABLES:
        raise InputError(f"there is no table {table!r}", f"Give one of {', '.join(TABLES)}.")
    first = (*FIRST_COLUMNS, *(runs[0].condition if runs else ()))
    totals: Callable[[Sequence[Run]], Row] = _compared if against_labels else _detected
    columns: tuple[str, ...] = ()
    if table == "episodes":
        episodes = _both_kinds if against_labels else _episodes
        rows = [_whose(run) | {"source": run.name} | row for run in runs for row in episodes(run)]
        more = ("kind", *_EPISODE, "matched", "caught") if against_labels else (*_EPISODE, "cut_off")
        columns = (*first, "source", *more)
    elif table == "trials":
        rows = [_whose(run) | {"source": run.name} | totals([run]) for run in runs]
    else:
        people = sorted(grouped(runs, lambda run: tuple(_whose(run).values())).items())
        rows = [_whose(own[0]) | {"trials": len(own)} | totals(own) for _, own in people]
    rounded = [{key: round(x, 4) if isinstance(x, float) else x for key, x in row.items()} for row in rows]
    return TidyTable(columns or tuple(rows[0]), rounded)


def _whose(run: Run) -> Row:
    return {"dataset": run.dataset, "person": run.person, "sensors": run.sensors, **run.condition}


def _span(start_s: float, end_s: float) -> Row:
    return {"start_s": start_s, "end_s": end_s, "duration_s": end_s - start_s}


def _episodes(run: Run) -> Iterator[Row]:
    alerts = run.trace.alerts
    margin = np.array([-HOP_S, HOP_S]) / 2
    unseen_s = np.diff(alerts + margin)[:, 0] - covered_s(run.trace.monitored, alerts + margin)
    for span, cut_off in zip(alerts.tolist(), (unseen_s > 1e-6).tolist(), strict=True):
        yield _span(*span) | {"cut_off": cut_off}


def _both_kinds(run: Run) -> Iterator[Row]:
    labels, alerts = run.trace.labels, run.trace.alerts
    matched, caught = matched_episodes(labels, alerts), covered_s(alerts, labels.episodes) > 1e-9
    for span, *facts in zip(labels.episodes.tolist(), matched.tolist(), caught.tolist(), strict=True):
        yield {"kind": "labelled", **_span(*span), "matched": facts[0], "caught": facts[1]}
    for span in alerts[covered_s(labels.labelled, alerts) > 1e-9].tolist():
        yield {"kind": "detected", **_span(*span)}


def _durations(durations_s: Floats, suffix: str = "") -> Row:
    some = len(durations_s) > 0
    return {
        f"episodes{suffix}": len(durations_s),
        f"frozen{suffix}_s": float(durations_s.sum()),
        f"mean{suffix}_s": float(durations_s.mean()) if some else None,
        f"median{suffix}_s": float(np.median(durations_s)) if some else None,
        f"longest{suffix}_s": float(durations_s.max()) if some else None,
    }


def _detected(runs: Sequence[Run]) -> Row:
    monitored_s = sum(run.monitored_s for run in runs)
    found = _durations(np.concatenate([np.diff(run.trace.alerts)[:, 0] for run in runs]))
    row = {"time_frozen": found["frozen_s"] / monitored_s, **found} if monitored_s else {}
    unknown = dict.fromkeys(["time_frozen", *found])  # with no signal, not even the count is 0
    return {"duration_s": sum(run.duration_s for run in runs), "monitored_s": monitored_s, **unknown, **row}


def _compared(runs: Sequence[Run]) -> Row:
    traces = [run.trace for run in runs]
    got = figures(pooled(trace.tally() for trace in traces)) | {"auc": auc(traces)}
    del got["episodes"]
    labelled_s = np.concatenate([np.diff(trace.labels.episodes)[:, 0] for trace in traces])
    detected_s = np.concatenate([covered_s(trace.labels.labelled, trace.alerts) for trace in traces])
    return {
        **{key: got.pop(key) for key in list(got) if key.startswith("time_frozen")},
        **_durations(labelled_s, "_labelled"),
        **_durations(detected_s[detected_s > 1e-9], "_detected"),
        **got,
        "seen_in_training": any_seen(runs),
    }
