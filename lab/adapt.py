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
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..models.freeze.catalogue import model_folder
from ..models.freeze.inference import shifted
from ..models.freeze.manifest import MANIFEST, Architecture, Manifest, Sensitivity, TrainingData
from ..models.freeze.offline import judged
from ..models.freeze.stored import write_versioned
from ..replay.datasets import CREDITS, together
from ..replay.readers import Hints
from ..replay.scoring.figures import Figures, figures, pooled
from ..replay.scoring.tally import Tally
from ..replay.scoring.trace import Trace
from ..rt.errors import Advice, InputError
from .arguments import AnyPath, AnyPaths, python_advice
from .evaluation.results import scorable
from .progress import Tracker, untracked
from .recordings import Selection
from .runs import Run, RunPlan, grouped, run_all
from .settings import DetectorSettings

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
        selection = Selection.of(paths, hints=hints, placement=placement, labels=labels, tiers=tiers)
        return adapt_selection(selection, Path(output), DetectorSettings.of(detector))


def adapt_selection(
    selection: Selection, output: Path, settings: DetectorSettings, *, track: Tracker = untracked
) -> Adaptation:
    if (base := model_folder(settings.detector)) is None:
        raise InputError("only a trained model can be adapted", Advice("Leave out {detector}."))
    if output.exists() and not (output.is_dir() and not any(output.iterdir())):
        raise InputError("this exists, and is never replaced", "Name a new folder.", output)
    manifest, items = Manifest.read(base), together(selection.labelled())
    _check_people({item.who for item in items})
    settings = replace(settings, detector=str(base))  # the default could fall back on the freeze index
    runs = scorable(run_all(items, RunPlan(settings=settings), track=track))
    _check_people({(run.dataset, run.person) for run in runs})
    if not (
        sum(run.trace.labels.episodes.size > 0 for run in runs)
        and any(run.trace.labels.calm.size for run in runs)
    ):
        raise InputError(
            "these labels lack either freezes or time without them", "Add recordings that have both."
        )
    live, offline = _fitted(runs, _live_alerts, _live_merit), None
    if manifest.architecture is Architecture.SWING:
        plan = RunPlan(settings=settings, offline=True)
        offline = _fitted(scorable(run_all(items, plan, track=track)), _offline_episodes, _offline_merit)

    changes = {
        "format_version": 2,
        "name": output.resolve().name,
        "thresholds": {worn: _moved(own, live.shift) for worn, own in manifest.thresholds.items()},
        "offline_thresholds": _moved(manifest.offline_thresholds, offline.shift if offline else 0.0),
        "training_data": [*manifest.training_data, *_described(runs)],
        "held_out": {},
    }
    _write(manifest.model_copy(update=changes), base, output)
    return Adaptation(output, len({(run.dataset, run.person) for run in runs}), live, offline)


def _check_people(people: set[Any]) -> None:
    if len(people) < FEWEST_PEOPLE:
        cause = (
            f"adapting needs usable, labelled recordings of {FEWEST_PEOPLE} people, and found {len(people)}"
        )
        remedy = "Give each person a subfolder, or start their files' names with an ID and an underscore. "
        raise InputError(cause, remedy + "For one person, use `fogwatch calibrate`.")


def _live_alerts(trace: Trace, threshold: float) -> Trace:
    return trace.under(replace(trace.rule, threshold=threshold))


def _offline_episodes(trace: Trace, threshold: float) -> Trace:
    return replace(trace, alerts=judged(trace.score_t, trace.scores, threshold).episodes)


def _live_merit(people: Sequence[Tally]) -> float:
    return figures(pooled(people))["gm"] or 0.0


def _offline_merit(people: Sequence[Tally]) -> float:
    """Each person's time frozen should be true, and so should their mean."""
    biases = _biases(people)
    return -float(np.abs(biases).mean() + abs(biases.mean()))


def _biases(people: Sequence[Tally]) -> np.ndarray:
    return np.array([figures(person)["time_frozen_bias"] or 0.0 for person in people])


def _fitted(
    runs: Sequence[Run], under: Callable[[Trace, float], Trace], merit: Callable[[Sequence[Tally]], float]
) -> Change:
    people = list(grouped(runs, lambda run: (run.dataset, run.person)).values())

    def tally(own: Sequence[Run], shift: float, *, chance: bool = True) -> Tally:
        traces = (under(run.trace, shifted(run.trace.rule.threshold, shift)) for run in own)
        return pooled(trace.tally(chance=chance) for trace in traces)

    tallies = {shift: [tally(own, shift, chance=False) for own in people] for shift in _SHIFTS}

    def best(left_out: int | None = None) -> float:
        def worth(shift: float) -> float:
            kept = [each for index, each in enumerate(tallies[shift]) if index != left_out]
            return merit(kept) - 0.012 * shift**2 / len(
                kept
            )  # a few people are thin evidence for a long move

        return max(_SHIFTS, key=worth)

    before = [tally(own, 0.0) for own in people]
    after = [tally(own, best(index)) for index, own in enumerate(people)]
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


def _described(runs: Sequence[Run]) -> list[TrainingData]:
    """The site's people now count as seen, so that `evaluate` says so."""
    return [
        TrainingData(
            name=name,
            credit=CREDITS.get(name, "the user's own recordings"),
            people=sorted({run.person for run in own}),
            labelled_hours=round(
                math.fsum(figures(run.trace.tally(chance=False))["labelled_hours"] or 0 for run in own), 2
            ),
        )
        for name, own in grouped(runs, lambda run: run.dataset).items()
    ]


def _write(manifest: Manifest, base: Path, output: Path) -> None:
    """Whole or not at all."""
    try:
        output = output.resolve()
        output.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".fogwatch-", dir=output.parent) as temporary:
            (folder := Path(temporary, "model")).mkdir()
            for network in base.glob("*.onnx"):
                shutil.copyfile(network, folder / network.name)
            write_versioned(manifest, folder / MANIFEST)
            if output.exists():
                output.rmdir()
            folder.rename(output)
    except OSError as error:
        remedy = "Check the folder, its permissions and the free space."
        raise InputError(f"it cannot be written: {error.strerror or error}", remedy, output) from None
