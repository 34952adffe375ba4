"""`fogwatch adapt`"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ...lab.adapt import Change, adapt_selection
from ...lab.settings import Detection
from ..config import reading
from ..config.settings import with_flags
from ..offline import Request, running
from ..reports.evaluation.tables import COLUMNS, cell
from ..saving import Guard
from ..terminal import out, print_table

_SHOWN = [
    "sensitivity",
    "specificity",
    "gm",
    "f1_at_50",
    "caught",
    "caught_by_chance",
    "false_alerts_per_hour",
]


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="DIR...", type=Path)
@click.option("-o", "--output", "--out", required=True, type=Path, metavar="FOLDER", help="A new folder.")
@click.option("--detector", metavar="NAME|PATH", help="The model to start from. Default: swing.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as one JSON object.")
@with_flags([reading.PLACEMENT], reading.LABELS, reading.FLAGS)
def command(paths: Sequence[Path], output: Path, detector: str | None, as_json: bool, **flags: Any) -> None:
    """Fit the detector, live and offline, to a site, from labelled recordings of three people or more."""
    Guard(overwrite=False).folder(output, "-o")
    chosen = Request(paths, flags).selection
    with running() as execution:
        result = adapt_selection(chosen, output, Detection.of(detector), execution)
    if as_json:
        click.echo(json.dumps(result.to_dict(), allow_nan=False))
        return
    out.print(
        f"{result.people} people. After adapting, each is scored with the threshold that the others gave."
    )
    _show("Live alerts", result.live, "GM")
    if result.offline:
        _show("Offline episodes", result.offline, "time frozen")
    same = "" if result.helped else f" It detects just as {detector or 'the default'} does."
    out.print(f"\nWrote {output}.{same} Use it with --detector {output}")


def _show(title: str, change: Change, aim: str) -> None:
    out.print(f"\n{title}")
    headings = ["", *(COLUMNS[key][0] for key in _SHOWN), "Frozen:\nbias", "Frozen:\nerror"]
    rows = [
        [
            name,
            *(cell(row, key) for key in _SHOWN),
            f"{100 * (row['time_frozen_bias'] or 0):+.1f}",
            f"{100 * (row['time_frozen_error'] or 0):.1f}",
        ]
        for name, row in (("before", change.before), ("after", change.after))
    ]
    print_table(headings, rows)
    if change.helped:
        out.print(f"Adapting helped {aim}: the threshold moves by {change.shift:+.1f} in log odds.")
    else:
        out.print(f"Adapting did not help {aim}, so this threshold stays as it was.")
