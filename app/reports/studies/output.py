"""Writes a study or a measurement to the terminal, as JSON, as CSV and as a page."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import click
from rich import box
from rich.console import Console
from rich.table import Table

from ....lab.studies.measurement import Measurement
from ....lab.studies.results import StudyResult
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

    def write(self, found: StudyResult | Measurement, more: Sequence[StudySection] = ()) -> None:
        """`more` are the sections that only this study has."""
        if isinstance(found, StudyResult):
            title, subtitle, parts = found.title, found.paper, [*study_sections(found), *more]
            paths = [found.run.folder]
        else:
            title, parts = f"Measurement: {found.study}", measurement_sections(found)
            subtitle = f"{' and '.join(found.paths)}, against a cohort of {headcount(found.cohort)}."
            paths = [found.run.folder, *map(Path, found.paths)]
        warning = _SIMULATED * found.run.simulated
        if self.as_json:
            nan_as_null = json.loads(json.dumps(found.to_dict()), parse_constant=lambda _: None)
            click.echo(json.dumps(nan_as_null))
        if self.csv:
            with self.csv.writing() as temporary:
                write_csv(temporary, found.records)
        if not self.as_json:
            out.print(title, style="bold")
            out.print(f"{subtitle}\n{warning}".strip())
            for part in parts:
                if part.in_terminal and (part.rows or part.text):
                    _print(part)
        if self.html:
            subtitle, *notes = (_without_parents(text, paths) for text in (subtitle, *found.run.notes))
            text = page(
                Path(__file__).with_name("report.html"),
                title=title,
                subtitle=subtitle,
                folder=found.run.folder.resolve().name,
                warning=warning,
                parts=[(part, *part.cells(), [svg(draw()) for draw in part.figures]) for part in parts],
                notes=notes,
                words=str([(part.title, part.text, part.rows) for part in parts]),
            )
            self.html.write_text(text)


def _without_parents(text: str, paths: Sequence[Path]) -> str:
    """A page is passed on to others, so it does not say where on this computer its files lie."""
    for parent in sorted({str(path.parent) for path in paths}, key=len, reverse=True):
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
