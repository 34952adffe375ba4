"""Notices two devices that send as one sensor. Their samples, mixed, would hide a freeze."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from .ordering import SampleBatch

_LOOK_EVERY_S = 1.0  # of samples from the busiest sender
_LONGEST_STEP_S = 1.5
_SHARE = 0.7
_FEWEST_TURNS = 3
_FEWEST_BATCHES = 8  # or long batches from two senders would look like one sender and then another
_ZIGZAG = 3.0  # only a vibration near half the sampling rate could do as much
_ZIGZAG_G = 0.05
_ZIGZAG_FROM_HZ = 50.0


@dataclass(eq=False)
class _Run:
    """Batches whose stamps follow on from each other."""

    first_s: float
    last_s: float
    covered_s: float = 0.0


class SenderCheck:
    """One sender's stamps make one run. Two senders make two runs that take turns, each without holes.

    Give it batches without repeats. Single samples on a shared clock can make one run, so of those it also
    asks whether each is far more like the last but one than like the last.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._runs = deque[_Run](maxlen=4)
        self._latest: _Run | None = None
        self._turns = self._batches = 0
        self._singles_g: list[list[float]] = []
        self.mixed = False
        """There are two senders."""

    def take(self, batch: SampleBatch) -> None:
        """Take the next batch."""
        count, first_s, last_s = len(batch.stamps_s), batch.stamps_s.item(0), batch.stamps_s.item(-1)
        before = [run for run in self._runs if 0 < first_s - run.last_s < _LONGEST_STEP_S]
        if before:
            run = before[0] if len(before) == 1 else max(before, key=lambda run: run.last_s)
        else:
            self._runs.append(run := _Run(first_s, last_s))
        run.last_s, self._batches = last_s, self._batches + 1
        run.covered_s += (last_s - first_s) * count / (count - 1) if count > 1 else 1 / self._rate_hz
        self._turns, self._latest = self._turns + (run is not self._latest), run
        if count == 1 and self._rate_hz >= _ZIGZAG_FROM_HZ:
            self._singles_g.append(batch.values[0, 0, :3].tolist())
        if run.last_s - run.first_s >= _LOOK_EVERY_S and self._batches >= _FEWEST_BATCHES:
            self._look()
        del self._singles_g[: -round(4 * self._rate_hz)]

    def _look(self) -> None:
        span_s = max(run.last_s - run.first_s for run in self._runs)
        whole = [run for run in self._runs if run.covered_s > _SHARE * span_s]
        self.mixed = (len(whole) > 1 and self._turns >= _FEWEST_TURNS) or self._zigzags()
        self._runs = deque((run for run in self._runs if run.covered_s), maxlen=4)
        for run in self._runs:
            run.first_s, run.covered_s = run.last_s, 0.0
        self._turns, self._batches, self._singles_g = 0, 0, []

    def _zigzags(self) -> bool:
        if len(self._singles_g) < self._rate_hz / 2:
            return False
        acc_g = np.array(self._singles_g)
        next_g, after_next_g = (np.median(np.abs(acc_g[n:] - acc_g[:-n]).sum(axis=1)) for n in (1, 2))
        return bool(next_g > max(_ZIGZAG * after_next_g, _ZIGZAG_G))
