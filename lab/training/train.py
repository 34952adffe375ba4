"""From labelled recordings to a model's folder, with a model for each fold of people inside it."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from ...models.freeze.catalogue import FOLDS
from ...models.freeze.manifest import MANIFEST, Manifest
from ...models.freeze.stored import write_versioned
from ...models.freeze.training.loop import Advance
from ...replay.datasets import Item
from ...rt.errors import InputError
from ..evaluation import results, score_all
from ..progress import Tracker
from ..runs import RunPlan
from ..settings import DetectorSettings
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
    if to_do:
        trainer.prepare(track)
    for number, path in enumerate(to_do, 1):
        with watch(path, number, len(to_do)) as advance:
            trainer.train(path, models[path], advance)
    if of_its_folds:
        trainer.merge(list(parts), folder)


def score_unseen(folder: Path, items: Sequence[Item], track: Tracker) -> Mapping[str, Any]:
    """Evaluate each person with a model that has not seen them, and note the figures in the manifest."""
    manifest, plan = Manifest.read(folder), RunPlan(settings=DetectorSettings(detector=str(folder.resolve())))
    result = results(score_all(items, plan, track=track), plan, with_intervals=False)
    held_out = {
        f"{group['dataset']}/{group['sensors']}": {k: v and round(v, 4) for k, v in group["pooled"].items()}
        for group in result["groups"]
    }
    write_versioned(manifest.model_copy(update={"held_out": held_out}), folder / MANIFEST)
    return result
