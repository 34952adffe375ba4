"""Samples that wait for the next window, held as bytes.

A live sensor sends a few samples at a time. Copying and joining bytes costs a fifth of what arrays cost.
"""

from collections.abc import Sequence

import numpy as np

from ..samples import Chunk, Floats, StreamInfo

_FLOAT64 = np.dtype(np.float64)


def packed(chunk: Chunk, gyro: bool) -> tuple[bytes, bytes, bytes]:
    """Return times, acceleration and rotation. It has rotation exactly if `gyro`, with NaN for none."""
    acc_g, gyro_dps, rotation = chunk.acc_g, chunk.gyro_dps, b""
    if gyro:
        gyro_dps = np.full(acc_g.shape, np.nan) if gyro_dps is None else gyro_dps
        rotation = (gyro_dps if gyro_dps.dtype is _FLOAT64 else gyro_dps.astype(_FLOAT64)).tobytes()
    return (
        chunk.t_s.tobytes(),
        (acc_g if acc_g.dtype is _FLOAT64 else acc_g.astype(_FLOAT64)).tobytes(),
        rotation,
    )


def joined(packets: Sequence[bytes], origin_s: Floats | float, info: StreamInfo) -> Chunk:
    """Return one chunk, timed from `origin_s`, of what `packed` gave for each of some chunks in turn."""
    t_s, acc_g, gyro_dps = (np.frombuffer(bytearray().join(packets[field::3])) for field in range(3))
    shape = (len(t_s), len(info.placements), 3)
    return Chunk(t_s - origin_s, acc_g.reshape(shape), gyro_dps.reshape(shape) if info.gyro else None)
