"""Reads one walk: the time, eight sensors under each foot, and perhaps each foot's total."""

from pathlib import Path

import numpy as np

from ...rt.errors import InputError
from ...rt.samples import MAX_GAP_S, Floats, is_usable_rate
from ..readers.containers.files import File
from ..readers.notes import Notes
from ..readers.tables.dialect import text_table
from ..readers.tables.table import Column
from .folder import Note

_RATE_HZ = 100.0
_SHORTEST_S = 10.0
_PLAUSIBLE_N = (-100.0, 10_000.0)
_LAYOUT = "A walk has the time in seconds, then newtons: left 1-8, right 1-8, left total, right total."


def read_forces(path: str | Path, note: Note = lambda _: None) -> Floats:
    """(samples, 18), in newtons at 100 Hz. Repairs are noted; what is past repair raises `InputError`."""
    table, repairs = text_table(File.at(path)), Notes()
    width = max((i + 1 for i in range(table.width) if table.sample(i)), default=0)
    if width not in (17, 19):
        raise InputError(f"it has {width} columns, not 19 (or 17 without the totals)", _LAYOUT, path)
    pieces = [rows.values for rows in table.rows([Column(i) for i in range(width)], repairs)]
    rows = np.concatenate([np.empty((0, width)), *pieces])
    low_n, high_n = _PLAUSIBLE_N
    good = np.isfinite(rows[:, 0]) & ((low_n < rows[:, 1:]) & (rows[:, 1:] < high_n)).all(axis=1)
    if good.sum() < 2:
        raise InputError("it has no complete samples", _LAYOUT, path)
    if not good.all():
        repairs.add(f"{(~good).sum()} samples with missing or impossible values were taken as lost.")
    force_n = _even(rows[good, 0], rows[good, 1:], repairs, path)

    feet = force_n[:, :16].reshape(-1, 2, 8)
    for foot, spans_n in zip(("left", "right"), np.ptp(feet, axis=0), strict=True):
        if not spans_n.any():
            raise InputError(f"the {foot} insole's signal never changes", "Record the walk again.", path)
        for sensor in np.flatnonzero(spans_n == 0):
            repairs.add(f"Sensor {sensor + 1} of the {foot} foot never changes.")
    if width == 17:
        force_n = np.hstack([force_n, feet.sum(axis=2)])
    elif np.abs(force_n[:, 16:] - feet.sum(axis=2)).mean() > 0.05 * np.abs(force_n[:, 16:]).mean():
        raise InputError("the last two columns are not the sums of each foot's sensors", _LAYOUT, path)
    for repair in repairs.sentences:
        note(f"{path}: {repair}")
    return force_n


def _even(t_s: Floats, force_n: Floats, repairs: Notes, path: str | Path) -> Floats:
    """The longest unbroken stretch, at 100 Hz."""
    steps_s = np.diff(t_s)
    if steps_s.min() <= 0:
        place = f"after {t_s[steps_s.argmin()]:g} s"
        raise InputError("time does not run forward", "Keep one walk in a file, in order.", path, place)
    step_s = float(np.median(steps_s))
    if not is_usable_rate(1 / step_s):
        raise InputError(f"the sampling rate is {1 / step_s:.4g} Hz", _LAYOUT, path)
    kept = max(np.split(np.arange(len(t_s)), np.flatnonzero(steps_s > MAX_GAP_S) + 1), key=len)
    if len(kept) < len(t_s):
        t_s, force_n = t_s[kept], force_n[kept]
        repairs.add(f"It has gaps. Only the longest stretch was used, {t_s[0]:.1f} to {t_s[-1]:.1f} s.")
    if t_s[-1] - t_s[0] < _SHORTEST_S:
        cause = f"it has only {t_s[-1] - t_s[0]:.1f} s of unbroken signal"
        raise InputError(cause, "Record a walk of a minute or two.", path)
    if np.abs(np.diff(t_s) * _RATE_HZ - 1).max() < 0.05:
        return force_n  # untouched, because the patterns count equal neighbours
    repairs.add("Its samples are not all 10 ms apart, so it was interpolated to 100 Hz.")
    grid_s = np.arange(t_s[0], t_s[-1], 1 / _RATE_HZ)
    return np.column_stack([np.interp(grid_s, t_s, channel) for channel in force_n.T])
