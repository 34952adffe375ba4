"""Runs a detector of the user's own in a thread, so that one which hangs stops no other patient."""

import asyncio
import ctypes
import math
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress

from ..decide.scores import Scores, score
from ..protocols import Detector
from ..samples import Floats
from ..signal.windows import Windows

ANSWER_WITHIN_S = 1.5
INTERRUPT_AFTER_S = 10.0
"""A first call may take seconds, to load a model. An endless loop would slow every other patient."""
RETRY_AFTER_S = 60.0


class ThreadedDetector:
    """Stands in for a detector. Every call of the real one, `reset` included, happens in one thread."""

    def __init__(self, detector: Detector) -> None:
        self.name, self.rule = detector.name, detector.rule
        self._detector = detector
        self._calls = queue.SimpleQueue[Callable[[], None] | None]()
        self._overdue: Future[Scores] | None = None
        self._asked_s = 0.0
        self._retry_at_s = -math.inf
        self._thread = threading.Thread(target=self._work, daemon=True)  # so that it cannot hold up the exit
        self._thread.start()

    async def scores(self, windows: Windows, *, live: bool) -> Scores:
        """Return the windows' scores. Those of a `live` stream are NaN if the detector does not answer."""
        if not len(windows.t):
            return Scores([])
        if not self._stuck():
            answer = self._ask(windows)
            waiting = asyncio.wrap_future(answer)
            # Twice, because a pause of the whole gateway uses up one wait and is no fault of the detector's.
            for _ in range(2):
                if (await asyncio.wait([waiting], timeout=ANSWER_WITHIN_S / 2 if live else None))[0]:
                    return waiting.result()
            self._overdue = answer
            self.reset()
        return Scores([math.nan] * len(windows.t), f"it has not answered for over {ANSWER_WITHIN_S:g} s")

    def score(self, acc_g: Floats, gyro_dps: Floats) -> Floats:
        """Raises `TimeoutError`: nothing may wait here. Only a stream that is stopping comes this way."""
        raise TimeoutError("it was stopped before it could answer")

    def reset(self) -> None:
        """Have the detector forget the past, before it scores again."""
        self._calls.put(self._detector.reset)

    def close(self) -> None:
        """End the thread, once it has done what it was given."""
        self._calls.put(None)

    def _ask(self, windows: Windows) -> Future[Scores]:
        answer, self._asked_s = Future[Scores](), time.monotonic()
        self._calls.put(lambda: answer.set_result(score(self._detector, windows)))
        return answer

    def _stuck(self) -> bool:
        now_s = time.monotonic()
        if self._overdue and self._overdue.done():
            self._overdue = None
        elif self._overdue and now_s > max(self._asked_s + INTERRUPT_AFTER_S, self._retry_at_s):
            self._retry_at_s = now_s + RETRY_AFTER_S
            thread = ctypes.c_ulong(self._thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(SystemExit))
        return self._overdue is not None or now_s < self._retry_at_s

    def _work(self) -> None:
        while True:
            with suppress(Exception, SystemExit):
                if (call := self._calls.get()) is None:
                    return
                call()
