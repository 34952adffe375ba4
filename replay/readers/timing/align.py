"""Puts a second sensor file's values on the time stamps of the first."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....rt.errors import InputError
from ....rt.samples import MAX_GAP_S, Floats
from ..notes import Notes
from ..tables.table import Rows
from .track import SensorTrack


def joined(main: SensorTrack, other: SensorTrack) -> SensorTrack:
    """`main` with the three columns of `other` after its own: interpolated, or NaN where there are none."""
    name, shift_s = Path(other.path).name, main.origin_s - other.origin_s

    def pieces(notes: Notes) -> Iterator[Floats]:
        try:
            yield from (rows.values for rows in other.read(notes.about(name)))
        except InputError as error:  # the acceleration is still of use
            notes.add(f"{name} was not read to its end. {error}")

    def read(notes: Notes) -> Iterator[Rows]:
        coming, uncovered = pieces(notes), 0
        near = next(coming, np.full((1, 4), np.nan))
        for rows in main.read(notes):
            t_s = rows.values[:, 0] + shift_s
            beside, done = np.empty((len(t_s), 3)), 0
            while near[-1, 0] < t_s[-1] and (following := next(coming, None)) is not None:
                stop = int(t_s.searchsorted(near[-1, 0]))
                beside[done:stop] = _interpolated(t_s[done:stop], near, other.rate_hz)
                near, done = np.concatenate([near[-1:], following]), stop
            beside[done:] = _interpolated(t_s[done:], near, other.rate_hz)
            uncovered += int(np.isnan(beside).any(axis=1).sum())
            yield rows._replace(values=np.column_stack([rows.values, beside]))
        if uncovered:
            notes.add(f"{name} has no values for {uncovered} of the samples.")

    return replace(main, read=read)


def _interpolated(t_s: Floats, known: Floats, rate_hz: float) -> Floats:
    known_s = known[:, 0]
    values = np.column_stack([np.interp(t_s, known_s, column) for column in known.T[1:]])
    bounds_s = np.concatenate([[-np.inf], known_s, [np.inf]])
    after = bounds_s.searchsorted(t_s)
    since_s, until_s = t_s - bounds_s[after - 1], bounds_s[after] - t_s
    in_gap = since_s + until_s > max(MAX_GAP_S, 2.5 / rate_hz)
    values[in_gap & (np.minimum(since_s, until_s) > 1 / rate_hz)] = np.nan
    return values
