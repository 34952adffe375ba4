"""A table's rows, each with a stamp that does not start again: no wrap, no midnight, no summer time."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from ....rt.clock import summer_time_s, wrap_sizes
from ....rt.samples import Floats
from ..notes import Faults, Notes
from ..tables.table import Column, Rows, Table
from .clocks import Clock
from .dates import DAY_S, epoch

_DISORDER = 5
"""A sample counter that steps back by more has started again."""
_PAUSE_S = 60


def stamped(
    table: Table, clock: Clock, columns: Sequence[Column], notes: Notes
) -> Generator[Rows, None, None]:
    """Column 0 is the stamp, in the clock's own unit: of the time column, the counter or the rows."""
    source, jumps = clock.column or clock.counter, _Jumps(clock, Faults(table.place))
    count, last, shift = 0, np.nan, 0.0
    for rows in table.rows([*filter(None, [source]), *columns, *filter(None, [clock.day])], notes):
        if clock.day:
            rows.values[:, 0] += rows.values[:, -1]
            rows = rows._replace(values=rows.values[:, :-1])
        if source is None:
            rows = rows._replace(values=np.column_stack([count + np.arange(len(rows.lines)), rows.values]))
        count += len(rows.lines)
        if clock.padded:  # a slower sensor's columns end in zeros or empty cells
            rows = rows.take(np.nan_to_num(rows.values[:, 1:]).any(axis=1))
        if not len(rows.lines):
            continue
        known = _carried_forward(rows.values[:, 0], last)
        with np.errstate(invalid="ignore", over="ignore"):
            added = jumps.undone(np.append(last, known[:-1]), known, rows.lines)
        shifts = shift + np.cumsum(added)
        last, shift = known[-1], float(shifts[-1])
        rows.values[:, 0] = (known if clock.sparse else rows.values[:, 0]) + shifts
        yield rows
    jumps.faults.report(notes)


@dataclass
class _Jumps:
    """Finds where a clock jumped although time went on."""

    clock: Clock
    faults: Faults
    usual_step: float = 0.0
    changed_s: float = -np.inf
    """When summer time last began or ended."""

    def undone(self, before: Floats, after: Floats, lines: NDArray[np.intp]) -> Floats:
        """For each step from one stamp to the next, what must be added to it."""
        if self.clock.column is None:
            return self._of_counter(before, after, lines)
        if self.clock.column.parse or self.clock.local:
            return self._of_wall_clock(before, after, lines)
        return wrap_sizes(before, after, counts_samples=False)

    def _of_counter(self, before: Floats, after: Floats, lines: NDArray[np.intp]) -> Floats:
        steps, added = after - before, wrap_sizes(before, after, counts_samples=True)
        again = (steps + added < 0) & ((steps < -_DISORDER) | (after <= 1))
        added[again] = 1 - steps[again]
        self.usual_step = self.usual_step or float(np.nanmedian(np.append(steps[steps > 0], 1)))
        lost = (steps + added > 1.5 * self.usual_step) & bool(self.clock.counter)
        self.faults.add("Places where the counter shows lost samples, which stay missing", lines[lost])
        self.faults.add("Fresh starts of the sample counter, where a loss cannot be seen", lines[again])
        return added

    def _of_wall_clock(self, before: Floats, after: Floats, lines: NDArray[np.intp]) -> Floats:
        clock, per_s = self.clock, self.clock.ticks_hz or 1.0
        before_s, after_s = ((each / per_s - (clock.reads_1970_s or 0)).round(4) for each in (before, after))
        has_summer = clock.local or clock.wraps_s == DAY_S
        added_s = summer_time_s(before_s, after_s) if has_summer else np.zeros(len(after))
        dated = clock.local and clock.reads_1970_s is not None
        for row in np.flatnonzero(np.abs(after_s - before_s) > _PAUSE_S) if dated else ():
            if not added_s[row] and before_s[row] > self.changed_s + 7200:  # the hour may come twice
                added_s[row] = _change_in_gap_s(before_s[row], after_s[row], clock.zone)
            self.changed_s = after_s[row] if added_s[row] else self.changed_s
        self.faults.add("Changes to or from summer time, taken out", lines[added_s != 0])
        return added_s * per_s + (
            clock.wraps_s * (after - before < -clock.wraps_s / 2) if clock.wraps_s else 0
        )


def _change_in_gap_s(before_s: float, after_s: float, zone: tzinfo | None) -> float:
    """What undoes a change of the zone's clocks between two readings, or 0."""
    if not (epoch(before_s) and epoch(after_s)):
        return 0.0
    before, after = (datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=t) for t in (before_s, after_s))
    passed_s = after.replace(fold=int(after_s < before_s)).timestamp() - before.timestamp()
    return round(passed_s - (after_s - before_s)) if passed_s > 0 else 0.0


def _carried_forward(stamps: Floats, last: float) -> Floats:
    if not (missing := np.isnan(stamps)).any():
        return stamps.copy()
    latest = np.maximum.accumulate(np.where(missing, 0, np.arange(1, len(stamps) + 1)))
    return np.asarray(np.append(last, stamps)[latest])
