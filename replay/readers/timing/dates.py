"""Dates and times of day, for recordings, labels and doses alike. dateutil reads them all."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, time, timedelta, timezone
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ....rt.errors import Advice
from ....rt.samples import Floats
from ..hints import DateOrder, Hints
from ..notes import Notes

DAY_S = 86_400
SPREADSHEET_1970, MATLAB_1970 = 25_569, 719_529
"""The number of 1 January 1970, where dates are written as numbers of days."""
YEAR_2000_S, YEAR_2100_S = 946_684_800, 4_102_444_800
"""A number of seconds between these is taken to count from 1970."""
CLOCK = re.compile(
    r"(?:(?<=\d)[T _]+|(?<![\d:])(?=\d\d?:))(\d\d?)[:.-](\d\d?)[:.-](\d\d?)(?!\d)(?:([.,:_])(\d{1,9}))?",
    re.I | re.ASCII,
)
"""Hours, minutes, seconds and a fraction. After a date, they may be set apart as in a file's name."""
GIVE_ORDER = Advice("Give {date_order} dmy or mdy, or write the year first, as in 2026-06-03.")

_YEAR_LAST = re.compile(r"(?:[^\W\d]+\W+)?(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_ZONE_NAME = re.compile(r"\s*(?:[\[(]([^\[(]*)[\])]|\b([A-Z][a-z]+/[\w/+-]+))$")
_UTC_OFFSET = re.compile(r"[(\[]?(?<!/)(?:utc|gmt) ?([-+][\d:]+)[)\]]?(?!\S)", re.I)
"""dateutil would take UTC+1 for an hour west, as POSIX does. No sensor means that."""
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d?:\d\d?([.,:]\d+)?( ?[ap]m)?", re.I | re.ASCII)
ELAPSED = re.compile(r"(?:(\d+) days?,? )?((?:\d+:){1,2}\d+(?:[.,]\d+)?)", re.ASCII)
"""mm:ss or hh:mm:ss. A workbook shows 25:05 as "1 day, 1:05:00"."""
_NO_DATE = datetime(1, 1, 1)


class AmbiguousDate(ValueError):
    """A date such as 03/06/2026, with nothing to say whether the day or the month comes first."""


def read_time(text: str, order: DateOrder | None = None) -> datetime | time:
    """Return a moment, with a zone only if the text gives one, or a time of day if it has no date.

    `order` is for dates that end with the year. Raises `ValueError`, which may be an `AmbiguousDate`.
    """
    from dateutil.parser import parse  # slow to import

    text = text.strip()
    if clock := CLOCK.search(text):
        text = f"{text[: clock.start()]} {clock[1]}:{clock[2]}:{_seconds(clock):09.6f}{text[clock.end() :]}"
    bare = _UTC_OFFSET.sub(r"\1", text[:100])
    if named := _ZONE_NAME.search(bare):
        bare = bare[: named.start()]
    bare = bare.strip()
    day_first = False
    if year_last := _YEAR_LAST.match(bare):
        if (order := order or date_order([bare])) is None and int(year_last[1]) != int(year_last[3]):
            raise AmbiguousDate(f"in {year_last[0]!r}, either the day or the month may come first")
        day_first = order == "dmy"
    try:
        # A zone's short name, such as CST, has several meanings. Only its offset counts.
        moment = parse(bare, default=_NO_DATE, dayfirst=day_first, tzinfos=lambda _, offset_s: offset_s)
        if named and moment.tzinfo is None:
            moment = moment.replace(tzinfo=ZoneInfo(named[1] or named[2]))
        moment.utcoffset()  # raises for an offset of a day or more
    except (ValueError, ArithmeticError, KeyError, OSError):
        raise ValueError(f"{text!r} is no time that can be read") from None
    if moment.date() == _NO_DATE.date():
        return moment.timetz()
    swapped = year_last and int(year_last[1]) != (moment.day if day_first else moment.month)
    if swapped or not 1800 < moment.year < 3000:
        raise ValueError(f"{text!r} is no date{' in the order of the others' if swapped else ''}")
    return moment


def date_order(texts: Iterable[str]) -> DateOrder | None:
    """Return the order that some date shows, by a number over 12 or by points, as in 3.6.2026."""
    dates = [found for text in texts if (found := _YEAR_LAST.match(text.strip()))]
    for found in dates:
        if max(int(found[1]), int(found[3])) > 12:
            return "dmy" if int(found[1]) > 12 else "mdy"
    return "dmy" if any(found[2] == "." for found in dates) else None


def of_day_number(days: float) -> datetime | time:
    """Return a spreadsheet's number as a moment, or below 1 as a time of day. Raises `ValueError`."""
    if not (0 <= days < 1 or epoch((days - SPREADSHEET_1970) * DAY_S)):
        raise ValueError(f"{days:g} is no time that can be read")
    moment = datetime(1899, 12, 30) + timedelta(seconds=round(days * DAY_S, 3))
    return moment.time() if days < 1 else moment


def epoch(t_s: float) -> datetime | None:
    """Return the moment `t_s` seconds after 1970 began in UTC, if a sensor could have recorded it."""
    return datetime.fromtimestamp(t_s, UTC) if YEAR_2000_S < t_s < YEAR_2100_S else None


def in_zone(moment: datetime, hints: Hints, notes: Notes | None = None) -> datetime:
    """Return a moment with a zone. One that has none is in the user's zone, or with a note this computer's.

    The zone is a fixed offset, so that adding seconds never skips or repeats an hour.
    """
    if hints.zone:
        moment = moment.astimezone(hints.zone) if moment.tzinfo else moment.replace(tzinfo=hints.zone)
        return moment.replace(tzinfo=timezone(moment.utcoffset() or timedelta()))
    if moment.tzinfo is None and notes:
        note = "The times have no zone, and were read in this computer's (UTC{:%z}). {timezone} sets another."
        notes.add(Advice(note, moment.astimezone()))
    return moment if moment.tzinfo else moment.astimezone()


def reading_s(text: str, order: DateOrder | None = None) -> float:
    """Return the seconds since 1970 or, with no date, since midnight. Without a zone, it counts as UTC.

    It is quick for a column of stamps, since each minute is read only once. Raises `ValueError`.
    """
    if (clock := CLOCK.search(text)) is None:
        return _minute_s(text, order)
    if clock[0] == text:  # time since the start may pass 24 hours
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + _seconds(clock)
    return _minute_s(f"{text[: clock.start(3)]}00{text[clock.end() :]}", order) + _seconds(clock)


@lru_cache(maxsize=64)
def _minute_s(text: str, order: DateOrder | None) -> float:
    moment = read_time(text, order)
    if isinstance(moment, time):
        return 3600 * moment.hour + 60 * moment.minute + moment.second
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _seconds(clock: re.Match[str]) -> float:
    """After a colon, the fraction counts milliseconds."""
    return float(f"{clock[3]}.{(clock[5] or '0').zfill(3 if clock[4] == ':' else 1)}")


def ends_with_year(text: str) -> bool:
    """Return whether the text starts with a date that needs an order, such as 14/03/2026."""
    return _YEAR_LAST.match(text) is not None


def elapsed_s(text: str) -> float:
    """Return the seconds in a text that `ELAPSED` matches. Raises `ValueError` for any other."""
    if (found := ELAPSED.fullmatch(text)) is None:
        raise ValueError(f"{text!r} is neither mm:ss nor hh:mm:ss")
    parts = reversed(found[2].replace(",", ".").split(":"))
    return DAY_S * int(found[1] or 0) + sum(float(part) * 60.0**i for i, part in enumerate(parts))


def time_of_day_s(text: str) -> float:
    """Return the seconds since midnight, whatever stands before the time. Raises `ValueError`."""
    if (found := _TIME_OF_DAY.search(text)) is None:
        raise ValueError(f"{text!r} has no time of day")
    return reading_s(found[0])


def seconds_of(cells: NDArray[np.bytes_], read: Callable[[str], float]) -> Floats:
    """Return what `read` gives for each cell. It is called only where more than the seconds has changed."""
    lengths = np.char.str_len(cells)
    model = bytes(cells[lengths[:8].argmax()])
    found = CLOCK.search(model.decode("latin-1"))
    if found is None or len(found[3]) < 2 or (found[4] == ":" and len(found[5]) < 3):
        return np.array([read(cell.decode()) for cell in cells.tolist()])
    places = [*range(*found.span(3)), *range(*found.span(5))]
    text = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)[:, : len(model)].copy()
    digits = text[:, places] - np.uint8(ord("0"))
    odd = (lengths != len(model)) | (digits > 9).any(axis=1)
    within_s = np.where(odd, 0, digits @ 10.0 ** np.arange(1, 1 - len(places), -1))
    text[:, places] = 0
    fresh = odd | np.append(True, odd[:-1] | (text[1:] != text[:-1]).any(axis=1))
    minutes_s = np.array([read(cell.decode()) for cell in cells[fresh].tolist()]) - within_s[fresh]
    return np.asarray(minutes_s[np.cumsum(fresh) - 1] + within_s)
