"""Steps to walking: whether one person walks now, since when, and how fast."""

import math
import statistics
from collections import deque

from ..signal.steps import FIRM, LATEST_S

LONGEST_STEP_S = 1.25
"""A longer wait for the next step is a pause. It allows 48 steps a minute."""
RECENT_S = 600.0
"""An older cadence is forgotten."""

_STARTS_AT = 1.0  # the evidence that starts a walk: two strong steps, or four that are barely firm
_NEUTRAL = 0.8  # a weaker step counts against walking
_MOST_PER_STEP = 0.55
_FIRM_EVERY_S = 2.0
_IN_A_ROW = 3  # one or two small steps may be a fidget
_FEWEST, _MOST = 8, 50  # intervals behind one cadence


class Walking:
    """Follows one stream. Call `step` for every hop, and `interrupt` when the signal is lost."""

    def __init__(self) -> None:
        self.now = False
        """The person is walking, or stepping round on the spot."""
        self.since_t = -math.inf
        """When the first step of the present or latest walk fell."""
        self.last_step_t = -math.inf
        """When the latest firm step fell. One firm step alone may be a fidget."""
        self._evidence, self._in_a_row = 0.0, 0
        self._first_t = self._previous_t = self._ends_t = -math.inf
        self._step_times_s: deque[tuple[float, float]] = deque(maxlen=_MOST)
        self._interval_s = math.nan

    @property
    def stepped_t(self) -> float:
        """When the latest firm step of the present walk fell. Minus infinity without a walk."""
        return self.last_step_t if self.now else -math.inf

    @property
    def small_steps_t(self) -> float:
        """When the latest step fell, however small, if it was the third or later in a row."""
        return self._previous_t if self._in_a_row >= _IN_A_ROW else -math.inf

    def has_paused(self, t: float) -> bool:
        """Return whether the latest step, however small, is more than a step's time before `t`."""
        return t - self._previous_t > LONGEST_STEP_S

    def within_a_step(self, t: float) -> bool:
        """Return whether one more step, in the window after `t`, could show that the person walks."""
        follows_on = t - self._previous_t < 2 * LONGEST_STEP_S + LATEST_S  # it may be a stride
        return self.now or follows_on or self._evidence + _MOST_PER_STEP >= _STARTS_AT

    def step(self, t: float, counted: int, ago_s: float, strength: float) -> None:
        """Take the time of a window, and its entries of `Steps`."""
        if counted:
            self._count(t - ago_s, counted, strength)
        if self.now and t > self._ends_t:
            self.interrupt()

    def interrupt(self) -> None:
        """End the walk. The cadence is remembered."""
        self.now, self._evidence, self._interval_s = False, 0.0, math.nan

    def cadence_spm(self, t: float) -> float | None:
        """Steps a minute over the last 50 steps or strides of walking, if within ten minutes before `t`."""
        recent_s = [step_s for step_t, step_s in self._step_times_s if t - RECENT_S < step_t <= t]
        return round(60 / statistics.median(recent_s), 1) if len(recent_s) >= _FEWEST else None

    def _count(self, t: float, counted: int, strength: float) -> None:
        interval_s, self._previous_t = (t - self._previous_t) / counted, t
        self._in_a_row = counted + (self._in_a_row if interval_s <= LONGEST_STEP_S else 0)
        if interval_s > LONGEST_STEP_S and not self.now:
            self._evidence = 0.0
        if not self._evidence:
            self._first_t = t
        gain = min(counted * (strength - _NEUTRAL), _MOST_PER_STEP)
        self._evidence = min(max(self._evidence + gain, 0.0), _STARTS_AT)
        if strength < FIRM:
            self._interval_s = math.nan
            return
        self.last_step_t, self._ends_t = t, t + _FIRM_EVERY_S + LATEST_S
        if not self.now and self._evidence >= _STARTS_AT:
            self.now, self.since_t = True, self._first_t
        if self.now and max(interval_s, self._interval_s) <= LONGEST_STEP_S and self._interval_s > 0:
            # Left and right steps may differ, so two are taken together.
            self._step_times_s.append((t, (interval_s + self._interval_s) / 2))
        self._interval_s = interval_s
