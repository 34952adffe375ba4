"""Gives the cues of a test one trial after another, and waits for each one's outcome."""

import asyncio
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...models.onset.trials import BASELINE_S, EXPLANATIONS, Outcome
from ...rt.events import Event, EventType
from ...rt.live.inbox import Feed, Inbox
from ...rt.live.runtime import Runtime
from ..gateway.go_signals import WithGoSignals
from .display import Display, Phase

WARNING_S = 0.5
WAIT_S = (1.0, 2.0)
_SILENT_S = 0.5
_PATIENCE_S = 5.0


@dataclass(eq=False)
class Conductor:
    """A sink too, since outcomes come back as events."""

    patient: str
    source: WithGoSignals
    runtime: Runtime
    display: Display
    pause_s: float
    window_s: float
    waits: random.Random

    def __post_init__(self) -> None:
        self.feed = Feed(name="the cued test", patient=self.patient)
        self._results: asyncio.Queue[Event] = asyncio.Queue()

    async def run(self, inbox: Inbox) -> None:
        async for item in inbox:
            if isinstance(item, Event) and item.type is EventType.TRIAL and "outcome" in item.details:
                self._results.put_nowait(item)

    async def trial(self, number: int, on_go: Callable[[float], object]) -> Event:
        """The event with the trial's outcome."""
        await self.display.show(number, Phase.REST)
        await asyncio.sleep(self.pause_s if number > 1 else BASELINE_S)
        origin_s = await self._signal(number)
        await self.display.show(number, Phase.WARNING)
        self._publish(phase=Phase.WARNING.value, trial=number)
        await asyncio.sleep(WARNING_S)
        await self.display.show(number, Phase.WAIT)
        await asyncio.sleep(self.waits.uniform(*WAIT_S))

        go_s = await self.display.show(number, Phase.GO)
        self.source.waiting.append(go_s)
        on_go(go_s)
        go_t = round(go_s - origin_s, 6)
        self._publish(phase=Phase.GO.value, trial=number, go_t=go_t)
        while True:
            try:
                async with asyncio.timeout(self.window_s + _PATIENCE_S):
                    result = await self._results.get()
            except TimeoutError:  # no samples came to take the go signal to the detector
                self.source.waiting.clear()
                lost = Outcome.CUT_SHORT
                self._publish(phase="result", go_t=go_t, outcome=lost.value, message=EXPLANATIONS[lost])
            else:
                if result.details["go_t"] == go_t:
                    return result

    async def _signal(self, number: int) -> float:
        """No trial begins without samples. Returns the time of the first, by `time.monotonic`."""
        said = False
        while True:
            age_s = self.runtime.sample_age_s(self.patient)
            if age_s is not None and age_s < _SILENT_S and self.source.first_s is not None:
                return self.source.first_s
            if not said:
                await self.display.show(number, Phase.NO_SIGNAL)
            said = True
            await asyncio.sleep(0.1)

    def _publish(self, **details: Any) -> None:
        self.runtime.report(self.patient, EventType.TRIAL, details)
