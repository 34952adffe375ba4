"""Turns scores into episodes. A score starts one, and what the person does next says how it ends."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..events import EndReason, EventType, Finding, new_id

STRONG_WINDOWS = 15
"""An episode with so many scores at the threshold (3 s) is surely a freeze, and is held when they fade."""
WAIT_WINDOWS = 18
"""How many low scores any other episode waits for steps (3.6 s)."""
HOLD_WINDOWS = 900
"""How many a strong one waits (3 minutes). Tremor or a car ride that follows a freeze must not hold it."""
STEP_BEFORE_S = 0.5
"""A step counts as walking on if it fell after the last high score, or this shortly before it."""
SMALL_STEPS_EVIDENCE = 18.0
"""Like `end_evidence`, for small steps. It is higher, because a frozen person can shuffle."""


class Doing(NamedTuple):
    """What the person does. The default is a walk that goes on."""

    stepped_t: float = math.inf
    """When the latest firm step of the present walk fell, or minus infinity."""
    small_steps_t: float = -math.inf
    """The same for a row of steps of any size."""
    resting: bool = False
    """Sitting, lying or standing quietly."""


WALKING_ON, SEATED = Doing(), Doing(-math.inf, resting=True)


@dataclass(frozen=True, kw_only=True)
class EpisodeRule:
    """Hysteresis in level and in time, so that an alert does not flicker."""

    threshold: float
    release_share: float = 0.6
    """An episode lasts while the score stays above this share of the threshold."""
    start_windows: int = 1
    """Consecutive scores at or above the threshold that start an episode."""
    end_windows: int = 2
    """It ends after this many consecutive scores below the release level, at the earliest."""
    end_evidence: float = 0.0
    """It ends as `recovered` once the logarithms of the release level over those scores add up to this.

    So clear walking ends it at once, and a score that only dips while the feet shuffle does not.
    """
    lag_s: float = 0.5
    """How long the score takes to rise once a freeze has begun. It moves `onset_t` alone."""


class EpisodeTracker:
    """Applies a rule to one stream's scores. `detector` is the name that its alerts bear."""

    def __init__(self, rule: EpisodeRule, detector: str) -> None:
        self._rule = rule
        self._release = rule.threshold * rule.release_share
        self._detector = detector
        self._episode: str | None = None
        self._start_t = 0.0
        self._run = self._high_windows = 0
        self._high_t = self._evidence = 0.0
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

    def could_end(self, doing: Doing) -> bool:
        """Return whether one more low score could end the open episode of someone who does this."""
        stepped = max(doing.stepped_t, doing.small_steps_t) > self._high_t - STEP_BEFORE_S
        return doing.resting or stepped or self._run + 1 >= self._patience

    @property
    def _patience(self) -> int:
        return HOLD_WINDOWS if self._high_windows >= STRONG_WINDOWS else WAIT_WINDOWS

    def is_low(self, score: float) -> bool:
        """Return whether a score is below the release level, so that it neither starts nor keeps an alert."""
        return score < self._release

    def step(self, t: float, score: float, doing: Doing = WALKING_ON) -> Finding | None:
        """Take the next score, NaN if nothing is known, and return the start or the end that it brings."""
        if math.isnan(score):
            return self.end(t, EndReason.SIGNAL_LOST)
        rule = self._rule
        if self._episode is not None:
            reason = self._follow(t, score, doing)
            return self.end(t, reason) if reason else None
        if score < self._release:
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

    def _follow(self, t: float, score: float, doing: Doing) -> EndReason | None:
        """Why the open episode ends with this score, if it does."""
        rule = self._rule
        if score >= rule.threshold:
            self._high_t, self._high_windows = t, self._high_windows + 1
        if score >= self._release:
            self._run, self._evidence = 0, 0.0
            return None
        self._run += 1
        self._evidence += math.log(self._release / max(score, self._release * 1e-4))
        if self._run < rule.end_windows:
            return None
        since_t = self._high_t - STEP_BEFORE_S
        if doing.stepped_t > since_t:
            sure = self._evidence >= rule.end_evidence or self._run >= WAIT_WINDOWS
            return EndReason.RECOVERED if sure else None
        if doing.small_steps_t > since_t and self._evidence >= SMALL_STEPS_EVIDENCE:
            return EndReason.RECOVERED
        return EndReason.STILL if doing.resting or self._run >= self._patience else None

    def _start(self, t: float, score: float) -> Finding:
        self._episode, self._start_t, self._run = new_id(), t, 0
        self._high_t, self._high_windows, self._evidence = t, 0, 0.0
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
