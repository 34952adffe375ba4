"""From label files of any kind to the trials that they describe."""

import logging
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ...rt.errors import InputError
from ..readers.containers import workbook
from ..readers.containers.files import File, in_folder
from ..readers.containers.text import text_of
from ..readers.tables.sensors import listing
from ..readers.tables.sheet import readings_of
from . import elan
from .applying import LabelSet, Trial
from .marks import LabelSpan, Meaning
from .sheets import header_in, of_sheet

log = logging.getLogger(__name__)

_ENDINGS = (".eaf", ".txt", ".tsv", ".csv", ".xlsx", ".xls", ".ods")


def read_labels(source: Any, *, tiers: Sequence[str] = (), offset_s: float = 0.0) -> LabelSet:
    """Read a CSV file, a workbook, an ELAN file, a folder of them, a DataFrame, or a list of any of these.

    `tiers` names the tiers, columns or kinds of event that are freezes; by default, those with "freeze" or
    "FOG" in their name. `offset_s` is the labels' time at a recording's first sample. Raises `InputError`.
    """
    tiers = [tiers] if isinstance(tiers, str) else tiers
    sources = source if isinstance(source, list | tuple) else [source]
    trials = [trial for each in sources for trial in _trials_in(each, tiers)]
    if not trials:
        path = sources[0] if sources and isinstance(sources[0], str | os.PathLike) else None
        raise InputError("it holds no labels", elan.REMEDY, path)
    return LabelSet(tuple(trials), offset_s)


def _trials_in(source: Any, tiers: Sequence[str]) -> Iterator[Trial]:
    if hasattr(source, "to_csv"):
        yield from _trials(File.of("labels", source.to_csv(index=any(source.index.names)).encode()), tiers)
    elif Path(source).is_dir():
        files = [file for file in in_folder(os.fspath(source)) if file.name.lower().endswith(_ENDINGS)]
        for file in [file for file in files if file.name.lower().endswith(".eaf")] or files:
            yield from _trials_in(file.path, tiers)
    elif workbook.is_workbook(file := File.at(source)):
        sheets = workbook.sheets(file)
        timed = [each for each in sheets if any(header_in(rows) is not None for rows in readings_of(each))]
        for each in timed or sheets[:1]:
            yield from _trials(each, tiers, *[file.name] * (len(timed) < 2))
    else:
        yield from _trials(file, tiers)


def _trials(file: File, tiers: Sequence[str], *aliases: str) -> Iterator[Trial]:
    text = text_of(file)
    if text.lstrip().startswith("<"):
        marks, videos = elan.of_document(text, tiers, file.path)
        aliases = (*videos,)
    elif tables := [rows[start:] for rows in readings_of(file) if (start := header_in(rows)) is not None]:
        marks = of_sheet(max(tables, key=lambda rows: len(rows[0][1])), tiers, file.path)
    else:
        marks = elan.of_export(text, tiers, file.path)
    if len(used := {mark.tier for mark in marks if mark.meaning is Meaning.FREEZE}) > 1 and not tiers:
        log.warning("%s: a freeze on any of %s counts. --tier picks some.", file.path, listing(sorted(used)))
    groups: dict[tuple[str, str], list[LabelSpan]] = {}
    trial = person = ""
    for mark in marks:
        untimed = math.isnan(mark.start) and math.isnan(mark.end)
        if not (untimed or -math.inf < mark.start <= mark.end < math.inf):
            remedy = "Correct or delete it."
            raise InputError("there is no begin time with a later end time", remedy, file.path, mark.place)
        trial, person = mark.trial or ("" if mark.person else trial), mark.person or person  # merged cells
        groups.setdefault((trial, person), []).append(mark)
    if len(groups) > 1 and all(math.isnan(mark.start) for mark in groups.get(("", ""), [])):
        groups.pop(("", ""), None)  # a row of units or remarks
    for (trial, person), own in groups.items() or [(("", ""), [])]:
        names = (trial,) if trial or person else (file.path, *aliases)
        yield Trial(file.path, names, tuple(own), person, listed=bool(trial or person))
