"""What the review page's plots show of one span of a recording."""

from typing import Any

import numpy as np

from ...replay.scoring.timeline import length_s, longer_than, spans
from ...rt.samples import MAX_GAP_S, Chunk, Floats
from ...rt.signal.quality import FLAT_AFTER_S
from ..web.plots import json_numbers
from .opening import Opened

_MOST_POINTS = 3000
_NEARLY_BEST = 0.95
"""An earlier sensor is shown if it works for this share of the best one's time, so that views agree."""


def plotted(opened: Opened, from_s: float, to_s: float, sensor: int | None = None) -> dict[str, Any]:
    """Return one sensor's signal, the spans in which it works, and the score, as JSON values.

    Without a `sensor`, it is the one that works for longest in this span.
    """
    result = opened.result
    placements, step_s = result.info.placements, 2 * (to_s - from_s) / _MOST_POINTS
    t_s: Floats = np.empty(0)
    values: Floats = np.empty((0, len(placements), 3))
    if chunks := opened.samples(from_s - FLAT_AFTER_S, to_s + FLAT_AFTER_S):
        chunk = Chunk.join(chunks)
        t_s = chunk.t_s
        values = chunk.acc_g if result.info.acc or chunk.gyro_dps is None else chunk.gyro_dps
    view_s = from_s, max(min(to_s, result.duration_s), from_s)
    working = [_working(t_s, values[:, each], *view_s) for each in range(len(placements))]
    working_s = np.array([length_s(each) for each in working])
    if sensor is None or sensor >= len(placements):
        sensor = int((working_s >= _NEARLY_BEST * working_s.max()).argmax())
    dead_s = np.diff(view_s) - working_s
    return {
        "sensors": [
            {"placement": placement, "dead_s": float(each_s) if each_s >= 1 else 0}
            for placement, each_s in zip(placements, dead_s, strict=True)
        ],
        "sensor": sensor,
        "placement": placements[sensor],
        "live": working[sensor].tolist(),
        "step_s": step_s,
        "late_damage": opened.late_damage,
        "signal": _thinned(t_s, values[:, sensor], from_s, to_s, step_s),
        "scores": _thinned(result.score_t, result.scores[:, None], from_s, to_s, step_s),
    }


def _working(t_s: Floats, values: Floats, from_s: float, to_s: float) -> Floats:
    """The (n, 2) spans in which a sensor's (samples, 3) values are there, and keep changing."""
    changed_s = t_s[1:][np.abs(np.diff(values, axis=0)).sum(axis=1) > 0]
    if not len(changed_s):
        return spans([])
    breaks = np.flatnonzero(np.diff(changed_s) > FLAT_AFTER_S)
    starts_s, ends_s = changed_s[np.r_[0, breaks + 1]] - MAX_GAP_S, changed_s[np.r_[breaks, -1]] + MAX_GAP_S
    return longer_than(0, np.column_stack([starts_s, ends_s]).clip(from_s, to_s))


def _thinned(t_s: Floats, values: Floats, from_s: float, to_s: float, step_s: float) -> list[list[Any]]:
    """Columns of times and values. Of many, each step keeps its lowest and highest, so no peak is lost."""
    shown = slice(*t_s.searchsorted([from_s, to_s]))
    t_s, values = t_s[shown], values[shown]
    if len(t_s) > _MOST_POINTS:
        firsts = np.flatnonzero(np.diff((t_s - from_s) // step_s, prepend=-1))
        extremes = [np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)]
        t_s = np.column_stack([t_s[firsts], np.maximum.reduceat(t_s, firsts)]).ravel()
        values = np.stack(extremes, axis=1).reshape(len(t_s), -1)
    return [json_numbers(column) for column in (t_s, *values.T)]
