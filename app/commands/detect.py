"""`fogwatch detect`"""

import json
import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from ...lab.analysis import Plan, Result, analyse_all
from ...lab.detect import as_json as json_of
from ...lab.summary import tables as tidy
from ...lab.summary.comparison import comparisons
from ...lab.summary.methods import Methods
from ...lab.trials import Trial, find_trials
from ...models.walking.bouts import typical
from ...rt.errors import InputError
from ...rt.falls import outcome_words
from .. import offline
from ..config import detection, reading
from ..config.settings import with_flags
from ..printing import one_line
from ..reports.csv_tables import CsvTables
from ..reports.study.wording import sentence
from ..spool import Spool
from ..terminal import clock, end_with, err, out, print_table

log = logging.getLogger(__name__)

_TOTALS: dict[str, tuple[str, Callable[[float], str]]] = {
    "monitored_s": ("Monitored", clock),
    "episodes": ("Episodes", str),
    "frozen_s": ("Frozen, s", "{:.1f}".format),
    "time_frozen": ("Time frozen", "{:.1%}".format),
    "median_s": ("Median, s", "{:.1f}".format),
    "longest_s": ("Longest, s", "{:.1f}".format),
    "falls": ("Falls", str),
}


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--live", is_flag=True, help="Give the alerts that a wearer would have had instead.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line, for each recording.")
@click.option("--html", type=click.Path(dir_okay=False, path_type=Path), help="Write a page for the study.")
@click.option(
    "--valid-hours",
    type=click.FloatRange(0, 25),
    default=tidy.VALID_HOURS,
    metavar="H",
    help=f"The wear time that makes a day valid. Default: {tidy.VALID_HOURS:g}.",
)
@with_flags([reading.PLACEMENT], offline.TABLE_FLAGS, offline.RUN_FLAGS, detection.FLAGS, reading.FLAGS)
def command(
    files: Sequence[str],
    live: bool,
    as_json: bool,
    html: Path | None,
    valid_hours: float,
    csv: Path | None,
    methods: bool,
    **flags: Any,
) -> None:
    """Find the freezes and falls in recordings, or in folders of them, with each whole recording in view.

    Times are seconds from a recording's first sample. Time frozen is a share of the monitored time.
    Run the same command again to take up an interrupted study.
    """
    request = offline.Request(files, flags)
    selection, guard = request.selection, request.guard()
    as_recorded = not (request.has_detection_flags or selection.placement)
    plan = Plan(detection=request.detection, offline=not live, as_recorded=as_recorded)
    tables, page = CsvTables(guard, csv, tidy.COLUMNS), html and guard.page(html, "--html")
    notes, paragraph, detectors = offline.Notes(), Methods(), set[str]()
    faults, silent = list[InputError](), list[InputError]()
    as_given = {str(Path(file)): file for file in files}

    def announced(results: Iterable[Result]) -> Iterator[Result]:
        for result in results:
            notes.add(result.name, tidy.notes(result))
            paragraph.add(result)
            for table in result.tables:
                tables.include(table)
            if failure := result.failure:
                (faults if result.fault else silent).append(failure)
            else:
                detectors.add(result.detector)
                if as_json:
                    found = json_of(result) | {"source": as_given.get(result.name, result.name)}
                    click.echo(json.dumps(found, allow_nan=False))
            yield result

    with offline.running(**request.run_options) as execution:
        trials = find_trials(selection, execution.lengths_s)
        for own in tidy.by_person(announced(analyse_all(trials, plan, execution)), trials):
            tables.add(tidy.person_rows(own, valid_hours))
    notes.log()
    conditions = list(trials[0].condition)
    if detectors and not as_json:
        _print(tables.rows, conditions)
        kind = "Live alerts" if live else "Offline episodes"
        out.print(f"{kind} of the {', '.join(sorted(detectors))} detector.")
        if any(trial.has_samples and trial.sensors == "unstated" for trial in trials):
            out.print("Give --placement to say where the sensor was worn.")
        for comparison in comparisons(tables.rows["people"], conditions):
            out.print(one_line(sentence(comparison)))
    _say_what_is_left_out(trials, tables.rows, days_wanted=bool(csv or page))
    said = paragraph.paragraph(against_labels=False) if methods or page else ""
    if methods:
        (err if as_json else out).print(f"\n{said}")
    tables.write(conditions)
    if page:
        from ..reports.study.render import render  # matplotlib is slow to import

        page.write_text(render(tables.rows, conditions, live=live, methods=said))
        log.info("Wrote %s", page.path)
    if not detectors:  # there is no figure at all
        end_with(faults + silent)
    for message in dict.fromkeys(map(str, silent)):
        log.warning("%s", one_line(message))
    end_with(faults)


