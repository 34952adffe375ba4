"""`fogwatch calibrate`"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ...models.freeze import load_detector
from ...models.freeze.calibration import Method
from ...models.freeze.manifest import Architecture
from ...models.freeze.stored import write_versioned
from ...rt.errors import InputError
from ...rt.samples import Placement
from ..calibrating import from_walking, with_labels
from ..config import reading
from ..config.settings import nested, with_flags
from ..saving import check_output
from ..terminal import out


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "-o", "--output", "--out", type=Path, default="calibration.json", show_default=True, metavar="PATH"
)
@click.option("--patient", metavar="ID", help="Picks one patient of a recorded session.")
@click.option(
    "--detector",
    default=Architecture.GENERAL.value,
    metavar="PATH",
    help="A general detector from `fogwatch train`.",
)
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
@with_flags([reading.PLACEMENT], reading.FLAGS)
def command(
    files: Sequence[str],
    output: Path,
    patient: str | None,
    detector: str,
    overwrite: bool,
    placement: Placement | None,
    **flags: Any,
) -> None:
    """Fit the detector to one person, from a minute or two of their ordinary walking.

    No labels are needed. If a recording has labelled freezes, the threshold is fitted too.
    """
    check_output(output, files, overwrite=overwrite)
    found = [each for file in files for each in reading.open_path(file, nested(flags).get("read", {}))]
    recordings = [
        each.worn_at(placement) for each in found if patient is None or each.patient in (None, patient)
    ]
    if not recordings or len({each.patient for each in recordings} - {None}) > 1:
        patients = ", ".join(sorted({each.patient for each in found if each.patient}))
        raise InputError(f"the patients here are {patients}", "Pick one of them with --patient.", files[0])
    for each in recordings:
        load_detector(detector, each.info)  # refuse now what cannot work
    calibration = from_walking(recordings)
    load_detector(detector, recordings[0].info, calibration=calibration)
    calibration = with_labels(calibration, recordings, detector)
    write_versioned(calibration, output)

    places = ", ".join(sensor.placement or "placement not stated" for sensor in calibration.sensors)
    out.print(f"Learned this person's usual walking ({places}).")
    if calibration.method is Method.LABELLED:
        out.print(f"The labels moved the threshold by {calibration.threshold_shift:+.2f} in log odds.")
    out.print(f"Wrote {output}. Use it with --calibration {output}")
