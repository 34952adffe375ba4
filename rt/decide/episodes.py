"""Scores in, episodes out."""

import math
from dataclasses import dataclass

from ..events import EndReason, EventType, Finding, new_id


@dataclass(frozen=True, kw_only=True)
class EpisodeRule:
    """Hysteresis in level and in time, so that an alert does not flicker."""

    threshold: float
    release_share: float = 0.6
    """An episode lasts while the score stays above this share of the threshold."""
    start_windows: int = 1
    """Consecutive scores at or above the threshold that start an episode."""
    end_windows: int = 2
    """Consecutive scores below the release level that end it."""
    lag_s: float = 0.5
    """How long the score takes to rise once a freeze has begun. It moves `onset_t` alone."""


class EpisodeTracker:
    """Applies a rule to one stream's scores. `detector` is the name that its alerts bear."""

    def __init__(self, rule: EpisodeRule, detector: str) -> None:
        self._rule = rule
        self._detector = detector
        self._episode: str | None = None
        self._start_t = 0.0
        self._run = 0
        self._rising_t: float | None = None
        self._earliest_t: float | None = None

    @property
    def open(self) -> bool:
        """Whether an episode has started and not ended."""
        return self._episode is not None

    @property
    def on_the_verge(self) -> bool:
        """Whether the next score could start or end an episode."""
        return self._run + 1 >= (self._rule.end_windows if self.open else self._rule.start_windows)

    def step(self, t: float, score: float) -> Finding | None:
        """Take the next score. NaN means that nothing is known."""
        if math.isnan(score):
            return self.end(t, EndReason.SIGNAL_LOST)
        rule = self._rule
        raised = score >= rule.threshold * rule.release_share
        if self.open:
            self._run = 0 if raised else self._run + 1
            return self.end(t, EndReason.RECOVERED) if self._run >= rule.end_windows else None
        if not raised:
            self._rising_t = None
        elif self._rising_t is None:
            self._rising_t = t
        self._run = self._run + 1 if score >= rule.threshold else 0
        return self._start(t, score) if self._run >= rule.start_windows else None

    def end(self, t: float, reason: EndReason) -> Finding | None:
        """Return the end of the open episode at time `t`, or None if there is none."""
        episode, self._episode, self._run, self._rising_t = self._episode, None, 0, None
        if episode is None:
            return None
        self._earliest_t = t
        details = {"episode": episode, "duration_s": round(t - self._start_t, 3), "reason": reason}
        return Finding(EventType.FREEZE_END, t, details)

    def _start(self, t: float, score: float) -> Finding:
        self._episode, self._start_t, self._run = new_id(), t, 0
        # A score that hovered for long says little about when the freeze began.
        rising_t = max(t if self._rising_t is None else self._rising_t, t - 2.0)
        onset_t = max(rising_t - self._rule.lag_s, self._earliest_t or 0.0)
        details = {
            "episode": self._episode,
            "score": round(score, 3),
            "detector": self._detector,
            "onset_t": round(onset_t, 3),
        }
        return Finding(EventType.FREEZE_START, t, details)
