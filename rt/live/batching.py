"""One tick that cuts and scores the windows of many live patients.

A tick costs about as much as a dozen more windows in it, so fewer ticks serve more patients. An alert takes
several scores in a row, so it is known which windows cannot bring one. Those wait up to 50 ms, so that
they can be scored in one batch.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

from ..decide.scores import Scores, score_many
from ..pipeline import Pipeline
from ..signal.stream import Gap, Stretch, WindowStream

GATHER_EACH_S = 2e-3
"""How long a window that is not urgent may wait, for each other live stream."""
LONGEST_GATHER_S = 0.05
FULL_TICK = 32
"""So many windows wait no longer, and no tick takes more of them, because an alert may be waiting for it."""

Decide = Callable[[Sequence[Stretch | Gap], Scores | None], None]
"""Takes what `Pipeline.decide` needs. There are scores only for a single part."""


class _Due(NamedTuple):
    pipeline: Pipeline
    decide: Decide
    done: asyncio.Future[None]
    since_s: float


class Batcher:
    """Holds the pipelines that are due until their tick."""

    def __init__(self) -> None:
        self.streams = 0
        self._urgent: list[_Due] = []
        self._others: list[_Due] = []
        self._next_tick: asyncio.Handle | None = None

    def work(self, pipeline: Pipeline, decide: Decide, *, at_once: bool = False) -> asyncio.Future[None]:
        """Await it once `Pipeline.add` has returned true. It raises what `decide` raises.

        `decide` is called in the tick, so that an alert is not held up by the packets that came meanwhile.
        """
        due = _Due(pipeline, decide, asyncio.get_running_loop().create_future(), time.monotonic())
        alone = pipeline.detector is not None and not hasattr(pipeline.detector, "batch_key")
        queue = self._urgent if at_once or alone or pipeline.urgent else self._others
        queue.append(due)
        if len(queue) in (1, FULL_TICK):
            self._plan()
        return due.done

    def _patience_s(self) -> float:
        """How much longer the windows that are not urgent can wait."""
        if not 0 < len(self._others) < FULL_TICK:
            return 0.0
        waited_s = time.monotonic() - self._others[0].since_s
        return min((self.streams - 1) * GATHER_EACH_S, LONGEST_GATHER_S) - waited_s

    def _plan(self) -> None:
        if self._next_tick:
            self._next_tick.cancel()
        loop, wait_s = asyncio.get_running_loop(), 0.0 if self._urgent else self._patience_s()
        self._next_tick = loop.call_later(wait_s, self._tick) if wait_s > 0 else loop.call_soon(self._tick)

    def _tick(self) -> None:
        # Whatever waits comes along, since the tick's own cost is paid anyway.
        batch, self._urgent = self._urgent + self._others[:FULL_TICK], []
        del self._others[:FULL_TICK]
        _tick([due for due in batch if not due.done.cancelled()])
        if self._others:
            self._plan()


def _tick(batch: Sequence[_Due]) -> None:
    try:
        _work(batch)
    except Exception as error:  # or they would wait for ever, and look calm
        for due in batch:
            if not due.done.done():
                due.done.set_exception(error)


def _work(batch: Sequence[_Due]) -> None:
    cut = WindowStream.cut_many([due.pipeline.windows for due in batch])
    alike: defaultdict[Hashable, list[tuple[Any, Stretch, _Due]]] = defaultdict(list)
    for due in batch:
        windows, detector = due.pipeline.windows, due.pipeline.detector
        try:
            parts: list[Stretch | Gap] = [cut[windows]] if windows in cut else [*windows.cut()]
        except Exception as error:
            due.done.set_exception(error)
            continue
        match getattr(detector, "batch_key", None), parts:
            case key, [Stretch() as stretch] if key is not None and len(stretch.windows.t) == 1:
                alike[key].append((detector, stretch, due))
            case _:
                _finish(due, parts, None)
    for group in alike.values():
        scores = score_many([each[0] for each in group], [each[1].windows for each in group])
        for (_, stretch, due), own in zip(group, scores, strict=True):
            _finish(due, [stretch], own)


def _finish(due: _Due, parts: Sequence[Stretch | Gap], scores: Scores | None) -> None:
    try:
        due.decide(parts, scores)
    except Exception as error:
        due.done.set_exception(error)
    else:
        due.done.set_result(None)
