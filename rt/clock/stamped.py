"""Times for samples that bear a device's time stamps.

Good stamps keep their spacing exactly, gaps included. Each kind of bad one has its own repair.
"""

import math
from collections.abc import Sequence

from ..samples import MAX_GAP_S
from .fit import MAX_DRIFT, Arrival, ClockFit

FOREIGN_S = 2.0
"""Stamps this far from their arrival are on some other clock."""
SLACK_S = 0.1
"""How far stamps may drift before they are corrected."""

_BURST_S = 1.5
_SMOOTHING_S = 5.0
_MOST_JUMPS = 3
_RECOVERY_S = 10.0  # useless stamps are trusted again once they have been steady for this long
_ABSURD_S = 1e11  # beyond this a float cannot tell one sample from the next


class DeviceClock:
    """Repairs stamps that drift, clump, jump, wrap, restart or stand still.

    Args:
        rate_hz: The nominal rate.
        after_s: All times will be later than this, such as the last one of an earlier connection.
        synchronised: The stamps should be on this computer's clock, as LSL's are. They are then kept as
            they are if possible, and an offset, a jump or a drift is a `fault`.
    """

    def __init__(self, rate_hz: float, after_s: float = -math.inf, *, synchronised: bool = False) -> None:
        self.newest_s = after_s
        self._period_s = 1 / rate_hz
        self._synchronised = synchronised
        self._spacer = _Spacer(rate_hz, after_s)
        self._drift = _DriftCorrection(synchronised)
        self._shift_s = self._raw_s = self._highest_s = self._lag_s = self._first_lag_s = math.nan
        self._foreign_s = 0.0
        self._jumps_s: list[float] = []
        self._repeats = self._steady = 0
        self._useless = False

    def times(self, stamps_s: Sequence[float], arrived_s: float) -> list[float]:
        """Take one or more stamps that came together at `arrived_s`, by `time.monotonic`.

        Returns a strictly rising time on that clock for each, or NaN for a sample to be left out.
        """
        if math.isnan(self._shift_s) or self._steady * self._period_s > _RECOVERY_S:
            self._anchor(stamps_s, arrived_s)
        times_s = []
        for count, stamp_s in enumerate(stamps_s, 1):
            if not self._useless:
                self._mend(stamp_s, arrived_s, len(stamps_s) - count)
            else:
                steady = 0.5 < (stamp_s - self._raw_s) / self._period_s < 2.5
                self._steady, self._raw_s = self._steady + 1 if steady else 0, stamp_s
            t_s = self._spacer(self._drift.corrected(self._shifted(stamp_s, arrived_s)))
            if not math.isnan(t_s):
                self.newest_s = t_s
            elif not self._useless and self._lag_s > self._usual_lag_s + FOREIGN_S:  # the stamps crawl
                self._give_up(arrived_s)
            times_s.append(t_s)
        self._drift.observe(Arrival(self._shifted(stamps_s[-1], arrived_s), arrived_s))
        return times_s

    def marker(self, stamp_s: float, arrived_s: float) -> float:
        """The time of anything else that the same device stamped. Call `times` first."""
        return self._shifted(stamp_s, arrived_s) + self._drift.fit.offset_s

    @property
    def fault(self) -> str | None:
        """What is wrong with the stamps and what was done about it, worded to follow the sensor's name."""
        if self._useless:
            return "has time stamps that stand still or keep jumping, so samples are timed as they arrive"
        if self._drift.late_s > FOREIGN_S:
            return f"is falling behind: its samples come over {FOREIGN_S:g} s late, and so will alerts"
        if not self._synchronised:
            return None
        if self._jumps_s:
            return "has a clock that jumped, so its stamps are shifted to match their arrival"
        if self._foreign_s:
            off = f"{abs(self._foreign_s):.0f} s {'behind' if self._foreign_s > 0 else 'ahead of'}"
            return f"has time stamps {off} this computer's clock, so they are shifted to match their arrival"
        if self._drift.steering:
            return "has time stamps that drift from this computer's clock, so they are being corrected"
        return None

    @property
    def guessed(self) -> bool:
        """Its stamps are not on this computer's clock, so they were anchored to an arrival."""
        return not self._synchronised or bool(self._foreign_s)

    @property
    def hurried(self) -> bool:
        """It is sent faster than real time, as a played file may be."""
        return self._drift.late_s < -FOREIGN_S and not self._drift.steering

    @property
    def _usual_lag_s(self) -> float:
        return self._first_lag_s + self._drift.fit.offset_s - self._drift.lead_s

    def _shifted(self, stamp_s: float, arrived_s: float) -> float:
        return (arrived_s if self._useless else stamp_s) + self._shift_s

    def _anchor(self, stamps_s: Sequence[float], arrived_s: float) -> None:
        first_s, last_s = stamps_s[0], stamps_s[-1]
        longest_s = max(_BURST_S, 1.5 * len(stamps_s) * self._period_s)  # beyond it the stamps are wrong
        self._shift_s = self._foreign_s = 0.0
        self._useless, self._steady, self._jumps_s = False, 0, []
        self._drift = _DriftCorrection(self._synchronised)
        if not (self._synchronised and first_s - FOREIGN_S < arrived_s < last_s + FOREIGN_S):
            self._shift_s = self._foreign_s = arrived_s - min(max(first_s, last_s), first_s + longest_s)
        if first_s + self._shift_s <= self.newest_s:
            self._shift_s = self.newest_s + self._period_s - first_s
        self._highest_s = first_s + self._shift_s - self._period_s
        self._lag_s = self._first_lag_s = arrived_s - self._highest_s

    def _mend(self, raw_s: float, arrived_s: float, following: int) -> None:
        """Takes the jumps out. A gap differs from a jump in that it takes time.

        `following` counts the later samples that came with this one.
        """
        self._repeats, self._raw_s = self._repeats + 1 if raw_s == self._raw_s else 0, raw_s
        stamp_s = raw_s + self._shift_s
        step_s, usual_s = stamp_s - self._highest_s, self._usual_lag_s
        in_step = self._lag_s > usual_s - _BURST_S
        leapt = step_s > FOREIGN_S and in_step and arrived_s - stamp_s < usual_s - FOREIGN_S
        if leapt or step_s < -_BURST_S / 2:
            self._jumps_s = [s for s in self._jumps_s if self._highest_s - s < 10] + [self._highest_s]
            stamp_s = arrived_s - self._lag_s - following * self._period_s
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
        self._useless, self._drift = True, _DriftCorrection(synchronised=True)
        self._shift_s = ahead_s if ahead_s > _BURST_S else 0.0


