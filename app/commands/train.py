"""`fogwatch train`"""

import json
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...lab.trials import labelled_files
from ...models.freeze.manifest import Architecture
from ...rt.errors import InputError
from ..config import reading
from ..config.settings import with_flags
from ..offline import Request, running
from ..reports.evaluation.tables import print_tables
from ..terminal import err, out, progress_bar, tracked

if TYPE_CHECKING:
    from ...lab.training.trainer import Trainer
    from ...models.freeze.training.loop import Advance


@click.command()
@click.argument("folders", nargs=-1, required=True, metavar="DIR...", type=click.Path(path_type=Path))
@click.option("--out", "folder", type=click.Path(file_okay=False, path_type=Path), help="The model's folder.")
@click.option("--detector", type=click.Choice([*map(str, Architecture)]), default="swing", show_default=True)
@click.option("--folds", type=click.IntRange(0), default=5, show_default=True, help="Of people; 0 for none.")
@click.option(
    "--hold-out", multiple=True, metavar="DATASET", help="Train without this data set, then score it."
)
@click.option("--paper-protocol", is_flag=True, help="Only measure, with windows in ten random folds.")
@click.option("--steps", type=click.IntRange(1), help="Of each training; epochs, under the paper's protocol.")
@click.option("--seed", type=click.IntRange(0, 2**31), default=0, show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print the figures as one JSON object.")
@click.option("--overwrite", is_flag=True, help="Train anew, whatever model the folder holds.")
@with_flags([reading.PLACEMENT], reading.LABELS, reading.FLAGS)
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

    Run the same command again to take up an interrupted training. `--detector general` trains the default
    detector on acceleration alone.
    """
    from ...lab.training.train import score_unseen, train
    from ...lab.training.trainer import Trainer

    if folder is None and not paper_protocol:
        raise click.UsageError("Give --out, the folder to write the model to.")
    if paper_protocol and detector in (Architecture.SWING, Architecture.GENERAL):
        raise click.UsageError(f"The paper has no {detector} detector. Give --detector cnn, lstm or bilstm.")
    if folds == 1:
        raise click.UsageError("One fold would leave everyone out. Give --folds 0, or 2 or more.")
    items = labelled_files(Request(folders, flags).selection)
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

    train(trainer, folder, folds=folds, overwrite=overwrite, track=tracked, watch=_watch)
    err.print(f"Use it with --detector {folder}")
    if unseen := [item for item in items if folds or item.dataset in hold_out]:
        with running() as execution:
            result = score_unseen(folder, unseen, execution)
        if as_json:
            click.echo(json.dumps(result, allow_nan=False))
        else:
            print_tables(result)


@contextmanager
def _watch(folder: Path, number: int, count: int) -> Iterator["Advance"]:
    """The bar shows the time left for all the models; a log gets it after each one."""
    err.print(f"Training {folder} ({number} of {count})")
    started_s = time.monotonic()
    with progress_bar() as bar:
        yield partial(bar.advance, bar.add_task("Training", total=count, completed=number - 1))
    if number < count:
        err.print(f"About {math.ceil((time.monotonic() - started_s) * (count - number) / 60)} min left.")


def _paper_protocol(trainer: "Trainer", as_json: bool) -> None:
    with progress_bar() as bar:
        sensitivity, specificity = trainer.paper_protocol(
            partial(bar.advance, bar.add_task("Folds", total=1))
        )
    got = {"sensitivity": sensitivity, "specificity": specificity, "gm": math.sqrt(sensitivity * specificity)}
    out.print(json.dumps(got) if as_json else ", ".join(f"{key} {value:.3f}" for key, value in got.items()))
    err.print("Each person's windows were on both sides of the folds: this says nothing about a new patient.")
