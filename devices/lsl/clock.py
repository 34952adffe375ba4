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


class Spacer:
    """While stamps come in clumps or step back, spaces the samples by count instead, and keeps the gaps."""

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._stamp_s = self._last_s = self._smooth_until_s = -math.inf
        self._counted_s = self._jitter_s = 0.0
        self._tether: Tether | None = None

    def __call__(self, stamp_s: float) -> float:
        """NaN for a sample that there is no time for."""
        if stamp_s - self._stamp_s < self._period_s / 2:
            self._smooth_until_s = stamp_s + _SMOOTHING_S
        self._stamp_s = stamp_s
        error_s = stamp_s - self._last_s - self._period_s
        regular = stamp_s > self._smooth_until_s and error_s > -self._period_s / 2
        if regular or error_s > MAX_GAP_S + self._jitter_s:
            self._tether, self._last_s = None, stamp_s
        elif error_s < -_BURST_S:
            return math.nan
        else:
            if self._tether is None:
                self._tether, self._counted_s = Tether(), self._last_s
            self._counted_s += self._period_s
            self._last_s = self._tether(self._counted_s, stamp_s)
            fading_s = self._jitter_s * (1 - self._period_s / 60)
            # Slowly rising lateness is loss, and must not raise the bar for a gap.
            self._jitter_s = max(fading_s, -error_s, min(error_s, self._jitter_s + 0.01 * self._period_s))
        return self._last_s


class Clock:
    """For one connection. `after_s` is the last time that an earlier connection gave out."""

    def __init__(self, rate_hz: float, after_s: float = -math.inf) -> None:
        self.newest_s = after_s
        self._period_s = 1 / rate_hz
        self._spacer = Spacer(rate_hz)
        self._tether = Tether(slack_s=SLACK_S)
        self._shift_s = self._stamp_s = self._lag_s = self._first_lag_s = math.nan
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
            t_s = self._spacer(self._mend(stamp_s, arrived_s))
            if not math.isnan(t_s):
                self.newest_s = t_s = self._tether(t_s, arrived_s)
            times_s.append(t_s)
        return times_s

    def marker(self, stamp_s: float, arrived_s: float) -> float:
        """The time of a marker that the same sender stamped."""
        return (arrived_s if self._useless else stamp_s) + self._shift_s + self._tether.offset_s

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

    def _anchor(self, first_s: float, last_s: float, arrived_s: float) -> None:
        self._shift_s = 0.0
        if not math.isfinite(first_s + last_s):
            self._useless, first_s = True, arrived_s
        elif not first_s - FOREIGN_S < arrived_s < last_s + FOREIGN_S:
            self._shift_s = self._foreign_s = arrived_s - min(last_s, first_s + _BURST_S)
        if first_s + self._shift_s <= self.newest_s:
            self._shift_s = self.newest_s + self._period_s - first_s
        self._stamp_s = first_s + self._shift_s - self._period_s
        self._lag_s = self._first_lag_s = arrived_s - self._stamp_s

    def _mend(self, stamp_s: float, arrived_s: float) -> float:
        """Takes the jumps out. A gap differs from a jump in that it takes time."""
        if not self._useless:
            step_s = stamp_s + self._shift_s - self._stamp_s
            self._repeats = self._repeats + 1 if step_s == 0 else 0
            usual_s = self._first_lag_s + self._tether.offset_s
            in_step = self._lag_s > usual_s - _BURST_S
            leapt = (
                step_s > FOREIGN_S and in_step and arrived_s - self._stamp_s - step_s < usual_s - FOREIGN_S
            )
            if leapt or not -_BURST_S / 2 < step_s < math.inf:
                self._jumps_s = [s for s in self._jumps_s if arrived_s - s < 10] + [arrived_s]
                self._shift_s = self._resumed_s(arrived_s) - stamp_s
            frozen = self._repeats * self._period_s > _BURST_S / 2
            if frozen or len(self._jumps_s) >= _MOST_JUMPS or not math.isfinite(self._shift_s):
                self._useless = True
                self._shift_s = max(self._stamp_s - arrived_s, -usual_s)
        self._stamp_s = (arrived_s if self._useless else stamp_s) + self._shift_s
        self._lag_s = arrived_s - self._stamp_s
        return self._stamp_s

    def _resumed_s(self, arrived_s: float) -> float:
        """Straight after the last sample, unless time has passed since."""
        by_arrival_s = arrived_s - self._lag_s
        return by_arrival_s if by_arrival_s - self._stamp_s > MAX_GAP_S else self._stamp_s + self._period_s
