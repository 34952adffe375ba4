"""`fogwatch detect`"""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ...lab.detect import DetectionResult
from ...lab.runs import Run, RunPlan, run_all, run_one
from ...lab.summary.methods import methods as methods_paragraph
from ...lab.summary.tables import tidy
from ...replay.datasets import Item
from ...rt.errors import InputError
from ...rt.recording import Block
from ...rt.samples import Placement
from ..config import detection, reading
from ..config.settings import nested, with_flags
from ..reports.evaluation import study
from ..reports.evaluation.tables import print_table
from ..saving import Guard
from ..terminal import clock, err, out, progress_bar, tracked

_TOTALS: dict[str, tuple[str, Callable[[float], str]]] = {
    "monitored_s": ("Monitored", clock),
    "episodes": ("Episodes", str),
    "frozen_s": ("Frozen, s", "{:.1f}".format),
    "time_frozen": ("Time frozen", "{:.1%}".format),
    "median_s": ("Median, s", "{:.1f}".format),
    "longest_s": ("Longest, s", "{:.1f}".format),
}


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--live", is_flag=True, help="Give the alerts that a wearer would have had instead.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line, for each recording.")
@with_flags([reading.PLACEMENT], study.FLAGS, detection.DETECTOR_FLAGS, reading.FLAGS)
def command(
    files: Sequence[str],
    live: bool,
    as_json: bool,
    placement: Placement | None,
    csv: Path | None,
    by: Sequence[str],
    trials: Sequence[Path],
    methods: bool,
    overwrite: bool,
    jobs: int | None,
    **flags: Any,
) -> None:
    """Find the freezes in recordings, or in folders of them, with each whole recording in view.

    Times are seconds from a recording's first sample. Time frozen is a share of the monitored time.
    """
    tables = nested(flags)
    selection = study.selection(list(map(Path, files)), placement, tables, by=by, trials=trials)
    plan = RunPlan(settings=study.detector_settings(tables), offline=not live, hold_out=False)
    guard = Guard([*files, *selection.other_files, plan.settings.calibration], overwrite=overwrite)
    sheets = study.csv_outputs(guard, csv)

    items = selection.all()
    runs = run_all(items, plan, jobs=jobs, track=tracked) if items[1:] else [_with_progress(items[0], plan)]
    study.log_notes(runs)
    as_given = {str(Path(file)): file for file in files}
    unscored: list[InputError] = []
    for run in runs:
        try:
            found = DetectionResult(run, plan).to_dict()
        except InputError as error:
            unscored.append(error)
            continue
        if as_json:
            click.echo(json.dumps(found | {"source": as_given.get(run.name, run.name)}, allow_nan=False))
    if not as_json and len(unscored) < len(runs):
        _print(runs, plan)
    if methods:
        (err if as_json else out).print(f"\n{methods_paragraph(runs, plan, against_labels=False)}")
    study.write_tables(sheets, runs, against_labels=False)
    for earlier in unscored[:-1]:
        err.print(f"Error: {earlier}")
    if unscored:
        raise unscored[-1]


def _with_progress(item: Item, plan: RunPlan) -> Run:
    """One recording may be a day long."""
    recording = item.recording
    with progress_bar() as bar:
        task = bar.add_task("Detecting", total=recording.duration_s)

        def blocks() -> Iterator[Block]:
            for block in recording.blocks():
                bar.advance(task, len(block.chunk) / recording.info.rate_hz)
                yield block

        return run_one(replace(item, recording=replace(recording, blocks=blocks)), plan)


def _print(runs: Sequence[Run], plan: RunPlan) -> None:
    """One recording's episodes; and the totals of each recording and, if that says more, of each person."""
    if len(runs) == 1 and (episodes := tidy(runs, "episodes", against_labels=False).rows):
        print_table(
            ["Start", "End", "Length, s"],
            (
                [
                    clock(row["start_s"]),
                    clock(row["end_s"]),
                    f"{'≥ ' * row['cut_off']}{row['duration_s']:.1f}",
                ]
                for row in episodes
            ),
            text_columns=0,
        )
        out.print()
    trials, people = (tidy(runs, table, against_labels=False).rows for table in ("trials", "people"))
    folder = os.path.commonpath([Path(run.name).absolute().parent for run in runs])
    conditions = list(runs[0].condition)
    _print_totals(
        [row | {"recording": os.path.relpath(row["source"], folder)} for row in trials],
        ["recording", "person", *conditions],
    )
    if len(people) < len(trials):
        _print_totals(people, ["person", "sensors", *conditions])
    names = ", ".join(sorted({run.detector for run in runs}))
    out.print(f"{'Offline episodes' if plan.offline else 'Live alerts'} of the {names} detector.")
    if any(run.sensors == "unstated" for run in runs):
        out.print("Give --placement to say where the sensor was worn.")


def _print_totals(rows: Sequence[dict[str, Any]], names: Sequence[str]) -> None:
    def cells(row: dict[str, Any]) -> list[str]:
        totals = ("–" if row[key] is None else show(row[key]) for key, (_, show) in _TOTALS.items())
        return [*(row[name] for name in names), *totals]

    headings = [*(name.capitalize() for name in names), *(heading for heading, _ in _TOTALS.values())]
    print_table(headings, map(cells, rows), text_columns=len(names))
    out.print()
