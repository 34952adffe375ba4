"""Which column tells the time, and how to read it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from ....rt.units import TimeUnit
from ..hints import Hints
from ..tables import cells
from ..tables.headings import Heading, Quantity
from ..tables.table import Column, Table
from .stated import stated_rate_hz, stated_start

_DATE = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T _]+(\d\d?)[:.-](\d\d?)[:.-](\d\d?)([.,:]\d+)?\s*(.*)", re.I
)
_TIME_OF_DAY = re.compile(
    r"(?:.*[T _])?(\d\d?):(\d\d):(\d\d)(?:[.,:](\d+))?\s*(?:([ap])m|z|utc|[-+][\d:]+)?", re.I
)
_MINUTES = re.compile(r"(\d\d?):(\d\d[.,]\d+)")
_INDEX_NAMES = ("", "axis", "index")
_DAY_NUMBERS = (range(36_526, 73_051), range(730_486, 767_011))
"""The years 2000 to 2100, as spreadsheets and MATLAB count days."""


@dataclass(frozen=True)
class Clock:
    """A time column, or else a rate and perhaps a counter that shows which samples were lost."""

    column: Column | None = None
    unit: TimeUnit | None = None
    rate_hz: float | None = None
    """Beside a time column, it only says how fast a column of unknown unit ticks."""
    counter: Column | None = None
    ticks_hz: float | None = None
    """In place of `unit`."""
    wraps_s: float | None = None
    """A time of day starts again at midnight."""
    local: bool = False
    """Dates without a zone."""
    sparse: bool = False
    """Only the first row of each packet has a stamp."""
    padded: bool = False
    """The sensor's columns may end before the table does."""
    started_at: datetime | None = None
    """Of the first sample, if the title says."""

    def hinted(self, hints: Hints) -> Clock:
        if hints.rate_hz:
            kept = Clock(counter=self.counter, padded=self.padded, started_at=self.started_at)
            return replace(kept, rate_hz=hints.rate_hz)
        if hints.time_unit and self.column and not self.column.parse:
            return replace(self, unit=hints.time_unit, ticks_hz=None)
        return self


def find_clock(table: Table, headings: Sequence[Heading], named: int | None = None) -> Clock:
    """Of several time columns, one that no spreadsheet has rounded."""
    times = [index for index, each in enumerate(headings) if each.quantity is Quantity.TIME]
    times = (times or _unnamed_times(table, headings)) if named is None else [named]
    clocks = [_clock(table, index, headings[index]) for index in times]
    counters = [Column(index) for index, each in enumerate(headings) if each.quantity is Quantity.COUNTER]
    counter = next((each for each in counters if _counts(table, each)), None)
    rate_hz = next(filter(None, table.dialect.rates_hz), None) or stated_rate_hz(table.dialect.title)
    stated = Clock(rate_hz=rate_hz, counter=counter, started_at=stated_start(table.dialect.title))
    clock = max(clocks, key=lambda clock: _merit(table, clock), default=None)
    if clock is None or clock.column is None:
        return stated
    stamps = table.numbers(clock.column)
    if (not stamps and named is None) or (len(set(stamps)) == 1 and rate_hz):  # left empty, or all zeros
        return stated
    if not clock.unit and 2 * (np.diff(table.opening(clock.column)) == 1).sum() > table.dialect.opening:
        stated = replace(stated, counter=counter or clock.column)
    sparse = 0 < 2 * len(table.sample(clock.column.index, table.dialect.opening)) <= table.dialect.opening
    return replace(
        clock, rate_hz=rate_hz, counter=stated.counter, started_at=stated.started_at, sparse=sparse
    )


def own_clocks(table: Table, headings: Sequence[Heading], firsts: Sequence[int]) -> dict[int, Clock]:
    """Where each channel has its own rate, or a time column just before it: the clock of these columns."""
    times = [index for index, each in enumerate(headings) if each.quantity is Quantity.TIME]
    times = [index for index in times if rises(table, index)]
    rates_hz, clocks, alike = table.dialect.rates_hz, {}, dict[tuple[str, ...], Clock]()
    units = {headings[index].unit for index in times}
    for first in firsts:
        before = max((index for index in times if index < first), default=None)
        if before is not None and times[0] < firsts[0] < times[-1] and len(units) == 1:
            clock = _clock(table, before, headings[before])
            clocks[first] = alike.setdefault(tuple(table.sample(before)), clock)
        elif not times and first < len(rates_hz) and len(set(rates_hz)) > 1:
            clocks[first] = Clock(rate_hz=rates_hz[first])
    return clocks


