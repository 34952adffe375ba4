"""Which column tells the time, and how to read it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from ....rt.units import TimeUnit
from ..hints import Hints
from ..tables import cells
from ..tables.headings import Heading, Quantity
from ..tables.table import Column, Table

_DATE = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T _]+(\d\d?)[:.-](\d\d)[:.-](\d\d)(?:[.,:](\d+))?\s*(.*)", re.I
)
_TIME_OF_DAY = re.compile(
    r"(?:.*[T _])?(\d\d?):(\d\d):(\d\d)(?:[.,:](\d+))?\s*(?:([ap])m|z|utc|[-+][\d:]+)?", re.I
)
_MINUTES = re.compile(r"(\d\d?):(\d\d[.,]\d+)")
_RATE = re.compile(
    r"(?:rate|frequency|\bfs\b|\bat\b)\D{0,12}?(\d+(?:[.,]\d+)?) ?hz|rate \(hz\)\W*(\d+)", re.I
)


@dataclass(frozen=True)
class Clock:
    """A time column, or else a rate. With both, the column counts samples."""

    column: Column | None = None
    unit: TimeUnit | None = None
    rate_hz: float | None = None
    wraps_s: float | None = None
    """A time of day starts again at midnight."""
    local: bool = False
    """Dates without a zone."""

    def hinted(self, hints: Hints) -> Clock:
        if hints.rate_hz:
            return Clock(rate_hz=hints.rate_hz)
        if hints.time_unit and self.column and not self.column.parse:
            return Clock(self.column, hints.time_unit)
        return self


def find_clock(table: Table, headings: Sequence[Heading], named: int | None = None) -> Clock:
    """Of several time columns, one that no spreadsheet has rounded."""
    times = [index for index, each in enumerate(headings) if each.quantity is Quantity.TIME]
    clocks = [_clock(table, index, headings[index]) for index in (times if named is None else [named])]
    if not clocks:
        stated = _RATE.search(table.dialect.title)
        rate_hz = float((stated[1] or stated[2]).replace(",", ".")) if stated else 0
        return Clock(rate_hz=rate_hz if 1 <= rate_hz < 1e6 else None)
    return max(clocks, key=lambda clock: _merit(table, clock))


def _clock(table: Table, index: int, heading: Heading) -> Clock:
    sample = table.sample(index)
    text = sample[len(sample) // 2] if sample else ""
    if (dated := _DATE.fullmatch(text)) and dated[8].lower() not in ("am", "pm"):
        return Clock(Column(index, _date_s), TimeUnit.S, local=not dated[8])
    if _TIME_OF_DAY.fullmatch(text):  # 01/02/2024 has two meanings, so such a date is not used
        return Clock(Column(index, _time_of_day_s), TimeUnit.S, wraps_s=86_400)
    if _MINUTES.fullmatch(text):  # how Excel shows a time with fractions
        return Clock(Column(index, _minutes_s), TimeUnit.S, wraps_s=3600)
    clock = Clock(Column(index))
    return replace(clock, unit=heading.unit) if isinstance(heading.unit, TimeUnit) else clock


def _merit(table: Table, clock: Clock) -> tuple[int, bool, bool]:
    """Distinct stamps come first, then a clock that other files share, then numbers before dates."""
    assert clock.column
    stamps = table.numbers(clock.column)
    return len(set(stamps)), max(stamps, default=0) > 1e9, clock.column.parse is None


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
        or text[-1] in "zC"
    ):
        year, month, day, hour, minute, second, fraction, zone = _match(_DATE, text).groups("0")
        zone = re.sub(r"\s|UTC|GMT|Z", "", zone.upper())
        text = f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}:{minute}:{second}.{fraction}{zone}"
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
