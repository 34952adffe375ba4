"""`fogwatch.evaluate`: from a folder to the figures of a paper."""

from __future__ import annotations

import copy
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...replay.datasets import CREDITS
from ...replay.datasets.sensors import sensor_file
from ...replay.readers import Hints
from ...rt.errors import InputError
from ..analysis import Execution, Plan, Result, analyse_all, grouped
from ..arguments import AnyPath, AnyPaths, python_advice
from ..settings import Detection
from ..summary.methods import Methods
from ..summary.plots import bland_altman
from ..summary.tables import frame_of
from ..trials import Selection, Trial, labelled_trials
from . import tables
from .results import calibration_doubts, is_scored, summary, title

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_SHOWN = ["sensitivity", "specificity", "f1_at_50", "time_frozen_bias", "time_frozen_icc"]


@dataclass(frozen=True, repr=False)
class EvaluationResult:
    """A detector's agreement with labels. docs/evaluation.md defines the figures."""

    scored: Sequence[Result]
    unscored: Sequence[Result]
    """Those that failed, and those with no usable signal in their labelled time."""
    figures: dict[str, Any]

    @property
    def failed(self) -> list[InputError]:
        """Why each file that could not be used failed."""
        return [result.error for result in self.unscored if result.error]

    def to_dict(self) -> dict[str, Any]:
        """The object that `fogwatch evaluate --json` prints."""
        return copy.deepcopy(self.figures)

    def to_frame(self, table: str = "people") -> pd.DataFrame:
        """The table of `episodes`, `trials` or `people`, or each group's `typical` or `pooled` figures."""
        import pandas as pd

        if table not in ("typical", "pooled"):
            rows = list(tables.rows(self.scored, self.unscored))
            return frame_of(table, rows, tables.COLUMNS, self.scored[0].trial.condition)
        groups = (
            {"dataset": group["dataset"], "sensors": group["sensors"], **group["condition"], **group[table]}
            for group in self.figures["groups"]
        )
        return pd.DataFrame(groups).drop(columns=["intervals", "spread", "any_freeze"], errors="ignore")

    def plot(self) -> Figure:
        """A Bland-Altman plot of time frozen for each group."""
        import matplotlib.pyplot as plt

        groups = self.figures["groups"]
        size = 5, 3.6 * len(groups)
        figure, axes = plt.subplots(len(groups), figsize=size, squeeze=False, layout="constrained")
        for own, group in zip(axes[:, 0], groups, strict=True):
            bland_altman(own, group)
            own.set_title(title(group), pad=22, parse_math=False)
        return figure

    def methods(self) -> str:
        """A paragraph for a paper: version, detector, settings, definitions and credits."""
        return Methods(self.scored).paragraph(against_labels=True, doubts=[*calibration_doubts(self.figures)])

    def _headline(self) -> pd.DataFrame:
        import pandas as pd

        both = [self.to_frame(kind).assign(figures=kind) for kind in ("typical", "pooled")]
        frame = pd.concat(both).sort_index(kind="stable")
        return frame[["figures", *both[0].loc[:, :"people"], "episodes", *_SHOWN]].round(3)

    def __repr__(self) -> str:
        return self._headline().to_string(index=False)

    def _repr_html_(self) -> str:
        return self._headline().to_html(index=False)


def evaluate(
    paths: AnyPaths,
    *,
    labels: AnyPaths | pd.DataFrame = (),
    tiers: str | Sequence[str] = (),
    offset_s: float = 0.0,
    placement: str | None = None,
    detector: object = None,
    offline: bool = False,
    by: str | Sequence[str] = (),
    trials: AnyPaths = (),
    sensitivity: str = "balanced",
    threshold: float | None = None,
    filter: str = "iir",
    calibration: AnyPath | None = None,
    hints: Hints | None = None,
    jobs: int | None = 1,
    client: Any = None,
    keep: bool = True,
) -> EvaluationResult:
    """Score a detector against the labelled recordings in folders or files, as `fogwatch evaluate` does.

    Unlike the command, it pools a list of files, as parts of the folder that holds them.
    `labels` are start and end times, in sheets, ELAN files or a DataFrame, and `tiers` say which of them
    are freezes. `offset_s` is their time at a recording's first sample.
    `offline` scores the episodes of `detect` rather than the live alerts. `by` names columns
    of the sheet `trials` to split by. `hints` settles what the files leave unclear. `jobs`, `client` and
    `keep` are as in `detect`. Raises `InputError`. A file that cannot be used is in the result's `failed`.

        fogwatch.evaluate("study", labels="labels.csv", placement="ankle", offline=True).to_frame("people")
    """
    with python_advice("rate_hz", "acc_unit", "gyro_unit"):
        selection = Selection.of(
            paths,
            hints=hints,
            placement=placement,
            labels=labels,
            tiers=tiers,
            offset_s=offset_s,
            by=by,
            trials=trials,
        )
        detection = Detection.of(detector, filter, sensitivity, threshold, calibration)
        plan = Plan(detection=detection, offline=offline, hold_out=True)
        execution = Execution(jobs=jobs, client=client, keep=keep)
        result = evaluate_trials(labelled_trials(selection), plan, execution)
    result.figures["settings"] |= selection.to_dict()
    for warning in (*result.failed, *calibration_doubts(result.figures)):
        log.warning("%s", warning)
    return result


def evaluate_trials(
    trials: Sequence[Trial],
    plan: Plan,
    execution: Execution | None = None,
    *,
    apart: Sequence[Path] = (),
    with_intervals: bool = True,
) -> EvaluationResult:
    """Score the sensors of each trial together, and each alone. Raises `InputError` if nothing was scored.

    Each file of `apart` is a group of its own, unless it is a part of a public data set or of a trial.
    """
    plan = replace(plan, with_scores=True, thinned=True)
    views = [view for trial in trials for view in _views(trial)]
    usable = [each for each in views if each.error or plan.perturbation.leaves_signal(each.info)]
    if not usable:
        raise InputError("no signal is left to score", "Check --without against what these files hold.")
    if len(usable) < len(views):
        log.warning("Left out %d recordings that hold only what is withheld.", len(views) - len(usable))
    usable.sort(key=lambda trial: trial.sensors != "several")
    analysed = analyse_all(usable, plan, execution)
    results = _files_apart([one if one.gait else replace(one, error=one.failure) for one in analysed], apart)
    by_outcome = grouped(results, is_scored)
    scored, unscored = by_outcome.get(True, []), by_outcome.get(False, [])
    if not scored:
        cause = "the state was unknown throughout the labelled time, so nothing was scored"
        remedy = "Run `fogwatch replay` on one recording to see what is wrong with its signal."
        raise next((each.error for each in results if each.error), InputError(cause, remedy))
    return EvaluationResult(scored, unscored, summary(scored, unscored, plan, with_intervals=with_intervals))


def _views(trial: Trial) -> list[Trial]:
    alone = [] if trial.error else [each for each in trial.by_sensor() if each.labelled]
    return [trial, *alone] if trial.sensors == "several" else alone or [trial]


def _files_apart(results: Sequence[Result], paths: Sequence[Path]) -> list[Result]:
    files = {str(path): path.resolve().stem for path in paths if not (path.is_dir() or sensor_file(path))}
    own = (each for each in results if each.name in files and each.trial.dataset not in CREDITS)
    named = {each.name: files[each.name] for each in own}
    if len(set(named.values())) > 1:
        log.info("Each file is scored apart. To pool them, name their folder.")
    return [
        replace(each, trial=replace(each.trial, dataset=named.get(each.name, each.trial.dataset)))
        for each in results
    ]
