"""`fogwatch report`"""

import json
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from ...lab.analysis import Plan, analyse_all
from ...lab.summary.tables import Row, by_person
from ...lab.totals import Dose, PatientTotals, read_doses
from ...lab.trials import find_trials
from ...lab.trials.people import told_apart
from ...replay.store import is_session
from ...rt.errors import InputError
from .. import offline
from ..config import detection, reading
from ..config.settings import with_flags
from ..printing import one_line
from ..reports.clinical import wording
from ..reports.clinical.render import EPISODE_COLUMNS, Article, article, episode_rows, render
from ..reports.pages import write_csv
from ..saving import file_or_folder
from ..spool import Spool
from ..terminal import end_with, err, out

log = logging.getLogger(__name__)


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("-o", "--output", "given", metavar="PATH", help="Default: named after FILE, in this folder.")
@click.option("--csv", "table", type=Path, metavar="PATH", help="Also write every episode to a table.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures; write a page only with -o.")
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
@click.option("--patient", metavar="ID", help="Only this person; whose any other file is.")
@click.option("--join-stays", is_flag=True, help="The stays under one patient ID are of one person.")
@click.option("--doses", "dose_sheet", metavar="FILE", help="A sheet of the times of medication.")
@click.option("--no-offline", is_flag=True, help="Skip the offline figures, and the walking of a session.")
@with_flags([reading.PLACEMENT], reading.LABELS, offline.RUN_FLAGS, detection.FLAGS, reading.FLAGS)
def command(
    files: Sequence[str],
    given: str | None,
    table: Path | None,
    as_json: bool,
    patient: str | None,
    join_stays: bool,
    dose_sheet: str | None,
    no_offline: bool,
    **flags: Any,
) -> None:
    """Summarise recorded sessions, or a folder of them, as one printable HTML file.

    Any other recording goes through the detector first. Each patient starts a new page.
    The corrections of `fogwatch review` are used.
    """
    output = None if given is None else file_or_folder(given)
    if output.is_dir() if output else not as_json:
        output = (output or Path()) / f"{Path(files[0]).resolve().stem}.html"
    sheets = [Path(path) for path in (dose_sheet, table) if path]
    request = offline.Request(files, flags, patient=patient, join_stays=join_stays, skip=sheets)
    selection, guard = request.selection, request.guard(dose_sheet)
    if selection.placement and all(map(is_session, files)):
        raise click.UsageError("a session is reported as it was recorded, so --placement cannot apply.")
    page = output and guard.page(output, "-o")
    csv = table and guard.table(table, "--csv", begins=",".join(EPISODE_COLUMNS[:5]))
    doses = read_doses(dose_sheet, selection.hints) if dose_sheet else []

    plan = Plan(detection=request.detection, offline=not no_offline, as_recorded=True)
    # Only what the outputs need is kept, so that one patient's results are in memory at a time.
    lines, articles, episodes, figures = list[str](), list[Article](), Spool[Row](), list[Row]()
    failures, used_doses, any_read = list[InputError | None](), set[Dose](), False
    with offline.running(**request.run_options) as execution:
        trials = told_apart(find_trials(selection, execution.lengths_s))
        request.refuse_settings_for_sessions(trials)
        if any(not (dose.patient or dose.file) for dose in doses) and len({one.who for one in trials}) > 1:
            remedy = "Give the sheet a column `patient`, or report one person with --patient."
            raise InputError("it does not say whose each dose is", remedy, dose_sheet)
        for own in by_person(analyse_all(trials, plan, execution), trials):
            person = PatientTotals(own, doses)
            failures += [one.fault for one in (*person.failed, *person.gait)]
            any_read |= bool(person.streams)
            used_doses.update(person.doses)
            lines += _in_brief(person)
            if page:
                articles.append(article(person, len(articles) + 1))
            for row in episode_rows(person) if csv else ():
                episodes.append(row)
            if as_json:
                figures.append(person.to_dict())
    if not any_read:
        end_with(failures)
    _warn_of_unused([dose for dose in doses if not patient or dose.patient in ("", patient)], used_doses)

    console = err if as_json else out
    for line in lines:
        console.print(one_line(line.replace("\u00a0", " ")))
    if page:
        page.write_text(render(articles))
    if csv:
        with csv.writing() as temporary:
            write_csv(temporary, episodes, EPISODE_COLUMNS)
    for path in filter(None, [output, table]):
        console.print(f"Wrote {click.format_filename(path)}")
    if as_json:
        click.echo(json.dumps({"schema": 1, "patients": figures}, indent=2))
    end_with(failures)


def _warn_of_unused(doses: Sequence[Dose], used: set[Dose]) -> None:
    if rows := [str(dose.row) for dose in doses if dose not in used]:
        log.warning(
            "These doses of the sheet fit no recording, and were not used: %s. Check their patient, file "
            "and time. A recording without a date needs the columns `file` and `t`.",
            ", ".join(rows),
        )


def _in_brief(patient: PatientTotals) -> Iterator[str]:
    totals, facts = patient.totals, []
    if falls := totals.counts()["falls"]:
        facts.append(f"falls {falls:.0f}")
    if totals.monitored_s:
        kind = "corrected" if patient.corrected else "live alerts"
        frozen = wording.percent(totals.of_active)
        facts.append(f"episodes {len(totals.episodes)}, frozen {frozen} of active time ({kind})")
    if totals.offline_monitored_s:
        facts.append(f"frozen {wording.percent(totals.offline_of_monitored)} of monitored time (offline)")
    if patient.gait:
        known, unknown = map(wording.length, (totals.monitored_s, totals.not_monitored_s))
        facts.append(f"monitored {known}, not monitored {unknown}")
    if tremors := patient.tremors.values():
        shares = (wording.percent(tremor.share) if tremor.measured_s else "unknown" for tremor in tremors)
        facts.append(f"tremor {', '.join(shares)}")
    yield f"{patient.id}: {'; '.join(facts) or 'nothing could be read'}"
    remarks = [*wording.corrections(patient), *wording.warnings(patient), wording.cue_effect(patient)]
    files = (one for one in patient.streams if not one.stream.recorded)
    remarks += [f"{one.file_name}: {note}" for one in files for note in one.notes]
    yield from (f"  {remark}" for remark in remarks if remark)
