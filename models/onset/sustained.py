"""The default rule: a sustained change from rest, whose start is then located in the raw samples.

1. Rest is a second with little slow movement. A tremor of 3.5 Hz or more, up to 0.4 g RMS, counts as rest.
2. A change is a shift of the averaged acceleration from that rest, by more than the threshold and four times
   what noise and tremor cause, for `SUSTAIN_S`. Shaking above about 0.3 g counts too. After a go signal,
   `CUED_SHARE` of the threshold is enough. Otherwise it takes up to 2.5 times the threshold for some seconds
   after a fidget or a movement.
3. `locate` finds the start. A loss of over 0.1 s just there cuts the trial short.

The next onset needs another second of rest.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...rt.samples import Floats
from ...rt.signal.resample import Resampler
from .change import GRID_HZ, LAGS, MEMORY_TICKS, REST_TICKS, at_rest, changes
from .filters import OnsetFilter, causal_filter, delay_s
from .locate import locate
from .trials import BASELINE_S, FASTEST_REACTION_S, GRACE_S, Outcome, Recent, Start, TrialEnd, TrialSpan

SUSTAIN_S = 0.14
"""Longer than half a cycle of any tremor above 3.6 Hz."""
THRESHOLD_G = 0.1
"""The least change that is a movement, in someone who has been still: a tilt of about 6°."""
CUED_SHARE = 0.6
"""After a go signal a movement is expected, so this share of the threshold is enough."""

_RESTLESS_G = 0.004
_RETRY_S = 0.025
_LONGEST_WAIT_S = 2.0
_LONGEST_HOLE_S = 0.1


class SustainedRule:
    """A filter helps to decide that there is a movement, never when it began: its delay drops out."""

    def __init__(self, rate_hz: float, kind: OnsetFilter, memory_s: float, threshold_g: float) -> None:
        self.expectant = True
        """The next samples could confirm a movement from rest."""
        self._filter = causal_filter(kind, rate_hz)
        self._delay_s = delay_s(kind, rate_hz)
        self._resample = Resampler(rate_hz, GRID_HZ)
        self._rate_hz = rate_hz
        self._memory_s = memory_s
        self._threshold_g = threshold_g
        self._raw = Recent(memory_s, 3)
        self._grid = Recent(memory_s, 3)
        self._starts: list[Start] = []
        self._moved_t = -math.inf
        self._wait_until_t = -math.inf

    def push(
        self, t_s: Floats, acc_g: Floats, fresh: NDArray[np.bool_], trials: Sequence[TrialSpan]
    ) -> list[Start]:
        """Return the new starts. `fresh` is false where a sample only repeats the one before."""
        self._raw.add(t_s, acc_g)
        even_g, newest = self._resample(t_s, self._filter(acc_g))
        if not len(newest):
            return []
        ticks_t = t_s[newest]
        self._grid.add(ticks_t, even_g)
        change = changes(self._grid.rows[-len(newest) - MEMORY_TICKS :], len(newest), self._rate_hz)
        self.expectant = bool(change.quiet[-1].any())
        usable = change.quiet & fresh[newest, None]
        unasked = usable & (change.size_g > self._threshold_g * _wariness(change.sway_g))
        asked = unasked | usable & (change.reach_g > CUED_SHARE * self._threshold_g)

        starts = []
        for tick in np.flatnonzero(asked.any(axis=1)).tolist():
            t = float(ticks_t[tick])
            rested = change.quiet[tick] & (t - (LAGS + REST_TICKS) / GRID_HZ > self._moved_t)
            cued = any(self._moved_t <= go_t < t <= end_t + GRACE_S for go_t, end_t in trials)
            changed = rested & (asked if cued else unasked)[tick]
            if t >= self._wait_until_t and changed.any():
                start = self._confirm(t, _clean_lag(rested, changed, change.spread_g[tick]))
                starts += [start] if start else []
        self._starts = [start for start in self._starts if start.t > t_s[0] - self._memory_s] + starts
        return starts

    def _confirm(self, t: float, lag: int) -> Start | None:
        rest_until_t = t - lag / GRID_HZ - self._delay_s
        onset_t = locate(*self._raw.between(rest_until_t - BASELINE_S, t), rest_until_t)
        self._wait_until_t = t + _RETRY_S if onset_t is None else onset_t + SUSTAIN_S + self._delay_s
        if onset_t is None or t < self._wait_until_t:
            return None
        self._moved_t = t
        return Start(t, onset_t)

    def judge(self, trial: TrialSpan) -> TrialEnd | None:
        """None as long as nothing has happened. The trial must have its second of baseline."""
        before = [start for start in self._starts if start.t <= trial.go_t]
        after = [start for start in self._starts if start.t > trial.go_t and start.onset_t < trial.end_t]
        if not self._quiet(trial.go_t) or (before and before[-1].t > trial.go_t - BASELINE_S):
            return self._judge_restless(trial)
        if not after or after[0].t > trial.end_t + GRACE_S:
            return None
        start = after[0]
        if self._unseen(start):
            return TrialEnd(start.t, Outcome.CUT_SHORT)
        early = start.onset_t < trial.go_t + FASTEST_REACTION_S
        return TrialEnd(start.t, Outcome.FALSE_START if early else Outcome.OK, start)

    def _judge_restless(self, trial: TrialSpan) -> TrialEnd | None:
        """Wait a moment: a movement that began just before the go signal is not confirmed yet."""
        later_t, _ = self._raw.between(trial.go_t + GRACE_S, math.inf)
        if not len(later_t):
            return None
        t = float(later_t[0])
        for start in reversed(self._starts):
            if start.t <= t and trial.go_t - _LONGEST_WAIT_S < start.onset_t < trial.go_t:
                return TrialEnd(t, Outcome.FALSE_START, start)
        return TrialEnd(t, Outcome.UNQUIET)

    def _quiet(self, t: float) -> bool:
        _, even_g = self._grid.between(t - 2 * BASELINE_S, t)
        even_g = np.pad(even_g, ((REST_TICKS, 0), (0, 0)), "reflect")
        return at_rest(even_g[-REST_TICKS:], self._rate_hz)

    def _unseen(self, start: Start) -> bool:
        """Samples were lost just where the movement began."""
        t_s, _ = self._raw.between(start.onset_t - BASELINE_S, start.t)
        near = (t_s[1:] > start.onset_t - 0.03) & (t_s[:-1] < start.onset_t + 0.03)
        return bool((np.diff(t_s)[near] > _LONGEST_HOLE_S).any())


def _wariness(sway_g: Floats) -> Floats:
    """Fidgets come in bouts, so after one it takes up to 2.5 times as much to be a movement."""
    return np.interp(sway_g, [0, _RESTLESS_G], [1, 2.5])


def _clean_lag(rested: NDArray[np.bool_], changed: NDArray[np.bool_], spread_g: Floats) -> int:
    """The latest rest that is about as calm as any, since a later one may hold the start itself."""
    older = np.flatnonzero(rested & (max(LAGS[changed.argmax()], LAGS[1]) <= LAGS))
    if not len(older):
        return int(LAGS[changed.argmax()])
    return int(LAGS[older[spread_g[older] < 2 * spread_g[older].min() + 0.001][0]])
