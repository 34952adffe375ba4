"""Judges each raw sample, so that a broken sensor is never scored as a calm one."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..samples import MAX_GAP_S, Floats

FLAT_AFTER_S = 2.0
"""A coarse sensor at rest repeats itself, in Daphnet for up to 1.7 s."""

CLIP_FROM_G = 1.9
"""Just inside the smallest range that accelerometers offer."""

ABSURD_G = 1e5

_ONES = np.ones(3)


class Condition(IntEnum):
    """Of one sensor over one window. Up to `SATURATED`, the window is scored."""

    OK = 0
    SATURATED = 1
    WARMING_UP = 2
    """Not scored, and no news: it neither raises an alarm nor clears one."""
    MISSING = 3
    FLAT = 4
    IMPLAUSIBLE = 5


class Checked(NamedTuple):
    """Each array is (samples, sensors), and `values` has the three axes too."""

    values: Floats
    missing_t: Floats
    """When the sensor last had no values for longer than can be bridged."""
    flat_t: Floats
    clipped: NDArray[np.intp]
    """A running count."""

    def at(self, rows: NDArray[np.intp]) -> "Checked":
        """The same for these samples alone."""
        return Checked(self.values[rows], self.missing_t[rows], self.flat_t[rows], self.clipped[rows])


class SampleCheck:
    """Holds a sensor's last value where it has none (NaN, or exactly 0 on every axis)."""

    def __init__(self, sensors: int, start_t: float, *, gravity: bool | NDArray[np.bool_]) -> None:
        self.held = np.zeros(sensors, np.intp)
        self.flat_after_s = np.full(sensors, FLAT_AFTER_S)
        self.clip_from = np.full((sensors, 3), CLIP_FROM_G)
        self.gravity = gravity
        self._values: Floats = np.zeros((1, sensors, 3))
        self._good_t = np.full(sensors, -np.inf)
        self._changed_t = np.full(sensors, start_t)
        self._missing_t = np.full(sensors, -np.inf)
        self._flat_t = np.full(sensors, -np.inf)
        self._clipped = np.zeros(sensors, np.intp)
        self._skipped_to_t: float | None = None

    @property
    def flat_from_t(self) -> float:
        """No signal can be found flat up to this time. Read it after a call, not after `skip`."""
        return float((self._changed_t + self.flat_after_s).min())

    @staticmethod
    def flawless(checks: Sequence["SampleCheck"], values: Floats, bounds: Sequence[int]) -> list[bool]:
        """Return which streams may `skip` their samples, for a fraction of the cost of checking one.

        They may if no value is missing or clipped, and every signal changed at the last sample. The checks
        have one design, and stream `i` has the rows `bounds[i]` to `bounds[i + 1]` of `values`.
        """
        like, edges, size = checks[0], np.array(bounds), np.abs(values)
        before = np.concatenate([values[:1], values[:-1]])
        before[edges[:-1]] = np.concatenate([each._values for each in checks])
        repeated, total = values == before, (size.reshape(-1, 3) @ _ONES).reshape(size.shape[:2])
        wrong = ~(total < ABSURD_G) | ((total == 0) & like.gravity)
        if np.count_nonzero(repeated):
            wrong |= _across_axes(np.logical_or, repeated & (size > like.clip_from))
            wrong[edges[1:] - 1] |= repeated[edges[1:] - 1].all(axis=2)
        fine: list[bool] = (~np.logical_or.reduceat(wrong.ravel(), edges[:-1] * len(wrong[0]))).tolist()
        return fine

    def skip(self, t_s: float, values: Floats) -> None:
        """Go on from a sample, (1, sensors, 3). All was good up to it, and every signal changed at it."""
        self._values = values
        self._skipped_to_t = t_s

    def __call__(self, t_s: Floats, values: Floats) -> Checked:
        if self._skipped_to_t is not None:
            self._good_t[:] = self._changed_t[:] = self._skipped_to_t
            self._skipped_to_t = None
        t = t_s[:, None]
        peak = _across_axes(np.maximum, np.abs(values))
        zero = (peak == 0) & self.gravity  # without gravity, zero is what rest looks like
        good = (peak < ABSURD_G) & ~zero
        joined = np.concatenate([self._values, values])
        if good.all():
            self._good_t[:] = t_s[-1]
            dead = False
            missing_t = self._missing_t[None].repeat(len(t), axis=0)
        else:
            rows = np.maximum.accumulate(good * np.arange(1, len(t) + 1)[:, None], axis=0)
            joined[1:] = np.take_along_axis(joined, rows[:, :, None], axis=0)
            lost = t - _latest(good, t, self._good_t) > MAX_GAP_S
            self.held += (~good & ~lost).sum(axis=0)
            dead = lost & zero
            missing_t = _latest(lost & ~zero, t, self._missing_t)
        self._values = joined[-1:]

        repeated = joined[1:] == joined[:-1]
        changed = ~_across_axes(np.logical_and, repeated)
        stuck = good & (t - _latest(changed, t, self._changed_t) > self.flat_after_s)
        at_limit = good & _across_axes(np.logical_or, repeated & (np.abs(joined[1:]) > self.clip_from))
        clipped = self._clipped + at_limit.cumsum(axis=0)
        self._clipped = clipped[-1]
        return Checked(joined[1:], missing_t, _latest(stuck | dead, t, self._flat_t), clipped)


def _across_axes(join: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
    """`join.reduce` over x, y and z, at a tenth of its cost."""
    result: NDArray[Any] = join(join(values[..., 0], values[..., 1]), values[..., 2])
    return result


def _latest(happened: NDArray[np.bool_], t: Floats, carried_t: Floats) -> Floats:
    """For each sample, when something last happened. Updates `carried_t` for the next call."""
    latest_t: Floats = np.maximum.accumulate(np.where(happened, t, carried_t), axis=0)
    carried_t[:] = latest_t[-1]
    return latest_t
