"""`fogwatch evaluate`"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ...replay.perturb import Perturbation
from ...rt.samples import MAX_RATE_HZ, MIN_RATE_HZ, Placement
from ..config import detection, reading
from ..config.detection import Detection
from ..config.settings import nested, validated, with_flags
from ..reports.evaluation.results import results
from ..reports.evaluation.runs import Plan, run_all
from ..reports.evaluation.tables import print_tables
from ..saving import check_output


@click.command()
@click.argument("folders", nargs=-1, required=True, metavar="DIR...", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of tables.")
@click.option("--html", type=click.Path(dir_okay=False, path_type=Path), help="Write a report here.")
@click.option("--final-model", is_flag=True, help="Use it even for people whom it was trained on.")
@click.option("--rotate", is_flag=True, help="Turn each sensor at random first.")
@click.option("--gain", type=click.FloatRange(0.1, 10), default=1.0, help="Scale acceleration first.")
@click.option(
    "--resample", type=click.IntRange(int(MIN_RATE_HZ), int(MAX_RATE_HZ)), help="To this rate in Hz first."
)
@click.option("--jobs", type=click.IntRange(1), help="Processes. Default: one for each core.")
@click.option("--overwrite", is_flag=True, help="Replace the report if it exists.")
@with_flags([reading.PLACEMENT], detection.DETECTOR_FLAGS, reading.FLAGS)
def command(
    folders: Sequence[Path],
    as_json: bool,
    html: Path | None,
    final_model: bool,
    rotate: bool,
    gain: float,
    resample: int | None,
    jobs: int | None,
    overwrite: bool,
    placement: Placement | None,
    **flags: Any,
) -> None:
    """Score a detector against labelled recordings, through the code that runs live.

    DIR is a public data set or a folder of your own: a subfolder for each person, or files named
    PERSON_anything. People from a model's training data are scored by its fold that left them out.
    """
    if html:
        check_output(html, [], overwrite=overwrite)
    tables = nested(flags)
    plan = Plan(
        folders=folders,
        detection=validated(Detection, tables.get("detection", {})),
        hints=tables.get("read", {}),
        placement=placement,
        perturbation=Perturbation(rotate=rotate, gain=gain, rate_hz=resample),
        hold_out=not final_model,
        previews=html is not None,
    )
    runs = run_all(plan, plan.items(), jobs)
    result = results(runs)
    if html:
        from ..reports.evaluation.report import report

        html.write_text(report(result, runs), encoding="utf-8")
    if as_json:
        click.echo(json.dumps(result, allow_nan=False))
    else:
        print_tables(result)