class _DriftCorrection:
    """Changes nothing until the stamps have drifted by `SLACK_S`.

    Synchronised stamps are held to the delay that they began with, and others to their arrival.
    """

    def __init__(self, synchronised: bool) -> None:
        self.fit = ClockFit()
        self.steering = False
        self.late_s = 0.0
        self.lead_s = 0.0
        """What a first backlog left. Steering it away would bend time for minutes: see `Lead`."""
        self._usual_s = math.nan if synchronised else 0.0

    def corrected(self, stamp_s: float) -> float:
        if self.steering:
            return self.fit.advance(stamp_s)
        self.fit.device_s = stamp_s
        return stamp_s

    def observe(self, arrival: Arrival) -> None:
        fit = self.fit
        if not fit.observe(arrival):
            return
        if math.isnan(self._usual_s):
            self._usual_s = fit.late_s(fit.promptest[0])
        late_s = [fit.late_s(prompt) - self._usual_s for prompt in fit.promptest][-6:]
        self.late_s = late_s[-1]
        late_s.sort()
        # Blocks that disagree are no drift: they are a backlog, or a file played at another speed.
        error_s = late_s[0] if len(late_s) == 6 and late_s[3] - late_s[0] < 3 * MAX_DRIFT else 0.0
        if error_s < -FOREIGN_S:
            self.lead_s, self._usual_s, error_s = self.lead_s - error_s, self._usual_s + error_s, 0.0
        self.steering = self.steering or abs(error_s) > SLACK_S
        fit.steer(error_s)


class _Spacer:
    """While stamps come in clumps or step back, spaces the samples by count instead, and keeps the gaps."""

    def __init__(self, rate_hz: float, after_s: float) -> None:
        self._period_s = 1 / rate_hz
        self._last_s = after_s
        self._stamp_s = self._smooth_until_s = -math.inf
        self._clump_s = self._jitter_s = 0.0
        self._fit = ClockFit()
        self._counting = False

    def __call__(self, stamp_s: float) -> float:
        """NaN for a sample that there is no time for."""
        fit, period_s, step_s, self._stamp_s = self._fit, self._period_s, stamp_s - self._stamp_s, stamp_s
        if step_s < period_s / 2:
            self._smooth_until_s = stamp_s + _SMOOTHING_S
        # Stamps that caught up so much lately can be so late again without any sample being lost.
        self._clump_s = min(max(self._clump_s + 0.9 * period_s - step_s, 0.0), _BURST_S)
        self._jitter_s = max(self._jitter_s * (1 - period_s / 60), self._clump_s)

        late_s = stamp_s - self._last_s - period_s
        regular = stamp_s > self._smooth_until_s and late_s > -period_s / 2
        if regular or late_s > MAX_GAP_S + self._jitter_s:
            self._counting, self._last_s = False, stamp_s
        elif late_s < -_BURST_S:
            return math.nan
        else:
            if not self._counting:
                self._counting = True
                fit.restart(self._last_s)
            counted_s = fit.device_s + period_s
            if fit.observe(Arrival(counted_s, stamp_s)):
                fit.steer(min(map(fit.late_s, list(fit.promptest)[-3:])))
            self._last_s = fit.advance(counted_s)
        return self._last_s
