"""When medication was taken, and the time frozen in the hours after."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path

import numpy as np

from ...replay.readers.hints import DateOrder, Hints
from ...replay.readers.tables.cells import is_number
from ...replay.readers.tables.sheet import number, read_sheet
from ...replay.readers.timing.dates import GIVE_ORDER, AmbiguousDate, date_order, of_day_number, read_time
from ...rt.errors import InputError
from ..analysis.periods import Periods
from .figures import Totals, between

HOURS = (0, 1, 2, 3, 4, 6, 24)
"""The edges of the hours since a dose. After the last, the dose is taken to be unknown."""

_TIME_HEADINGS = ("time", "dose time", "dose_time", "datetime", "taken", "when", "dose")
_LATEST_S = 1e8
_FORMS = (
    "Give a `time` such as 2026-03-02 08:00, or 08:00 for every day; "
    "or a `file` and `t`, the seconds from its first sample."
)


@dataclass(frozen=True)
class Dose:
    """A row of a sheet of doses."""

    when: datetime | time | float
    """A moment, a time of every day, or seconds from the first sample of `file`."""
    patient: str = ""
    file: str = ""
    row: int = 0

    def is_of(self, paths: Iterable[str]) -> bool:
        names = {name for path in map(Path, paths) for name in (str(path), path.name, path.stem)}
        return not self.file or self.file in names


def read_doses(path: str, hints: Hints | None = None) -> list[Dose]:
    """Read a CSV file or a workbook. Raises `InputError` for a row whose time cannot be read.

    `hints` may give the order of day and month. A time without a zone stays so.
    """
    rows = read_sheet(path)
    if not rows:
        raise InputError("it has no dose beneath its headings", _FORMS, path)
    texts = (row.get(heading, "") for row in rows for heading in ("date", *_TIME_HEADINGS))
    order, doses = (hints and hints.date_order) or date_order(texts), []
    for index, row in enumerate(rows, 1):
        try:
            when = _when(row, order)
        except ValueError as error:
            remedy = GIVE_ORDER if isinstance(error, AmbiguousDate) else _FORMS
            raise InputError(str(error), remedy, path, f"dose {index}") from None
        doses.append(Dose(when, row.get("patient") or row.get("person", ""), row.get("file", ""), index))
    return doses


def _when(row: dict[str, str], order: DateOrder | None) -> datetime | time | float:
    if row.get("t") and row.get("file") and not math.isnan(t := number(row["t"])):
        if abs(t) > _LATEST_S:
            raise ValueError(f"a `t` of {row['t']} seconds is years from the first sample")
        return t

    def read(text: str) -> datetime | time:
        counts_days = is_number(text) and text.count(".") < 2
        return of_day_number(number(text)) if counts_days else read_time(text, order)

    clock = next((row[heading] for heading in _TIME_HEADINGS if row.get(heading)), "")
    day, clock = (row.get("date", ""), clock) if clock else ("", row.get("date", ""))
    if not (":" in clock or clock.lower().endswith(("am", "pm")) or (is_number(clock) and number(clock) % 1)):
        # A date alone would pass for midnight.
        raise ValueError(f"{clock!r} has no time of day" if clock else "it has no time")
    moment = read(clock)
    if day and isinstance(moment, time):
        if not isinstance(date := read(day), datetime):
            raise ValueError(f"{day!r} is no date")
        moment = datetime.combine(date, moment)
    if isinstance(moment, datetime) and moment.year <= 1970:
        raise ValueError(f"{clock!r} is no date of a recording")
    return moment


def by_hours_since(periods: Periods, doses_t: Iterable[float]) -> list[Totals]:
    """One for each step of `HOURS`. A moment counts towards the last dose before it."""
    ordered = np.array(sorted(doses_t), float)
    edges = np.minimum(ordered[:, None] + 3600.0 * np.array(HOURS), np.append(ordered, math.inf)[1:, None])
    steps = between(periods, edges.ravel()) if len(ordered) else []
    return [sum(steps[index :: len(HOURS)], Totals()) for index in range(len(HOURS) - 1)]
