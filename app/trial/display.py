"""What the person and the examiner see of a cued test."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import StrEnum
from functools import partial
from typing import Any

import numpy as np
from rich.align import Align
from rich.console import Console
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from ...models.onset.trials import EXPLANATIONS, Outcome
from ...rt.events import Event, EventType
from ...rt.live.inbox import Feed, Inbox
from ..printing import stderr, stdout
from ..terminal import describe


class Phase(StrEnum):
    NO_SIGNAL = "no_signal"
    REST = "rest"
    WARNING = "warning"
    WAIT = "wait"
    GO = "go"


_TECHNICAL = (EventType.SENSOR, EventType.GATEWAY)
_CUES = {
    Phase.NO_SIGNAL: ("Waiting for the sensor", "yellow"),
    Phase.REST: ("Rest, and keep still", "none"),
    Phase.WARNING: ("GET READY", "bold black on white"),
    Phase.WAIT: ("", "none"),
    Phase.GO: ("GO", "bold black on bright_green"),
}


class Display:
    """A panel that changes on a terminal, and plain lines elsewhere. As a sink, it prints alarms."""

    feed = Feed(name="the terminal")

    def __init__(self, console: Console, trials: int) -> None:
        self.printer = stderr if console.stderr else stdout
        self._console = console
        self._trials = trials
        self._live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)

    @contextmanager
    def open(self) -> Iterator[None]:
        if self._console.is_terminal:
            self._live.start()
        try:
            yield
        finally:
            if not self.printer.busy:
                self._live.stop()

    async def show(self, number: int, phase: Phase) -> float:
        """Return when the person could see the phase, by `time.monotonic`."""

        def draw() -> float:
            self.cue(number, phase)
            return time.monotonic()

        return await self.printer.run(draw)

    def cue(self, number: int, phase: Phase) -> None:
        words, style = _CUES[phase]
        title = f"Trial {number} of {self._trials}"
        if self._console.is_terminal:
            middle = Align.center(Text(words), vertical="middle")
            self._live.update(Panel(middle, title=title, style=style, height=9), refresh=True)
        elif phase not in (Phase.REST, Phase.WAIT):
            self._console.print(f"{title}: {words}")

    def result(self, row: Mapping[str, Any]) -> None:
        outcome = Outcome(row["outcome"])
        words = f"{1000 * row['latency_s']:.0f} ms" if outcome is Outcome.OK else EXPLANATIONS[outcome]
        self._console.print(f"Trial {row['trial']} of {self._trials}: {words}")

    def summary(self, rows: Sequence[Mapping[str, Any]]) -> None:
        latencies_ms = [1000 * row["latency_s"] for row in rows if row["outcome"] == Outcome.OK]
        words = f"{len(latencies_ms)} of {len(rows)} trials count."
        if latencies_ms:
            lower, median, upper = np.percentile(latencies_ms, [25, 50, 75])
            words += f" Median latency {median:.0f} ms, quartiles {lower:.0f} and {upper:.0f} ms."
        outcomes = [row["outcome"] for row in rows]
        flagged = [f"{outcomes.count(o)} {o.replace('_', ' ')}" for o in EXPLANATIONS if o in outcomes]
        self._console.print(words + (f" Left out: {', '.join(flagged)}." if flagged else ""))

    async def run(self, inbox: Inbox) -> None:
        async for item in inbox:
            if (
                isinstance(item, Event)
                and item.type in _TECHNICAL
                and (line := describe(item, wall_time=True))
            ):
                await self.printer.run(partial(self._console.print, line))
