"""When medication was taken, and the time frozen in the hours after."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path

import numpy as np

from ...replay.readers.tables.sheet import number, read_sheet
from ...rt.errors import InputError
from ..analysis.periods import Periods
from .figures import Totals, between

HOURS = (0, 1, 2, 3, 4, 6, 24)
"""The edges of the hours since a dose. After the last, the dose is taken to be unknown."""

_TIME_HEADINGS = ("time", "dose time", "dose_time", "datetime", "taken", "when", "dose")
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


def read_doses(path: str) -> list[Dose]:
    """Read a CSV file or a workbook. Raises `InputError` for a row whose time cannot be read."""
    rows = read_sheet(path)
    if not rows:
        raise InputError("it has no dose beneath its headings", _FORMS, path)
    doses = []
    for index, row in enumerate(rows, 1):
        try:
            doses.append(
                Dose(_when(row), row.get("patient") or row.get("person", ""), row.get("file", ""), index)
            )
        except ValueError as error:
            raise InputError(str(error), _FORMS, path, f"dose {index}") from None
    return doses


def _when(row: dict[str, str]) -> datetime | time | float:
    if row.get("t") and row.get("file") and math.isfinite(t := number(row["t"])):
        return t
    clock = next((row[heading] for heading in _TIME_HEADINGS if row.get(heading)), "")
    clock = re.sub(r"(^|[ T])(\d:)", r"\g<1>0\2", clock)
    text = f"{row['date'][:10]} {clock}" if row.get("date") and clock else clock or row.get("date", "")
    if ":" not in text:  # a date alone would pass for midnight
        raise ValueError(f"{text!r} has no time of day" if text else "it has no time")
    try:
        moment = time.fromisoformat(text) if text[2] == ":" else datetime.fromisoformat(text)
    except (ValueError, IndexError):
        raise ValueError(f"{text!r} is no time that can be read") from None
    if isinstance(moment, datetime) and not 1970 < moment.year < 3000:
        raise ValueError(f"{text!r} is no date of a recording")
    return moment


def by_hours_since(periods: Periods, doses_t: Iterable[float]) -> list[Totals]:
    """One for each step of `HOURS`. A moment counts towards the last dose before it."""
    found, ordered = [Totals()] * (len(HOURS) - 1), sorted(doses_t)
    for dose_t, next_t in zip(ordered, [*ordered[1:], math.inf], strict=False):
        steps = between(periods, np.minimum(dose_t + 3600.0 * np.array(HOURS), next_t))
        found = [so_far + step for so_far, step in zip(found, steps, strict=True)]
    return found
