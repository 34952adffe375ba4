"""`fogwatch convert`"""

from pathlib import Path
from typing import Any

import click

from ...replay.readers.notes import listing
from ...replay.readers.plain_csv import write_plain_csv
from ...rt.errors import InputError
from ...rt.samples import Placement
from ..config import reading
from ..config.settings import nested, with_flags
from ..saving import Guard
from ..terminal import err


@click.command()
@click.argument("file")
@click.argument("target", type=Path, required=False, metavar="[OUTPUT]")
@click.option("-o", "--output", type=Path, metavar="PATH", help="Default: NAME-plain.csv, in this folder.")
@click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")
@with_flags([reading.PLACEMENT], reading.FLAGS)
def command(
    file: str,
    target: Path | None,
    output: Path | None,
    overwrite: bool,
    placement: Placement | None,
    **flags: Any,
) -> None:
    """Write one sensor of a recording as plain CSV, in seconds, g and deg/s."""
    output = output or target or Path(f"{Path(file).absolute().stem}-plain.csv")
    guarded = Guard([file], overwrite=overwrite).table(output, "-o")
    hints = nested(flags).get("read", {})
    found = reading.open_path(file, hints)
    found = [each for each in found if each.patient and each.patient == hints.get("stream")] or found
    if len(found) > 1:
        names = listing([each.patient or Path(each.info.name).name for each in found])
        raise InputError(f"it holds several recordings: {names}", "Pick one with --stream NAME.", file)
    recording = found[0].worn_at(placement)
    with guarded.writing() as temporary:
        write_plain_csv(recording, temporary)
    for note in recording.notes:
        err.print(f"Note: {note}")
    if began := recording.info.started_at:
        err.print(f"Note: plain CSV keeps no date. The recording began at {began.isoformat()}.")
    worn = recording.info.placements[0]
    err.print(
        f"Wrote {click.format_filename(output)}"
        + (f". Plain CSV has no placement, so replay it with --placement {worn}." if worn else "")
    )
