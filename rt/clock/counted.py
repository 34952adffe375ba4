"""Times for samples that bear no time stamp and no counter.

They are counted off at the device's own rate, and that count is steered gently towards the promptest
arrivals. Delay passes; only loss makes lateness last.
"""

import math
from collections import deque
from itertools import pairwise

import numpy as np

from ..samples import MAX_GAP_S, Floats
from .fit import BLOCK_S, JITTER_S, Arrival, ClockFit

MAX_BEHIND_S = 1.0
MAX_SLOW = 0.025
"""A sensor that seems slower than this is losing frames."""
_TRUSTED_S = 5.0  # with less to go by, the rate is kept nearer to the nominal one
_LOOK_S, _LOOKS = 0.1, 5  # lateness that does not fall over this many separate looks is there to stay


class ArrivalClock:
    """One sensor's clock. It is told when each frame of samples arrived."""

    def __init__(self, nominal_hz: float) -> None:
        self._period_s = 1 / nominal_hz
        self._fit = _LossyFit()
        self._newest_s = -math.inf
        self.restart()

    def restart(self) -> None:
        """The stream begins anew. What was learnt about the rate is kept."""
        self._fit.restart(0.0)
        self._anchored = False
        self._count = 0
        self._last = Arrival(0.0, -math.inf)
        self._held: list[Arrival] = []
        self._looks: list[Arrival] = []
        self._late_before_s = 0.0

    @property
    def rate_hz(self) -> float:
        """The sensor's true rate, by this computer's clock."""
        return 1 / (self._period_s * (1 + self._fit.drift))

    @property
    def loss_pct(self) -> float | None:
        """The samples missing from the last ten seconds or so. None until there are enough to judge."""
        fit = self._fit
        if not fit.promptest or (span_s := fit.promptest[-1].at_s - fit.promptest[0].at_s) < 10 / 3:
            return None
        lost_s = fit.late_s(fit.promptest[-1]) - fit.late_s(fit.promptest[0])
        return 100 * lost_s / span_s if lost_s > JITTER_S else 0.0

    def push(self, at_s: float, samples: int) -> Floats:
        """Note that a frame of `samples` came at `at_s`, and return times for the oldest untimed samples.

        Usually those are this frame's. At the start and after a silence, frames are held until it is
        clear whether they were delayed, or whether others were lost before them.
        """
        fit = self._fit
        self._count, fit.frame_s = self._count + samples, samples * self._period_s
        before, self._last = self._last, Arrival(self._count * self._period_s, at_s)
        if not self._held:
            if at_s - before.at_s <= MAX_GAP_S:
                if block := fit.observe(self._last):
                    self._steer(block)
                return self._times(self._last)
            self._late_before_s = min(map(fit.late_s, [*fit.block[-8:], before]))
        self._held.append(self._last)
        if self._anchored and fit.late_s(self._last) - self._late_before_s < MAX_GAP_S / 2:
            self._held, self._looks = [], []
            return self._times(self._last)  # the backlog has come: nothing was lost
        return self._resume() if self._settled() else np.empty(0)

    def _settled(self) -> bool:
        """Looks are counted, not seconds: a computer that is not running learns nothing."""
        if self._looks and self._last.at_s // _LOOK_S == self._looks[-1].at_s // _LOOK_S:
            self._looks[-1] = min(self._looks[-1], self._last, key=self._fit.late_s)
        else:
            self._looks.append(self._last)
        late_s = [self._fit.late_s(look) for look in self._looks]
        return len(late_s) > _LOOKS and min(late_s[-_LOOKS:]) > min(late_s[:-_LOOKS]) - JITTER_S

    def _resume(self) -> Floats:
        """Put the held frames where their arrivals say, leaving a gap for each silence that lost some."""
        fit, held, times = self._fit, self._held, []
        # What came after the latest silence may still be catching up, and stays held.
        ends = [i for i in range(1, len(held)) if held[i].at_s - held[i - 1].at_s > MAX_GAP_S] or [len(held)]
        if not self._anchored:
            fit.offset_s = max(min(map(fit.late_s, held)), self._newest_s)
            self._anchored, self._late_before_s, ends = True, 0.0, ends[:1]
            times.append(self._times(held[ends[0] - 1]))
        else:
            fit.steer(0.0)
            for start, end in pairwise([0, *ends]):
                fit.offset_s += max(min(map(fit.late_s, held[start:])) - self._late_before_s, 0.0)
                times.append(self._times(held[end - 1]))
        if ends[-1] == len(held):
            fit.learn(held)
        self._held, self._looks, fit.block = held[ends[-1] :], [], []
        return np.concatenate(times)

    def _steer(self, block: list[Arrival]) -> None:
        fit = self._fit
        # While frames are being lost, older arrivals are prompter only because they are older.
        losing = (self.loss_pct or 0.0) > 1
        behind_s = min(map(fit.late_s, block[-len(block) // 4 :] if losing else list(fit.promptest)[-2:]))
        if behind_s > MAX_BEHIND_S:  # too much is lost to spread it out: let it show as a gap
            fit.offset_s, behind_s = fit.offset_s + behind_s, 0.0
        fit.steer(behind_s)

    def _times(self, until: Arrival) -> Floats:
        fit = self._fit
        samples = round((until.device_s - fit.device_s) / self._period_s)
        from_s = fit.device_s + fit.offset_s
        self._newest_s = fit.advance(until.device_s)
        return from_s + np.arange(1, samples + 1) * ((self._newest_s - from_s) / samples)


class _LossyFit(ClockFit):
    """Finds the rate from the spans in which nothing was lost: a lost frame is a step, and drift a slope."""

    def __init__(self) -> None:
        super().__init__(max_stretch=0.4)
        self._spans: deque[tuple[float, float]] = deque(maxlen=120)

    def fitted_drift(self) -> float:
        if len(self.promptest) < 2:
            return self.drift
        before, last = self.promptest[-2], self.promptest[-1]
        self._spans.append((last.device_s - before.device_s, last.at_s - before.at_s))
        counted_s, waited_s = np.array(self._spans).T
        excess_s, drift = waited_s - counted_s, 0.0
        plausible = (np.abs(excess_s) < MAX_SLOW * counted_s) & (counted_s > BLOCK_S / 2)
        if drifts := sorted((excess_s / counted_s)[plausible]):
            low = drifts[len(drifts) // 8]  # loss can only lengthen a span
            whole = np.abs(excess_s - low * counted_s) < max(self.frame_s / 2, 0.015)
            drift = excess_s[whole].sum() / max(counted_s[whole].sum(), _TRUSTED_S)
        # However the link bunches frames, a sensor is no slower than its samples come.
        drift = min(drift, (excess_s.sum() + JITTER_S) / max(counted_s.sum(), _TRUSTED_S))
        return min(max(float(drift), -MAX_SLOW), MAX_SLOW)
