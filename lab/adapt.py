"""`fogwatch.adapt`: moves a detector's thresholds to where one site draws the line.

From clinic to clinic the ranking of the scores carries over better than the threshold does, and retraining
on a few people does no better than moving it. So the networks stay as they are.
"""

from __future__ import annotations

import math
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..models.freeze import ordinary
from ..models.freeze.catalogue import model_folder
from ..models.freeze.inference import shifted
from ..models.freeze.manifest import MANIFEST, Architecture, Manifest, Sensitivity, TrainingData
from ..models.freeze.offline import episodes_in
from ..replay.datasets import CREDITS
from ..replay.readers import Hints
from ..replay.scoring.figures import Figures, figures, pooled
from ..replay.scoring.tally import Tally, tally
from ..replay.scoring.thresholds import alerts_under
from ..rt.errors import Advice, InputError
from ..rt.files import disk_errors, staged, write_versioned
from ..rt.samples import Floats
from .analysis import Execution, Plan, Result, analyse, analyse_all, grouped
from .arguments import AnyPath, AnyPaths, python_advice
from .evaluation.results import is_scored
from .settings import Detection
from .trials import Selection, labelled_trials

if TYPE_CHECKING:
    import pandas as pd

FEWEST_PEOPLE = 3
_SHIFTS: list[float] = np.arange(-4, 4.01, 0.2).round(1).tolist()
_LEAST_GAIN = 0.005


class Change(NamedTuple):
    """What adapting did to the live alerts, or to the offline episodes."""

    before: Figures
    """By the keys of `evaluate --json`, and `time_frozen_error`, the mean absolute bias of a person."""
    after: Figures
    """Each person is scored with the threshold that the others gave."""
    helped: bool
    shift: float
    """How far the threshold was moved, in log odds. It is 0 unless moving it helped."""


@dataclass(frozen=True)
class Adaptation:
    folder: Path
    """Give it as `detector`."""
    people: int
    live: Change
    offline: Change | None
    """None for a detector that has no offline threshold of its own."""

    @property
    def helped(self) -> bool:
        return self.live.helped or bool(self.offline and self.offline.helped)

    def to_dict(self) -> dict[str, Any]:
        """The object that `fogwatch adapt --json` prints."""
        changes = {"live": self.live._asdict(), "offline": self.offline and self.offline._asdict()}
        return {
            "schema": 1,
            "folder": str(self.folder),
            "people": self.people,
            "helped": self.helped,
            **changes,
        }


def adapt(
    paths: AnyPaths,
    output: AnyPath,
    *,
    labels: AnyPaths | pd.DataFrame = (),
    tiers: str | Sequence[str] = (),
    offset_s: float = 0.0,
    placement: str | None = None,
    detector: AnyPath | None = None,
    hints: Hints | None = None,
) -> Adaptation:
    """Fit a detector to the labelled recordings of three people or more.

    It is written to the new folder `output`. The other arguments are those of `evaluate`.
    Raises `InputError`.

        fogwatch.detect("walk.csv", detector=fogwatch.adapt("study", "our-clinic").folder)
    """
    with python_advice("rate_hz", "acc_unit", "gyro_unit"):
        selection = Selection.of(
            paths, hints=hints, placement=placement, labels=labels, tiers=tiers, offset_s=offset_s
        )
        return adapt_selection(selection, Path(output), Detection.of(detector))


def adapt_selection(
    selection: Selection, output: Path, settings: Detection, execution: Execution | None = None
) -> Adaptation:
    if (base := model_folder(settings.detector)) is None:
        raise InputError("only a trained model can be adapted", Advice("Leave out {detector}."))
    if output.exists() and not (output.is_dir() and not any(output.iterdir())):
        raise InputError("this exists, and is never replaced", "Name a new folder.", output)
    manifest, trials = Manifest.read(base), labelled_trials(selection)
    _check_people({trial.who for trial in trials})
    # The default could fall back on the freeze index.
    plan = Plan(detection=settings.with_detector(base), hold_out=True, with_scores=True)
    results = list(analyse_all(trials, plan, execution))
    if error := next((each.error for each in results if each.error), None):
        raise error  # a model should not be fitted to less than its user believes
    runs = list(filter(is_scored, results))
    _check_people({run.trial.who for run in runs})
    if not (any(run.labels.episodes.size for run in runs) and any(run.labels.calm.size for run in runs)):
        raise InputError(
            "these labels lack either freezes or time without them", "Add recordings that have both."
        )
    live, offline = _fitted(runs, _live_alerts, _live_merit), None
    if manifest.architecture is Architecture.SWING:
        results = list(analyse_all(trials, replace(plan, offline=True), execution))
        offline = _fitted(list(filter(is_scored, results)), _offline_episodes, _offline_merit)

    changes = {
        "format_version": max(manifest.format_version, 2),  # version 1 has no offline thresholds
        "name": output.resolve().name,
        "thresholds": {worn: _moved(own, live.shift) for worn, own in manifest.thresholds.items()},
        "offline_thresholds": _moved(manifest.offline_thresholds, offline.shift if offline else 0.0),
        "training_data": [*manifest.training_data, *_described(runs)],
        "held_out": {},
    }
    _write(manifest.model_copy(update=changes), base, output)
    return Adaptation(output, len({run.trial.who for run in runs}), live, offline)


