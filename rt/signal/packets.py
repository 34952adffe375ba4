"""Samples that wait for the next window, held as bytes.

A live sensor sends a few samples at a time. Copying and joining bytes costs a fifth of what arrays cost.
"""

from collections.abc import Sequence

import numpy as np

from ..samples import Chunk, StreamInfo

_FLOAT64 = np.dtype(np.float64)


class Packets:
    """Copies of consecutive chunks of one stream, in double precision."""

    __slots__ = ("acc_g", "count", "go_s", "gyro_dps", "t_s")

    def __init__(self) -> None:
        self.t_s, self.acc_g, self.gyro_dps = bytearray(), bytearray(), bytearray()
        self.go_s: tuple[float, ...] = ()
        self.count = 0

    def add(self, chunk: Chunk, info: StreamInfo) -> None:
        """Rotation is kept exactly if the stream has it, with NaN for any that is missing."""
        acc_g, gyro_dps = chunk.acc_g, chunk.gyro_dps
        self.count += len(acc_g)
        self.go_s += tuple(chunk.go_s)
        self.t_s += chunk.t_s.tobytes()
        self.acc_g += (acc_g if acc_g.dtype is _FLOAT64 else acc_g.astype(_FLOAT64)).tobytes()
        if info.gyro:
            gyro_dps = np.full(acc_g.shape, np.nan) if gyro_dps is None else gyro_dps
            self.gyro_dps += (gyro_dps if gyro_dps.dtype is _FLOAT64 else gyro_dps.astype(_FLOAT64)).tobytes()


def joined(waiting: Sequence[Packets], origins_s: Sequence[float], info: StreamInfo) -> Chunk:
    """Return the samples of like streams, one stream after the other, each timed from its own origin."""
    fields = zip(*[(each.t_s, each.acc_g, each.gyro_dps) for each in waiting], strict=True)
    t_s, acc_g, gyro_dps = (np.frombuffer(bytearray().join(parts)) for parts in fields)
    t_s -= np.array(origins_s).repeat([each.count for each in waiting])
    shape, go_s = (len(t_s), len(info.placements), 3), tuple(go_s - origins_s[0] for go_s in waiting[0].go_s)
    return Chunk(t_s, acc_g.reshape(shape), gyro_dps.reshape(shape) if info.gyro else None, go_s)
