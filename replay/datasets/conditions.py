"""Conditions, such as medication, from a sheet with a row for each trial or each person."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...rt.errors import Advice, InputError
from ..readers import open_recordings
from ..readers.containers.files import File, NoRecording
from ..readers.tables.sheet import read_sheet
from .public import contest_sheet
from .sensors import sensor_file

log = logging.getLogger(__name__)

NOT_STATED = "not stated"
_PERSON_COLUMNS = ("person", "subject", "participant", "patient", "id", "name")
_TRIAL_COLUMNS = ("trial", "task", "walk", "run", "test", "session", "visit", "file", "recording")
_OWN_COLUMNS = {"dataset", "person", "sensors", "source", "trials", "episodes", "kind"}
_SHEETS = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
_LARGEST_SHEET_BYTES = 500_000

Row = dict[str, str]


class Named(NamedTuple):
    """A recording, as a sheet may name it."""

    file: str
    person: str


def sheets_beside(paths: Sequence[Path], by: Sequence[str]) -> list[Path]:
    """The sheets with a column of `by`: directly in these folders, beside these files, or tdcsfog's own."""
    found: list[Path | None] = []
    for folder in dict.fromkeys(path.resolve() if path.is_dir() else path.resolve().parent for path in paths):
        found += [*sorted(folder.glob("*")), contest_sheet(folder)]
    return [path for path in dict.fromkeys(found) if path and _has_a_column(path, set(map(_key, by)))]


def _has_a_column(path: Path, wanted: set[str]) -> bool:
    try:
        if path.suffix.lower() not in _SHEETS or path.stat().st_size > _LARGEST_SHEET_BYTES:
            return False
        if path.suffix.lower() in (".csv", ".tsv"):  # most are recordings, which a glance rules out
            start = File.at(path).start(4096).replace(b"\0", b"").lower()
            if not any(word.split()[0].encode() in start for word in wanted if word) and start.isascii():
                return False
        columns = {column for row in read_sheet(path)[:1] for column in row}
    except (InputError, OSError):
        return False
    is_result = columns >= {"dataset", "sensors"}
    return bool(columns & wanted) and not is_result and not _is_recording(path)


def _is_recording(path: Path) -> bool:
    try:
        return bool(open_recordings(str(path)))
    except InputError as error:
        return not isinstance(error, NoRecording)


def conditions_of(items: Sequence[Named], by: Sequence[str], sheets: Sequence[Path]) -> list[Row]:
    """Return for each recording the cells of its row in the columns `by`.

    A row names a file or trial in any column, or else a person. Those without a row are named in the log.
    Raises `InputError` if no sheet has such a column, if no row fits, or if two rows disagree.
    """
    tables = {path: read_sheet(path) for path in sheets}
    found = {column: _values(column, items, tables) for column in map(_key, by)}
    return [{column: values[index] for column, values in found.items()} for index in range(len(items))]


def _values(column: str, items: Sequence[Named], tables: dict[Path, list[Row]]) -> list[str]:
    """Each recording's cell in one column, spelled as it first occurs."""
    if column in _OWN_COLUMNS:
        raise InputError(f"the tables have a column {column!r} already", "Split by another, or rename it.")
    having = {path: rows for path, rows in tables.items() if rows and column in rows[0]}
    if not having:
        remedy = Advice("Name the sheet of trials with {trials}.")
        if present := dict.fromkeys(key for rows in tables.values() if rows for key in rows[0]):
            remedy = Advice("Give {by} one of {}.", ", ".join(present))
        raise InputError(f"no sheet has a column {column!r}", remedy, next(iter(tables), None))
    values, spellings = [set[str]() for _ in items], Row()
    for path, rows in having.items():
        for item, own, fitting in zip(items, values, _rows_of(items, rows), strict=True):
            own |= {spellings.setdefault(_key(row[column]), row[column]) for row in fitting if row[column]}
            if len(own) > 1:
                cause = f"{item.file} has {column} {' and '.join(sorted(own))}"
                raise InputError(cause, "Give each trial one row, with its file's name and its person.", path)
    missing = [item.file for item, own in zip(items, values, strict=True) if not own]
    if len(missing) == len(items):
        remedy = Advice("Add a column with each file's name, such as {}.", Path(missing[0]).name)
        raise InputError("no row names one of the recordings", remedy, next(iter(having)))
    if missing:
        log.warning("No %s is stated for %d recordings: %s.", column, len(missing), ", ".join(missing[:5]))
    return [min(own, default=NOT_STATED) for own in values]


def _key(text: str) -> str:
    return " ".join(text.lower().replace("\\", "/").split())


def _rows_of(items: Sequence[Named], rows: Sequence[Row]) -> list[list[Row]]:
    """By the column that names most of the items' files or trials; failing that, by their people."""
    people = {_key(item.person) for item in items}
    headed = (column for word in _PERSON_COLUMNS for column in rows[0] if column.startswith(word))
    person = next((column for column in headed if any(_key(row[column]) in people for row in rows)), None)

    def own(candidates: Iterable[Row], item: Named) -> list[Row]:
        return [row for row in candidates if person is None or _key(row[person]) == _key(item.person)]

    def fitting(column: str) -> list[list[Row]]:
        index = defaultdict(list)
        for row in rows:
            index[_key(row[column])].append(row)
        short = column.startswith(_TRIAL_COLUMNS)  # elsewhere, a 2 may be anything
        return [own((row for name in _names(item, short) for row in index[name]), item) for item in items]

    best = max(map(fitting, rows[0]), key=lambda found: sum(map(bool, found)))
    return best if any(best) or person is None else [own(rows, item) for item in items]


def _names(item: Named, short: bool) -> Iterator[str]:
    """The file with any number of its folders, with or without its extension; if `short`, its trial too."""
    path = Path(_key(item.file))
    stem = path.name.removesuffix(".gz").rpartition(".")[0] or path.name
    for depth in range(len(path.parts)):
        yield from ("/".join([*path.parts[depth:-1], name]) for name in (path.name, stem))
    if named := sensor_file(path):
        yield f"{named.person}__{named.trial}"
    if short:
        yield named.trial if named else stem.removeprefix(f"{_key(item.person)}_")
