"""Undoes what a network does to batches of samples: it repeats some, and lets others overtake."""

import math
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..rt.samples import Floats

MEMORY_S = 5.0
"""Stamps further back than this are a clock that has restarted or wrapped."""
MOST_HELD = 8
LONGEST_HELD_S = 0.7
"""Holding a longer batch until the next one would look like a sensor that has fallen silent."""


class SampleBatch(NamedTuple):
    """One or more samples that arrived together."""

    stamps_s: Floats
    """(samples,), on the device's clock."""
    values: Floats
    """(samples, sensors, 3 or 6): acceleration in g, then perhaps rotation in deg/s."""
    arrived_s: float
    """By `time.monotonic`."""


class Sequencer:
    """Passes batches on in order, each once. Only a batch that follows a hole has to wait.

    `notice` is shown each batch as it comes, without its repeats, even one that is too late to pass on.
    """

    def __init__(self, rate_hz: float, notice: Callable[[SampleBatch], None]) -> None:
        self._notice = notice
        self._period_s = 1 / rate_hz
        self._passed: deque[SampleBatch] = deque(maxlen=1000)
        self._held: list[SampleBatch] = []
        self._patience = 1  # in batches; it grows whenever it was too little

    def push(self, batch: SampleBatch) -> list[SampleBatch]:
        """Add a batch, and return those that are ready."""
        stamps_s = batch.stamps_s
        if np.count_nonzero(stamps_s[1:] > stamps_s[:-1]) < len(stamps_s) - 1:
            batch = self._sorted(batch)
        ready = []
        if not abs(batch.stamps_s[0] - self._newest_s) < MEMORY_S:
            ready, self._held = self._held, []
            self._passed.clear()
        elif self._held or batch.stamps_s[0] <= self._newest_s:
            batch = self._unseen(batch)
            if not len(batch.stamps_s):
                return []
            if self._missed(batch):
                self._notice(batch)
                self._patience = min(self._patience + 1, MOST_HELD)
                return []
        self._notice(batch)
        self._held.append(batch)
        self._held.sort(key=lambda held: held.stamps_s[0])
        while self._held and (len(self._held) > self._patience or not self._worth_holding(self._held[0])):
            ready.append(self._held.pop(0))
            self._passed.append(ready[-1])
        while self._passed and self._passed[0].stamps_s[-1] < self._newest_s - MEMORY_S:
            self._passed.popleft()
        return ready

    @property
    def _newest_s(self) -> float:
        return float(self._passed[-1].stamps_s[-1]) if self._passed else math.nan

    def _worth_holding(self, batch: SampleBatch) -> bool:
        stamps_s = batch.stamps_s
        if not stamps_s[0] - self._newest_s > 1.75 * self._period_s:
            return False
        # Samples that were stamped as they were sent always seem to follow a hole.
        clumped = stamps_s[-1] - stamps_s[0] < (len(stamps_s) - 1) * self._period_s / 2
        return len(stamps_s) * self._period_s < LONGEST_HELD_S and not clumped

    def _sorted(self, batch: SampleBatch) -> SampleBatch:
        """Samples move only if that puts them on the beat. If not, the stamps are at fault."""
        rows = np.column_stack([batch.stamps_s, batch.values[:, 0, :3]])
        order = np.unique(rows, axis=0, return_index=True)[1]
        steps_s = np.diff(batch.stamps_s[order])
        if len(order) < len(rows) / 2 or not ((steps_s > self._period_s / 2) & (steps_s < 1.0)).all():
            return batch
        return SampleBatch(batch.stamps_s[order], batch.values[order], batch.arrived_s)

    def _unseen(self, batch: SampleBatch) -> SampleBatch:
        """Without the samples that came before, with the same stamp and the same acceleration."""
        new = np.ones(len(batch.stamps_s), dtype=bool)
        for old in (*self._passed, *self._held):
            if old.stamps_s[0] <= batch.stamps_s[-1] and batch.stamps_s[0] <= old.stamps_s[-1]:
                at = np.minimum(old.stamps_s.searchsorted(batch.stamps_s), len(old.stamps_s) - 1)
                same = np.isclose(old.values[at, 0, :3], batch.values[:, 0, :3], 0, 0, equal_nan=True)
                new &= ~((old.stamps_s[at] == batch.stamps_s) & same.all(axis=1))
        return SampleBatch(batch.stamps_s[new], batch.values[new], batch.arrived_s)

    def _missed(self, batch: SampleBatch) -> bool:
        """It belongs in a hole that has been passed on already."""
        half_s = self._period_s / 2
        from_s, to_s = batch.stamps_s[0] - half_s, batch.stamps_s[-1] + half_s
        return any(a.stamps_s[-1] < from_s < to_s < b.stamps_s[0] for a, b in pairwise(self._passed))
