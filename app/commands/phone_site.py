"""`fogwatch phone-site`"""

from pathlib import Path
from typing import Any

import click

from ...rt.cueing.cues import CueRule
from ...rt.samples import Placement
from ..config import detection
from ..config.settings import nested, validated, with_flags
from ..gateway.outputs import cue
from ..phone.portable import CUE_SETTINGS
from ..phone.standalone import write_site
from ..saving import Guard
from ..terminal import err


@click.command()
@click.option("-o", "--output", type=Path, required=True, metavar="DIR", help="A new or empty folder.")
@click.option(
    "--placement",
    type=click.Choice(["pocket", "back", "thigh", "ankle"], case_sensitive=False),
    help="Where the phone is worn. Default: the wearer chooses.",
)
@with_flags(cue.BEAT_FLAGS, detection.DETECTOR_FLAGS)
def command(output: Path, placement: str | None, **flags: Any) -> None:
    """Write the phone's page as a static site, which detects and cues with no computer and no network."""
    guarded = Guard(overwrite=False).folder(output, "-o")
    tables = nested(flags)
    settings = validated(detection.Detection, tables.get("detection", {}))
    rule = CueRule(**validated(cue.PatientCue, tables.get("cue", {})).model_dump(include=set(CUE_SETTINGS)))
    with guarded.writing() as temporary:
        write_site(temporary, settings, rule, Placement(placement) if placement else None)
    err.print(
        f"Wrote {click.format_filename(output)}. Put it on any HTTPS host, and open its address on the phone."
    )
    if settings.calibration:
        err.print("It holds one person's calibration, so give its address to that person alone.")
