"""From a sender's time stamps to rising times on this computer's clock. It does no I/O.

Good stamps are kept exactly, gaps included. Each kind of bad one has its own repair, and is reported.
"""

import math
from collections.abc import Sequence

from ...rt.samples import MAX_GAP_S
from .tether import MAX_DRIFT, Tether

FOREIGN_S = 2.0
"""Stamps this far from their arrival are on some other clock."""
SLACK_S = 0.1
"""How far stamps may drift before they are corrected."""

_BURST_S = 1.5
_SMOOTHING_S = 5.0
_MOST_JUMPS = 3
_ABSURD_S = 1e11  # beyond this a float cannot tell one sample from the next


class Spacer:
    """While stamps come in clumps or step back, spaces the samples by count instead, and keeps the gaps."""

    def __init__(self, rate_hz: float, after_s: float) -> None:
        self._period_s = 1 / rate_hz
        self._last_s = after_s
        self._stamp_s = self._smooth_until_s = -math.inf
        self._counted_s = self._clump_s = self._jitter_s = 0.0
        self._tether: Tether | None = None

    def __call__(self, stamp_s: float) -> float:
        """NaN for a sample that there is no time for."""
        period_s, step_s, self._stamp_s = self._period_s, stamp_s - self._stamp_s, stamp_s
        if step_s < period_s / 2:
            self._smooth_until_s = stamp_s + _SMOOTHING_S
        # Stamps that caught up so much lately can be so late again without any sample being lost.
        self._clump_s = min(max(self._clump_s + 0.9 * period_s - step_s, 0.0), _BURST_S)
        self._jitter_s = max(self._jitter_s * (1 - period_s / 60), self._clump_s)

        late_s = stamp_s - self._last_s - period_s
        regular = stamp_s > self._smooth_until_s and late_s > -period_s / 2
        if regular or late_s > MAX_GAP_S + self._jitter_s:
            self._tether, self._last_s = None, stamp_s
        elif late_s < -_BURST_S:
            return math.nan
        else:
            if self._tether is None:
                self._tether, self._counted_s = Tether(), self._last_s
            self._counted_s += period_s
            self._last_s = self._tether(self._counted_s, stamp_s)
        return self._last_s


class Clock:
    """For one connection. `after_s` is the last time that an earlier connection gave out."""

    def __init__(self, rate_hz: float, after_s: float = -math.inf) -> None:
        self.newest_s = after_s
        self._period_s = 1 / rate_hz
        self._spacer = Spacer(rate_hz, after_s)
        self._tether = Tether(slack_s=SLACK_S)
        self._shift_s = self._raw_s = self._highest_s = self._lag_s = self._first_lag_s = math.nan
        self._foreign_s = 0.0
        self._jumps_s: list[float] = []
        self._repeats = 0
        self._useless = False

    def __call__(self, stamps_s: Sequence[float], arrived_s: float) -> list[float]:
        """A time for each sample, or NaN if it is to be left out."""
        if math.isnan(self._shift_s):
            self._anchor(stamps_s[0], stamps_s[-1], arrived_s)
        times_s = []
        for stamp_s in stamps_s:
            if not self._useless:
                self._mend(stamp_s, arrived_s)
            t_s = self._spacer(self._tether(self._shifted(stamp_s, arrived_s), arrived_s))
            if not math.isnan(t_s):
                self.newest_s = t_s
            elif not self._useless and self._lag_s > self._usual_lag_s + FOREIGN_S:  # the stamps crawl
                self._give_up(arrived_s)
            times_s.append(t_s)
        return times_s

    def marker(self, stamp_s: float, arrived_s: float) -> float:
        """The time of a marker that the same sender stamped."""
        return self._shifted(stamp_s, arrived_s) + self._tether.offset_s

    @property
    def fault(self) -> str | None:
        """What is wrong with the stamps, and what was done about it."""
        if self._useless:
            return "has time stamps that stand still or keep jumping, so samples are timed as they arrive"
        if self._tether.late_s > FOREIGN_S:
            return f"is falling behind: its samples come over {FOREIGN_S:g} s late, and so will alerts"
        if self._jumps_s:
            return "has a clock that jumped, so its stamps are shifted to match their arrival"
        if self._foreign_s:
            off = f"{abs(self._foreign_s):.0f} s {'behind' if self._foreign_s > 0 else 'ahead of'}"
            return f"has time stamps {off} LSL's clock, so they are shifted to match their arrival"
        if self._tether.steering:
            return "has time stamps that drift from this computer's clock, so they are being corrected"
        return None

    @property
    def hurried(self) -> bool:
        """It is sent faster than real time, as a played file may be."""
        return self._tether.drift < -MAX_DRIFT and self._tether.late_s < -FOREIGN_S

    @property
    def _usual_lag_s(self) -> float:
        return self._first_lag_s + self._tether.offset_s

    def _shifted(self, stamp_s: float, arrived_s: float) -> float:
        return (arrived_s if self._useless else stamp_s) + self._shift_s

    def _anchor(self, first_s: float, last_s: float, arrived_s: float) -> None:
        self._shift_s = 0.0
        if not first_s - FOREIGN_S < arrived_s < last_s + FOREIGN_S:
            self._shift_s = self._foreign_s = arrived_s - min(max(first_s, last_s), first_s + _BURST_S)
        if first_s + self._shift_s <= self.newest_s:
            self._shift_s = self.newest_s + self._period_s - first_s
        self._highest_s = first_s + self._shift_s - self._period_s
        self._lag_s = self._first_lag_s = arrived_s - self._highest_s

    def _mend(self, raw_s: float, arrived_s: float) -> None:
        """Takes the jumps out. A gap differs from a jump in that it takes time."""
        self._repeats, self._raw_s = self._repeats + 1 if raw_s == self._raw_s else 0, raw_s
        stamp_s = raw_s + self._shift_s
        step_s, usual_s = stamp_s - self._highest_s, self._usual_lag_s
        in_step = self._lag_s > usual_s - _BURST_S
        leapt = step_s > FOREIGN_S and in_step and arrived_s - stamp_s < usual_s - FOREIGN_S
        if leapt or step_s < -_BURST_S / 2:
            self._jumps_s = [at_s for at_s in self._jumps_s if arrived_s - at_s < 10] + [arrived_s]
            stamp_s = arrived_s - self._lag_s
            if stamp_s - self._highest_s < MAX_GAP_S:  # no time has passed, so no sample is lost
                stamp_s = self._highest_s + self._period_s
            self._shift_s = stamp_s - raw_s
        frozen = self._repeats * self._period_s > _BURST_S / 2
        if frozen or len(self._jumps_s) >= _MOST_JUMPS or not abs(raw_s) < _ABSURD_S or math.isnan(stamp_s):
            self._give_up(arrived_s)
        else:
            self._highest_s, self._lag_s = max(self._highest_s, stamp_s), arrived_s - stamp_s

    def _give_up(self, arrived_s: float) -> None:
        ahead_s = self.newest_s + self._period_s - arrived_s
        self._useless, self._tether = True, Tether(slack_s=SLACK_S)
        self._shift_s = ahead_s if ahead_s > _BURST_S else 0.0
