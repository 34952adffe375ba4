"""How far a live stream's times have run ahead of this computer's clock."""

import math

from .fit import MAX_DRIFT

SETTLE_S = 0.8
"""A stream that has not gained on the clock for this long is in the present."""
_GAIN_S = 0.25
_SILENCE_S = 1.5


class Lead:
    """A device's first samples are timed as they arrive. If they were a backlog, the rest land in the future.

    A sample cannot arrive before it is taken, so all the stream's times are then too late by `s` seconds.
    """

    def __init__(self) -> None:
        self.s = 0.0
        self._gained_to_s = 0.0
        self._gained_at_s = self._heard_at_s = -math.inf

    def hear(self, newest_s: float, now_s: float) -> None:
        """Take the time of the newest sample, and when it arrived. Both are by `time.monotonic`."""
        waited_s, self._heard_at_s = now_s - self._heard_at_s, now_s
        if waited_s > _SILENCE_S:  # the device's clock may have been anchored anew
            self.s, self._gained_at_s = 0.0, now_s
        else:  # it fades as fast as a clock can be steered, so that samples never look old for good
            self.s = max(self.s - 1.2 * MAX_DRIFT * waited_s, 0.0)
        self._gained_to_s = min(self._gained_to_s, self.s)
        self.s = max(self.s, newest_s - now_s)
        if self.s > self._gained_to_s + _GAIN_S:
            self._gained_to_s, self._gained_at_s = self.s, now_s

    def settled(self, now_s: float) -> bool:
        """Whether `s` is known. While a backlog is still coming in, it may yet grow by any amount."""
        return now_s - self._gained_at_s > SETTLE_S
