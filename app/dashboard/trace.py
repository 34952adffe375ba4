"""The last half minute of one patient's signal and score."""

import math
from typing import Any

import numpy as np

from ...rt.events import new_id
from ...rt.live.inbox import Frame
from ...rt.samples import Floats
from ..web.plots import json_numbers

SPAN_S = 30.0

_SHOWN_HZ = 100
_BATCH = 25


class LiveTrace:
    def __init__(self) -> None:
        self.run = new_id()
        self._newest: Frame | None = None
        self._frames: list[Frame] = []
        self._t: Floats = np.empty(0)
        self._acc_g: Floats = np.empty((0, 0, 3))
        self._scores: Floats = np.empty((0, 2))
        self._count = 0

    def push(self, frame: Frame) -> None:
        """Cheap, since it runs for every packet of every patient and few are being looked at."""
        first = len(frame.chunk) and frame.chunk.t_s[0] == frame.origin_s
        if first or self._newest is None or frame.info is not self._newest.info:
            self.run, self._frames, self._count = new_id(), [], 0
            self._t, self._scores = np.empty(0), np.empty((0, 2))
            self._acc_g = np.empty((0, len(frame.info.placements), 3), np.float32)
        self._newest = frame
        self._frames.append(frame)
        if len(self._frames) >= _BATCH:
            self._fold()

    def view(self, run: str, after_t: float) -> dict[str, Any] | None:
        """What a page lacks that holds this `run` up to `after_t`."""
        if self._newest is None:
            return None
        self._fold()
        after_t = after_t if run == self.run else -math.inf
        new = self._t > after_t
        sensor = int(np.isfinite(self._acc_g[-_SHOWN_HZ:]).sum(axis=(0, 2)).argmax())
        return {
            "run": self.run,
            "span_s": SPAN_S,
            "placement": self._newest.info.placements[sensor],
            "detector": self._newest.detector,
            "threshold": self._newest.threshold,
            "signal": [self._t[new].tolist(), *map(json_numbers, self._acc_g[new, sensor].T)],
            "scores": [json_numbers(column) for column in self._scores.T],
        }

    def _fold(self) -> None:
        frames, self._frames = self._frames, []
        if not frames:
            return
        scores = [np.concatenate([f.score_t for f in frames]), np.concatenate([f.scores for f in frames])]
        self._scores = np.concatenate([self._scores, np.column_stack(scores)])
        if chunks := [frame.chunk for frame in frames if len(frame.chunk)]:
            t = np.concatenate([chunk.t_s for chunk in chunks]) - frames[-1].origin_s
            acc_g = np.concatenate([chunk.acc_g for chunk in chunks], dtype=np.float32)
            step = max(1, round(frames[-1].info.rate_hz / _SHOWN_HZ))
            shown = slice(-self._count % step, None, step)
            self._count += len(t)
            start_t = t[-1] - SPAN_S
            t, acc_g = np.concatenate([self._t, t[shown]]), np.concatenate([self._acc_g, acc_g[shown]])
            oldest = t.searchsorted(start_t)
            self._t, self._acc_g = t[oldest:].copy(), acc_g[oldest:].copy()
            self._scores = self._scores[self._scores[:, 0] >= start_t]
