"""How far a live stream's times have run ahead of this computer's clock."""

import math

from ..samples import Chunk
from .fit import MAX_DRIFT

SETTLE_S = 0.8
"""A stream that has not gained on the clock for this long is in the present."""
_GAIN_S = 0.25
_OUTAGE_S = 1.5


class Lead:
    """A device's first samples are timed as they arrive. If they were a backlog, the rest land in the future.

    A sample cannot arrive before it is taken, so all the stream's times are then too late by `s` seconds.
    """

    def __init__(self) -> None:
        self.s = 0.0
        self._gained_to_s = 0.0
        self._gained_at_s = self._heard_at_s = self._newest_s = -math.inf

    def hear(self, chunk: Chunk, now_s: float) -> None:
        """Take the next chunk, which arrived at `now_s` by `time.monotonic`."""
        if chunk.interrupted:
            self._newest_s = -math.inf
        if not len(chunk.t_s):
            return
        waited_s, newest_s = now_s - self._heard_at_s, chunk.t_s.item(-1)
        if chunk.t_s.item(0) - self._newest_s > _OUTAGE_S:  # the device's clock may have been anchored anew
            self.s, self._gained_at_s = 0.0, now_s
        else:  # it fades as fast as a clock can be steered, so that samples never look old for good
            self.s = max(self.s - 1.2 * MAX_DRIFT * min(waited_s, _OUTAGE_S), 0.0)
        self._heard_at_s, self._newest_s = now_s, newest_s
        self._gained_to_s = min(self._gained_to_s, self.s)
        self.s = max(self.s, newest_s - now_s)
        if self.s > self._gained_to_s + _GAIN_S:
            self._gained_to_s, self._gained_at_s = self.s, now_s

    def settled(self, now_s: float) -> bool:
        """Whether `s` is known. While a backlog is still coming in, it may yet grow by any amount."""
        return now_s - self._gained_at_s > SETTLE_S
