"""The options and outputs that `detect` and `evaluate` share."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from ....lab.recordings import Selection
from ....lab.runs import Run
from ....lab.settings import DetectorSettings
from ....lab.summary.tables import FIRST_COLUMNS, TABLES, tidy
from ....replay.readers import Hints
from ....rt.samples import Placement
from ...config.detection import Detection
from ...config.settings import Flag, validated
from ...saving import Guard, Output
from ..pages import write_csv

log = logging.getLogger(__name__)

_MOST_NOTES = 10
FLAGS: list[Flag] = [
    click.option(
        "--csv",
        type=Path,
        metavar="NAME",
        help="Write NAME-episodes.csv, NAME-trials.csv and NAME-people.csv.",
    ),
    click.option("--by", multiple=True, metavar="COLUMN", help="Split by this column of a sheet of trials."),
    click.option(
        "--trials",
        multiple=True,
        type=Path,
        metavar="SHEET",
        help="Default: the folder's sheet with that column.",
    ),
    click.option("--methods", is_flag=True, help="Print a methods paragraph for a paper."),
    click.option("--overwrite", is_flag=True, help="Replace outputs that exist."),
    click.option("--jobs", type=click.IntRange(1), help="Processes. Default: one for each core."),
]


def detector_settings(tables: Mapping[str, Any]) -> DetectorSettings:
    """From the flags, as nested tables."""
    given = validated(Detection, tables.get("detection", {}))
    return DetectorSettings.of(
        given.detector, given.filter, given.sensitivity, given.threshold, given.calibration
    )


def selection(
    paths: Sequence[Path],
    placement: Placement | None,
    tables: Mapping[str, Any],
    *,
    by: Sequence[str] = (),
    trials: Sequence[Path] = (),
) -> Selection:
    """From the flags `reading.FLAGS` and `reading.LABELS`, as nested tables."""
    labels = tables.get("labels", {})
    return Selection(
        paths=paths,
        hints=Hints(**tables.get("read", {})),
        placement=placement,
        labels=labels.get("paths", ()),
        tiers=labels.get("tiers", ()),
        by=by,
        trials=trials,
    )


def csv_outputs(guard: Guard, name: Path | None) -> dict[str, Output]:
    """By table. In a folder, the files have no prefix."""
    if name is None:
        return {}

    def path(table: str) -> Path:
        if name.is_dir():
            return name / f"{table}.csv"
        suffix = name.suffix if name.suffix[1:].isalpha() else ""  # the guard refuses .xlsx and the like
        return name.with_name(f"{name.name.removesuffix(suffix)}-{table}{suffix or '.csv'}")

    return {table: guard.table(path(table), "--csv", begins=",".join(FIRST_COLUMNS)) for table in TABLES}


def write_tables(outputs: Mapping[str, Output], runs: Sequence[Run], *, against_labels: bool) -> None:
    for name, output in outputs.items():
        table = tidy(runs, name, against_labels=against_labels)
        with output.writing() as temporary:
            write_csv(temporary, table.rows, table.columns)
        log.info("Wrote %s", output.path)


def log_notes(runs: Sequence[Run]) -> None:
    """What the readers repaired or doubted, each sentence once."""
    names: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for run in runs:
        for note in run.notes:
            names[note][run.name] = None
    for note, (first, *others) in sorted(names.items(), key=lambda pair: -len(pair[1]))[:_MOST_NOTES]:
        log.info("Note on %s%s: %s", first, f" and {len(others)} more" if others else "", note)
    if len(names) > _MOST_NOTES:
        log.info("There are %d more notes. `fogwatch inspect` gives a file's.", len(names) - _MOST_NOTES)
