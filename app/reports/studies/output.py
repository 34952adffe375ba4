"""Writes a study or a measurement to the terminal, as JSON, as CSV and as a page."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Table

from ....lab.studies.measurement import Measurement
from ....lab.studies.results import StudyResult
from ....lab.studies.run import StudyRun
from ...printing import printable
from ...saving import Output
from ...terminal import out
from ..pages import page, svg, write_csv
from .tables import StudySection, headcount, measurement_sections, study_sections

_SIMULATED = (
    "Simulated data: some or all of these recordings describe no person, and say nothing about patients."
)


@dataclass(frozen=True)
class StudyOutput:
    as_json: bool
    csv: Output | None
    html: Output | None

    def study(self, result: StudyResult, more: Sequence[StudySection] = ()) -> None:
        self._write_data(result.to_dict(), result.records or result.table.records())
        self._show(result.run, result.title, result.paper, [*study_sections(result), *more])

    def measurement(self, found: Measurement) -> None:
        self._write_data(found.to_dict(), found.records())
        subtitle = f"{' and '.join(found.paths)}, against a cohort of {headcount(found.cohort)}."
        self._show(
            found.run, f"Measurement: {found.study}", subtitle, measurement_sections(found), found.paths
        )

    def _write_data(self, document: Mapping[str, Any], records: Sequence[Mapping[str, Any]]) -> None:
        if self.as_json:
            nan_as_null = json.loads(json.dumps(document), parse_constant=lambda _: None)
            click.echo(json.dumps(nan_as_null))
        if self.csv:
            with self.csv.writing() as temporary:
                write_csv(temporary, records)

    def _show(
        self,
        run: StudyRun,
        title: str,
        subtitle: str,
        parts: Sequence[StudySection],
        paths: Sequence[str] = (),
    ) -> None:
        warning = _SIMULATED * run.simulated
        if not self.as_json:
            out.print(title, style="bold")
            out.print(f"{subtitle}\n{warning}".strip())
            for part in parts:
                if part.in_terminal and (part.rows or part.text):
                    _print(part)
        if self.html:
            subtitle, *notes = (
                _without_parents(text, [run.folder, *paths]) for text in (subtitle, *run.notes)
            )
            shown = [(part, *part.cells(), [svg(figure) for figure in part.figures()]) for part in parts]
            words = str([(part.title, part.text, part.rows) for part in parts])
            values = {
                "title": title,
                "subtitle": subtitle,
                "warning": warning,
                "notes": notes,
                "words": words,
            }
            template = Path(__file__).with_name("report.html")
            self.html.write_text(page(template, folder=run.folder.resolve().name, parts=shown, **values))


def _without_parents(text: str, paths: Sequence[str | Path]) -> str:
    """A page is passed on to others, so it does not say where on this computer its files lie."""
    for parent in sorted({str(Path(path).parent) for path in paths}, key=len, reverse=True):
        text = re.sub(rf"(?<!\S){re.escape(parent + os.sep)}", "", text)
    return text


def _print(part: StudySection) -> None:
    out.print(f"\n{part.title}", style="bold")
    if part.text:
        out.print(part.text)
    if part.rows:
        columns, rows = part.cells()
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for column in columns:
            table.add_column(printable(column), overflow="fold")
        for row in rows:
            table.add_row(*map(printable, row))
        width = out.width if out.is_terminal else 200  # a file has no edge to wrap at
        Console(markup=False, emoji=False, highlight=False, width=width).print(table)
