"""Cuts and scores the windows of many live patients together.

A batch costs about as much as twenty more windows in it, so fewer batches serve more patients. It is known
one hop ahead which windows could start or end an alert. Those are scored at once. The others wait up to
80 ms for a large batch, which pauses between its stages so that it holds no alert up for long.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ..decide.scores import Scores, score_many
from ..pipeline import Pipeline
from ..signal.stream import Gap, Stretch, WindowStream

GATHER_EACH_S = 4e-3
"""How long a window that is not urgent may wait, for each other live stream."""
LONGEST_GATHER_S = 0.08
FULL_BATCH = 80
"""So many windows wait no longer, and no batch takes more of them."""
_PAUSE_S = 1e-3

Decide = Callable[[Iterable[Stretch | Gap], Scores | None], None]
"""Takes what `Pipeline.decide` needs. There are scores only for a single part."""


class _Due(NamedTuple):
    pipeline: Pipeline
    decide: Decide
    done: asyncio.Future[None]
    since_s: float


class Batcher:
    """Holds the pipelines that are due until their batch."""

    def __init__(self) -> None:
        self.streams = 0
        self._urgent: list[_Due] = []
        self._others: list[_Due] = []  # the first of them are in the batch that has begun, if one has
        self._begun: Iterator[None] | None = None
        self._next_turn: asyncio.Handle | None = None

    def work(self, pipeline: Pipeline, decide: Decide, *, at_once: bool = False) -> asyncio.Future[None]:
        """Await it once `Pipeline.add` has returned true. It raises what `decide` raises.

        `decide` is called in the batch, so that an alert is not held up by the packets that came meanwhile.
        """
        due = _Due(pipeline, decide, asyncio.get_running_loop().create_future(), time.monotonic())
        alone = pipeline.detector is not None and not hasattr(pipeline.detector, "batch_key")
        queue = self._urgent if at_once or alone or pipeline.urgent else self._others
        queue.append(due)
        if len(queue) in (1, FULL_BATCH):
            self._plan()
        return due.done

    def finish(self) -> None:
        """Finish the batch that has begun. Call it before stopping a pipeline that may be in it."""
        for _ in self._begun or ():
            pass

    def _waited_s(self) -> float:
        return time.monotonic() - self._others[0].since_s

    def _plan(self, waited: bool = False) -> None:
        """Set the time of the next turn. `waited` says that the other windows' time has come."""
        loop = asyncio.get_running_loop()
        if self._next_turn:
            self._next_turn.cancel()
        if self._urgent or waited:  # it goes behind the woken tasks, whose windows may be urgent
            self._next_turn = loop.call_soon(self._turn)
        elif self._others:
            gather_s = min((self.streams - 1) * GATHER_EACH_S, LONGEST_GATHER_S)
            wait_s = gather_s - self._waited_s() if len(self._others) < FULL_BATCH else 0.0
            self._next_turn = loop.call_later(max(wait_s, _PAUSE_S), self._plan, True)

    def _turn(self) -> None:
        """Do the urgent windows. The others get a stage if there are none, or if they would starve."""
        urgent, self._urgent = self._urgent, []
        for _ in _stages(urgent):
            pass
        if self._others and (not urgent or self._waited_s() > 1.5 * LONGEST_GATHER_S):
            self._begun = self._begun or self._batch(self._others[:FULL_BATCH])
            next(self._begun, None)
        self._plan()

    def _batch(self, batch: Sequence[_Due]) -> Iterator[None]:
        yield from _stages(batch)
        self._begun = None
        del self._others[: len(batch)]


def _stages(batch: Sequence[_Due]) -> Iterator[None]:
    """Cut, score and decide, and yield between two of those."""
    batch = [due for due in batch if not due.done.cancelled()]
    try:
        stretches = WindowStream.cut_many([due.pipeline.windows for due in batch])
        yield
        scores = _scores([due.pipeline for due in batch], stretches)
    except Exception as error:  # or they would wait for ever, and look calm
        for due in batch:
            _answer(due.done, error)
        return
    yield
    for pipeline, decide, done, _ in batch:
        stretch = stretches.get(pipeline.windows)
        try:
            decide([stretch] if stretch else pipeline.windows.cut(), scores.get(pipeline))
        except Exception as error:
            _answer(done, error)
        else:
            _answer(done, None)


def _scores(pipelines: Sequence[Pipeline], stretches: dict[WindowStream, Stretch]) -> dict[Pipeline, Scores]:
    """Score the stretches of one window whose detectors can do so together."""
    alike: defaultdict[Hashable, list[tuple[Pipeline, Any, Any]]] = defaultdict(list)
    for pipeline in pipelines:
        key, stretch = getattr(pipeline.detector, "batch_key", None), stretches.get(pipeline.windows)
        if key is not None and stretch and len(stretch.windows.t) == 1:
            alike[key].append((pipeline, pipeline.detector, stretch.windows))
    scores: dict[Pipeline, Scores] = {}
    for group in alike.values():
        members, detectors, windows = zip(*group, strict=True)
        scores.update(zip(members, score_many(detectors, windows), strict=True))
    return scores


def _answer(done: asyncio.Future[None], error: Exception | None) -> None:
    if done.cancelled():
        return
    if error:
        done.set_exception(error)
    else:
        done.set_result(None)
