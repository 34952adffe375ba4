"""Tells a sensor that lies on a table from a person who keeps still."""

from collections.abc import Iterator

import numpy as np

from ...replay.scoring.timeline import spans
from ...replay.store.history import union
from ...rt.recording import Recording
from ...rt.samples import Chunk, Floats, Placement

SHORTEST_S = 1800.0
"""Even a sleeper rarely lies longer without any movement."""

_STEP_S = 10.0
_NOISE_G, _NOISE_DPS = 0.013, 1.0


def motionless(recording: Recording) -> Floats:
    """The (n, 2) spans of `SHORTEST_S` or more in which no axis of a gait sensor varied beyond its noise.

    Times are seconds from the first sample.
    """
    info = recording.info
    sensors = [index for index, place in enumerate(info.placements) if place is not Placement.WRIST]
    quiet = []
    for start_s, chunk in _steps(recording):
        values, noise = (chunk.acc_g, _NOISE_G) if info.acc else (chunk.gyro_dps, _NOISE_DPS)
        if values is not None and len(chunk) > 1:
            values = (
                np.ma.masked_invalid(values[:, sensors]) if np.isnan(values).any() else values[:, sensors]
            )
            if values.std(axis=0).max() < noise:
                quiet.append((start_s, start_s + _STEP_S))
    found = union(spans(quiet))
    return found[found[:, 1] - found[:, 0] >= SHORTEST_S]


def _steps(recording: Recording) -> Iterator[tuple[float, Chunk]]:
    """The samples of each step of time, with its start."""
    origin_s, current, pieces = None, 0, list[Chunk]()
    for chunk in filter(len, (block.chunk for block in recording.blocks())):
        origin_s = chunk.t_s[0] if origin_s is None else origin_s
        steps, starts = np.unique((chunk.t_s - origin_s) // _STEP_S, return_index=True)
        for step, start, stop in zip(steps.tolist(), starts, [*starts[1:], len(chunk)], strict=True):
            if step != current:
                yield current * _STEP_S, Chunk.join(pieces)
                current, pieces = step, []
            pieces.append(chunk.slice(start, stop))
    if pieces:
        yield current * _STEP_S, Chunk.join(pieces)
