"""`fogwatch calibrate`"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ...lab.calibrate import calibrate
from ...models.freeze.calibration import Method
from ...models.freeze.stored import write_versioned
from ...replay.review import with_corrections
from ...rt.errors import InputError
from ...rt.samples import Placement
from ..config import reading
from ..config.settings import nested, with_flags
from ..saving import Guard
from ..terminal import out


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "-o", "--output", "--out", type=Path, default="calibration.json", show_default=True, metavar="PATH"
)
@click.option("--patient", metavar="ID", help="Picks one patient of a recorded session.")
@click.option("--detector", metavar="NAME|PATH", help="swing (the default), general, or a model's folder.")
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
@with_flags([reading.PLACEMENT], reading.LABELS, reading.FLAGS)
def command(
    files: Sequence[str],
    output: Path,
    patient: str | None,
    detector: str | None,
    overwrite: bool,
    placement: Placement | None,
    **flags: Any,
) -> None:
    """Fit the detector to one person, from a minute or two of their ordinary walking.

    No labels are needed. If a recording has labelled freezes, they set the threshold.
    """
    tables = nested(flags)
    target = Guard([*files, *tables.get("labels", {}).get("paths", ())], overwrite=overwrite).file(
        output, "-o"
    )
    found = [each for file in files for each in reading.open_path(file, tables.get("read", {}))]
    recordings = [
        each.worn_at(placement) for each in found if patient is None or each.patient in (None, patient)
    ]
    if not recordings or len({each.patient for each in recordings} - {None}) > 1:
        patients = ", ".join(sorted({each.patient for each in found if each.patient}))
        raise InputError(f"the patients here are {patients}", "Pick one of them with --patient.", files[0])
    if labels := reading.labels_of(tables):
        recordings = labels.applied_to(recordings)
    for index, each in enumerate(recordings):
        if (corrected := with_corrections(each)) is not each:
            recordings[index] = corrected
            out.print(f"{each.info.name}: {corrected.notes[-1]}")
    calibration = calibrate(recordings, detector)
    with target.writing() as temporary:
        write_versioned(calibration, temporary)

    places = ", ".join(sensor.placement or "placement not stated" for sensor in calibration.sensors)
    out.print(f"Learned this person's usual walking ({places}), for the {calibration.architecture} detector.")
    if calibration.method is Method.LABELLED or calibration.threshold_shift:
        cause = "The labels" if calibration.method is Method.LABELLED else "Their walking"
        out.print(f"{cause} moved the threshold by {calibration.threshold_shift:+.2f} in log odds.")
    out.print(f"Wrote {output}. Use it with --calibration {output}")
