"""Keeps a steady clock in step with readings that are right at best, and often late."""

import math
import statistics
from collections import deque

WINDOW_S = 2.0
MAX_DRIFT = 0.05
"""A larger difference in speed is no drift, and is left alone."""
_AGREED_S = 0.25


class Tether:
    """Fits a line to the least late reading of each window, and steers towards it without a jump.

    With a `slack_s`, the first window's lateness is taken for the usual one, and nothing is changed until
    the lateness has moved by that much.
    """

    def __init__(self, *, slack_s: float = 0.0) -> None:
        self.offset_s = 0.0
        """Added to the steady clock."""
        self.late_s = 0.0
        """How much later than usual the last window's readings were, after steering."""
        self.drift = 0.0
        """How much faster than the steady clock the readings run, as a share."""
        self.steering = not slack_s
        self._slack_s = slack_s
        self._usual_s = math.nan if slack_s else 0.0
        self._floors: deque[tuple[float, float]] = deque(maxlen=15)
        self._floor = (math.inf, 0.0)
        self._last_s = self._window_end_s = math.nan
        self._slope = 0.0

    def __call__(self, steady_s: float, reading_s: float) -> float:
        if math.isnan(self._last_s):
            self._last_s, self._window_end_s = steady_s, steady_s + WINDOW_S
        self.offset_s += self._slope * min(steady_s - self._last_s, WINDOW_S)
        self._last_s = steady_s
        if steady_s >= self._window_end_s:
            self._steer(steady_s)
        self._floor = min(self._floor, (reading_s - steady_s, steady_s))
        return steady_s + self.offset_s

    def _steer(self, now_s: float) -> None:
        (floor_s, at_s), self._floor, self._window_end_s = self._floor, (math.inf, 0.0), now_s + WINDOW_S
        if math.isnan(self._usual_s):
            self._usual_s = floor_s
        self._floors.append((at_s, floor_s - self._usual_s))
        self.late_s = floor_s - self._usual_s - self.offset_s
        # Medians, so that a backlog or a few lost samples are not taken for a change of rate.
        floors = list(self._floors)
        pairs = [(a, b) for i, a in enumerate(floors) for b in floors[i + 1 :] if b[0] - a[0] > WINDOW_S / 2]
        self.drift = statistics.median([(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairs] or [0.0])
        self._slope = 0.0
        if abs(self.drift) > MAX_DRIFT or (self._slack_s and len(floors) < 4):
            return
        line = [floor_s + self.drift * (now_s - at_s) for at_s, floor_s in floors[-3:]]
        # Windows that disagree are a backlog being worked off.
        error_s = statistics.median_low(line) - self.offset_s if max(line) - min(line) < _AGREED_S else 0.0
        self.steering = self.steering or abs(error_s) > self._slack_s
        if self.steering:
            self._slope = self.drift + max(-MAX_DRIFT, min(error_s / (2 * WINDOW_S), MAX_DRIFT))
