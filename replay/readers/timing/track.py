"""Timed rows from one sensor file or stream."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from ....rt.errors import Advice, InputError
from ....rt.samples import MAX_RATE_HZ, MIN_RATE_HZ, Floats
from ....rt.units import PER_S, TimeUnit
from ..notes import FaultCount, Notes
from ..tables.table import Column, Rows, Table
from .clocks import Clock
from .dates import epoch
from .rising import Timekeeper, batched, rate_of
from .stamps import stamped

_HEAD_ROWS = 3000
_STILL_S = 1.5
_SMALL_S = 1e6
"""Larger times are counted from the first, to keep their precision."""


@dataclass(frozen=True, kw_only=True)
class SensorTrack:
    path: str
    read: Callable[[Notes], Iterable[Rows]]
    """Column 0 is the time in seconds after `origin_s`, strictly rising."""
    rate_hz: float
    duration_s: float
    """An estimate."""
    origin_s: float = 0.0
    first_s: float = 0.0
    started_at: datetime | None = None
    place: str = "line"
    timed_by: str = ""

    def mapped(self, change: Callable[[Floats], Floats]) -> "SensorTrack":
        def read(notes: Notes) -> Iterator[Rows]:
            return (rows._replace(values=change(rows.values)) for rows in self.read(notes))

        return replace(self, read=read)

    def without_sleep(self, columns: Sequence[int]) -> "SensorTrack":
        """A logger that lies still may stop sampling. Its export fills in zeros or the last value."""

        def read(notes: Notes) -> Iterator[Rows]:
            asleep, last, changed_s, tail = FaultCount(), np.full(len(columns), np.nan), -np.inf, None
            for rows in self.read(notes):
                t_s, values = rows.values[:, 0], rows.values[:, columns]
                changed = (np.diff(values, axis=0, prepend=[last]) != 0).any(axis=1)
                since_s = np.maximum.accumulate(np.where(changed, t_s, changed_s))
                awake = (t_s - since_s < _STILL_S) & values.any(axis=1)
                last, changed_s = values[-1], since_s[-1]
                asleep.add(rows.lines[~awake].tolist())
                tail = None if awake[-1] else Rows(rows.values[-1:], rows.lines[-1:], rows.used)
                if awake.any():
                    yield Rows(rows.values[awake], rows.lines[awake], rows.used)
            if tail:  # so that the recording keeps its length
                yield tail
            if asleep.count:
                notes.add(
                    f"The sensor lay still and slept for {asleep.count / self.rate_hz:.0f} s, first at "
                    f"{self.place} {asleep.first}. That time is a gap. Turn idle sleep mode off to avoid it."
                )

        return replace(self, read=read)

    def without_empty_rows(self, columns: Sequence[int]) -> "SensorTrack":
        def read(notes: Notes) -> Iterator[Rows]:
            empty, kept = FaultCount(), False
            for rows in self.read(notes):
                full = ~np.isnan(rows.values[:, columns]).all(axis=1)
                empty.add(rows.lines[~full].tolist())
                if full.any():
                    kept = True
                    yield Rows(rows.values[full], rows.lines[full], rows.used)
            if not kept:
                raise InputError("the acceleration has no values", "Record or export it again.", self.path)
            empty.report(notes, "Rows with no acceleration, taken as lost samples", self.place)

        return replace(self, read=read)


def table_track(table: Table, clock: Clock, columns: Sequence[Column], notes: Notes) -> SensorTrack:
    if clock.column is None and clock.rate_hz is None:
        remedy = Advice("Give the sampling rate with {rate_hz}, or name the time column with {columns}.")
        raise InputError("no column gives the time", remedy, table.path)
    stamps, used = np.empty(0), 1.0
    with closing(stamped(table, clock, columns, Notes())) as pieces:
        for rows in pieces:
            stamps, used = np.append(stamps, rows.values[np.abs(rows.values[:, 0]) < 1e30, 0]), rows.used
            if len(stamps) >= _HEAD_ROWS:
                break
    source = clock.column or clock.counter
    name = table.name(source.index) if source else "the row number"
    if len(stamps) < 2:
        raise InputError("it holds fewer than two timed samples", "Record or export it again.", table.path)
    if rate_of(stamps) is None:
        remedy = Advice("A spreadsheet may have rounded it. Use the original file, or give {rate_hz}.")
        raise InputError(f"time stands still: {name} is always {stamps[0]:g}", remedy, table.path)

    per_s = _counts_per_s(clock, stamps) or PER_S[_time_unit(stamps, name, table.path, notes)]
    counted = clock.column is None or clock.ticks_hz
    origin = float(stamps[0]) if abs(stamps[0]) > _SMALL_S * per_s or (source and counted) else 0.0
    head_s = ((stamps - origin) / per_s).round(9)
    rate_hz = rate_of(head_s) or per_s

    def in_seconds(notes: Notes) -> Iterator[Rows]:
        for rows in stamped(table, clock, columns, notes):
            t_s = (rows.values[:, 0].clip(-1e30, 1e30) - origin) / per_s
            rows.values[:, 0] = (
                t_s.round(6) if origin > 1e8 else t_s
            )  # below that, an epoch's digits are noise
            yield rows

    def read(notes: Notes) -> Iterator[Rows]:
        return Timekeeper(table.path, table.place, rate_hz, shared_stamps=batched(head_s))(
            in_seconds(notes), notes
        )

    started_at = clock.moment(float(stamps[0]) / per_s) if clock.column else None
    for doubt in clock.doubts:
        notes.add(doubt)
    unit = next((unit for unit in TimeUnit if PER_S[unit] == per_s), None)
    return SensorTrack(
        path=table.path,
        read=read,
        rate_hz=rate_hz,
        duration_s=float(np.ptp(head_s)) / max(used, 1e-9),
        origin_s=origin / per_s,
        first_s=float(head_s[0]),
        place=table.place,
        started_at=started_at or clock.started_at,
        timed_by=f"{name}, in {unit}" if unit and clock.column else f"{name}, at {per_s:g} Hz",
    )


def _counts_per_s(clock: Clock, stamps: Floats) -> float | None:
    """How fast the stamps rise, if the file says."""
    if clock.column and (clock.unit or clock.ticks_hz):
        return PER_S[clock.unit] if clock.unit else clock.ticks_hz
    per_count = rate_of(stamps) or 1.0
    if clock.column is None:  # a counter may count packets, or every second sample may have been kept
        return clock.rate_hz and clock.rate_hz / (round(per_count) or 1 / round(1 / per_count))
    usable = any(0.96 * MIN_RATE_HZ < per_count * per_s < 1.04 * MAX_RATE_HZ for per_s in PER_S.values())
    if clock.rate_hz and not (stamps % 1).any() and (clock.counter == clock.column or not usable):
        return (
            None
            if any(epoch(stamps[0] / per_s) for per_s in PER_S.values())
            else clock.rate_hz * round(1 / per_count, 2)
        )
    return None


def _time_unit(stamps: Floats, name: str, path: str, notes: Notes) -> TimeUnit:
    """Units are 1,000 times apart and usable rates only 40 times, so at most one fits."""
    per_stamp = rate_of(stamps) or 0.0
    dated = [unit for unit in TimeUnit if epoch(float(stamps[0]) / PER_S[unit])]
    fitting = [unit for unit in TimeUnit if 0.4 * MIN_RATE_HZ < per_stamp * PER_S[unit] < 4 * MAX_RATE_HZ]
    if not dated and np.median(np.diff(np.unique(stamps))) == 1 and not batched(stamps):
        remedy = Advice(
            "Give the sampling rate with {rate_hz} or, if these are milliseconds, {time_unit} ms."
        )
        raise InputError(f"{name} rises in steps of 1, so it seems to count samples", remedy, path)
    if not (units := fitting or dated):
        remedy = Advice("Give {time_unit} s, ms, us or ns, or the sampling rate with {rate_hz}.")
        raise InputError(f"the unit of {name} is not stated, and none gives a usable rate", remedy, path)
    if units != dated:
        rate_hz = per_stamp * PER_S[units[0]]
        notes.add(f"The file gives no unit of time. It was read as {units[0]}, which makes {rate_hz:.4g} Hz.")
    return units[0]
