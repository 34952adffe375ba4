"""`fogwatch train`"""

import json
import math
import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...models.freeze.catalogue import FOLDS
from ...models.freeze.manifest import MANIFEST, Architecture, Manifest
from ...models.freeze.stored import write_versioned
from ...rt.errors import InputError
from ..config import reading
from ..config.detection import Detection
from ..config.settings import nested, with_flags
from ..reports.evaluation.results import results
from ..reports.evaluation.runs import Plan, run_all
from ..reports.evaluation.tables import print_tables
from ..terminal import err, out, progress_bar, tracked
from ..training.folds import deal

if TYPE_CHECKING:
    from ..training.trainer import Trainer


@click.command()
@click.argument("folders", nargs=-1, required=True, metavar="DIR...", type=click.Path(path_type=Path))
@click.option("--out", "folder", type=click.Path(file_okay=False, path_type=Path), help="The model's folder.")
@click.option(
    "--detector", type=click.Choice([*map(str, Architecture)]), default="general", show_default=True
)
@click.option("--folds", type=click.IntRange(0), default=5, show_default=True, help="Of people; 0 for none.")
@click.option(
    "--hold-out", multiple=True, metavar="DATASET", help="Train without this data set, then score it."
)
@click.option("--paper-protocol", is_flag=True, help="Only measure, with windows in ten random folds.")
@click.option("--steps", type=click.IntRange(1), help="Of each training; epochs, under the paper's protocol.")
@click.option("--seed", type=click.IntRange(0, 2**31), default=0, show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print the figures as one JSON object.")
@click.option("--overwrite", is_flag=True, help="Train anew, whatever model the folder holds.")
@with_flags(reading.FLAGS)
def command(
    folders: Sequence[Path],
    folder: Path | None,
    detector: str,
    folds: int,
    hold_out: Sequence[str],
    paper_protocol: bool,
    steps: int | None,
    seed: int,
    as_json: bool,
    overwrite: bool,
    **flags: Any,
) -> None:
    """Train a detector on labelled recordings, and score it on people whom it has not seen.

    Run the same command again to take up an interrupted training.
    """
    from ..training.trainer import Trainer

    if folder is None and not paper_protocol:
        raise click.UsageError("Give --out, the folder to write the model to.")
    if paper_protocol and detector == Architecture.GENERAL:
        raise click.UsageError("The paper has no general detector. Give --detector cnn, lstm or bilstm.")
    if folds == 1:
        raise click.UsageError("One fold would leave everyone out. Give --folds 0, or 2 or more.")
    hints = nested(flags).get("read", {})
    items = Plan(folders=folders, hints=hints).items()
    datasets = sorted({item.dataset for item in items})
    if not set(hold_out) < set(datasets):
        raise InputError(f"the data sets here are {', '.join(datasets)}", "Hold out some of them, not all.")
    kept = [item for item in items if item.dataset not in hold_out]
    recordings = [(item, item.recording.load()) for item in tracked(kept, "Reading")]
    name = folder.resolve().name if folder else detector
    trainer = Trainer(Architecture(detector), recordings, name, steps, seed)
    if folder is None or paper_protocol:
        _paper_protocol(trainer, as_json)
        return

    left_out = deal(recordings, folds)
    _train_all(
        trainer, {folder / FOLDS / str(k + 1): who for k, who in enumerate(left_out)}, folder, overwrite
    )
    err.print(f"Use it with --detector {folder}")
    if unseen := [item for item in items if folds or item.dataset in hold_out]:
        plan = Plan(folders=folders, detection=Detection(detector=str(folder.resolve())))
        result = results(run_all(plan, unseen, jobs=1), with_intervals=False)
        _note_figures(folder, result)
        if as_json:
            click.echo(json.dumps(result, allow_nan=False))
        else:
            print_tables(result)


def _train_all(trainer: "Trainer", folds: dict[Path, set[str]], folder: Path, overwrite: bool) -> None:
    models = folds | {folder: set[str]()}
    present = [path.parent for path in (*folder.glob(MANIFEST), *folder.glob(f"{FOLDS}/*/{MANIFEST}"))]
    others = [path for path in present if path not in models or not trainer.is_done(path, models[path])]
    if others and not overwrite:
        raise InputError("this folder holds another model", "Choose another, or add --overwrite.", folder)
    for path in set(others) - set(models):
        shutil.rmtree(path)
    to_do = {path: who for path, who in models.items() if overwrite or path not in present}
    if to_do:
        trainer.prepare()
    for path, who in to_do.items():
        err.print(f"Training {path}" + (f" (people left out: {len(who)})" if who else ""))
        with progress_bar() as bar:
            trainer.train(path, who, partial(bar.advance, bar.add_task("Training", total=1)))


def _note_figures(folder: Path, result: dict[str, Any]) -> None:
    held_out = {
        f"{group['dataset']}/{group['sensors']}": {
            key: value and round(value, 4) for key, value in group["pooled"].items()
        }
        for group in result["groups"]
    }
    write_versioned(Manifest.read(folder).model_copy(update={"held_out": held_out}), folder / MANIFEST)


def _paper_protocol(trainer: "Trainer", as_json: bool) -> None:
    with progress_bar() as bar:
        sensitivity, specificity = trainer.paper_protocol(
            partial(bar.advance, bar.add_task("Folds", total=1))
        )
    got = {"sensitivity": sensitivity, "specificity": specificity, "gm": math.sqrt(sensitivity * specificity)}
    out.print(json.dumps(got) if as_json else ", ".join(f"{key} {value:.3f}" for key, value in got.items()))
    err.print("Each person's windows were on both sides of the folds: this says nothing about a new patient.")
