"""Some columns of a table, with each row's time in seconds."""

from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np

from ....rt.errors import Advice, InputError
from ....rt.samples import MAX_GAP_S, MAX_RATE_HZ, MIN_RATE_HZ, Floats, is_usable_rate
from ....rt.units import PER_S, TimeUnit
from ..notes import Notes
from ..tables.table import Column, Rows, Table
from .clocks import Clock
from .dates import epoch
from .rising import Timekeeper, batched, rate_of
from .stamps import stamped

_HEAD_ROWS = 3000
_SMALL_S = 1e6
"""Larger times are counted from the first, to keep their precision."""


class Track:
    """Reads the first rows at once, to find the unit of time, the rate and the start. Raises `InputError`.

    `first_s` is the time of the first row, and `duration_s` an estimate. `timed_by` is for people.
    """

    def __init__(self, table: Table, clock: Clock, columns: Sequence[Column], notes: Notes) -> None:
        if clock.column is None and clock.rate_hz is None:
            remedy = Advice("Give the sampling rate with {rate_hz}, or name the time column with {columns}.")
            raise InputError("no column gives the time", remedy, table.path)
        self.table, self._clock, self._columns = table, clock, columns
        stamps, used = np.empty(0), 1.0
        with closing(stamped(table, clock, columns, Notes())) as pieces:
            while len(stamps) < _HEAD_ROWS and (rows := next(pieces, None)):
                stamps, used = np.append(stamps, rows.values[np.abs(rows.values[:, 0]) < 1e30, 0]), rows.used
        source = clock.column or clock.counter
        name = table.name(source.index) if source else "the row number"
        if len(stamps) < 2:
            cause = "it holds fewer than two timed samples"
            raise InputError(cause, "Record or export it again.", table.path)
        if rate_of(stamps) is None:
            remedy = Advice("A spreadsheet may have rounded it. Use the original file, or give {rate_hz}.")
            raise InputError(f"time stands still: {name} is always {stamps[0]:g}", remedy, table.path)

        self._per_s = per_s = (
            _counts_per_s(clock, stamps) or PER_S[_time_unit(stamps, name, table.path, notes)]
        )
        counted = source and (clock.column is None or clock.ticks_hz)
        self._origin = float(stamps[0]) if counted or abs(stamps[0]) > _SMALL_S * per_s else 0.0
        head_s = ((stamps - self._origin) / per_s).round(9)
        self.first_s, self._batched = float(head_s[0]), batched(head_s)
        estimated = rate_of(head_s) or per_s, float(np.ptp(head_s)) / max(used, 1e-9)
        self.rate_hz, self.duration_s = clock.measured or estimated
        moment = clock.moment(float(stamps[0]) / per_s) if clock.column else None
        self.started_at = moment or clock.started_at
        unit = next((unit for unit in TimeUnit if PER_S[unit] == per_s), None)
        self.timed_by = f"{name}, in {unit}" if unit and clock.column else f"{name}, at {per_s:g} Hz"
        for doubt in clock.doubts:
            notes.add(doubt)

    def read(self, notes: Notes) -> Iterator[Rows]:
        """Yield the rows from the start. Column 0 is the time in seconds, which rises strictly."""
        pieces = map(self._in_seconds, stamped(self.table, self._clock, self._columns, notes))
        return Timekeeper(self.table, self.rate_hz, shared_stamps=self._batched).rising(pieces, notes)

    def _in_seconds(self, rows: Rows) -> Rows:
        t_s = (rows.values[:, 0].clip(-1e30, 1e30) - self._origin) / self._per_s
        rows.values[:, 0] = t_s.round(6) if self._origin > 1e8 else t_s  # an epoch's further digits are noise
        return rows

    def beside(self, pieces: Iterator[Rows], main: "Track", notes: Notes) -> Iterator[Rows]:
        """Yield the `pieces` of `main` with this track's three columns after theirs, interpolated or NaN."""
        name, shift_s = self.table.file.name, main._origin / main._per_s - self._origin / self._per_s

        def own() -> Iterator[Floats]:
            try:
                yield from (rows.values for rows in self.read(notes.about(name)))
            except InputError as error:  # the acceleration is still of use
                notes.add(f"{name} was not read to its end. {error}")

        coming, uncovered = own(), 0
        near = next(coming, np.full((1, 4), np.nan))
        for rows in pieces:
            t_s = rows.values[:, 0] + shift_s
            added, done = np.empty((len(t_s), 3)), 0
            while near[-1, 0] < t_s[-1] and (following := next(coming, None)) is not None:
                stop = int(t_s.searchsorted(near[-1, 0]))
                added[done:stop] = _interpolated(t_s[done:stop], near, self.rate_hz)
                near, done = np.concatenate([near[-1:], following]), stop
            added[done:] = _interpolated(t_s[done:], near, self.rate_hz)
            uncovered += int(np.isnan(added).any(axis=1).sum())
            yield rows._replace(values=np.column_stack([rows.values, added]))
        if uncovered:
            notes.add(f"{name} has no values for {uncovered} of the samples.")


def _interpolated(t_s: Floats, known: Floats, rate_hz: float) -> Floats:
    """The columns of `known` after its time, at the times `t_s`. They are NaN inside its gaps."""
    known_s = known[:, 0]
    values = np.column_stack([np.interp(t_s, known_s, column) for column in known.T[1:]])
    bounds_s = np.concatenate([[-np.inf], known_s, [np.inf]])
    after = bounds_s.searchsorted(t_s)
    since_s, until_s = t_s - bounds_s[after - 1], bounds_s[after] - t_s
    in_gap = since_s + until_s > max(MAX_GAP_S, 2.5 / rate_hz)
    values[in_gap & (np.minimum(since_s, until_s) > 1 / rate_hz)] = np.nan
    return values


def _counts_per_s(clock: Clock, stamps: Floats) -> float | None:
    """How fast the stamps rise, if the file says."""
    if clock.column and (clock.unit or clock.ticks_hz):
        return PER_S[clock.unit] if clock.unit else clock.ticks_hz
    per_count = rate_of(stamps) or 1.0
    if clock.column is None:  # a counter may count packets, or every second sample may have been kept
        return clock.rate_hz and clock.rate_hz / (round(per_count) or 1 / round(1 / per_count))
    usable = any(is_usable_rate(per_count * per_s) for per_s in PER_S.values())
    dated = any(epoch(stamps[0] / per_s) for per_s in PER_S.values())
    ticks = not (dated or (stamps % 1).any()) and (clock.counter == clock.column or not usable)
    return clock.rate_hz * round(1 / per_count, 2) if clock.rate_hz and ticks else None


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
