"""Scores many patients' windows in one call, which costs little more than scoring one."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

from ..decide.scores import Scores, score_together
from ..protocols import BatchDetector
from ..signal.windows import Windows

GATHER_EACH_S = 40e-6
LONGEST_GATHER_S = 0.02


class _Request(NamedTuple):
    detector: BatchDetector
    windows: Windows
    scores: asyncio.Future[Scores]


class Batcher:
    """Batches are `GATHER_EACH_S` apart for each live stream: 1 ms for 25 patients, and 8 ms for 200."""

    def __init__(self) -> None:
        self.streams = 0
        self._waiting: defaultdict[Hashable, list[_Request]] = defaultdict(list)
        self._last_s = 0.0

    def score(self, detector: BatchDetector, windows: Windows) -> asyncio.Future[Scores]:
        """Await the result. `windows` holds one window."""
        loop = asyncio.get_running_loop()
        if not self._waiting:
            due_s = self._last_s + min(self.streams * GATHER_EACH_S, LONGEST_GATHER_S)
            loop.call_later(due_s - time.monotonic(), self._score)
        request = _Request(detector, windows, loop.create_future())
        self._waiting[detector.batch_key].append(request)
        return request.scores

    def _score(self) -> None:
        waiting, self._waiting, self._last_s = self._waiting, defaultdict(list), time.monotonic()
        for batch in waiting.values():
            requests = [request for request in batch if not request.scores.cancelled()]
            results = score_together([r.detector for r in requests], [r.windows for r in requests])
            for request, scores in zip(requests, results, strict=True):
                request.scores.set_result(scores)
