"""Steps to bouts of walking, with their cadence and the variability of their strides."""

import math
from array import array
from collections.abc import Iterable, Mapping
from itertools import accumulate
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from ...rt.decide.walking import LONGEST_STEP_S
from ...rt.events import Details
from ...rt.signal.steps import FIRM

PAUSE_S = 2.5
"""A longer wait for the next step or stride ends a bout."""

_FEWEST_FIRM = 3  # peaks: rising from a chair makes two
_FEWEST_STEPS = 4
_NO_FREEZE_STEPS = 10
_FEWEST_FOR_CV = 8  # strides
_REGULAR = 0.3  # a stride that is further from the typical one, as a share, has a missed step or a halt in it


class Step(NamedTuple):
    """A step, or with `counted` 2 a stride."""

    t: float
    counted: int
    strength: float


class Bout(Details):
    """A run of steps with no pause in it."""

    start_s: float
    """The first step."""
    end_s: float
    """The last step."""
    steps: int
    """Of both feet. A sensor that sees one leg's strides counts two for each."""
    cadence_spm: float | None
    """Steps a minute. Null if no whole stride was timed."""
    stride_time_cv: float | None
    """The standard deviation of the stride time over its mean, as a fraction. Null under 8 strides."""


class ShuffleFilter:
    """Holds steps back during an alert, when most are shuffling on the spot.

    It lets through an unbroken run of firm steps that outlasts the alert, or that is too long for a freeze.
    """

    def __init__(self) -> None:
        self.held: list[Step] = []
        self._run_steps, self._last_t = 0, -math.inf

    def __call__(self, steps: list[Step], *, alert: bool) -> list[Step]:
        """Take a hop's step, if it has one, and return the steps that now count."""
        for step in steps:
            firm = step.strength >= FIRM
            if alert and not (firm and step.t - self._last_t <= step.counted * LONGEST_STEP_S):
                self.held, self._run_steps = [], 0
            if firm or not alert:
                self.held.append(step)
                self._run_steps, self._last_t = (self._run_steps + step.counted) * alert, step.t
        if alert and self._run_steps < _NO_FREEZE_STEPS:
            return []
        steps, self.held = self.held, []
        return steps


class BoutFinder:
    """Takes one stream's steps in order."""

    def __init__(self) -> None:
        self._times, self._counted, self._firm = array("d"), array("b"), 0

    def add(self, t: float, counted: int, strength: float) -> list[Bout]:
        """Add a step, or with `counted` 2 a stride. Return the bout that ended before it, if any."""
        ended = self.end() if self._times and t - self._times[-1] > PAUSE_S else []
        self._times.append(t)
        self._counted.append(counted)
        self._firm += strength >= FIRM
        return ended

    def end(self) -> list[Bout]:
        """Return the bout that is under way, if it has enough steps."""
        if not self._times:
            return []
        times, numbers, firm = self._times, list(accumulate(self._counted)), self._firm
        self._times, self._counted, self._firm = array("d"), array("b"), 0
        if firm < max(_FEWEST_FIRM, len(times) / 4) or numbers[-1] < _FEWEST_STEPS:
            return []
        time_of = dict(zip(numbers, times, strict=True))
        cadence_spm, cv = _rhythm([time_of[n + 2] - t for n, t in time_of.items() if n + 2 in time_of])
        start_s, end_s, steps = round(times[0], 2), round(times[-1], 2), numbers[-1]
        return [Bout(start_s=start_s, end_s=end_s, steps=steps, cadence_spm=cadence_spm, stride_time_cv=cv)]


def typical(bouts: Iterable[Mapping[str, Any]], measure: str) -> float | None:
    """Return the median of `cadence_spm` or `stride_time_cv` over bouts, each weighed by its steps."""
    known = [(bout[measure], bout["steps"]) for bout in bouts if bout[measure] is not None]
    if not known:
        return None
    values, steps = np.transpose(known)
    return float(np.quantile(values, 0.5, weights=steps, method="inverted_cdf"))


def _rhythm(strides_s: list[float]) -> tuple[float | None, float | None]:
    """The cadence, from the middle half of the stride times, and the variability of the regular ones."""
    if not strides_s:
        return None, None
    quarter = len(strides_s) // 4
    typical_s = fmean(sorted(strides_s)[quarter : len(strides_s) - quarter])
    cadence_spm = round(120 / typical_s, 1)
    regular_s = [stride_s for stride_s in strides_s if abs(stride_s / typical_s - 1) <= _REGULAR]
    if len(regular_s) < _FEWEST_FOR_CV:
        return cadence_spm, None
    return cadence_spm, round(float(np.std(regular_s, ddof=1)) / fmean(regular_s), 4)
