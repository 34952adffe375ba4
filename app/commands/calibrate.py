"""`fogwatch calibrate`"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ...lab.calibrate import calibrate
from ...lab.settings import Detection
from ...lab.trials import find_trials
from ...replay.store import Stream
from ...rt.errors import Advice, InputError
from ...rt.files import write_versioned
from ..config import reading
from ..config.settings import with_flags
from ..offline import Request
from ..terminal import out


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "-o", "--output", "--out", type=Path, default="calibration.json", show_default=True, metavar="PATH"
)
@click.option("--patient", metavar="ID", help="Whose it is. It also picks one patient of a recorded session.")
@click.option("--detector", metavar="NAME|PATH", help="swing (the default), general, or a model's folder.")
@click.option("--calibration", type=Path, metavar="PATH", help="The one in use. It is kept if it is as good.")
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
@with_flags([reading.PLACEMENT], reading.LABELS, reading.FLAGS)
def command(
    files: Sequence[str],
    output: Path,
    patient: str | None,
    detector: str | None,
    calibration: Path | None,
    **flags: Any,
) -> None:
    """Teach the detector one person's freezes, and say whether that helped.

    Give about five minutes of their walking and turning, with the freezes labelled: in the file, with
    --labels, in `fogwatch review`, or by the marks of a recorded session. Labels may be late, and may miss
    some freezes. Without any, a minute or two of ordinary walking sets the threshold.
    """
    request = Request(files, flags, patient=patient)
    target = request.guard().file(output, "-o")
    trials = [one for one in find_trials(request.selection, quick=True) if one.has_samples or one.error]
    if len(people := {trial.person: trial.session for trial in trials if trial.session}) > 1:
        remedy = Advice("Pick one of them with {patient}.")
        listed = ", ".join(_described(*each) for each in people.items())
        raise InputError(f"the patients here are {listed}", remedy, files[0])
    if not trials:
        raise InputError("there are no samples", "Give a recording of this person's walking.", files[0])
    recordings = [trial.recording for trial in trials]
    for trial in (each for each in trials if each.review):
        out.print(f"{trial.name}: {trial.recording.notes[-1]}")
    detection = Detection.of(detector, calibration=calibration)
    made, sentences = calibrate(recordings, detection, person=trials[0].person)
    with target.writing() as temporary:
        write_versioned(made, temporary)
    for sentence in sentences:
        out.print(sentence)
    out.print(f"Wrote {output}. Use it with --calibration {output}")


def _described(person: str, stream: Stream) -> str:
    """A stay's ID alone does not say who it was."""
    when = f"recorded {stream.started_at.astimezone():%Y-%m-%d %H:%M}" if stream.started_at else ""
    known = ", ".join(filter(None, [stream.patient_name, when]))
    return f"{person} ({known})" if known else person