def _unnamed_times(table: Table, headings: Sequence[Heading]) -> list[int]:
    """Dates under any heading, or the rising fractions that pandas writes for an index without a name."""
    others = [i for i, each in enumerate(headings[: table.dialect.width]) if each.quantity is Quantity.OTHER]
    dated = [i for i in others if (column := _clock(table, i, headings[i]).column) and column.parse]
    unnamed = [i for i in others if i < len(table.names) and table.names[i] in _INDEX_NAMES]
    return dated or [i for i in unnamed if rises(table, i) and not _counts(table, Column(i))]


def rises(table: Table, index: int) -> bool:
    values = table.numbers(Column(index))
    steps = np.diff(values[: table.dialect.opening])
    return len(steps) > 1 and bool((steps >= 0).all()) and values[0] < values[len(steps)] <= values[-1]


def _counts(table: Table, column: Column) -> bool:
    """Whole numbers in every row, that mostly rise by the same small step."""
    values = np.array(table.opening(column))
    steps = np.diff(values)
    if len(values) < table.dialect.opening or (values % 1).any() or (steps > 0).sum() < 2:
        return False
    return bool((steps < 0).sum() < 2 and np.median(steps[steps > 0]) <= 4)


def _clock(table: Table, index: int, heading: Heading) -> Clock:
    sample = table.sample(index)
    text = sample[len(sample) // 2] if sample else ""
    if (dated := _DATE.fullmatch(text)) and dated[8].lower() not in ("am", "pm"):
        return Clock(Column(index, _date_s, dated=True), TimeUnit.S, local=not dated[8])
    if _TIME_OF_DAY.fullmatch(text):  # 01/02/2024 has two meanings, so such a date is not used
        return Clock(Column(index, _time_of_day_s, dated=True), TimeUnit.S, wraps_s=86_400)
    if _MINUTES.fullmatch(text):  # how Excel shows a time with fractions
        return Clock(Column(index, _minutes_s), TimeUnit.S, wraps_s=3600)
    clock, days = Clock(Column(index)), table.opening(Column(index))
    slow = not heading.unit and len(days) > 2 and 0 < days[-1] - days[0] < 1e-4
    if slow and any(int(days[0]) in numbers for numbers in _DAY_NUMBERS):
        return replace(clock, ticks_hz=1 / 86_400)
    return replace(clock, unit=heading.unit) if isinstance(heading.unit, TimeUnit) else clock


def _merit(table: Table, clock: Clock) -> tuple[int, bool, bool, bool]:
    """By distinct stamps, then a clock that other files share, numbers before dates, and a stated unit."""
    assert clock.column
    stamps = table.numbers(clock.column)
    return len(set(stamps)), max(stamps, default=0) > 1e9, clock.column.parse is None, bool(clock.unit)


def _or_missing(parse: Callable[[str], float]) -> Callable[[str], float]:
    def lenient(text: str) -> float:
        try:
            return parse(text.strip())
        except (ValueError, OverflowError):
            if cells.is_missing(text):
                return math.nan
            raise ValueError("a time like the others") from None

    return lenient


def _match(pattern: re.Pattern[str], text: str) -> re.Match[str]:
    if found := pattern.fullmatch(text):
        return found
    raise ValueError


@_or_missing
def _date_s(text: str) -> float:
    if (
        text[4:5] != "-"
        or text[13:17:3] != "::"
        or text[19:20] == ":"
        or " " in text[11:]
        or not text[17:19].isdigit()
        or not text[11:13].isdigit()
        or text[-1] in "zC"
    ):
        year, month, day, hour, minute, second, fraction, zone = _match(_DATE, text).groups("0")
        zone = re.sub(r"\s|UTC|GMT|Z", "", zone.upper())
        digits = fraction[1:].zfill(3 if fraction[0] == ":" else 1)  # after a colon, it counts milliseconds
        text = f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}:{minute:0>2}:{second:0>2}.{digits}{zone}"
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


@_or_missing
def _time_of_day_s(text: str) -> float:
    hour, minute, second, fraction, half = _match(_TIME_OF_DAY, text).groups("")
    hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
    return 3600 * hours + 60 * int(minute) + float(f"{second}.{fraction}")


@_or_missing
def _minutes_s(text: str) -> float:
    minute, second = _match(_MINUTES, text).groups()
    return 60 * int(minute) + float(second.replace(",", "."))
