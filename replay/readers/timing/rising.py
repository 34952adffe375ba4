"""Makes time stamps rise strictly, piece by piece, and counts what that took."""

from collections.abc import Iterable, Iterator

import numpy as np

from ....rt.errors import Advice
from ....rt.samples import MAX_GAP_S, Floats
from ..notes import Faults, Notes
from ..tables.table import Rows, Table

DISORDER_S = MAX_GAP_S
"""A stamp may be this far behind an earlier one."""
_LATEST_S = 1e9
_SAME_STAMP_ROWS = 5000
_HELD_ROWS = 200_000
_CORRECT = Advice("Correct the time stamps or, if the samples are evenly spaced, give {rate_hz}.")


def rate_of(t_s: Floats) -> float | None:
    """One over the median step, unless rounded or batched stamps make that misleading."""
    stamps_s, counts = np.unique(t_s, return_counts=True)
    if len(stamps_s) > 3 and counts[0] < counts[1] and batched(t_s):  # it began inside a second
        stamps_s, counts = stamps_s[1:], counts[1:]
    steps_s = np.diff(stamps_s)
    if not len(steps_s):
        return None
    step_s = float(np.median(steps_s))
    # Stamps in whole milliseconds may be a millisecond further apart with no sample lost.
    ordinary = steps_s < max(1.75 * step_s, min(step_s + 0.0011, 2.1 * step_s))
    if steps_s[ordinary].sum() < 0.5 * steps_s[steps_s <= MAX_GAP_S].sum():  # bursts, stamped on arrival
        ordinary = steps_s <= MAX_GAP_S
    mean_s = float(steps_s[ordinary].sum() / (counts[:-1][ordinary] if batched(t_s) else ordinary).sum())
    rate_hz = 1 / max(step_s if abs(mean_s / step_s - 1) < 0.01 else mean_s, 1e-12)
    return float(round(rate_hz) if abs(rate_hz - round(rate_hz)) < 2e-4 * rate_hz else f"{rate_hz:.6g}")


def batched(t_s: Floats) -> bool:
    """Whether sharing a stamp is the rule: a coarse clock, or one stamp for each radio packet."""
    return bool(np.count_nonzero(np.diff(t_s) == 0) > 0.2 * len(t_s))


class Timekeeper:
    """For one pass over a table. `shared_stamps` says that several rows usually have one stamp."""

    def __init__(self, table: Table, rate_hz: float, *, shared_stamps: bool) -> None:
        self._table, self._step_s, self._faults = table, 1 / rate_hz, Faults(table.place)
        self._shared_stamps, self._first = shared_stamps, True

    def rising(self, pieces: Iterable[Rows], notes: Notes) -> Iterator[Rows]:
        """Yield the rows with their time, the seconds in column 0, repaired. Raises `InputError`."""
        held: Rows | None = None
        for piece in pieces:
            timed = ~np.isnan(piece.values[:, 0])
            self._faults.add("Rows with no time stamp, left out", piece.lines[~timed])
            rows = piece if timed.all() else piece.take(timed)
            if held:
                values = np.concatenate([held.values, rows.values])
                rows = Rows(values, np.concatenate([held.lines, rows.lines]), rows.used)
            if not len(rows.lines):
                continue
            t_s = rows.values[:, 0]
            newest_s, oldest_after_s = np.maximum.accumulate(t_s), np.minimum.accumulate(t_s[::-1])[::-1]
            self._check(rows, newest_s)
            # Whatever a later row could still come before, or share a stamp with, has to wait for it.
            settled = (newest_s[:-1] < oldest_after_s[1:]) & (oldest_after_s[1:] < newest_s[-1] - DISORDER_S)
            cut = int(np.flatnonzero(settled)[-1]) + 1 if settled.any() else 0
            held = rows.take(slice(cut, None))
            if len(held.lines) > _HELD_ROWS:
                raise self._table.error("time stands still or keeps stepping back", held.lines[0], _CORRECT)
            if cut:
                yield self._repair(rows.take(slice(cut)), float(oldest_after_s[cut]))
                self._first = False
        if held:
            yield self._repair(held, np.inf)
        self._faults.report(notes)

    def _check(self, rows: Rows, newest_s: Floats) -> None:
        t_s = rows.values[:, 0]
        if (wild := np.abs(t_s) > _LATEST_S).any():
            cause = "the time stamp is decades from the first"
            raise self._table.error(cause, rows.lines[wild.argmax()], _CORRECT)
        if (behind := newest_s - t_s > DISORDER_S).any():
            row = behind.argmax()
            remedy = Advice(
                "If these are two recordings, split the file there. If only the clock was reset, give "
                "{rate_hz}. Sort the rows by time only if they were shuffled."
            )
            cause = f"time runs backward, from {newest_s[row]:.3f} s to {t_s[row]:.3f} s"
            raise self._table.error(cause, rows.lines[row], remedy)

    def _repair(self, rows: Rows, next_s: float) -> Rows:
        steps_s = np.diff(rows.values[:, 0])
        if (steps_s > 0).all():
            return rows
        self._faults.add("Time stamps slightly out of order, put in order", rows.lines[1:][steps_s < 0])
        if (steps_s < 0).any():
            rows = self._ordered(rows)
        if not self._shared_stamps:  # where they are the rule, a still sensor's rows are alike too
            values = rows.values
            copy = ((values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))).all(axis=1)
            self._faults.add("Rows written twice, used once", rows.lines[1:][copy])
            rows = rows.take(np.append(True, ~copy))
        return self._spread(rows, next_s)

    def _ordered(self, rows: Rows) -> Rows:
        """Rows move if that puts them on the sensor's beat. If not, only their wrong stamps move."""
        t_s = rows.values[:, 0]
        order = t_s.argsort(kind="stable")
        tangle = np.append(0, np.cumsum(np.maximum.accumulate(order) == np.arange(len(order)))[:-1])
        steps_s = np.diff(t_s[order])
        twice = (rows.values[order[1:]] == rows.values[order[:-1]]).all(axis=1)
        crowded = tangle[1:][(steps_s < 0.75 * self._step_s) & ~twice & (np.diff(tangle) == 0)]
        rows = rows.take(np.where(np.isin(tangle, crowded), np.arange(len(order)), order))
        rows.values[:, 0] = t_s[order]
        return rows

    def _spread(self, rows: Rows, next_s: float) -> Rows:
        t_s = rows.values[:, 0]
        stamps_s, starts, counts = np.unique(t_s, return_index=True, return_counts=True)
        if counts.max() > _SAME_STAMP_ROWS:
            raise self._table.error("time stands still", rows.lines[starts[counts.argmax()]], _CORRECT)
        room_s = np.diff(stamps_s, append=next_s) / counts
        step_s = np.where(room_s < 1.75 * self._step_s, room_s, self._step_s)  # a gap stays a gap
        within = np.arange(len(t_s)) - starts.repeat(counts)
        if self._first and self._shared_stamps and abs(room_s[0] * counts[0] - 1) < 1e-6:
            # Stamps in whole seconds: the recording began somewhere inside the first.
            step_s[0] = min(self._step_s, room_s[0])
            t_s = t_s + (t_s == t_s[0]) * (1 - counts[0] * step_s[0])
        self._faults.add("Repeated time stamps, spread evenly", rows.lines[within > 0])
        t_s = t_s + within * step_s.repeat(counts)
        rows = rows._replace(values=np.column_stack([t_s, rows.values[:, 1:]]))
        return rows.take((np.diff(t_s, prepend=-np.inf) > 0) & (t_s < next_s))
