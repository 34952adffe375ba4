"""`fogwatch evaluate`"""

import json
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ...lab.analysis import Plan
from ...lab.evaluation import evaluate_trials
from ...lab.evaluation import tables as tidy
from ...lab.evaluation.results import calibration_doubts
from ...lab.trials import labelled_trials
from ...replay.perturb import Perturbation, Withheld
from ...rt.samples import MAX_RATE_HZ, MIN_RATE_HZ
from ..config import detection, reading
from ..config.settings import with_flags
from ..offline import RUN_FLAGS, TABLE_FLAGS, Notes, Request, running
from ..reports.csv_tables import CsvTables
from ..reports.evaluation.tables import print_tables
from ..terminal import end_with, err, out

log = logging.getLogger(__name__)


@click.command()
@click.argument("folders", nargs=-1, required=True, metavar="DIR...", type=click.Path(path_type=Path))
@click.option("--offline", is_flag=True, help="Score the episodes of `fogwatch detect`, not the live alerts.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of tables.")
@click.option("--html", type=click.Path(dir_okay=False, path_type=Path), help="Write a report here.")
@with_flags(TABLE_FLAGS, RUN_FLAGS)
@click.option("--final-model", is_flag=True, help="Use it even for people whom it was trained on.")
@click.option(
    "--without",
    multiple=True,
    type=click.Choice([part.value for part in Withheld], case_sensitive=False),
    help="Withhold this from the detector.",
)
@click.option("--rotate", is_flag=True, help="Turn each sensor at random first.")
@click.option("--gain", type=click.FloatRange(0.1, 10), default=1.0, help="Scale acceleration first.")
@click.option(
    "--resample", type=click.IntRange(int(MIN_RATE_HZ), int(MAX_RATE_HZ)), help="To this rate in Hz first."
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Of --rotate and the intervals. Default: 0.")
@with_flags([reading.PLACEMENT], reading.LABELS, detection.DETECTOR_FLAGS, reading.FLAGS)
def command(
    folders: Sequence[Path],
    offline: bool,
    as_json: bool,
    html: Path | None,
    csv: Path | None,
    methods: bool,
    final_model: bool,
    without: Sequence[str],
    rotate: bool,
    gain: float,
    resample: int | None,
    seed: int,
    **flags: Any,
) -> None:
    """Score a detector against labelled recordings, through the code that runs live.

    DIR is a public data set or a folder of your own: a subfolder for each person, or files named
    PERSON_anything. People from a model's training data are scored by its fold that left them out.
    """
    request = Request(folders, flags)
    selection, guard = request.selection, request.guard()
    change = Perturbation(
        rotate=rotate, gain=gain, rate_hz=resample, without=frozenset(map(Withheld, without))
    )
    plan = Plan(
        detection=request.detection,
        offline=offline,
        perturbation=change,
        hold_out=not final_model,
        seed=seed,
        with_curve=bool(html) and not offline,
    )
    page, sheets = html and guard.page(html, "--html"), CsvTables(guard, csv, tidy.COLUMNS)

    notes, trials = Notes(), labelled_trials(selection)
    with running(**request.run_options) as execution:
        result = evaluate_trials(trials, plan, execution, apart=folders)
    result.figures["settings"] |= selection.to_dict()
    for each in result.scored:
        notes.add(each.name, each.all_notes())
    notes.log()
    if as_json:
        click.echo(json.dumps(result.figures, allow_nan=False))
        for doubt in calibration_doubts(result.figures):
            log.warning("%s", doubt)
    else:
        print_tables(result.figures)
    if methods:
        (err if as_json else out).print(f"\n{result.methods()}")
    if csv:
        sheets.add(tidy.rows(result.scored, result.unscored))
        sheets.write(trials[0].condition)
    if page:
        from ..reports.evaluation.report import report

        page.write_text(report(result))
        log.info("Wrote %s", page.path)
    end_with(result.failed)
