"""Runs one stream's analyses, so that a fault in one of them stops nothing else."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from ..details import FREEZE_END, FREEZE_START
from ..events import EndReason, Finding, State
from ..health import Alarm
from ..protocols import Analysis, HopAnalysis
from ..samples import Chunk
from ..signal.stream import Gap
from ..signal.windows import Windows
from .hop import Episode, Hop
from .walking import Walking

_WORKS_AFTER_S = 10.0

Tell = Callable[[float, Alarm, bool, str], list[Finding]]
"""Begins or ends an alarm at a time, with a message."""


class AnalysisRunner:
    """Gives each analysis the samples, the hops or both, as it has methods for them."""

    def __init__(self, analyses: Sequence[Analysis | HopAnalysis], tell: Tell, walking: Walking) -> None:
        either: Sequence[Any] = analyses
        self.of_samples: list[Analysis] = [each for each in either if hasattr(each, "push")]
        self.of_hops: list[HopAnalysis] = [a for a in either if hasattr(a, "step") and hasattr(a, "end")]
        self._tell = tell
        self._walking = walking
        self._failed_t: float | None = -math.inf  # an alarm may have been taken over from another stream
        self._episode: Episode | None = None
        self._hop: Hop | None = None

    @property
    def eager(self) -> bool:
        """Whether an analysis wants samples as they arrive, without waiting for the next window."""
        return any(getattr(each, "eager", True) for each in self.of_samples)

    def note(self, change: Finding) -> None:
        """Follow the episodes: take each `freeze_start` and `freeze_end`."""
        if start := FREEZE_START.of(change):
            self._episode = Episode(start["episode"], change.t)
        elif self._episode and FREEZE_END.of(change):
            self._episode = self._episode._replace(end_t=change.t)

    def push(self, chunk: Chunk) -> list[Finding]:
        """Return what the analyses find in these samples."""
        if not ((count := len(chunk.t_s)) or chunk.go_s):
            return []
        t = chunk.t_s.item(-1) if count else max(chunk.go_s)
        findings = self._recovered(t)
        for analysis in self.of_samples:
            try:
                findings += analysis.push(chunk)
            except Exception as error:
                findings += self._failed(t, analysis, error, analysis.interrupt)
        return findings

    def step(self, t: float, state: State, score: float, windows: Windows, row: int) -> list[Finding]:
        """Return what the analyses find in the hop that ends with this row of `windows`."""
        facts = windows.facts[row]
        seen = facts.movement_g, facts.peak_g, facts.trough_g, facts.gravity_g
        self._hop = hop = Hop(t, state, self._episode, score, *seen, self._walking, windows, row)
        findings = self._recovered(t)
        for analysis in self.of_hops:
            try:
                findings += analysis.step(hop)
            except Exception as error:
                reset = partial(analysis.end, hop, EndReason.SIGNAL_LOST)
                findings += self._failed(t, analysis, error, reset)
        return findings

    def end(self, gap: Gap, state: State, reason: EndReason) -> list[Finding]:
        """Return the ends of what the analyses have open, where the signal ends."""
        ends: list[tuple[object, Callable[[], Sequence[Finding]]]] = []
        if hop := self._hop:
            unknown_g = [math.nan] * len(hop.peak_g)
            hop = hop._replace(t=gap.t, state=state, episode=self._episode)
            hop = hop._replace(peak_g=list(gap.peak_g or unknown_g), trough_g=list(gap.trough_g or unknown_g))
            ends += [(each, partial(each.end, hop, reason)) for each in self.of_hops]
        findings = list[Finding]()
        for analysis, end in [*ends, *((each, each.interrupt) for each in self.of_samples)]:
            try:
                findings += end()
            except Exception as error:
                findings += self._failed(gap.t, analysis, error, list)
        return findings

    def _failed(
        self, t: float, analysis: object, error: Exception, reset: Callable[[], Sequence[Finding]]
    ) -> list[Finding]:
        self._failed_t = t
        message = (
            f"{type(analysis).__name__} failed ({type(error).__name__}: {error}), so its events may be "
            "missing. Freezes are still detected. Please report this."
        )
        findings = self._tell(t, Alarm.ANALYSIS, True, message)
        with suppress(Exception):
            findings += reset()
        return findings

    def _recovered(self, t: float) -> list[Finding]:
        if self._failed_t is None or t <= self._failed_t + _WORKS_AFTER_S:
            return []
        self._failed_t = None
        return self._tell(t, Alarm.ANALYSIS, False, "The analyses work again.")
