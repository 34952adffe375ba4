"""`fogwatch convert`"""

from pathlib import Path
from typing import Any

import click

from ...replay.readers.plain_csv import write_plain_csv
from ...replay.readers.sensors import listing
from ...rt.errors import InputError
from ...rt.samples import Placement
from .. import reading
from ..settings import nested, with_flags
from ..terminal import err


@click.command()
@click.argument("file")
@click.argument("output", type=click.Path(path_type=Path), metavar="OUTPUT.csv")
@click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")
@with_flags([reading.PLACEMENT], reading.FLAGS)
def command(file: str, output: Path, overwrite: bool, placement: Placement | None, **flags: Any) -> None:
    """Write one sensor of a recording as plain CSV, in seconds, g and deg/s."""
    reading.check_output(output, file, overwrite=overwrite)
    hints = nested(flags).get("read", {})
    found = reading.open_path(file, hints)
    found = [each for each in found if each.patient and each.patient == hints.get("stream")] or found
    if len(found) > 1:
        names = listing([each.patient or Path(each.info.name).name for each in found])
        raise InputError(f"it holds several recordings: {names}", "Pick one with --stream NAME.", file)
    recording = found[0].worn_at(placement)
    write_plain_csv(recording, output)
    for note in recording.notes:
        err.print(f"Note: {note}")
    worn = recording.info.placements[0]
    err.print(
        f"Wrote {output}"
        + (f". Plain CSV has no placement, so replay it with --placement {worn}." if worn else "")
    )
