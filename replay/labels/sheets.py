"""A table with headings and an episode on each row: a CSV file, a workbook's sheet, or a program's export."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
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
_NOBODY = "No focal subject"  # as BORIS says
_KIND = (
    r"labels?|type|events?|annotations?|activity|behaviou?r|class|kind|category|value"
    r"|action|description|code|text|metadata$"
)
_REMARKS = r"comments?|notes?|remarks?"
_FREEZE_CODE = re.compile(r"(fog|freez\w*|frozen)( of gait| episode)?", re.I)
_DAY_NUMBER = re.compile(r"0[.,]\d{6,}[1-9]|[4-6]\d{4}[.,]\d{3,}[1-9]|\d[.,]\d+e-0?[4-6]", re.I)
_HEADER_LINES = 50


@dataclass(frozen=True, eq=False)
class _Column:
    name: str
    cells: Sequence[str] = ()


def _called(columns: Sequence[_Column], pattern: str) -> list[_Column]:
    return [each for each in columns if re.search(rf"\b({pattern})\b", " ".join(words_of(each.name[:200])))]


def _starts(columns: Sequence[_Column]) -> list[_Column]:
    return _called(columns, _START) or _called(columns, r"^(time|timestamp|date ?time)( m?s)?$")


def from_header(rows: Sequence[Row]) -> list[Row] | None:
    """Return the rows from the one that names a start, and an end or a duration. None if no row does."""
    for position, (_, names) in enumerate(rows[:_HEADER_LINES]):
        columns = [*map(_Column, names)]
        starts, ends = _starts(columns), _called(columns, f"{_END}|{_DURATION}")
        if starts and set(ends) - set(starts) and not any(map(cells.is_number, names)):
            return list(rows[position:])
    return None


def of_sheet(rows: Sequence[Row], file: LabelFile) -> list[LabelSpan]:
    """Return the marks of a table whose `rows` start with the headings. Raises `InputError`."""
    (_, names), *body = rows
    body = [(line, row + [""] * len(names)) for line, row in body if row != names and not _is_margin(row)]
    columns = [_Column(name, [row[index] for _, row in body]) for index, name in enumerate(names)]
    timely = _starts(columns) + _called(columns, f"{_END}|{_DURATION}")
    free = [each for each in columns if each.name and each not in timely]

    def take(*patterns: str) -> list[_Column]:
        """The first free column with such a name, unless its cells say that it holds kinds of event."""
        named = (each for pattern in patterns for each in _called(free, pattern))
        found = [each for each in named if not any(map(_FREEZE_CODE.fullmatch, each.cells))][:1]
        free[:] = [each for each in free if each not in found]
        return found

    by_elan = any(name.lower().startswith("begin time - ") for name in names)  # its other columns are tiers
    if by_elan:
        person, kinds, trial = [], [], take(r"^file( path| ?name)?$")
    else:
        person, kinds = take(_PERSON), take(r"^trial type$")
        trial = take(_FILES[0]) + take(*_FILES[1:]) or take(*_TRIALS)
    marks = _timed(columns, [f"line {line}" for line, _ in body], file)
    for row, mark in enumerate(marks):
        called = tuple(each.cells[row] for each in trial if not cells.is_missing(each.cells[row]))
        whose = _cell(person, row)
        marks[row] = replace(mark, trial=called, person="" if whose == _NOBODY else whose)

    kinds += _called(free, _KIND)
    if tier := _called(free, r"^tier( name| id)?$"):
        marks = [replace(m, tier=_cell(tier, row), text=_cell(kinds, row)) for row, m in enumerate(marks)]
        return from_tiers(marks, list(dict.fromkeys(tier[0].cells)), file)
    if by_elan or any(is_among(each.name, file.wanted) for each in free):
        tiered = (replace(m, tier=c.name, text=c.cells[row]) for row, m in enumerate(marks) for c in free)
        return from_tiers([mark for mark in tiered if mark.text], [each.name for each in free], file)

    numbered, remarks = _called(free, "no|number|count|id"), _called(free, _REMARKS)
    about = [each for each in free if speaks_of_freezing(each.name) and each not in numbered]
    kinds = about + [each for each in kinds if any(each.cells)]
    kinds += [each for each in free if each not in remarks and any(map(is_plainly_a_freeze, each.cells))]
    kinds = [
        each for each in (free if file.wanted else kinds) if any(map(file.is_freeze, each.cells))
    ] + kinds
    titled = any(speaks_of_freezing(each.name) for each in timely) or bool(kinds and kinds[0] in about)
    marks = [replace(mark, text=_cell(kinds, row)) for row, mark in enumerate(marks)]
    return from_kinds(marks, file, all_about_freezes=titled)


def _cell(columns: Sequence[_Column], row: int) -> str:
    """Of the first column, if there is one."""
    return columns[0].cells[row] if columns else ""


def _is_margin(row: Sequence[str]) -> bool:
    """A row of units, or of totals."""
    filled = [cell.lower() for cell in row if cell]
    units = all(unit_named(cell.strip("()[]")) or cell in ("-", "mm:ss", "hh:mm:ss") for cell in filled)
    return units or filled[0] in ("total", "sum")


def _timed(columns: Sequence[_Column], places: Sequence[str], file: LabelFile) -> list[LabelSpan]:
    """A mark with the times of each row."""
    starts, shifts = _starts(columns), _called(columns, r"^time offset")  # BORIS has added that to the times
    ends = [each for each in _called(columns, _END) if each not in starts + shifts]
    start = _best_time(starts, file.path)
    end = _best_time(ends or _called(columns, _DURATION) or shifts, file.path)
    is_duration = not ends and end not in shifts
    if any(re.search("[1-9]", "".join(each.cells)) for each in shifts if each is not end):
        file.notes.add(f"Its times were taken as they are written, whatever {shifts[0].name!r} says.")
    per_s = _per_s(start.name) or (None if is_duration else _per_s(end.name))
    days = [each for each in _called(columns, r"^(start )?(date|day|datum)$") if each is not start][:1]
    texts = [(start.cells[row], end.cells[row], _cell(days, row)) for row in range(len(places))]
    order = file.hints.date_order or date_order(text for row in texts for text in row)
    elapsed = _called([start], "elapsed|video|^begin time (hh|ss|msec)")
    by_clock = False if elapsed else True if _called([start], "clock|of day") else None

    def mark(place: str, first: str, last: str, day: str) -> LabelSpan:
        try:
            begins = seconds_or_date(first, per_s or 1, order, file)
            until = seconds_or_date(last, _per_s(end.name) or per_s or 1, order, file)
        except AmbiguousDate as error:
            raise InputError(str(error), GIVE_ORDER, file.path, place) from None
        except ValueError:
            remedy = "Write seconds, milliseconds, mm:ss or a date and time."
            raise InputError(f"{first!r} to {last!r} are not times", remedy, file.path, place) from None
        until += begins if is_duration and not math.isnan(begins) else 0
        half_day = first.lower().endswith(("am", "pm"))
        # As a clock time, 10:30 is 60 times what it is as mm:ss. A plain number is no clock time.
        to_clock = {1: 1 if half_day else 60, 2: 1}.get(first.count(":"), 0)
        if to_clock == 1 and 0 < until + DAY_S - begins < 3600:  # over midnight
            until += DAY_S
        clock_s, length_s = to_clock * begins, (until - begins) * (1 if is_duration else to_clock)
        return LabelSpan(
            start=begins,
            end=until,
            place=place,
            or_per_s=1 if per_s else _other_reading(first, last),
            of_day_s=(clock_s, clock_s + length_s) if to_clock and clock_s < DAY_S else None,
            day=_day(day, order) if day and to_clock else None,
            by_clock=half_day or by_clock,
        )

    marks = [mark(place, *row) for place, row in zip(places, texts, strict=True)]
    if is_duration and all(map(_DAY_NUMBER.fullmatch, start.cells)):
        for row, each in enumerate(marks):
            if each.end - each.start > 0.01:  # the start is in days, and the duration in seconds
                marks[row] = replace(each, end=each.start + (each.end - each.start) / DAY_S)
    return marks if ":" in "".join(start.cells) else from_days(marks, file)


def _day(text: str, order: DateOrder | None) -> date | None:
    """A date that cannot be used is no fault, since the times may count from the first sample."""
    with suppress(ValueError):
        if not cells.is_number(text) and isinstance(moment := read_time(text, order), datetime):
            return moment.date()
    return None


def _best_time(columns: list[_Column], path: str) -> _Column:
    """ELAN can write each time in several forms, and a sheet may have the trial's times too."""
    untimely = _called(columns, r"frames?|samples?|pal|ntsc|index|idx|comment|image")
    if not (usable := [each for each in columns if each not in untimely]):
        remedy = "Give the times in seconds, milliseconds or mm:ss."
        raise InputError(f"{columns[0].name} does not count time", remedy, path)
    return max(usable, key=lambda c: (not _called([c], "date"), speaks_of_freezing(c.name), any(c.cells)))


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
