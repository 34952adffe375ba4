"""Fits a device's steady clock to arrival times that are right at best, and often late."""

import math
from collections import deque
from itertools import combinations
from statistics import median
from typing import NamedTuple

BLOCK_S = 1.0
"""Of each block of this length, only the promptest arrival counts."""
JITTER_S = 0.02
MAX_DRIFT = 0.05
"""A larger difference in speed is no drift, and is left alone."""


class Arrival(NamedTuple):
    """When a sample was taken, by the device's clock, and when it came, by this computer's."""

    device_s: float
    """A time stamp, or the count of samples times their nominal period."""
    at_s: float


class ClockFit:
    """Learns the device's rate, and moves `offset_s`, which is added to its times, without a jump.

    `max_stretch` is how much `steer` may lengthen or shorten time, as a share.
    """

    def __init__(self, max_stretch: float = MAX_DRIFT) -> None:
        self.drift = 0.0
        """How much longer than this computer's the device's second is, as a share."""
        self.frame_s = 0.0
        """The length of signal that one arrival brings, if that is known."""
        self._max_stretch = max_stretch
        self.restart(0.0)

    def restart(self, device_s: float) -> None:
        """Begin again at `device_s`, with no offset. What was learnt about the rate is kept."""
        self.device_s, self.offset_s = device_s, 0.0
        self.block: list[Arrival] = []
        self.promptest: deque[Arrival] = deque(maxlen=11)
        self._owed_s = self._stretch = 0.0

    def late_s(self, arrival: Arrival) -> float:
        """How long after its fitted time a sample came."""
        device_s, at_s = arrival
        return at_s - device_s - self.offset_s - (device_s - self.device_s) * self.drift

    def observe(self, arrival: Arrival) -> list[Arrival]:
        """Add an arrival. Returns the block that it completes, which is the moment to `steer`, or nothing."""
        block = self.block
        block.append(arrival)
        if arrival.device_s - block[0].device_s < BLOCK_S - self.frame_s:
            return []
        self.learn(block)
        return block

    def learn(self, block: list[Arrival]) -> None:
        """Update the rate from a block of arrivals, and start a new block."""
        self.promptest.append(min(block, key=self.late_s))
        drift = self.fitted_drift()
        self.drift = drift if abs(drift) <= MAX_DRIFT else 0.0
        self.block = []

    def steer(self, late_s: float) -> None:
        """Make up for `late_s` from now on: slowly if it is only the link's jitter, and else at once."""
        self._owed_s = late_s - 0.7 * min(max(late_s, -JITTER_S / 2), JITTER_S / 2)
        self._stretch = min(abs(self._owed_s) / BLOCK_S, self._max_stretch)

    def advance(self, device_s: float) -> float:
        """Move on to `device_s`, and return its time on our clock."""
        if (step_s := device_s - self.device_s) > 0:
            paid_s = math.copysign(min(abs(self._owed_s), step_s * self._stretch), self._owed_s)
            self._owed_s -= paid_s
            self.device_s, self.offset_s = device_s, self.offset_s + step_s * self.drift + paid_s
        return device_s + self.offset_s

    def fitted_drift(self) -> float:
        """The median slope between promptest arrivals, so a backlog is not taken for a change of rate."""
        pairs = [(a, b) for a, b in combinations(self.promptest, 2) if b.device_s - a.device_s > 2 * BLOCK_S]
        return median([(b.at_s - a.at_s) / (b.device_s - a.device_s) - 1 for a, b in pairs] or [0.0])
