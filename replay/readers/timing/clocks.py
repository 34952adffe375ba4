"""Which column tells the time, and how to read it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from functools import partial

import numpy as np

from ....rt.errors import Advice, InputError
from ....rt.units import PER_S, TimeUnit
from ..hints import DateOrder, Hints
from ..notes import Notes
from ..tables import cells
from ..tables.headings import Heading, Quantity, indices_of, words_of
from ..tables.table import Column, Table
from . import dates
from .dates import DAY_S, epoch
from .stated import stated_order, stated_rate_hz, stated_start

_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")
_MINUTES = re.compile(r"\d\d?:\d\d[.,]\d+")
_DATE_ALONE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}( 00:00(:00)?)?")
_INDEX_NAME = re.compile(r"|index|(.* )?axis( .*)?")


@dataclass(frozen=True)
class Clock:
    """A time column, or else a rate and perhaps a counter that shows which samples were lost."""

    column: Column | None = None
    unit: TimeUnit | None = None
    rate_hz: float | None = None
    """Beside a time column, it only says how fast a column of unknown unit ticks."""
    measured: tuple[float, float] | None = None
    """The rate in Hz and the duration in seconds, where a reader has seen more than the first rows."""
    counter: Column | None = None
    ticks_hz: float | None = None
    """In place of `unit`."""
    wraps_s: float | None = None
    """A time of day starts again at midnight."""
    day: Column | None = None
    """The date, where it has a column of its own beside the time of day."""
    reads_1970_s: float | None = 0.0
    """What it would read at the start of 1970. None if its dates are in doubt."""
    local: bool = False
    """Dates without a zone."""
    zone: tzinfo | None = None
    """Of local dates. None for this computer's."""
    sparse: bool = False
    """Only the first row of each packet has a stamp."""
    padded: bool = False
    """The sensor's columns may end before the table does."""
    started_at: datetime | None = None
    """Of the first sample, if another column or the title says. It may have no zone."""
    doubts: tuple[str, ...] = ()

    def hinted(self, hints: Hints) -> Clock:
        """Return it with the rate, the unit or the zone that the user gave."""
        if hints.rate_hz:
            kept = Clock(counter=self.counter, padded=self.padded, started_at=self.started_at)
            return replace(kept, rate_hz=hints.rate_hz, doubts=self.doubts)
        if hints.time_unit and self.column and not self.column.parse:
            return replace(self, unit=hints.time_unit, ticks_hz=None, reads_1970_s=0.0, local=False)
        return replace(self, zone=hints.zone)

    def moment(self, reading_s: float) -> datetime | None:
        """Return the date and time that a reading stands for, if it has a date."""
        moment = None if self.reads_1970_s is None else epoch(reading_s - self.reads_1970_s)
        return moment.replace(tzinfo=None) if moment and self.local else moment


def find_clock(table: Table, headings: Sequence[Heading], hints: Hints, named: int | None = None) -> Clock:
    """Return the clock of the `named` column, or else the least rounded one, or else the title's rate."""
    times = indices_of(headings, Quantity.TIME)
    times = (times or _unnamed_times(table, headings)) if named is None else [named]
    titled = stated_start(table.title, hints.date_order)
    order = hints.date_order or stated_order(table.title)
    clocks = [_with_dates(table, _clock(table, i, headings[i]), headings, order, titled) for i in times]
    clocks.sort(key=lambda clock: _merit(table, clock), reverse=True)
    counter = next((Column(i) for i in indices_of(headings, Quantity.COUNTER) if _counts(table, i)), None)
    rate_hz = next(filter(None, table.rates_hz), None) or stated_rate_hz(table.title)
    started_at = next(filter(None, (_start(table, each, titled) for each in clocks)), titled)
    stated = Clock(rate_hz=rate_hz, counter=counter, started_at=started_at)
    if started_at is None and stated_start(table.title, "dmy"):
        stated = replace(stated, doubts=(Advice("The start's date has two meanings. {}", dates.GIVE_ORDER),))
    if not clocks or (clock := clocks[0]).column is None:
        return stated
    stamps = table.numbers(clock.column)
    if (not stamps and named is None) or (len(set(stamps)) == 1 and rate_hz):  # left empty, or all zeros
        return stated
    if not clock.unit and 2 * (np.diff(table.opening(clock.column)) == 1).sum() > len(table.lines):
        counter = counter or clock.column
    sparse = 0 < 2 * len(table.sample(clock.column.index, len(table.lines))) <= len(table.lines)
    doubts = clock.doubts or stated.doubts
    return replace(
        clock, rate_hz=rate_hz, counter=counter, started_at=started_at, sparse=sparse, doubts=doubts
    )


