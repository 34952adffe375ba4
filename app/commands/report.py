"""`fogwatch report`"""

import json
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from ...lab.totals import Dose, Offline, PatientTotals, StreamSummary, labels_as_review, read_doses
from ...models.freeze.offline import judge
from ...replay.review import read_review
from ...replay.store import Stream, is_session
from ...rt.errors import InputError
from ...rt.samples import Placement
from ..config import detection, reading
from ..config.detection import Detection
from ..config.settings import nested, validated, with_flags
from ..printing import printable
from ..reports.clinical import wording
from ..reports.clinical.render import EPISODE_COLUMNS, episode_rows, render
from ..reports.pages import write_csv
from ..saving import Guard
from ..streams import find_streams, with_events, with_labels
from ..terminal import err, out, progress_bar

log = logging.getLogger(__name__)


def parse_zone(_context: click.Context, _option: click.Parameter, name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise click.BadParameter(
            f"{name!r} is no time zone. Give one such as Europe/Berlin or UTC."
        ) from None


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("-o", "--output", type=Path, metavar="PATH", help="Default: named after FILE, in this folder.")
@click.option("--csv", "table", type=Path, metavar="PATH", help="Also write every episode to a table.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures; write a page only with -o.")
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
@click.option("--patient", metavar="ID", help="Only this person; whose any other file is.")
@click.option("--timezone", "zone", metavar="NAME", callback=parse_zone, help="Default: the bedside clock's.")
@click.option("--doses", "dose_sheet", metavar="FILE", help="A sheet of the times of medication.")
@click.option("--no-offline", is_flag=True, help="Skip the offline figures, which take most of the time.")
@with_flags([reading.PLACEMENT], reading.LABELS, detection.FLAGS, reading.FLAGS)
def command(
    files: Sequence[str],
    output: Path | None,
    table: Path | None,
    as_json: bool,
    overwrite: bool,
    patient: str | None,
    zone: ZoneInfo | None,
    dose_sheet: str | None,
    no_offline: bool,
    placement: Placement | None,
    **flags: Any,
) -> None:
    """Summarise recorded sessions, or a folder of them, as one printable HTML file.

    Any other recording goes through the detector first. Each patient starts a new page.
    The corrections of `fogwatch review` are used.
    """
    if output.is_dir() if output else not as_json:
        output = (output or Path()) / f"{Path(files[0]).resolve().stem}.html"
    if placement and all(map(is_session, files)):
        raise click.UsageError("a session is reported as it was recorded, so --placement cannot apply.")
    tables = nested(flags)
    settings = validated(Detection, tables.get("detection", {}))
    sheets = [Path(path) for path in [dose_sheet, *tables.get("labels", {}).get("paths", ())] if path]
    guard = Guard([*files, *sheets, settings.calibration], overwrite=overwrite)
    page = output and guard.page(output, "-o")
    csv = table and guard.table(table, "--csv", begins=",".join(EPISODE_COLUMNS[:5]))
    doses = read_doses(dose_sheet) if dose_sheet else []
    labels = reading.labels_of(tables.get("labels", {}))

    found = find_streams(files, tables, patient, placement, skip=[*sheets, *filter(None, [table])])
    if any(not (dose.patient or dose.file) for dose in doses) and len({one.patient for one in found}) > 1:
        remedy = "Give the sheet a column `patient`, or report one person with --patient."
        raise InputError("it does not say whose each dose is", remedy, dose_sheet)
    summaries = defaultdict(list)
    for given, stream in zip(found, with_events(with_labels(found, labels), settings), strict=True):
        recording = stream.recording
        review = read_review(recording) if recording else None
        summary = StreamSummary.of(
            stream,
            labels=labels_as_review(recording) if recording and recording is not given.recording else None,
            review=review,
            offline=_offline(stream, settings)
            if not no_offline or (review and not stream.recorded)
            else None,
        )
        summaries[stream.patient].append(summary)
    patients = [PatientTotals(own, zone, doses) for own in summaries.values()]
    _warn_of_unused([dose for dose in doses if not patient or dose.patient in ("", patient)], patients)

    console = err if as_json else out
    for line in (line for one in patients for line in _in_brief(one)):
        console.print(printable(line.replace("\u00a0", " ")))
    if page:
        page.write_text(render(patients))
    if csv:
        with csv.writing() as temporary:
            write_csv(temporary, episode_rows(patients), EPISODE_COLUMNS)
    for path in filter(None, [output, table]):
        console.print(f"Wrote {click.format_filename(path)}")
    if as_json:
        click.echo(json.dumps({"schema": 1, "patients": [one.to_dict() for one in patients]}, indent=2))


def _offline(stream: Stream, settings: Detection) -> Offline | None:
    """With the settings that gave its live alerts."""
    recording = stream.recording
    if recording is None or stream.detector is None:
        return None
    try:
        settings = validated(Detection, recording.settings) if stream.recorded else settings
        detector = settings.pipeline(stream.patient, recording.info).detector
    except InputError as error:
        log.warning("%s has no offline figures. %s", stream.path, error)
        return None
    if detector is None:
        return None
    with progress_bar() as bar:
        bar.add_task("Measuring offline", total=None)
        found = judge(recording, detector, filter=settings.filter)
    return Offline(detector.name, found.episodes, found.monitored)


def _warn_of_unused(doses: Sequence[Dose], patients: Sequence[PatientTotals]) -> None:
    if rows := [str(dose.row) for dose in doses if not any(dose in one.doses for one in patients)]:
        log.warning(
            "These doses of the sheet fit no recording, and were not used: %s. Check their patient, file "
            "and time. A recording without a date needs the columns `file` and `t`.",
            ", ".join(rows),
        )


def _in_brief(patient: PatientTotals) -> Iterator[str]:
    totals, facts = patient.totals, []
    if totals.monitored_s:
        kind = "corrected" if patient.corrected else "live alerts"
        frozen = wording.percent(totals.of_active)
        facts.append(f"episodes {len(totals.episodes)}, frozen {frozen} of active time ({kind})")
    if totals.offline_monitored_s:
        facts.append(f"frozen {wording.percent(totals.offline_of_monitored)} of monitored time (offline)")
    if patient.gait:
        known, unknown = map(wording.length, (totals.monitored_s, totals.not_monitored_s))
        facts.append(f"monitored {known}, not monitored {unknown}")
    if tremors := [one.tremor for one in patient.streams if one.tremor]:
        shares = (wording.percent(tremor.share) if tremor.measured_s else "unknown" for tremor in tremors)
        facts.append(f"tremor {', '.join(shares)}")
    yield f"{patient.id}: {'; '.join(facts)}"
    remarks = [*wording.corrections(patient), *wording.warnings(patient), wording.cue_effect(patient)]
    yield from (f"  {remark}" for remark in remarks if remark)
