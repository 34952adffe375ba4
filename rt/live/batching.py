"""One tick that cuts and scores the windows of all the live patients who are due."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Hashable
from typing import Any

from ..decide.scores import Scores, score_together
from ..pipeline import Pipeline
from ..signal.stream import Gap, Stretch
from ..signal.together import cut_together

GATHER_EACH_S = 40e-6
LONGEST_GATHER_S = 0.02

Work = tuple[list[Stretch | Gap], Scores | None]
"""What to give `Pipeline.decide`. There are scores only for a single part."""


class Batcher:
    """Ticks are `GATHER_EACH_S` apart for each live stream: 1 ms for 25 patients, and 8 ms for 200."""

    def __init__(self) -> None:
        self.streams = 0
        self._waiting: dict[Pipeline, asyncio.Future[Work]] = {}
        self._last_s = 0.0

    def work(self, pipeline: Pipeline) -> asyncio.Future[Work]:
        """Await it once `Pipeline.add` has returned true. It raises what that pipeline's samples raise."""
        loop = asyncio.get_running_loop()
        if not self._waiting:
            due_s = self._last_s + min(self.streams * GATHER_EACH_S, LONGEST_GATHER_S)
            loop.call_later(due_s - time.monotonic(), self._tick)
        self._waiting[pipeline] = result = loop.create_future()
        return result

    def _tick(self) -> None:
        due = {pipeline: result for pipeline, result in self._waiting.items() if not result.cancelled()}
        self._waiting, self._last_s = {}, time.monotonic()
        try:
            _work(due)
        except Exception as error:  # or they would wait for ever, and look calm
            for result in due.values():
                if not result.done():
                    result.set_exception(error)


def _work(due: dict[Pipeline, asyncio.Future[Work]]) -> None:
    cut = cut_together([pipeline.windows for pipeline in due if not pipeline.eager])
    batches: defaultdict[Hashable, list[tuple[Any, Stretch, asyncio.Future[Work]]]] = defaultdict(list)
    for pipeline, result in due.items():
        try:
            parts: list[Stretch | Gap] = (
                [cut[pipeline.windows]] if pipeline.windows in cut else [*pipeline.windows.cut()]
            )
        except Exception as error:
            result.set_exception(error)
            continue
        key = getattr(pipeline.detector, "batch_key", None)
        if (
            key is not None
            and len(parts) == 1
            and isinstance(parts[0], Stretch)
            and len(parts[0].windows.t) == 1
        ):
            batches[key].append((pipeline.detector, parts[0], result))
        else:
            result.set_result((parts, None))
    for batch in batches.values():
        scores = score_together([each[0] for each in batch], [each[1].windows for each in batch])
        for (_, stretch, result), each_scores in zip(batch, scores, strict=True):
            result.set_result(([stretch], each_scores))
