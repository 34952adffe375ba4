"""The people of a cued-onset study: a sheet of subjects, and each one's recordings."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from ...rt.errors import InputError
from ..readers.tables.sheet import number, read_sheet
from .folder import Note, files_under, some

_SHEETS = ("subjects", "participants")
_SHEET_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx")
_ID_COLUMNS = ("id", "subject", "participant_id", "participant", "person", "patient")
_CONTROLS = ("control", "controls", "ctl", "ctrl", "hc", "healthy")
_LAYOUT = "docs/onset.md shows the layout, and `fogwatch simulate cohort DIR` writes an example."


@dataclass(frozen=True)
class CuedPerson:
    """One person of an onset cohort, with the paths of their recordings."""

    id: str
    group: str
    score: float
    """NaN where there is none."""
    paths: tuple[Path, ...]


def find_subjects(folder: Path, score_column: str | None, note: Note) -> list[CuedPerson]:
    """The controls first, and otherwise in the sheet's order. Raises `InputError` for a bad sheet."""
    files = files_under(folder)
    sheets = [
        path for path in files if path.stem.lower() in _SHEETS and path.suffix.lower() in _SHEET_ENDINGS
    ]
    if not sheets:
        raise InputError(
            "there is no subjects.csv", f"List each person's id and group in it; {_LAYOUT}", folder
        )
    sheet = sheets[0]
    rows = _rows(sheet, score_column, note)
    owned: dict[str, list[Path]] = {name: [] for name in rows}
    strays = []
    for path in files:
        if path not in sheets and path.is_relative_to(sheet.parent):
            relative = path.relative_to(sheet.parent)
            if owner := _owner(relative, list(rows)):
                owned[owner].append(path)
            elif path.suffix.lower() not in (".md", ".html", ".json"):
                strays.append(str(relative))
    if strays:
        note(f"Not used, as they are named after nobody in {sheet.name}: {some(strays)}.")
    if absent := [name for name, paths in owned.items() if not paths]:
        note(f"Left out, as no file or folder is named after them: {some(absent)}.")
    subjects = [CuedPerson(name, *rows[name], tuple(paths)) for name, paths in owned.items() if paths]
    if not subjects:
        raise InputError("nobody in it has a recording", f"Name each after its person's id; {_LAYOUT}", sheet)
    return sorted(subjects, key=lambda subject: subject.group not in _CONTROLS)


def is_simulated(folder: Path) -> bool:
    """Whether `fogwatch simulate cohort` wrote files here. Plain CSV cannot say so, but its README does."""
    readmes = (path for path in files_under(folder) if path.name == "README.md" and path.is_file())
    return any(path.read_bytes().startswith(b"A simulated cohort") for path in readmes)


def _rows(sheet: Path, score_column: str | None, note: Note) -> dict[str, tuple[str, float]]:
    rows = read_sheet(sheet)
    columns = list(rows[0]) if rows else []
    key = next((name for name in _ID_COLUMNS if name in columns), None)
    if key is None or "group" not in columns:
        raise InputError("it needs the columns id and group, and a row for each person", _LAYOUT, sheet)
    score = " ".join((score_column or "score").lower().split())
    if score_column and score not in columns:
        raise InputError(f"it has no column {score_column!r}", f"Choose from {', '.join(columns)}.", sheet)
    if score not in columns:
        note(f"{sheet.name} has no column 'score', so nothing is correlated. Name another with --score.")
    found: dict[str, tuple[str, float]] = {}
    for row in rows:
        name = row[key]
        if not name or not row["group"]:
            note(f"Left out {name or 'a row'}: {sheet.name} gives no {'group' if name else 'id'}.")
        elif name.lower() in map(str.lower, found):
            raise InputError(f"{name!r} is listed twice", "Give each person one row.", sheet)
        else:
            try:
                found[name] = row["group"].lower(), number(row[score]) if score in row else math.nan
            except ValueError as error:
                raise InputError(str(error), "Correct the score, or leave it empty.", sheet, name) from None
    return found


def _owner(relative: Path, ids: list[str]) -> str | None:
    """`p1.csv`, `p1_left.csv` and `p1/any.csv` are p1's, unless somebody is called `p1_left`."""
    for part in relative.parts:
        # A spreadsheet turns the id 007 into 7.
        patterns = {name: "0*" * name.isdigit() + re.escape(name) + r"([-_. ]|$)" for name in ids}
        if named := [name for name, pattern in patterns.items() if re.match(pattern, part, re.IGNORECASE)]:
            return max(named, key=len)
    return None
