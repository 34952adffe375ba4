"""The options that every study takes, and the writing of what they ask for."""

import functools
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Table

from ....rt.errors import InputError
from ...config.settings import with_flags
from ...terminal import out
from ..pages import page, svg, write_csv
from .results import Report, Section, printable, without_nan
from .tables import sections

_FILE = click.Path(dir_okay=False, path_type=Path)
_OPTIONS = [
    click.argument("folder", metavar="DIR", type=click.Path(path_type=Path)),
    click.option("--full", is_flag=True, help="Run the paper's whole grid, not only its main configuration."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of tables."),
    click.option("--csv", type=_FILE, help="Write the features here."),
    click.option("--html", type=_FILE, help="Write a report with plots here."),
    click.option("--overwrite", is_flag=True, help="Replace those files if they exist."),
    click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, help="Of the folds. Default: 0."),
]


@dataclass(frozen=True, kw_only=True)
class Options:
    folder: Path
    full: bool
    as_json: bool
    csv: Path | None
    html: Path | None
    overwrite: bool
    seed: int

    def check(self) -> None:
        """Before the work, not after it."""
        if not self.folder.is_dir():
            cause = "this is not a folder" if self.folder.exists() else "there is no such folder"
            raise InputError(cause, "Give the folder that holds the cohort, unpacked.", self.folder)
        if self.csv and self.html and self.csv.resolve() == self.html.resolve():
            raise InputError("--csv and --html name the same file", "Give each its own.", self.csv)
        for path in filter(None, (self.csv, self.html)):
            if path.exists() and not self.overwrite:
                raise InputError("this file exists", "Choose another name, or add --overwrite.", path)
            if not path.parent.is_dir():
                raise InputError("its folder does not exist", "Create the folder first.", path)


def study_options(function: Callable[..., None]) -> Callable[..., None]:
    """Adds DIR and the shared options, and passes them to `function` as its first argument."""

    @functools.wraps(function)
    def run(**values: Any) -> None:
        options = Options(**{field.name: values.pop(field.name) for field in fields(Options)})
        options.check()
        function(options, **values)

    return with_flags(_OPTIONS)(run)


def present(report: Report, options: Options) -> None:
    write(
        options,
        title=report.title,
        subtitle=report.paper,
        parts=sections(report),
        notes=report.notes,
        document=report.to_dict(),
        records=lambda: report.table.records() if report.records is None else report.records,
    )


def write(
    options: Options,
    *,
    title: str,
    subtitle: str,
    parts: Sequence[Section],
    notes: Sequence[str],
    document: Mapping[str, Any],
    records: Callable[[], Sequence[Mapping[str, Any]]],
) -> None:
    if options.as_json:
        click.echo(json.dumps(without_nan(document), allow_nan=False))
    else:
        out.print(printable(title), style="bold")
        out.print(printable(subtitle))
        for part in parts:
            if part.in_terminal and (part.rows or part.text):
                _print(part)
    if options.csv:
        write_csv(options.csv, records())
    if options.html:
        shown = [(part, *_cells(part), [svg(figure) for figure in part.figures()]) for part in parts]
        template = Path(__file__).with_name("report.html")
        html = page(template, title=title, subtitle=subtitle, folder=options.folder, parts=shown, notes=notes)
        options.html.write_text(html, encoding="utf-8")


def _print(part: Section) -> None:
    out.print(f"\n{printable(part.title)}", style="bold")
    for line in part.text.splitlines():
        out.print(printable(line))
    if part.rows:
        columns, rows = _cells(part)
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for column in columns:
            table.add_column(printable(column), overflow="fold")
        for row in rows:
            table.add_row(*map(printable, row))
        width = out.width if out.is_terminal else 200  # a file has no edge to wrap at
        Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def _cells(part: Section) -> tuple[list[str], list[list[str]]]:
    columns = list(dict.fromkeys(key for row in part.rows for key in row))
    return columns, [[_text(row.get(column)) for column in columns] for row in part.rows]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if math.isfinite(value) else "-"
    return "-" if value is None else str(value)