def _start(table: Table, clock: Clock, titled: datetime | None) -> datetime | None:
    """By a column's first row. That overrules the title, since a file may be a part of a longer export."""
    assert clock.column
    stamps = table.opening(clock.column)
    if not stamps or not (clock.column.parse or rises(table, clock.column.index)):
        return None
    if clock.wraps_s == DAY_S:  # the title gives the date, and the row the time of day
        if titled is None or stamps[0] < 1:  # from 00:00:00, it counts the time since the start
            return None
        since_s = (stamps[0] - dates.reading_s(f"{titled:%H:%M:%S}") + 60) % DAY_S - 60
        return titled.replace(microsecond=0) + timedelta(seconds=since_s)
    rates = [clock.ticks_hz] if clock.ticks_hz else [PER_S[clock.unit]] if clock.unit else PER_S.values()
    day_s = sum(table.opening(clock.day)[:1]) if clock.day else 0
    fitting = [per_s for per_s in rates if clock.unit or stamps[-1] - stamps[0] < len(stamps) * per_s / 2]
    return next(filter(None, (clock.moment(day_s + stamps[0] / per_s) for per_s in fitting)), None)


def own_clocks(table: Table, headings: Sequence[Heading], firsts: Sequence[int]) -> dict[int, Clock]:
    """Where each channel has its own rate, or a time column just before it: the clock of these columns."""
    times = [index for index in indices_of(headings, Quantity.TIME) if rises(table, index)]
    rates_hz, clocks, alike = table.rates_hz, {}, dict[tuple[str, ...], Clock]()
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
    others = indices_of(headings[: table.width], Quantity.OTHER)
    dated = [i for i in others if (column := _clock(table, i, headings[i]).column) and column.parse]
    unnamed = [i for i in others if i < len(table.names) and _INDEX_NAME.fullmatch(table.names[i])]
    return dated or [i for i in unnamed if rises(table, i) and not _counts(table, i)]


def rises(table: Table, index: int) -> bool:
    """Whether a column of numbers rises in its first rows, and is no lower further on."""
    values = table.numbers(index)
    steps = np.diff(values[: len(table.lines)])
    return len(steps) > 1 and bool((steps >= 0).all()) and values[0] < values[len(steps)] <= values[-1]


def _counts(table: Table, index: int) -> bool:
    """Whole numbers in every row, that mostly rise by the same small step."""
    values = np.array(table.opening(index))
    steps = np.diff(values)
    if len(values) < len(table.lines) or (values % 1).any() or (steps > 0).sum() < 2:
        return False
    return bool((steps < 0).sum() < 2 and np.median(steps[steps > 0]) <= 4)


