"""Cuts the next window of many live streams at once.

One stream's window takes some sixty NumPy calls on tiny arrays, and the calls cost more than the arithmetic.
Here each call serves every stream. This covers only the usual case: good samples that complete exactly one
window. Any other stream is left untouched, for `WindowStream.cut`. A test holds the two to the same result.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..samples import MAX_GAP_S, Chunk, Floats
from .iir import IirFilter
from .packets import joined
from .quality import ABSURD_G
from .resample import TOLERANCE_S
from .stream import Stretch, WindowStream
from .windows import HOP, Windower, Windows

_NO_SAMPLES = Chunk(np.empty(0), np.empty((0, 0, 3)))
_ONES = np.ones(3)


def cut_together(streams: Sequence[WindowStream]) -> dict[WindowStream, Stretch]:
    """Return the stretch of each stream that could be cut here. It has the window, but no samples."""
    groups: defaultdict[Hashable, list[tuple[WindowStream, Windower]]] = defaultdict(list)
    for stream in streams:
        if windower := stream.steady():
            groups[windower.layout].append((stream, windower))
    return {stream: stretch for group in groups.values() for stream, stretch in _cut(group)}


def _cut(group: Sequence[tuple[WindowStream, Windower]]) -> list[tuple[WindowStream, Stretch]]:
    like, resamplers = group[0][1], [windower.resample for _, windower in group]
    t, values, new, counts = _side_by_side(group)
    streams, factor = np.arange(len(group)), like.resample.factor
    done, start_t, rate_hz = np.array([(r.done, r.start_s, r.from_hz) for r in resamplers]).T[:, :, None]
    grid_t = start_t + (done + np.arange(HOP * factor)) / like.resample.grid_hz
    after = (t[:, None, :] < grid_t[:, :, None] - TOLERANCE_S).sum(axis=2)
    steps_s = t[:, 1:] - t[:, :-1]
    usual = (after[:, -1] < counts) & (((steps_s > 0) & (steps_s <= MAX_GAP_S)) | ~new).all(axis=1)
    usual &= _flawless(like, values, new, counts)
    if not usual.all():
        rest = [member for member, fine in zip(group, usual, strict=True) if fine]
        return _cut(rest) if rest else []

    rows, times = values.reshape(t.size, -1), t.ravel()
    late = after + streams[:, None] * t.shape[1]
    early_t, early = times[late - 1], rows.take(late - 1, axis=0)
    weight = np.minimum((grid_t - early_t) / (times[late] - early_t), 1.0)
    even = early + weight[:, :, None] * (rows.take(late, axis=0) - early)
    slow = IirFilter.together([r.anti_alias for r in resamplers], even)[:, factor - 1 :: factor]
    filtered = IirFilter.together([windower.filter for _, windower in group], slow)  # type: ignore[misc]
    bridged = np.maximum(np.rint(steps_s * rate_hz) - 1, 0).sum(axis=1, where=new)

    latest = []
    facts = zip(group, after[:, -1].tolist(), counts.tolist(), bridged.tolist(), strict=True)
    for i, ((stream, windower), last, count, lost) in enumerate(facts):
        tail = slice(last - 1, count)
        latest.append(windower.advance(t[i, tail], values[i, tail], filtered[i]))
        stream.advance(int(lost))
    all_t, acc_g, gyro_dps, conditions, movement_g = like.describe(times[late[:, -1]], np.array(latest))
    each = zip(
        all_t[:, None],
        acc_g[:, None],
        gyro_dps[:, None],
        conditions[:, None],
        movement_g[:, None],
        strict=True,
    )
    return [
        (s, Stretch(_NO_SAMPLES, Windows(*parts), False)) for (s, _), parts in zip(group, each, strict=True)
    ]


def _side_by_side(
    group: Sequence[tuple[WindowStream, Windower]],
) -> tuple[Floats, Floats, NDArray[np.bool_], NDArray[np.intp]]:
    """Each stream's unused samples and then its new ones, padded to one length with the last.

    Returns times (streams, samples), values (streams, samples, signals, 3), which samples after the first are
    new, and how many samples each stream has.
    """
    chunk = joined([packet for stream, _ in group for packet in stream.waiting], group[0][1].info)
    tails = [windower.resample.tail for _, windower in group]
    old = np.array([len(tail_t) for tail_t, _ in tails])
    fresh = np.array([stream.count for stream, _ in group])
    raw = chunk.acc_g if chunk.gyro_dps is None else np.concatenate([chunk.acc_g, chunk.gyro_dps], axis=1)
    origins_s = np.array([stream.origin_s for stream, _ in group]).repeat(fresh)
    t = np.concatenate([*(tail_t for tail_t, _ in tails), chunk.t_s - origins_s])
    values = np.concatenate([*(tail for _, tail in tails), raw.reshape(len(raw), -1)])

    counts, old_ends = old + fresh, old.cumsum()
    columns = np.arange(counts.max())
    is_old, place = columns < old[:, None], np.minimum(columns, counts[:, None] - 1)
    rows = place + np.where(
        is_old, (old_ends - old)[:, None], (old_ends[-1] + fresh.cumsum() - counts)[:, None]
    )
    new = ~is_old & (place == columns)
    return t[rows], values.take(rows, axis=0).reshape(*rows.shape, -1, 3), new[:, 1:], counts


def _flawless(
    like: Windower, values: Floats, new: NDArray[np.bool_], counts: NDArray[np.intp]
) -> NDArray[np.bool_]:
    """For each stream: no value is missing or clipped, and every signal changed at its last sample."""
    size, changed = np.abs(values), values[:, 1:] != values[:, :-1]
    clipped = ~changed & (size[:, 1:] > like.check.clip_from) & new[:, :, None, None]
    zero = (size.reshape(-1, 3) @ _ONES == 0).reshape(size.shape[:3]) & like.check.gravity
    fine: NDArray[np.bool_] = (
        (size < ABSURD_G).all(axis=(1, 2, 3)) & ~clipped.any(axis=(1, 2, 3)) & ~zero.any(axis=(1, 2))
    )
    fine &= changed[np.arange(len(values)), counts - 2].any(axis=2).all(axis=1)
    return fine
