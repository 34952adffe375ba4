"""A table with headings and an episode on each row: a CSV file, a workbook's sheet, or a program's export."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime

from ...rt.errors import InputError
from ...rt.units import PER_S, TimeUnit, unit_named
from ..readers.hints import DateOrder
from ..readers.tables import cells
from ..readers.tables.headings import words_of
from ..readers.timing.dates import DAY_S, GIVE_ORDER, AmbiguousDate, date_order, read_time
from .marks import (
    LabelFile,
    LabelSpan,
    from_kinds,
    from_tiers,
    is_among,
    is_plainly_a_freeze,
    speaks_of_freezing,
)
from .shapes import Row
from .times import from_days, seconds_or_date

_START = r"start\w*|begin\w*|onset|from|t 0|tmin|inicio|début|anfang"
_END = r"end|ends|endtime|ende|stop\w*|offset|to|until|finish|t 1|tmax|fin"
_DURATION = r"dur|duration|length|dauer"
_FILES = (r"^observation( id)?$", r"file\w*|path|source", r"recording|trial|video")
_TRIALS = (r"session|run|walk|test|task", r"^(id|name)$")
"""The best first."""
_PERSON = r"subject|subj|participant|patient|person"
_KIND = (
    r"labels?|type|events?|annotations?|activity|behaviou?r|class|kind|category|value"
    r"|action|description|code|text|metadata$"
)
_REMARKS = r"comments?|notes?|remarks?"
_FREEZE_CODE = re.compile(r"(fog|freez\w*|frozen)( of gait| episode)?", re.I)
_DAY_NUMBER = re.compile(r"0[.,]\d{6,}[1-9]|[4-6]\d{4}[.,]\d{3,}[1-9]|\d[.,]\d+e-0?[4-6]", re.I)
_HEADER_LINES = 50


def from_header(rows: Sequence[Row]) -> list[Row] | None:
    """Return the rows from the one that names a start, and an end or a duration. None if no row does."""
    for position, (_, names) in enumerate(rows[:_HEADER_LINES]):
        starts, ends = _starts(names), _columns(names, f"{_END}|{_DURATION}")
        if starts and set(ends) - set(starts) and not any(map(cells.is_number, names)):
            return list(rows[position:])
    return None


def of_sheet(rows: Sequence[Row], file: LabelFile) -> list[LabelSpan]:
    """`rows` starts with the headings."""
    (_, names), *body = rows
    body = [(line, row + [""] * len(names)) for line, row in body if row != names]
    body = [(line, row) for line, row in body if not _is_margin(row)]
    timely = _starts(names) + _columns(names, f"{_END}|{_DURATION}")
    free = [i for i, name in enumerate(names) if name and i not in timely]
    by_elan = any(name.lower().startswith("begin time - ") for name in names)  # its other columns are tiers
    coded = [i for i in free if any(_FREEZE_CODE.fullmatch(row[i]) for _, row in body)]

    def first(*patterns: str) -> list[int]:
        found = [i for each in patterns for i in _columns(names, each) if i in free and i not in coded][:1]
        free[:] = [i for i in free if i not in found]
        return found

    person, kind = ([], []) if by_elan else (first(_PERSON), first(r"^trial type$"))
    if by_elan:
        trial = first(r"^file( path| ?name)?$")
    else:
        trial = first(_FILES[0]) + first(*_FILES[1:]) or first(*_TRIALS)
    tier = [i for i in _columns(names, r"^tier( name| id)?$") if i in free]
    marks = [
        replace(
            mark,
            trial=tuple(row[i] for i in trial if not cells.is_missing(row[i])),
            person="".join(row[i] for i in person if row[i] != "No focal subject"),  # as BORIS says
        )
        for mark, (_, row) in zip(_timed(names, body, file), body, strict=True)
    ]
    both = [*zip(marks, (row for _, row in body), strict=True)]
    kinds = kind + [i for i in _columns(names, _KIND) if i in free]
    if tier:
        tiered = [replace(m, tier=row[tier[0]], text="".join(row[i] for i in kinds[:1])) for m, row in both]
        return from_tiers(tiered, list(dict.fromkeys(each.tier for each in tiered)), file)
    if by_elan or any(is_among(names[index], file.wanted) for index in free):
        tiered = [replace(m, tier=names[i], text=row[i]) for m, row in both for i in free if row[i]]
        return from_tiers(tiered, [names[index] for index in free], file)

    about = [
        i for i in free if speaks_of_freezing(names[i]) and i not in _columns(names, "no|number|count|id")
    ]
    filled = [i for i in kinds if any(row[i] for _, row in body)]
    worded = [i for i in free if any(is_plainly_a_freeze(row[i]) for _, row in body)]
    kinds = about + filled + [i for i in worded if i not in _columns(names, _REMARKS)]
    telling = [i for i in (free if file.wanted else kinds) if any(file.is_freeze(row[i]) for _, row in body)]
    column = (telling + kinds)[:1]
    titled = any(speaks_of_freezing(names[i]) for i in timely) or bool(column and column[0] in about)
    texts = [replace(mark, text="".join(row[i] for i in column)) for mark, row in both]
    return from_kinds(texts, file, all_about_freezes=titled)


def _is_margin(row: Sequence[str]) -> bool:
    """A row of units, or of totals."""
    filled = [cell.lower() for cell in row if cell]
    units = all(unit_named(cell.strip("()[]")) or cell in ("-", "mm:ss", "hh:mm:ss") for cell in filled)
    return units or filled[0] in ("total", "sum")


def _timed(names: Sequence[str], body: Sequence[Row], file: LabelFile) -> list[LabelSpan]:
    """A mark with the times of each row."""
    starts = _starts(names)
    shifts = _columns(names, r"^time offset")  # BORIS has added it to the times
    ends = [index for index in _columns(names, _END) if index not in starts + shifts]
    start = _best_time(names, starts, body, file.path)
    end = _best_time(names, ends or _columns(names, _DURATION) or shifts, body, file.path)
    lasts = not ends and end not in shifts
    if any(re.search("[1-9]", row[i]) for i in shifts if i != end for _, row in body):
        file.notes.add(f"Its times were taken as they are written, whatever {names[shifts[0]]!r} says.")
    per_s = _per_s(names[start]) or (None if lasts else _per_s(names[end]))
    days = [i for i in _columns(names, r"^(start )?(date|day|datum)$") if i != start][:1]
    order = file.hints.date_order or date_order(row[i] for _, row in body for i in (start, end, *days))
    elapsed = bool(_columns([names[start]], "elapsed|video|^begin time (hh|ss|msec)"))
    by_clock = False if elapsed else True if _columns([names[start]], "clock|of day") else None

    def mark(line: int, row: list[str]) -> LabelSpan:
        begins = seconds_or_date(row[start], per_s or 1, order, file)
        until = seconds_or_date(row[end], _per_s(names[end]) or per_s or 1, order, file)
        until += begins if lasts and not math.isnan(begins) else 0
        half_day = row[start].lower().endswith(("am", "pm"))
        per_clock_s = {1: 1 if half_day else 60, 2: 1}.get(row[start].count(":"), 0)
        if per_clock_s == 1 and 0 < until + DAY_S - begins < 3600:  # over midnight
            until += DAY_S
        clock_s = per_clock_s * begins
        of_day_s = clock_s, clock_s + (until - begins) * (1 if lasts else per_clock_s)
        return LabelSpan(
            start=begins,
            end=until,
            place=f"line {line}",
            or_per_s=1 if per_s else _other_reading(row[start], row[end]),
            of_day_s=of_day_s if per_clock_s and clock_s < DAY_S else None,
            day=_day(row[days[0]], order) if days and per_clock_s else None,
            by_clock=half_day or by_clock,
        )

    marks = []
    for line, row in body:
        try:
            marks.append(mark(line, row))
        except AmbiguousDate as error:
            raise InputError(str(error), GIVE_ORDER, file.path, f"line {line}") from None
        except ValueError:
            cause = f"{row[start]!r} to {row[end]!r} are not times"
            remedy = "Write seconds, milliseconds, mm:ss or a date and time."
            raise InputError(cause, remedy, file.path, f"line {line}") from None
    if lasts and all(_DAY_NUMBER.fullmatch(row[start]) for _, row in body):  # with durations in seconds
        marks = [
            replace(m, end=m.start + (m.end - m.start) / DAY_S) if m.end - m.start > 0.01 else m
            for m in marks
        ]
    return marks if any(":" in row[start] for _, row in body) else from_days(marks, file)


def _day(text: str, order: DateOrder | None) -> date | None:
    """A date that cannot be used is no fault, since the times may count from the first sample."""
    with suppress(ValueError):
        if not cells.is_number(text) and isinstance(moment := read_time(text, order), datetime):
            return moment.date()
    return None


def _columns(names: Sequence[str], pattern: str) -> list[int]:
    return [
        i for i, name in enumerate(names) if re.search(rf"\b({pattern})\b", " ".join(words_of(name[:200])))
    ]


def _starts(names: Sequence[str]) -> list[int]:
    return _columns(names, _START) or _columns(names, r"^(time|timestamp|date ?time)( m?s)?$")


def _best_time(names: Sequence[str], columns: list[int], body: Sequence[Row], path: str) -> int:
    """ELAN can write each time in several forms, and a sheet may have the trial's times too."""
    untimely = _columns(names, r"frames?|samples?|pal|ntsc|index|idx|comment|image")
    dates = _columns(names, "date")
    if not (usable := [i for i in columns if i not in untimely]):
        remedy = "Give the times in seconds, milliseconds or mm:ss."
        raise InputError(f"{names[columns[0]]} does not count time", remedy, path)
    return max(
        usable, key=lambda i: (i not in dates, speaks_of_freezing(names[i]), any(row[i] for _, row in body))
    )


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
