"""Timed samples, and what is known about the stream that they come from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

MIN_RATE_HZ = 25.0
MAX_RATE_HZ = 1000.0
MAX_GAP_S = 0.25
"""A shorter loss is bridged and counted. After a longer one, nothing is known."""

STANDARD_GRAVITY_M_S2 = 9.80665


class Placement(StrEnum):
    """Where a sensor is worn. `ANKLE` includes the shank, `BACK` the hip, `WRIST` the hand.

    `POCKET` is a front trouser pocket.
    """

    ANKLE = "ankle"
    THIGH = "thigh"
    BACK = "back"
    WRIST = "wrist"
    POCKET = "pocket"


@dataclass(frozen=True, kw_only=True)
class StreamInfo:
    """One person's sensors, sampled on one clock."""

    name: str
    """The sensor's name or the file's path: the `source` of every event."""
    rate_hz: float
    placements: tuple[Placement | None, ...] = (None,)
    """One for each sensor; None where nobody has said."""
    gyro: bool = False
    """True if the chunks carry rotation."""
    acc: bool = True
    """False for gyroscopes alone. `Chunk.acc_g` is then all NaN."""
    gravity: bool = True
    """False if gravity was removed from the acceleration."""
    started_at: datetime | None = None
    """When the first sample was taken, with a time zone, if a recording says so."""


@dataclass(frozen=True)
class Chunk:
    """Any number of consecutive samples. A sensor that has no value for a sample holds NaN."""

    t_s: Floats
    """(samples,), float64, strictly rising. Live sources use the clock of `time.monotonic`."""
    acc_g: Floats
    """(samples, sensors, 3)"""
    gyro_dps: Floats | None = None
    """(samples, sensors, 3)"""
    go_s: tuple[float, ...] = ()
    """Times of go signals, on the clock of `t_s`."""
    interrupted: bool = False
    """The signal was lost before these samples, whatever their times say."""

    @classmethod
    def interruption(cls) -> Chunk:
        """Says that the signal is lost, without waiting for the sample after the gap."""
        return cls(np.empty(0), np.empty((0, 0, 3)), interrupted=True)

    @classmethod
    def join(cls, chunks: Sequence[Chunk]) -> Chunk:
        """Concatenate chunks of one stream. Only the first one's interruption is kept."""
        full = [chunk for chunk in chunks if len(chunk)] or chunks[:1]
        gyro_dps = None
        if any(chunk.gyro_dps is not None for chunk in full):
            gyro_dps = np.concatenate(
                [np.full(c.acc_g.shape, np.nan) if c.gyro_dps is None else c.gyro_dps for c in full]
            )
        return cls(
            np.concatenate([chunk.t_s for chunk in full]),
            np.concatenate([chunk.acc_g for chunk in full]),
            gyro_dps,
            tuple(go_s for chunk in chunks for go_s in chunk.go_s),
            chunks[0].interrupted,
        )

    def __len__(self) -> int:
        return len(self.t_s)

    def slice(self, start: int, stop: int) -> Chunk:
        """Samples `start` to `stop`. A go signal stays with the first sample at or after it."""
        stop = min(stop, len(self))
        after_s = self.t_s[start - 1] if 0 < start <= len(self) else -np.inf
        until_s = self.t_s[stop - 1] if stop < len(self) else np.inf
        return Chunk(
            self.t_s[start:stop],
            self.acc_g[start:stop],
            None if self.gyro_dps is None else self.gyro_dps[start:stop],
            tuple(go_s for go_s in self.go_s if after_s < go_s <= until_s) if start < stop else (),
            self.interrupted and start == 0 < stop,
        )

    def split_at_gaps(self) -> list[Chunk]:
        """Pieces with no gap inside them; each one after a gap is marked `interrupted`."""
        starts = (np.flatnonzero(self.t_s[1:] - self.t_s[:-1] > MAX_GAP_S) + 1).tolist()
        if not starts:
            return [self]
        later = (self.slice(a, b) for a, b in zip(starts, [*starts[1:], len(self)], strict=True))
        return [self.slice(0, starts[0]), *(replace(piece, interrupted=True) for piece in later)]

    def sensor(self, *indices: int) -> Chunk:
        """The same samples, of these sensors alone."""
        keep = list(indices)
        gyro_dps = None if self.gyro_dps is None else self.gyro_dps[:, keep]
        return replace(self, acc_g=self.acc_g[:, keep], gyro_dps=gyro_dps)
