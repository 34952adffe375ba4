"""`fogwatch.evaluate`: from a folder to the figures of a paper."""

from __future__ import annotations

import copy
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...replay.datasets import CREDITS
from ...replay.datasets.trials import sensor_file
from ...replay.readers import Hints
from ..arguments import AnyPath, AnyPaths, python_advice
from ..progress import Tracker, untracked
from ..recordings import Selection
from ..runs import Run, RunPlan
from ..settings import DetectorSettings
from ..summary.methods import methods
from ..summary.plots import bland_altman
from ..summary.tables import tidy
from .results import results, scorable, title
from .scoring import score_all

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_SHOWN = ["sensitivity", "specificity", "f1_at_50", "time_frozen_bias", "time_frozen_icc"]


@dataclass(frozen=True, repr=False)
class EvaluationResult:
    """A detector's agreement with labels. docs/evaluation.md defines the figures."""

    runs: Sequence[Run]
    """Those that could be scored."""
    plan: RunPlan
    figures: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """The object that `fogwatch evaluate --json` prints."""
        return copy.deepcopy(self.figures)

    def to_frame(self, table: str = "people") -> pd.DataFrame:
        """The table of `episodes`, `trials` or `people`, or the `pooled` figures of each group."""
        import pandas as pd

        if table != "pooled":
            return tidy(self.runs, table, against_labels=True).to_frame()
        return pd.DataFrame(
            {
                "dataset": group["dataset"],
                "sensors": group["sensors"],
                **group["condition"],
                **group["pooled"],
            }
            for group in self.figures["groups"]
        ).drop(columns="intervals")

    def plot(self) -> Figure:
        """A Bland-Altman plot of time frozen for each group."""
        import matplotlib.pyplot as plt

        groups = self.figures["groups"]
        figure, axes = plt.subplots(
            len(groups), figsize=(5, 3.6 * len(groups)), squeeze=False, layout="constrained"
        )
        for own, group in zip(axes[:, 0], groups, strict=True):
            bland_altman(own, group)
            own.set_title(title(group), pad=22, parse_math=False)
        return figure

    def methods(self) -> str:
        """A paragraph for a paper: version, detector, settings, definitions and credits."""
        return methods(self.runs, self.plan, against_labels=True)

    def _headline(self) -> pd.DataFrame:
        pooled = self.to_frame("pooled")
        return pooled[[*pooled.loc[:, :"people"], "episodes", *_SHOWN]].round(3)

    def __repr__(self) -> str:
        return self._headline().to_string(index=False)

    def _repr_html_(self) -> str:
        return self._headline().to_html(index=False)


def evaluate(
    paths: AnyPaths,
    *,
    labels: AnyPaths | pd.DataFrame = (),
    tiers: str | Sequence[str] = (),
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
) -> EvaluationResult:
    """Score a detector against the labelled recordings in folders or files, as `fogwatch evaluate` does.

    Unlike the command, it pools a list of files, as parts of the folder that holds them.
    `labels` are start and end times, in sheets, ELAN files or a DataFrame, and `tiers` say which of them
    are freezes. `offline` scores the episodes of `detect` rather than the live alerts. `by` names columns
    of the sheet `trials` to split by. `hints` settles what the files leave unclear. Raises `InputError`.

        fogwatch.evaluate("study", labels="labels.csv", placement="ankle", offline=True).to_frame("people")
    """
    with python_advice("rate_hz", "acc_unit", "gyro_unit"):
        selection = Selection.of(
            paths, hints=hints, placement=placement, labels=labels, tiers=tiers, by=by, trials=trials
        )
        settings = DetectorSettings.of(detector, filter, sensitivity, threshold, calibration)
        return evaluate_selection(selection, RunPlan(settings=settings, offline=offline))


def evaluate_selection(
    selection: Selection,
    plan: RunPlan,
    *,
    pool_files: bool = True,
    jobs: int | None = 1,
    track: Tracker = untracked,
) -> EvaluationResult:
    runs = score_all(selection.labelled(), plan, jobs=jobs, track=track)
    runs = runs if pool_files else _files_apart(runs, selection.paths)
    figures = results(runs, plan)
    figures["settings"] |= selection.to_dict()
    return EvaluationResult(scorable(runs), plan, figures)


def _files_apart(runs: Sequence[Run], paths: Sequence[Path]) -> list[Run]:
    """Each path is a group of its own, unless it is a part of a public data set or of a trial."""
    files = {str(path): path.resolve().stem for path in paths if not (path.is_dir() or sensor_file(path))}
    named = {run.name: files[run.name] for run in runs if run.name in files and run.dataset not in CREDITS}
    if len(set(named.values())) > 1:
        log.info("Each file is scored apart. To pool them, name their folder.")
    return [replace(run, dataset=named.get(run.name, run.dataset)) for run in runs]