def _check_people(people: set[Any]) -> None:
    if len(people) < FEWEST_PEOPLE:
        cause = (
            f"adapting needs usable, labelled recordings of {FEWEST_PEOPLE} people, and found {len(people)}"
        )
        remedy = "Give each person a subfolder, or start their files' names with an ID and an underscore. "
        raise InputError(cause, remedy + "For one person, use `fogwatch calibrate`.")


def _live_alerts(run: Result, threshold: float) -> Floats:
    """From the scores alone, which is near enough to choose a threshold by."""
    assert run.rule is not None
    return alerts_under(replace(run.rule, threshold=threshold), run.score_t, run.scores)


def _offline_episodes(run: Result, threshold: float) -> Floats:
    return episodes_in(run.score_t, run.scores, threshold)[0]


def _live_merit(people: Sequence[Tally]) -> float:
    return figures(pooled(people))["gm"] or 0.0


def _offline_merit(people: Sequence[Tally]) -> float:
    """Each person's time frozen should be true, and so should their mean."""
    biases = _biases(people)
    return -float(np.abs(biases).mean() + abs(biases.mean()))


def _biases(people: Sequence[Tally]) -> np.ndarray:
    return np.array([figures(person)["time_frozen_bias"] or 0.0 for person in people])


def _fitted(
    runs: Sequence[Result],
    under: Callable[[Result, float], Floats],
    merit: Callable[[Sequence[Tally]], float],
) -> Change:
    people = list(grouped(runs, lambda run: run.trial.who).values())

    def threshold(run: Result, shift: float) -> float:
        return shifted(run.threshold or 0.5, shift)

    def estimated(run: Result, shift: float) -> Tally:
        return tally(run.labels, under(run, threshold(run, shift)), run.found.monitored, chance=False)

    def measured(run: Result, shift: float) -> Tally:
        """Through the code that runs live, with that threshold."""
        detection = run.plan.detection.model_copy(update={"threshold": threshold(run, shift)})
        return (analyse(run.trial, replace(run.plan, detection=detection)) if shift else run).tally()

    tallies = {shift: [pooled(estimated(run, shift) for run in own) for own in people] for shift in _SHIFTS}

    def best(left_out: int | None = None) -> float:
        def worth(shift: float) -> float:
            kept = [each for index, each in enumerate(tallies[shift]) if index != left_out]
            return merit(kept) - 0.012 * shift**2 / len(
                kept
            )  # a few people are thin evidence for a long move

        return max(_SHIFTS, key=worth)

    before = [pooled(run.tally() for run in own) for own in people]
    shifts = map(best, range(len(people)))
    after = [pooled(measured(run, shift) for run in own) for own, shift in zip(people, shifts, strict=True)]
    shift = best() if merit(after) > merit(before) + _LEAST_GAIN else 0.0
    return Change(_figures(before), _figures(after), helped=shift != 0, shift=shift)


def _figures(people: Sequence[Tally]) -> Figures:
    biases = _biases(people)
    by_person = {"time_frozen_bias": float(biases.mean()), "time_frozen_error": float(np.abs(biases).mean())}
    return figures(pooled(people)) | by_person


def _moved(thresholds: Mapping[Sensitivity, float], shift: float) -> dict[Sensitivity, float]:
    return {
        point: float(np.clip(shifted(level, shift), 1e-6, 1 - 1e-6)) for point, level in thresholds.items()
    }


def _described(runs: Sequence[Result]) -> list[TrainingData]:
    """The site's people now count as seen, so that `evaluate` says so."""
    return [
        TrainingData(
            name=name,
            credit=CREDITS.get(name, "the user's own recordings"),
            people=sorted({run.trial.person for run in own}),
            labelled_hours=round(
                math.fsum(figures(run.tally(chance=False))["labelled_hours"] or 0 for run in own), 2
            ),
        )
        for name, own in grouped(runs, lambda run: run.trial.dataset).items()
    ]


def _write(manifest: Manifest, base: Path, output: Path) -> None:
    """Whole or not at all."""
    output = output.resolve()
    with disk_errors(output):
        output.parent.mkdir(parents=True, exist_ok=True)
    with staged(output) as temporary:
        (folder := temporary / output.name).mkdir()
        for part in (*base.glob("*.onnx"), *base.glob(ordinary.FILE)):
            shutil.copyfile(part, folder / part.name)
        write_versioned(manifest, folder / MANIFEST)
        if output.exists():  # and is empty
            output.rmdir()
