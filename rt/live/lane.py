"""One source's recent samples, while they wait to be aligned with another's."""

import math

import numpy as np

from ..clock import Lead
from ..samples import MAX_GAP_S, Chunk, Floats, Placement, StreamInfo

_SAME_S = 5e-5


class Lane:
    """A source's columns in a merged stream. `placement` keeps a column for it before it has spoken."""

    def __init__(self, name: str, placement: Placement | None = None) -> None:
        self.name = name
        self.info: StreamInfo | None = None
        self.placements: tuple[Placement | None, ...] = (placement,) if placement else ()
        self.ended = False
        self.newest_s = -math.inf
        self.heard_s = -math.inf
        """When it last delivered samples that were worth waiting for."""
        self.lead = Lead()
        self.shift_s = 0.0
        """What is added to its times, to keep it in step with the others."""
        self._t_s: Floats = np.empty(0)
        self._values: Floats = np.empty((0, len(self.placements), 6))

    def describe(self, info: StreamInfo) -> None:
        """Take the source's `StreamInfo`. If it has changed, the samples so far are dropped."""
        if info != self.info:
            self.info, self.placements = info, info.placements
            self._t_s, self._values = np.empty(0), np.empty((0, len(self.placements), 6))

    def add(self, chunk: Chunk) -> None:
        """Keep a copy of the samples."""
        if chunk.interrupted:
            self.heard_s = -math.inf
        if len(chunk):
            gyro_dps = np.full_like(chunk.acc_g, np.nan) if chunk.gyro_dps is None else chunk.gyro_dps
            self._t_s = np.concatenate([self._t_s, chunk.t_s])
            self._values = np.concatenate([self._values, np.concatenate([chunk.acc_g, gyro_dps], axis=2)])
            self.newest_s = float(chunk.t_s[-1])

    def first_after(self, t_s: float) -> float:
        """Return the time of the first sample after `t_s`, or infinity."""
        index = self._t_s.searchsorted(t_s, side="right")
        return float(self._t_s[index]) if index < len(self._t_s) else math.inf

    def at(self, t_s: Floats) -> Floats:
        """(times, sensors, 6): acceleration and rotation, interpolated, and NaN in or beyond a gap."""
        if not len(self._t_s):
            return np.full((len(t_s), *self._values.shape[1:]), np.nan)
        after = np.minimum(self._t_s.searchsorted(t_s - _SAME_S), len(self._t_s) - 1)
        exact = np.abs(self._t_s[after] - t_s) <= _SAME_S
        before = np.where(exact, after, np.maximum(after - 1, 0))
        early_s, late_s = self._t_s[before], self._t_s[after]
        weight = (t_s - early_s) / np.maximum(late_s - early_s, _SAME_S)
        early, late = self._values[before], self._values[after]
        with np.errstate(invalid="ignore"):  # a sensor may send infinities
            values: Floats = early + weight[:, None, None] * (late - early)
        values[~(exact | ((early_s < t_s) & (t_s < late_s) & (late_s - early_s <= MAX_GAP_S)))] = np.nan
        return values

    def forget(self, done_s: float) -> None:
        """Keep one sample from before `done_s`, to interpolate from."""
        start = max(int(self._t_s.searchsorted(done_s)) - 1, 0)
        self._t_s, self._values = self._t_s[start:], self._values[start:]
