"""What a label's times count: seconds, milliseconds or days, from the first sample or by the clock."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta

import numpy as np

from ...rt.errors import Advice, InputError
from ...rt.recording import Recording
from ..readers.hints import DateOrder, Hints
from ..readers.notes import Notes
from ..readers.tables import sheet
from ..readers.timing.dates import DAY_S, ELAPSED, YEAR_2000_S, elapsed_s, in_zone, of_day_number, read_time
from .marks import LabelFile, LabelSpan

_BRIEFEST_S = 0.1
_LONGEST_DAYS = 0.01


def seconds(text: str, per_s: float = 1.0) -> float:
    """From `mm:ss`, `hh:mm:ss` or a number of 1/`per_s` seconds; NaN for none. Raises `ValueError`."""
    return elapsed_s(text) if ELAPSED.fullmatch(text) else sheet.number(text) / per_s


def seconds_or_date(text: str, per_s: float, order: DateOrder | None, file: LabelFile) -> float:
    """Like `seconds`, but a moment gives the seconds since 1970, and 2:05 PM those since midnight."""
    if ":" not in text or ELAPSED.fullmatch(text):
        return seconds(text, per_s)
    return _moment_s(read_time(text, order), file)


def _moment_s(moment: datetime | time, file: LabelFile) -> float:
    if isinstance(moment, datetime) and moment.year > 1970:  # programs put a bare time on their first day
        return in_zone(moment, file.hints, file.notes).timestamp()
    return 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


def from_days(marks: Sequence[LabelSpan], file: LabelFile) -> list[LabelSpan]:
    """A spreadsheet keeps times as days, and shows them so once a cell has lost its format."""
    lengths = [mark.end - mark.start for mark in marks if mark.end > mark.start]
    if not lengths or np.median(lengths) > _LONGEST_DAYS:
        return list(marks)
    file.notes.add("Its times were read as days, as a spreadsheet keeps them. As seconds they are too brief.")

    def in_seconds(mark: LabelSpan) -> LabelSpan:
        if np.isnan(mark.start):
            return mark
        try:
            start = _moment_s(of_day_number(mark.start), file)
        except ValueError:
            cause = f"the label from {mark.start:g} to {mark.end:g} is shorter than a sample"
            raise InputError(cause, "Write seconds or mm:ss.", file.path, mark.place) from None
        end = start + round((mark.end - mark.start) * DAY_S, 3)
        return replace(mark, start=start, end=end, or_per_s=1, of_day_s=(start, end) if end < DAY_S else None)

    return [*map(in_seconds, marks)]


def fitting_unit(marks: Sequence[tuple[LabelSpan, float]]) -> float:
    """Return what to divide one file's times by. Each mark comes with its recording's length in seconds.

    Another unit must suit nearly every row, so that one mistyped number changes no other.
    """
    if (per_s := min((mark.or_per_s for mark, _ in marks), default=1)) == 1:
        return 1
    other_s = np.array([mark.end - mark.start for mark, _ in marks]) / per_s
    beyond = np.mean([mark.start > length_s for mark, length_s in marks]) > 0.5
    suits = np.mean(other_s >= _BRIEFEST_S) >= 0.8
    long = np.median(other_s) >= 2 and not all(0 < mark.start < per_s / 2 for mark, _ in marks)
    return per_s if suits and (long or beyond) else 1


def from_first_sample(
    marks: Sequence[LabelSpan], path: str, recording: Recording, offset_s: float, hints: Hints, notes: Notes
) -> list[LabelSpan]:
    """Return the marks with clock times counted from the first sample. Raises `InputError` if in doubt."""
    timed, began = [mark for mark in marks if not np.isnan(mark.start)], recording.info.started_at
    dated = any(mark.start - offset_s > YEAR_2000_S for mark in timed)
    of_day = bool(timed) and all(mark.of_day_s and mark.by_clock is not False for mark in timed)
    if began is None and (dated or (of_day and timed[0].by_clock and not offset_s)):
        raise InputError(
            f"its labels have clock times, and {recording.info.name} does not say when it began",
            Advice("Count them from the first sample, or write hh:mm:ss and give its time as {offset_s}."),
            path,
        )
    if began is None or not (dated or of_day):
        return list(marks)
    local = began.astimezone(hints.zone)

    def by_clock(mark: LabelSpan) -> LabelSpan:
        if dated or mark.of_day_s is None:
            per_s = 1000 if mark.start > 100 * YEAR_2000_S else 1
            start_s, length_s = mark.start / per_s, (mark.end - mark.start) / per_s
        else:
            moment = datetime.combine(mark.day or local.date(), time()) + timedelta(seconds=mark.of_day_s[0])
            start_s, length_s = in_zone(moment, hints).timestamp(), mark.of_day_s[1] - mark.of_day_s[0]
            if mark.day is None and start_s < began.timestamp() - 3600:  # it is after midnight
                start_s = in_zone(moment + timedelta(days=1), hints).timestamp()
        start_s -= began.timestamp()
        return replace(mark, start=start_s, end=start_s + length_s, or_per_s=1)

    def fit(some: Sequence[LabelSpan]) -> bool:
        length_s = 1.2 * (recording.duration_s or np.inf)  # it is an estimate
        return sum(m.end >= offset_s and m.start - offset_s <= length_s for m in some) > len(timed) / 2

    clocked, first = [*map(by_clock, marks)], timed[0]
    if not (dated or first.by_clock):  # the file does not say whether they are clock times
        if not fit(clocked) or (fit(marks) and abs(clocked[0].start - marks[0].start) < 1):
            return list(marks)
        if fit(marks) and first.day is None:
            if first.of_day_s != (first.start, first.end):  # 1:05 is mm:ss if it can be
                return list(marks)
            raise InputError(
                f"its times fit {recording.info.name} both as clock times and as times since the start",
                "For clock times, add a column `date`, as 2026-06-03. Else use the heading `start elapsed`.",
                path,
            )
    notes.add(f"Its times were read as clock times. The recording began at {local:%Y-%m-%d %H:%M:%S %z}.")
    return clocked