def _clock(table: Table, index: int, heading: Heading) -> Clock:
    """How one column tells the time: by dates, times of day, mm:ss, days, or plain numbers."""
    sample = table.sample(index)
    text = sample[len(sample) // 2] if sample else ""
    if dates.CLOCK.search(text):
        order, doubts = dates.date_order([text]) or "dmy", tuple[str, ...]()
        try:
            if not dates.CLOCK.fullmatch(text) and isinstance(read := dates.read_time(text, order), datetime):
                in_utc = {"utc", "gmt"} & {*words_of(table.name(index))}
                return Clock(_dated(index, order), TimeUnit.S, local=not (read.tzinfo or in_utc))
        except ValueError:
            doubts = (f"Of {text!r}, only the time of day can be read. A gap may be whole days longer.",)
        column = Column(index, _or_missing(dates.time_of_day_s), dated=True)
        return Clock(column, TimeUnit.S, wraps_s=DAY_S, doubts=doubts)
    if _MINUTES.fullmatch(text):  # how Excel shows a time with fractions
        return Clock(Column(index, _or_missing(dates.elapsed_s)), TimeUnit.S, wraps_s=3600)
    clock, days = Clock(Column(index)), table.numbers(index)
    if isinstance(heading.unit, TimeUnit):
        return replace(clock, unit=heading.unit)
    steps = np.diff(np.unique(days[len(days) // 2 :]))  # between rows that lie far apart
    if len(steps) > 1 and np.median(steps) < 5e-4 and days[0] < days[-1]:  # too fast for seconds
        clock = replace(clock, ticks_hz=1 / DAY_S, doubts=(f"{table.name(index)} was read as days.",))
        for first in (dates.SPREADSHEET_1970, dates.MATLAB_1970):
            if epoch((days[0] - first) * DAY_S):
                return replace(clock, reads_1970_s=first * DAY_S, local=True)
        return clock if 0 <= days[0] < 1 else Clock(Column(index))
    return clock


def _with_dates(
    table: Table, clock: Clock, headings: Sequence[Heading], order: DateOrder | None, titled: datetime | None
) -> Clock:
    """With the column that holds the date, and the right order of day and month."""
    if clock.column is None or not clock.column.dated:
        return clock
    index = clock.column.index
    if clock.wraps_s:
        timely = indices_of(headings, Quantity.TIME)
        index = next((i for i in timely if _DATE_ALONE.fullmatch("".join(table.sample(i)[:1]))), -1)
        if index < 0:
            return clock
    texts = table.sample(index)
    order = order or dates.date_order(texts)
    if order is None and not dates.ends_with_year(texts[0]):
        order = "dmy"  # it makes no difference
    if order is None:
        order, clock = _order_by_other_date(table, index, clock, titled)
    if clock.wraps_s:
        return replace(clock, day=_dated(index, order), wraps_s=None, local=True)
    return replace(clock, column=_dated(index, order))


def _order_by_other_date(
    table: Table, index: int, clock: Clock, titled: datetime | None
) -> tuple[DateOrder, Clock]:
    """Reads on until the date changes. From 03/06 to 04/06 is a day, rather than a month."""
    seen: dict[str, None] = {}

    def see(text: str) -> float:
        if not cells.is_missing(text):
            seen[re.split(r"(?<=\d),?[T _]", text.strip())[0]] = None
        return 0.0

    with suppress(InputError):  # reading the samples will name it
        next((None for _ in table.rows([Column(index, see, dated=True)], Notes()) if len(seen) > 1), None)
    if order := dates.date_order(seen):
        return order, clock
    first, *others = [*([*seen] or table.sample(index)), *([f"{titled:%Y-%m-%d}"] if titled else [])]
    with suppress(ValueError, IndexError):
        day, month = (dates.reading_s(others[0], each) - dates.reading_s(first, each) for each in _ORDERS)
        order = "dmy" if abs(day) < abs(month) else "mdy"
        doubt = "The date {} was read as {}, which brings it nearest to {}. {date_order} overrules that."
        return order, replace(clock, doubts=(Advice(doubt, first, order, others[0]),))
    if re.match(r"\D*0?(\d+)\D0?\1\D", first):  # 03/03
        return "dmy", clock
    doubt = Advice("The date {} has two meanings, so the start is unknown. {}", first, dates.GIVE_ORDER)
    return "dmy", replace(clock, reads_1970_s=None, doubts=(doubt,))


def _dated(index: int, order: DateOrder) -> Column:
    return Column(index, _or_missing(partial(dates.reading_s, order=order)), dated=True)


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
