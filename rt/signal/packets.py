"""Chunks that wait for the next window, held as bytes.

A live sensor sends a few samples at a time. Copying and joining bytes costs a fifth of what arrays cost.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from ..samples import Chunk, StreamInfo

Packet = tuple[bytes, bytes, bytes, tuple[float, ...], bool]
"""The fields of a `Chunk`, in double precision."""

_FLOAT64 = np.dtype(np.float64)


def packed(chunk: Chunk, info: StreamInfo) -> Packet:
    """A copy of the chunk. It has rotation exactly if the stream has, with NaN for any that is missing."""
    acc_g, gyro_dps, gyro = chunk.acc_g, chunk.gyro_dps, b""
    if info.gyro:
        gyro_dps = np.full(acc_g.shape, np.nan) if gyro_dps is None else gyro_dps
        gyro = (gyro_dps if gyro_dps.dtype is _FLOAT64 else gyro_dps.astype(_FLOAT64)).tobytes()
    acc = (acc_g if acc_g.dtype is _FLOAT64 else acc_g.astype(_FLOAT64)).tobytes()
    return chunk.t_s.tobytes(), acc, gyro, chunk.go_s, chunk.interrupted


def joined(packets: Sequence[Packet], info: StreamInfo) -> Chunk:
    """One chunk, in arrays of its own. Only the first packet's interruption is kept."""
    times, accs, gyros, go_s, interrupted = zip(*packets, strict=True)
    t_s, acc_g, gyro_dps = (np.frombuffer(bytearray().join(parts)) for parts in (times, accs, gyros))
    shape = (len(t_s), len(info.placements), 3)
    rotation = gyro_dps.reshape(shape) if info.gyro else None
    return Chunk(t_s, acc_g.reshape(shape), rotation, tuple(chain.from_iterable(go_s)), interrupted[0])
