"""Gives each sample a time, though frames carry neither a time stamp nor a counter.

A frame is often late and never early. So samples are counted off at the board's own rate, and that
count is steered gently towards the promptest arrivals. Delay passes; only loss makes lateness last.
"""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...rt.samples import MAX_GAP_S, Floats

BLOCK_S = 1.0
"""Of each block of this length, only the promptest arrival counts."""
RATE_BLOCKS = 120
LOSS_BLOCKS = 10
MAX_DRIFT = 0.025
"""A board that seems slower than this is losing frames."""
MAX_STRETCH = 0.4
MAX_BEHIND_S = 1.0

_LOOK_S, _LOOKS = 0.1, 5  # lateness that does not fall over this many separate looks is there to stay
_JITTER_S = 0.02
_TRUSTED_S = 5.0  # with less to go by, the rate is kept nearer to the nominal one


class Arrival(NamedTuple):
    counted: int
    """Samples so far, this frame's included."""
    at_s: float


class SampleClock:
    """One sensor's clock. It has no I/O, and is told when each frame arrived."""

    def __init__(self, nominal_hz: float) -> None:
        self._nominal_s = self._period_s = 1 / nominal_hz
        self._spans: deque[tuple[int, float]] = deque(maxlen=RATE_BLOCKS)
        self._newest_s = -math.inf
        self._frame_samples = 1
        self.restart()

    def restart(self) -> None:
        """The stream begins anew. What was learnt about the rate is kept."""
        self._anchored = False
        self._stamped = 0
        self._last = Arrival(0, -math.inf)
        self._held: list[Arrival] = []
        self._looks: list[Arrival] = []
        self._late_before_s = 0.0
        self._block: list[Arrival] = []
        self._promptest: deque[Arrival] = deque(maxlen=LOSS_BLOCKS + 1)
        self._owed_s = self._slew_s = 0.0

    @property
    def rate_hz(self) -> float:
        """The board's true rate, by the host's clock."""
        return 1 / self._period_s

    @property
    def loss_pct(self) -> float | None:
        """The samples missing from the last ten seconds or so. None until there are enough to judge."""
        if len(self._promptest) < 2:
            return None
        first, last = self._promptest[0], self._promptest[-1]
        span_s = last.at_s - first.at_s
        if span_s < LOSS_BLOCKS * BLOCK_S / 3:
            return None
        lost_s = self._late_s(last) - self._late_s(first)
        return 100 * lost_s / span_s if lost_s > _JITTER_S else 0.0

    def push(self, at_s: float, samples: int) -> Floats:
        """Times for the oldest samples that have none yet.

        Usually those are this frame's. At the start and after a silence, frames are held until it is
        clear whether they were delayed, or whether others were lost before them.
        """
        before, self._last = self._last, Arrival(self._last.counted + samples, at_s)
        self._frame_samples = samples
        if not self._held:
            if at_s - before.at_s <= MAX_GAP_S:
                return self._observe(self._last)
            self._late_before_s = min(map(self._late_s, [*self._block[-8:], before]))
        self._held.append(self._last)
        if self._anchored and self._late_s(self._last) - self._late_before_s < MAX_GAP_S / 2:
            self._held, self._looks = [], []
            return self._stamp(self._last.counted)  # the backlog has come: nothing was lost
        return self._resume() if self._settled() else np.empty(0)

    def _late_s(self, arrival: Arrival) -> float:
        """How long after its place in the count the frame came."""
        newest_s = self._newest_s if self._anchored else 0.0
        return arrival.at_s - newest_s - (arrival.counted - self._stamped) * self._period_s

    def _settled(self) -> bool:
        """Looks are counted, not seconds: a host that is not running learns nothing."""
        if self._looks and self._last.at_s // _LOOK_S == self._looks[-1].at_s // _LOOK_S:
            self._looks[-1] = min(self._looks[-1], self._last, key=self._late_s)
        else:
            self._looks.append(self._last)
        late_s = [self._late_s(look) for look in self._looks]
        return len(late_s) > _LOOKS and min(late_s[-_LOOKS:]) > min(late_s[:-_LOOKS]) - _JITTER_S

    def _resume(self) -> Floats:
        """Put the held frames where their arrivals say, leaving a gap for each silence that lost some."""
        held, times = self._held, []
        # What came after the latest silence may still be catching up, and stays held.
        ends = [i for i in range(1, len(held)) if held[i].at_s - held[i - 1].at_s > MAX_GAP_S] or [len(held)]
        if not self._anchored:
            self._newest_s = max(min(map(self._late_s, held)), self._newest_s)
            self._anchored, self._late_before_s, ends = True, 0.0, ends[:1]
            times.append(self._stamp(held[ends[0] - 1].counted))
        else:
            self._owed_s = 0.0
            for start, end in pairwise([0, *ends]):
                self._newest_s += max(min(map(self._late_s, held[start:])) - self._late_before_s, 0.0)
                times.append(self._stamp(held[end - 1].counted))
        if ends[-1] == len(held):
            self._close_block(held)
        self._held, self._looks, self._block = held[ends[-1] :], [], []
        return np.concatenate(times)

    def _observe(self, arrival: Arrival) -> Floats:
        block = self._block
        block.append(arrival)
        if len(block) * self._frame_samples * self._nominal_s >= BLOCK_S:
            self._close_block(block)
            # While frames are being lost, older arrivals are prompter only because they are older.
            losing = (self.loss_pct or 0.0) > 1
            self._steer(block[-len(block) // 4 :] if losing else list(self._promptest)[-2:])
        return self._stamp(arrival.counted)

    def _close_block(self, block: list[Arrival]) -> None:
        best = min(block, key=self._late_s)
        if self._promptest:
            before = self._promptest[-1]
            self._spans.append((best.counted - before.counted, best.at_s - before.at_s))
            self._estimate_rate()
        self._promptest.append(best)
        self._block = []

    def _steer(self, arrivals: list[Arrival]) -> None:
        behind_s = min(map(self._late_s, arrivals))
        if behind_s > MAX_BEHIND_S:  # too much is lost to spread it out: let it show as a gap
            self._newest_s, behind_s = self._newest_s + behind_s, 0.0
        # Errors of the size of the link's jitter are followed slowly, and the rest at once.
        self._owed_s = behind_s - 0.7 * min(max(behind_s, -_JITTER_S / 2), _JITTER_S / 2)
        self._slew_s = min(abs(self._owed_s) / BLOCK_S, MAX_STRETCH) * self._period_s

    def _estimate_rate(self) -> None:
        """From the spans in which nothing was lost: a lost frame is a step, where drift is a slope."""
        counts, spans_s = np.array(self._spans).T
        nominal_s = counts * self._nominal_s
        excess_s = spans_s - nominal_s
        drift = 0.0
        plausible = (np.abs(excess_s) < MAX_DRIFT * nominal_s) & (nominal_s > BLOCK_S / 2)
        if drifts := sorted((excess_s / nominal_s)[plausible]):
            low = drifts[len(drifts) // 8]  # loss can only lengthen a span
            half_frame_s = max(self._frame_samples * self._nominal_s / 2, 0.015)
            whole = np.abs(excess_s - low * nominal_s) < half_frame_s
            drift = excess_s[whole].sum() / max(nominal_s[whole].sum(), _TRUSTED_S)
        # However the link bunches frames, a board is no slower than its samples come.
        drift = min(drift, (excess_s.sum() + _JITTER_S) / max(nominal_s.sum(), _TRUSTED_S))
        self._period_s = self._nominal_s * (1 + min(max(float(drift), -MAX_DRIFT), MAX_DRIFT))

    def _stamp(self, counted: int) -> Floats:
        samples = counted - self._stamped
        paid_s = math.copysign(min(abs(self._owed_s), samples * self._slew_s), self._owed_s)
        t_s = self._newest_s + np.arange(1, samples + 1) * (self._period_s + paid_s / samples)
        self._owed_s -= paid_s
        self._stamped, self._newest_s = counted, float(t_s[-1])
        return t_s
