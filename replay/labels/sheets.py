"""A table with headings and an episode on each row: a CSV file, a workbook's sheet, or ELAN's export."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import replace

from ...rt.errors import Advice, InputError
from ...rt.units import PER_S, TimeUnit, unit_named
from ..readers.tables import cells
from ..readers.tables.headings import words_of
from ..readers.tables.sensors import listing
from .marks import LabelSpan, Meaning, from_tiers, is_wanted, meaning_of, seconds, speaks_of_freezing

log = logging.getLogger(__name__)

_START = r"start\w*|begin\w*|onset|from|t 0|tmin|inicio|début|anfang"
_END = r"end|ends|endtime|ende|stop\w*|offset|to|until|finish|t 1|tmax|fin"
_DURATION = r"dur|duration|length|dauer"
_TRIALS = (r"file\w*|path|source", r"recording|trial|video", r"session|run|walk|test|task", r"^(id|name)$")
"""The best first."""
_PERSON = r"subject|subj|participant|patient|person"
_KIND = r"labels?|type|events?|annotations?|activity|behaviou?r|class|kind|category|value"
_HEADER_LINES = 50

Row = tuple[int, list[str]]


def header_in(rows: Sequence[Row]) -> int | None:
    """Which row names a start, and an end or a duration."""
    for position, (_, names) in enumerate(rows[:_HEADER_LINES]):
        starts, ends = _columns(names, _START), _columns(names, f"{_END}|{_DURATION}")
        if starts and set(ends) - set(starts) and not any(map(cells.is_number, names)):
            return position
    return None


def of_sheet(rows: Sequence[Row], wanted: Sequence[str], path: str) -> list[LabelSpan]:
    """`rows` starts with the headings."""
    (_, names), *body = rows
    body = [(line, row + [""] * len(names)) for line, row in body if row != names]
    starts = _columns(names, _START)
    ends = [index for index in _columns(names, _END) if index not in starts]
    lengths = _columns(names, _DURATION)
    start, end = (_best_time(names, columns, body, path) for columns in (starts, ends or lengths))
    free = [i for i, name in enumerate(names) if name and i not in (*starts, *ends, *lengths)]
    by_elan = names[start].lower().startswith("begin time - ")  # its other columns are tiers

    def first(*patterns: str) -> int | None:
        found = next((i for each in patterns for i in _columns(names, each) if i in free), None)
        if found is not None:
            free.remove(found)
        return found

    person = None if by_elan else first(_PERSON)
    kind = None if by_elan else first(r"^trial type$")
    trial, tier = (
        first(r"^file( path| ?name)?$") if by_elan else first(*_TRIALS),
        first(r"^tier( name| id)?$"),
    )
    per_s = _per_s(names[start]) or (_per_s(names[end]) if ends else None)

    def mark(line: int, row: list[str]) -> LabelSpan:
        try:
            begins = seconds(row[start], per_s or 1)
            until = seconds(row[end], _per_s(names[end]) or per_s or 1) + (0 if ends else begins)
        except ValueError:
            cause = f"{row[start]!r} to {row[end]!r} are not times"
            raise InputError(cause, "Write seconds, milliseconds or mm:ss.", path, f"line {line}") from None
        return LabelSpan(
            start=begins,
            end=until,
            place=f"line {line}",
            trial="" if trial is None else row[trial],
            person="" if person is None else row[person],
            or_per_s=1 if per_s else _other_reading(row[start], row[end]),
        )

    marks = [(mark(line, row), row) for line, row in body]
    if tier is not None:
        text = first(_KIND)
        tiered = [replace(m, tier=row[tier], text="" if text is None else row[text]) for m, row in marks]
        return from_tiers(tiered, list(dict.fromkeys(each.tier for each in tiered)), wanted, path)
    if by_elan or any(is_wanted(names[index], wanted) for index in free):
        tiered = [replace(m, tier=names[i], text=row[i]) for m, row in marks for i in free if row[i]]
        return from_tiers(tiered, [names[index] for index in free], wanted, path)
    about = [
        i for i in free if speaks_of_freezing(names[i]) and not _columns([names[i]], "no|number|count|id")
    ]
    others = [i for i in free if _columns([names[i]], _KIND)] if kind is None else [kind]
    return _by_kind([each for each, _ in marks], [row for _, row in marks], about, others, wanted, path)


def _by_kind(
    marks: list[LabelSpan],
    rows: list[list[str]],
    about: list[int],
    kinds: list[int],
    wanted: Sequence[str],
    path: str,
) -> list[LabelSpan]:
    """Every row is a freeze, unless a column says that only some are."""

    def says_freeze(text: str) -> bool:
        return is_wanted(text, wanted) if wanted else speaks_of_freezing(text)

    telling = next(
        (index for index in (*about, *kinds) if any(says_freeze(row[index]) for row in rows)), None
    )
    if wanted and telling is None:
        remedy = Advice("Leave {tiers} out, or give it a heading or a kind of event.")
        raise InputError(f"no column or event is named {' or '.join(wanted)}", remedy, path)
    column = next((index for index in (telling, *about, *kinds) if index is not None), None)
    texts = ["" if column is None else row[column] for row in rows]
    ticked = column in about and any(text.lower() in ("1", "x", "y", "yes", "true") for text in texts)
    found, calm = [], set()
    for mark, text in zip(marks, texts, strict=True):
        meaning = meaning_of(text)
        if is_wanted(text, ["labelled", "labeled"]):
            meaning = Meaning.LABELLED
        elif meaning is Meaning.FREEZE and not math.isnan(mark.start):
            other = telling is not None and not says_freeze(text)
            calm |= {text} if other else set()
            meaning = Meaning.CALM if other or (ticked and not text) else meaning
        found.append(replace(mark, text=text, meaning=meaning))
    if calm:
        log.warning(
            "%s: these were not taken as freezes: %s. --tier names those that are.",
            path,
            listing(sorted(calm)),
        )
    return found


def _columns(names: Sequence[str], pattern: str) -> list[int]:
    return [
        i for i, name in enumerate(names) if re.search(rf"\b({pattern})\b", " ".join(words_of(name[:200])))
    ]


def _best_time(names: Sequence[str], columns: list[int], body: Sequence[Row], path: str) -> int:
    """ELAN can write each time in several forms, and a sheet may have the trial's times too."""
    usable = [i for i in columns if not _columns([names[i]], r"frames?|samples?|pal|ntsc|index|idx|date")]
    if not usable:
        remedy = "Give the times in seconds, milliseconds or mm:ss."
        raise InputError(f"{names[columns[0]]} does not count time", remedy, path)
    return max(usable, key=lambda i: (speaks_of_freezing(names[i]), any(row[i] for _, row in body)))


def _other_reading(*times: str) -> float:
    if all(re.fullmatch(r".+:\d\d:00", each) for each in times):  # a spreadsheet takes 1:05 for five past one
        return 60
    return 1 if any(":" in each for each in times) else 1000


def _per_s(name: str) -> float | None:
    words = words_of(name)
    if "ss" in words:  # mm:ss, or ELAN's ss.msec
        return None if "mm" in words and "hh" not in words else 1.0
    if {"min", "mins", "minutes"} & set(words):
        return 1 / 60
    return next((PER_S[unit] for unit in map(unit_named, words) if isinstance(unit, TimeUnit)), None)
