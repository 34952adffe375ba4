"""From label files of any kind to the trials that they describe."""

import logging
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...rt.errors import Advice, InputError
from ..readers.containers import workbook
from ..readers.containers.files import File, in_folder
from ..readers.containers.text import text_of
from ..readers.hints import Hints
from ..readers.tables.sheet import readings_of
from . import elan, shapes
from .applying import LabelSet, Trial
from .marks import LabelFile, LabelSpan, Meaning, from_tiers
from .sheets import from_header, of_sheet

log = logging.getLogger(__name__)

_ENDINGS = (".eaf", ".txt", ".tsv", ".csv", ".xlsx", ".xls", ".ods")


def read_labels(
    source: Any, *, tiers: Sequence[str] = (), offset_s: float = 0.0, hints: Hints | None = None
) -> LabelSet:
    """Read a CSV file, a workbook, an ELAN file, a folder of them, a DataFrame, or a list of any of these.

    `tiers` names the tiers, columns or kinds of event that are freezes; by default, those with "freeze" or
    "FOG" in their name. `offset_s` is the labels' time at a recording's first sample. `hints` gives the
    time zone and the order of dates, for labels with clock times. Raises `InputError`.
    """
    if not math.isfinite(offset_s):
        raise InputError(f"the offset cannot be {offset_s}", Advice("Give {offset_s} in seconds."))
    tiers, hints = [tiers] if isinstance(tiers, str) else tiers, hints or Hints()
    sources = source if isinstance(source, list | tuple) else [source]
    trials, files = list[Trial](), list[LabelFile]()
    for stored, aliases in (found for each in sources for found in _files_in(each)):
        files.append(LabelFile(stored.path, tiers, hints))
        trials += _trials(stored, files[-1], aliases)
    if not trials:
        path = sources[0] if sources and isinstance(sources[0], str | os.PathLike) else None
        raise InputError("it holds no labels", elan.REMEDY, path)
    for file in files:
        if file.doubt and not any(each.names_freezes for each in files):
            raise file.doubt
        for note in file.notes.sentences:
            log.warning("%s", note)
    return LabelSet(tuple(trials), offset_s, hints)


def _files_in(source: Any) -> Iterator[tuple[File, list[str]]]:
    """Each file or sheet, and any other name that it goes by."""
    if hasattr(source, "to_csv"):
        yield File.of("labels", source.to_csv(index=any(source.index.names)).encode()), []
    elif Path(source).is_dir():
        files = [file for file in in_folder(os.fspath(source)) if file.name.lower().endswith(_ENDINGS)]
        for file in [file for file in files if file.name.lower().endswith(".eaf")] or files:
            yield from _files_in(file.path)
    elif workbook.is_workbook(file := File.at(source)):
        sheets = workbook.sheets(file)
        timed = [each for each in sheets if _sheet_in(each)]
        yield from ((each, [file.name] * (len(timed) < 2)) for each in timed or sheets[:1])
    else:
        yield file, []


def _sheet_in(file: File) -> list[shapes.Row] | None:
    """The table of episodes, from its headings on, by the delimiter that gives it most columns."""
    text = text_of(file)
    readings = [shapes.without_json(rows, text) for rows in readings_of(file)]
    tables = [shapes.paired(rows, file.path) or from_header(rows) for rows in readings]
    tables = tables if any(tables) else [*map(shapes.with_headings, readings)]
    return max(filter(None, tables), key=lambda rows: len(rows[0][1]), default=None)


def _trials(stored: File, file: LabelFile, aliases: list[str]) -> Iterator[Trial]:
    text = text_of(stored)
    if file.wanted and not text.strip():  # the export of a tier without annotations
        marks = from_tiers([], [], file)
    elif text.lstrip().startswith("<"):
        marks, aliases = elan.of_document(text, file)
    elif rows := _sheet_in(stored):
        marks = of_sheet(rows, file)
        if origin := re.search(r"^# orig_time : (\d.*)", text, re.M):  # as MNE writes
            note = "Its times were counted from the first sample. If that is not at {}, give {offset_s}."
            file.notes.add(Advice(note, origin[1].strip(",")))
    else:
        marks = elan.of_export(text, file)
    groups: dict[tuple[tuple[str, ...], str], list[LabelSpan]] = {}
    trial, person = tuple[str, ...](), ""
    for mark in marks:
        untimed = math.isnan(mark.start) and math.isnan(mark.end)
        if not (untimed or -math.inf < mark.start <= mark.end < math.inf):
            if mark.meaning is not Meaning.CALM:
                cause = "there is no begin time with a later end time"
                raise InputError(cause, "Correct or delete it.", file.path, mark.place)
            mark = replace(mark, start=math.nan, end=math.nan)  # another event, perhaps of one instant
        trial, person = mark.trial or (() if mark.person else trial), mark.person or person  # merged cells
        groups.setdefault((trial, person), []).append(mark)
    if len(groups) > 1 and all(math.isnan(mark.start) for mark in groups.get(((), ""), [])):
        groups.pop(((), ""), None)  # a row of units or remarks
    for (trial, person), own in groups.items() or [(((), ""), [])]:
        listed = bool(trial or person)
        names = (trial or ("",)) if listed else (file.path, *aliases)
        yield Trial(file.path, names, tuple(own), person, listed, tuple(file.notes.sentences))