def _say_what_is_left_out(
    trials: Sequence[Trial], tables: Mapping[str, Spool[tidy.Row]], *, days_wanted: bool
) -> None:
    if aside := [trial for trial in trials if trial.aside]:
        message = "%s and %d more count in no person's totals, beside other trials: %s."
        log.info(message, aside[0].name, len(aside) - 1, aside[0].aside)
    undated = sum(not (row["error"] or row["start_time"]) for row in tables["trials"])
    if days_wanted and undated:
        log.info("Trials without a date count in no day and no hour: %d.", undated)


def _print(tables: Mapping[str, Spool[tidy.Row]], conditions: Sequence[str]) -> None:
    """The totals of each recording and, if that says more, of each person."""
    trials, people = list(tables["trials"]), tables["people"]
    if len(trials) == 1:
        _print_details(trials[0], tables)
    folder = os.path.commonpath([Path(row["source"]).absolute().parent for row in trials])
    named = [
        row | {"recording": os.path.relpath(row["source"], folder) + " (failed)" * bool(row["error"])}
        for row in trials
    ]
    _print_totals(named, ["recording", "person", *conditions])
    if len(people) < len(trials):
        _print_totals(tidy.in_order("people", people), ["person", "sensors", *conditions])


def _print_details(trial: tidy.Row, tables: Mapping[str, Spool[tidy.Row]]) -> None:
    """The episodes, falls and walking of the only recording."""

    def episode(row: tidy.Row) -> list[str]:
        length = f"{'≥ ' * row['cut_off']}{row['duration_s']:.1f}"
        return [clock(row["start_s"]), clock(row["end_s"]), length, row["context"] or "–"]

    def fall(row: tidy.Row) -> list[str]:
        return [clock(row["start_s"]), "yes" if row["after_freeze"] else "no", outcome_words(row)]

    if episodes := tables["episodes"]:
        print_table(["Start", "End", "Length, s", "Context"], map(episode, episodes), text_columns=0)
        out.print()
    if falls := tables.get("falls"):
        print_table(["Fall at", "After a freeze", "Then"], map(fall, falls), text_columns=3)
        out.print()
    if trial["steps"]:
        cadence_spm, turns = typical(list(tables["bouts"]), "cadence_spm"), trial["turns"]
        pace = f", at {cadence_spm:.0f} a minute" if cadence_spm else ""
        out.print(
            f"Walked for {clock(trial['walking_s'])}: {trial['steps']} steps{pace}. "
            f"Turns: {'not measured, as they need a gyroscope' if turns is None else turns}.\n"
            f"Frozen for {trial['time_frozen_of_walking']:.1%} of walking and freezing time.\n"
        )


def _print_totals(rows: Iterable[tidy.Row], names: Sequence[str]) -> None:
    def cells(row: tidy.Row) -> list[str]:
        totals = ("–" if row[key] is None else show(row[key]) for key, (_, show) in _TOTALS.items())
        return [*(row[name] for name in names), *totals]

    headings = [*(name.capitalize() for name in names), *(heading for heading, _ in _TOTALS.values())]
    print_table(headings, map(cells, rows), text_columns=len(names))
    out.print()
