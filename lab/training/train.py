"""From labelled recordings to a model's folder, with a model for each fold of people inside it."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from ...models.freeze.catalogue import FOLDS
from ...models.freeze.manifest import MANIFEST, Manifest
from ...models.freeze.training.loop import Advance
from ...rt.errors import InputError
from ...rt.files import write_versioned
from ..analysis import Execution, Plan
from ..evaluation import evaluate_trials
from ..progress import Tracker
from ..settings import Detection
from ..trials import Trial
from ..trials.joining import with_sensors_joined
from .folds import deal
from .trainer import Trainer

Watch = Callable[[Path, int, int], AbstractContextManager[Advance]]
"""Shows the progress of one model's training, given its folder, its number and how many are to be trained."""


def train(
    trainer: Trainer, folder: Path, *, folds: int, overwrite: bool, track: Tracker, watch: Watch
) -> None:
    """Write the models that `folder` still lacks. Raises `InputError` if it holds those of another recipe."""
    if len({item.who for item, _ in trainer.recordings}) < 2 and trainer.is_swing:
        remedy = "Give recordings of more people, or use `fogwatch calibrate` for one."
        raise InputError("training needs two people or more", remedy)
    parts = {folder / FOLDS / str(k + 1): who for k, who in enumerate(deal(trainer.recordings, folds))}
    models = parts | {folder: set[str]()}
    present = [path.parent for path in (*folder.glob(MANIFEST), *folder.glob(f"{FOLDS}/*/{MANIFEST}"))]
    others = [path for path in present if path not in models or not trainer.is_done(path, models[path])]
    if others and not overwrite:
        raise InputError("this folder holds another model", "Choose another, or add --overwrite.", folder)
    for path in set(others) - set(models):
        shutil.rmtree(path)

    of_its_folds = trainer.is_swing and bool(parts)
    to_do = [path for path in (parts if of_its_folds else models) if overwrite or path not in present]
    if to_do or (of_its_folds and folder not in present):
        trainer.prepare(track)
    for number, path in enumerate(to_do, 1):
        with watch(path, number, len(to_do)) as advance:
            trainer.train(path, models[path], advance)
    if of_its_folds and (to_do or folder not in present):
        trainer.merge(list(parts), folder)


def score_unseen(folder: Path, files: Sequence[Trial], execution: Execution) -> Mapping[str, Any]:
    """Evaluate each person with a model that has not seen them, and note the figures in the manifest."""
    manifest, plan = Manifest.read(folder), Plan(detection=Detection.of(folder.resolve()), hold_out=True)
    result = evaluate_trials(with_sensors_joined(files), plan, execution, with_intervals=False).figures
    held_out = {f"{group['dataset']}/{group['sensors']}": _noted(group) for group in result["groups"]}
    write_versioned(manifest.model_copy(update={"held_out": held_out}), folder / MANIFEST)
    return result


def _noted(group: Mapping[str, Any]) -> dict[str, float | None]:
    """The pooled figures, and the typical person's main ones."""
    main = ("sensitivity", "specificity", "caught", "caught_by_chance", "false_alerts_per_hour")
    figures = group["pooled"] | {f"typical_{key}": group["typical"][key] for key in main}
    return {key: value and round(value, 4) for key, value in figures.items()}
