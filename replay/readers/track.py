"""Timed rows from one sensor file or stream."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from ...rt.errors import InputError
from ...rt.samples import MAX_RATE_HZ, MIN_RATE_HZ, Floats
from .hints import Hints
from .notes import Notes
from .table import Column, Rows, Table
from .timing import Timekeeper, batched, rate_of
from .units import PER_S, TimeUnit

_HEAD_ROWS = 3000
_SMALL_S = 1e6
"""Larger times are counted from the first, to keep their precision."""
_EPOCHS_S = (946_684_800, 4_102_444_800)  # the years 2000 to 2100


@dataclass(frozen=True)
class Clock:
    """A time column, or else a rate. With both, the column counts samples."""

    column: Column | None = None
    unit: TimeUnit | None = None
    rate_hz: float | None = None

    def hinted(self, hints: Hints) -> Clock:
        if hints.rate_hz:
            return Clock(rate_hz=hints.rate_hz)
        return Clock(self.column, hints.time_unit) if hints.time_unit and self.column else self


@dataclass(frozen=True, kw_only=True)
class Track:
    path: str
    read: Callable[[Notes], Iterable[Rows]]
    """Column 0 is the time in seconds after `origin_s`, strictly rising."""
    rate_hz: float
    duration_s: float
    """An estimate."""
    origin_s: float = 0.0
    started_at: datetime | None = None
    place: str = "line"
    timed_by: str = ""


def epoch(t_s: float) -> datetime | None:
    return datetime.fromtimestamp(t_s, UTC) if _EPOCHS_S[0] < t_s < _EPOCHS_S[1] else None


def table_track(table: Table, clock: Clock, columns: Sequence[Column], notes: Notes) -> Track:
    def stamped(notes: Notes) -> Generator[Rows, None, None]:
        count = 0
        for rows in table.rows([clock.column, *columns] if clock.column else columns, notes):
            if clock.column is None:
                rows = rows._replace(
                    values=np.column_stack([count + np.arange(len(rows.lines)), rows.values])
                )
                count += len(rows.lines)
            yield rows

    if clock.column is None and clock.rate_hz is None:
        remedy = "Give the sampling rate with --rate, or name the time column with --columns."
        raise InputError("no column gives the time", remedy, table.path)
    stamps, used = np.empty(0), 1.0
    with closing(stamped(Notes())) as pieces:
        for rows in pieces:
            stamps, used = np.append(stamps, rows.values[np.abs(rows.values[:, 0]) < 1e30, 0]), rows.used
            if len(stamps) >= _HEAD_ROWS:
                break
    name = table.name(clock.column.index) if clock.column else "the row number"
    if len(stamps) < 2:
        raise InputError("it holds fewer than two timed samples", "Record or export it again.", table.path)
    if rate_of(stamps) is None:
        remedy = "A spreadsheet may have rounded it. Use the original file, or give --rate."
        raise InputError(f"time stands still: {name} is always {stamps[0]:g}", remedy, table.path)

    per_s = clock.rate_hz or PER_S[clock.unit or _time_unit(stamps, name, table.path, notes)]
    origin = float(stamps[0]) if abs(stamps[0]) > _SMALL_S * per_s else 0.0
    head_s = (stamps - origin) / per_s
    rate_hz = rate_of(head_s) or per_s

    def in_seconds(notes: Notes) -> Iterator[Rows]:
        for rows in stamped(notes):
            rows.values[:, 0] = (rows.values[:, 0] - origin) / per_s
            yield rows

    def read(notes: Notes) -> Iterator[Rows]:
        return Timekeeper(table.path, "line", rate_hz, shared_stamps=batched(head_s))(
            in_seconds(notes), notes
        )

    unit = next((unit for unit in TimeUnit if PER_S[unit] == per_s), None)
    return Track(
        path=table.path,
        read=read,
        rate_hz=rate_hz,
        duration_s=float(np.ptp(head_s)) / max(used, 1e-9),
        origin_s=origin / per_s,
        started_at=epoch(float(stamps[0]) / per_s),
        timed_by=f"{name}, at {per_s:g} Hz" if clock.rate_hz else f"{name}, in {unit}",
    )


def _time_unit(stamps: Floats, name: str, path: str, notes: Notes) -> TimeUnit:
    """Units are 1,000 times apart and usable rates only 40 times, so at most one fits."""
    per_stamp = rate_of(stamps) or 0.0
    dated = [unit for unit in TimeUnit if epoch(float(stamps[0]) / PER_S[unit])]
    fitting = [unit for unit in TimeUnit if 0.4 * MIN_RATE_HZ < per_stamp * PER_S[unit] < 4 * MAX_RATE_HZ]
    if not dated and np.median(np.diff(np.unique(stamps))) == 1 and not batched(stamps):
        remedy = "Give the sampling rate with --rate or, if these are milliseconds, --time-unit ms."
        raise InputError(f"{name} rises in steps of 1, so it seems to count samples", remedy, path)
    if not (units := fitting or dated):
        remedy = "Give --time-unit s, ms, us or ns, or the sampling rate with --rate."
        raise InputError(f"the unit of {name} is not stated, and none gives a usable rate", remedy, path)
    if units != dated:
        rate_hz = per_stamp * PER_S[units[0]]
        notes.add(f"The file gives no unit of time. It was read as {units[0]}, which makes {rate_hz:.4g} Hz.")
    return units[0]


def joined(main: Track, other: Track, name: str, *, notes_for_gaps: str) -> Track:
    """`main` with the columns of `other` beside its own: interpolated, and NaN where `other` has none."""
    reach_s = max(0.25, 2.5 / other.rate_hz)
    edge_s = 1 / other.rate_hz

    def read(notes: Notes) -> Iterator[Rows]:
        pieces = (rows.values for rows in other.read(notes.about(name)))
        near = next(pieces)
        shift_s, uncovered = main.origin_s - other.origin_s, 0
        for rows in main.read(notes):
            t_s = rows.values[:, 0] + shift_s
            beside = np.full((len(t_s), near.shape[1] - 1), np.nan)
            done = 0
            while done < len(t_s):
                following = next(pieces, None) if near[-1, 0] < t_s[-1] else None
                stop = len(t_s) if following is None else int(t_s.searchsorted(near[-1, 0]))
                beside[done:stop] = _interpolated(t_s[done:stop], near, reach_s, edge_s)
                done = stop
                if following is not None:
                    near = np.concatenate([near[-1:], following])
            uncovered += int(np.isnan(beside).any(axis=1).sum())
            yield rows._replace(values=np.column_stack([rows.values, beside]))
        if uncovered:
            notes.add(f"{name} does not cover {uncovered} of the samples, which {notes_for_gaps}.")

    return replace(main, read=read)


def _interpolated(t_s: Floats, known: Floats, reach_s: float, edge_s: float) -> Floats:
    known_s = known[:, 0]
    values = np.column_stack([np.interp(t_s, known_s, column) for column in known.T[1:]])
    bounds_s = np.concatenate([[-np.inf], known_s, [np.inf]])
    after = bounds_s.searchsorted(t_s)
    since_s, until_s = t_s - bounds_s[after - 1], bounds_s[after] - t_s
    values[(since_s + until_s > reach_s) & (np.minimum(since_s, until_s) > edge_s)] = np.nan
    return values
