"""A table's rows, each with a stamp that does not start again: no wrap, no midnight, no summer time."""

from collections.abc import Generator, Sequence
from datetime import datetime, timedelta, tzinfo

import numpy as np

from ....rt.clock import summer_time_s, wrap_sizes
from ....rt.samples import Floats
from ..notes import Faults, Notes
from ..tables.table import Column, Rows, Table
from .clocks import Clock
from .dates import DAY_S, epoch

_DISORDER = 5
"""A sample counter that steps back by more has started again."""
_PAUSE_S = 60
_LOSSES = "Places where the counter shows lost samples, which stay missing"
_RESTARTS = "Fresh starts of the sample counter, where a loss cannot be seen"


def stamped(
    table: Table, clock: Clock, columns: Sequence[Column], notes: Notes
) -> Generator[Rows, None, None]:
    """Column 0 is the stamp, in the clock's own unit: of the time column, the counter or the rows."""
    source = clock.column or clock.counter
    count, last, shift, usual, changed_s = 0, np.nan, 0.0, 0.0, -np.inf
    faults = Faults(table.place)
    for rows in table.rows([*filter(None, [source]), *columns, *filter(None, [clock.day])], notes):
        if clock.day:
            rows.values[:, 0] += rows.values[:, -1]
            rows = rows._replace(values=rows.values[:, :-1])
        if source is None:
            rows = rows._replace(values=np.column_stack([count + np.arange(len(rows.lines)), rows.values]))
        if clock.padded:  # a slower sensor's columns end in zeros or empty cells
            full = np.nan_to_num(rows.values[:, 1:]).any(axis=1)
            count, rows = count + int((~full).sum()), rows.take(full)
        count += len(rows.lines)
        if not len(rows.lines):
            continue
        stamps = rows.values[:, 0]
        known = _carried_forward(stamps, last)
        before, last = np.append(last, known[:-1]), known[-1]
        with np.errstate(invalid="ignore", over="ignore"):
            steps = known - before
            if clock.column is None:
                added = wrap_sizes(before, known, counts_samples=True)
                again = (steps + added < 0) & ((steps < -_DISORDER) | (known <= 1))
                added[again] = 1 - steps[again]
                usual = usual or float(np.nanmedian(np.append(steps[steps > 0], 1)))
                faults.add(_LOSSES, rows.lines[(steps + added > 1.5 * usual) & bool(source)])
                faults.add(_RESTARTS, rows.lines[again])
            elif clock.column.parse or clock.local:
                per_s = clock.ticks_hz or 1.0
                before_s, known_s = (
                    (each / per_s - (clock.reads_1970_s or 0)).round(4) for each in (before, known)
                )
                added = np.zeros(len(known))
                if clock.local or clock.wraps_s == DAY_S:
                    added = summer_time_s(before_s, known_s)
                dated = clock.local and clock.reads_1970_s is not None
                for row in np.flatnonzero(np.abs(known_s - before_s) > _PAUSE_S) if dated else ():
                    if not added[row] and before_s[row] > changed_s + 7200:  # the hour may come twice
                        added[row] = _change_in_gap_s(before_s[row], known_s[row], clock.zone)
                    changed_s = known_s[row] if added[row] else changed_s
                faults.add("Changes to or from summer time, taken out", rows.lines[added != 0])
                added = added * per_s + (clock.wraps_s or 0) * (steps < -(clock.wraps_s or np.inf) / 2)
            else:
                added = wrap_sizes(before, known, counts_samples=False)
        shifts = shift + np.cumsum(added)
        rows.values[:, 0], shift = (known if clock.sparse else stamps) + shifts, float(shifts[-1])
        yield rows
    faults.report(notes)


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
