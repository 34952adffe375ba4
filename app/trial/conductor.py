"""Gives the cues of a test one trial after another, and waits for each one's outcome."""

import asyncio
import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from ...models.onset.trials import BASELINE_S, EXPLANATIONS, Outcome
from ...rt.events import Event, EventType, Finding
from ...rt.live.inbox import Feed, Inbox
from ...rt.live.runtime import Runtime
from ...rt.live.watch import Watch
from ..gateway.analyses.go_signals import WithGoSignals

WARNING_S = 0.5
WAIT_S = (1.0, 2.0)
_SILENT_S = 0.5
_PATIENCE_S = 5.0


class Phase(StrEnum):
    NO_SIGNAL = "no_signal"
    REST = "rest"
    WARNING = "warning"
    WAIT = "wait"
    GO = "go"


@dataclass(frozen=True, kw_only=True)
class Plan:
    trials: int
    pause_s: float
    window_s: float
    seed: int | None


class Conductor:
    """A sink too, since outcomes come back as events. `show` returns once the person can see the phase."""

    def __init__(
        self,
        plan: Plan,
        patient: str,
        source: WithGoSignals,
        runtime: Runtime,
        show: Callable[[int, Phase], None],
    ) -> None:
        self.feed = Feed(name="the cued test", patient=patient)
        self._plan = plan
        self._patient = patient
        self._source = source
        self._runtime = runtime
        self._show = show
        self._random = random.Random(plan.seed)
        self._results: asyncio.Queue[Event] = asyncio.Queue()

    async def run(self, inbox: Inbox) -> None:
        async for item in inbox:
            if isinstance(item, Event) and item.type is EventType.TRIAL and "outcome" in item.details:
                self._results.put_nowait(item)

    async def trial(self, number: int, on_go: Callable[[float], object]) -> Event:
        """The event with the trial's outcome."""
        self._show(number, Phase.REST)
        await asyncio.sleep(self._plan.pause_s if number > 1 else BASELINE_S)
        watch = await self._signal(number)
        self._show(number, Phase.WARNING)
        self._publish(watch, phase=Phase.WARNING.value, trial=number)
        await asyncio.sleep(WARNING_S)
        self._show(number, Phase.WAIT)
        await asyncio.sleep(self._random.uniform(*WAIT_S))

        self._show(number, Phase.GO)
        go_s = time.monotonic()
        self._source.waiting.append(go_s)
        on_go(go_s)
        origin_s = watch.pipeline.origin_s if watch.pipeline else None
        assert origin_s is not None  # samples have come
        go_t = round(go_s - origin_s, 6)
        self._publish(watch, phase=Phase.GO.value, trial=number, go_t=go_t)
        while True:
            try:
                async with asyncio.timeout(self._plan.window_s + _PATIENCE_S):
                    result = await self._results.get()
            except TimeoutError:  # no samples came to take the go signal to the detector
                self._source.waiting.clear()
                lost = Outcome.CUT_SHORT
                self._publish(
                    watch, phase="result", go_t=go_t, outcome=lost.value, message=EXPLANATIONS[lost]
                )
            else:
                if result.details["go_t"] == go_t:
                    return result

    async def _signal(self, number: int) -> Watch:
        """No trial begins without samples."""
        said = False
        while True:
            watch = self._runtime.watches.get(self._patient)
            if watch and watch.heard_at_s and time.monotonic() - watch.heard_at_s < _SILENT_S:
                return watch
            if not said:
                self._show(number, Phase.NO_SIGNAL)
            said = True
            await asyncio.sleep(0.1)

    def _publish(self, watch: Watch, **details: Any) -> None:
        self._runtime.emit(watch.event(Finding(EventType.TRIAL, watch.t, details)))
