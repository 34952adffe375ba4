"""From an unbroken stretch of raw samples to the windows that detectors score."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..filters import FilterKind, make_filter
from ..samples import MAX_GAP_S, Floats, StreamInfo
from .quality import Checked, Condition, SampleCheck
from .resample import TOLERANCE_S, Resampler
from .ring import RingBuffer

RATE_HZ = 25.0
WINDOW = 85
HOP = 5
WINDOW_S = WINDOW / RATE_HZ
HOP_S = HOP / RATE_HZ

MEAN = np.full((1, WINDOW), 1 / WINDOW, np.float32)
"""`MEAN @ windows` is their mean over time, at a tenth of the cost of `mean`."""

MAX_PUSH_S = 40.0
"""The longest stretch that one call takes. It bounds the ring buffer and a detector's batch."""

MOVING_G = 0.05
"""A sensor whose `movement_g` is above this is moving."""

_SETTLE_S = 0.4  # for the filters to forget the step when a sensor comes back
_PLAUSIBLE_G = (0.3, 5.0)  # mean magnitude: 1 at rest, about 2 on a runner's leg, 9.8 if in m/s²
_CLIPPED_SHARE = 0.1
_LARGEST_FACTOR = 20  # `cut_together` costs by its square
_ONES = np.ones(3, np.float32)
_DPS_PER_G = 200.0  # about the ratio of the two in ordinary movement
_GYRO_FLAT_AFTER_S = 0.4  # short, because a gyroscope that has stuck looks like a leg that has stopped


class Windows(NamedTuple):
    """What detectors score: 3.4 s of filtered signal at 25 Hz, for each of some hops."""

    t: Floats
    """The newest raw sample that each window used."""
    acc_g: Floats
    """(windows, sensors, WINDOW, 3); all NaN where a sensor's acceleration cannot be scored."""
    gyro_dps: Floats
    """Of the same shape; all NaN where a sensor's rotation cannot be scored, or is not measured."""
    conditions: NDArray[np.int8]
    """(windows, signals), each a `Condition`: one for each sensor, then, in a stream that has both
    acceleration and rotation, one for each gyroscope."""
    movement_g: Floats
    """(windows,): the root-mean-square deviation of the liveliest sensor."""


class Windower:
    """Check, resample, filter, buffer, cut. One lives from one gap to the next.

    Accelerometers and gyroscopes go through side by side, as signals of three axes each.
    """

    def __init__(self, info: StreamInfo, filter: FilterKind, start_t: float) -> None:
        self.info = info
        self._sensors = len(info.placements)
        self._is_acc = np.arange(self._sensors * (info.acc + info.gyro)) < self._sensors * info.acc
        signals = len(self._is_acc)
        self._start_t = start_t
        self.check = SampleCheck(signals, start_t, gravity=self._is_acc & info.gravity)
        if info.acc:
            self.check.flat_after_s[~self._is_acc] = _GYRO_FLAT_AFTER_S
        self.check.clip_from[~self._is_acc] = np.inf
        self._calm_from_t, self._flat_from_t = start_t + WINDOW_S + _SETTLE_S, start_t
        self._lowest = np.where(self._is_acc & info.gravity, _PLAUSIBLE_G[0], 0).astype(np.float32)
        self._highest = np.where(self._is_acc, _PLAUSIBLE_G[1], np.inf).astype(np.float32)
        self.resample = Resampler(info.rate_hz, RATE_HZ, HOP)
        self.filter = make_filter(filter, RATE_HZ)
        together = info.acc and filter is FilterKind.IIR and self.resample.factor <= _LARGEST_FACTOR
        self.layout = (self.resample.factor, self._sensors, info.gyro, info.gravity) if together else None
        """Equal for windowers that `cut_together` can serve at once, and None if it cannot."""
        self._ring = RingBuffer(WINDOW + int((MAX_PUSH_S + MAX_GAP_S) * RATE_HZ) + HOP, signals * 3)
        self._clipped = np.zeros((WINDOW // HOP, signals), np.intp)

    @property
    def held(self) -> int:
        """How many missing samples were filled in."""
        return int(self.check.held[: self._sensors].sum())

    @property
    def due_t(self) -> float:
        """No window ends before a sample of this time has come."""
        return self._start_t + (self._ring.written + HOP - 1) / RATE_HZ - 2 * TOLERANCE_S

    def __call__(self, t: Floats, acc_g: Floats, gyro_dps: Floats | None = None) -> Windows:
        """Take times in seconds, (samples,), and the samples, each (samples, sensors, 3).

        Return one window for every hop, from the first hop on, whether or not it can be scored.
        """
        raw = acc_g
        if self.info.gyro:
            raw = np.full(acc_g.shape, np.nan) if gyro_dps is None else gyro_dps
            raw = np.concatenate([acc_g, raw], axis=1) if self.info.acc else raw
        checked = self.check(t, raw)
        clipping = (checked.clipped[-1] != self._clipped[0]).any()
        trouble_t = t[-1] if clipping else max(checked.missing_t[-1].max(), checked.flat_t[-1].max())
        self._calm_from_t = max(self._calm_from_t, float(trouble_t) + WINDOW_S + _SETTLE_S)
        self._flat_from_t = self.check.flat_from_t
        even, newest = self.resample(t, checked.values.reshape(len(t), -1))
        first_row = self._ring.written
        self._ring.write(self.filter(even))
        windows = self._ring.windows(np.arange(first_row + HOP - 1, self._ring.written, HOP), WINDOW)
        return self.describe(t[newest], windows, checked.at(newest))

    def is_steady(self, from_t: float, to_t: float) -> bool:
        """Whether good samples between these times complete one window at most, unspoilt by a past fault."""
        return (
            bool(self.layout)
            and self._calm_from_t < from_t
            and to_t < min(self._flat_from_t, self.due_t + HOP_S)
        )

    def advance(self, tail_t: Floats, tail: Floats, rows: Floats) -> Floats:
        """Take one hop that `cut_together` has checked, resampled and filtered. Return its window."""
        newest_t = float(tail_t[-1])
        self.check.skip(newest_t, tail[-1:])
        self._flat_from_t = newest_t + _GYRO_FLAT_AFTER_S
        self.resample.done += HOP * self.resample.factor
        self.resample.tail = tail_t, tail.reshape(len(tail), -1)
        self._ring.write(rows)
        return self._ring.newest(WINDOW)

    def describe(self, t: Floats, rows: Floats, checked: Checked | None = None) -> Windows:
        """Judge windows of (windows, WINDOW, signals * 3). Without `checked`, their samples were all good."""
        windows = np.ascontiguousarray(rows.reshape(-1, WINDOW, len(self._is_acc), 3).swapaxes(1, 2))
        squares = (windows * windows) @ _ONES
        magnitude, mean = np.sqrt(squares) @ MEAN[0], MEAN[0] @ windows
        spread = np.sqrt(np.abs(squares @ MEAN[0] - (mean * mean) @ _ONES))
        implausible = (magnitude > self._highest) | (magnitude < self._lowest)
        conditions = np.zeros(magnitude.shape, np.int8)
        if checked or np.count_nonzero(implausible):
            conditions[np.isnan(magnitude)] = Condition.WARMING_UP
            conditions[implausible] = Condition.IMPLAUSIBLE
            flat_ago_s = self._judge(conditions, t[:, None], checked) if checked else np.inf
            unusable = conditions > Condition.SATURATED
            windows[unusable] = spread[unusable] = np.nan
            if self.info.acc and self.info.gyro and conditions.any():
                self._excuse(conditions, windows, flat_ago_s)
                turning_g = spread[:, self._sensors :] / _DPS_PER_G
                np.copyto(spread[:, : self._sensors], turning_g, where=unusable[:, : self._sensors])

        first, second = windows[:, : self._sensors], windows[:, self._sensors :]
        movement = spread[:, 0] if self._sensors == 1 else np.fmax.reduce(spread[:, : self._sensors], axis=1)
        if not second.shape[1]:
            second = np.full(first.shape, np.nan, np.float32)
        if self.info.acc:
            return Windows(t, first, second, conditions, movement)
        return Windows(t, second, first, conditions, movement / _DPS_PER_G)

    def _judge(self, conditions: NDArray[np.int8], t: Floats, checked: Checked) -> Floats:
        """Add what the sample check found to `conditions`. Return how long ago each signal was flat."""
        counts = np.concatenate([self._clipped, checked.clipped])
        clipped, self._clipped = checked.clipped - counts[: len(t)], counts[len(t) :]
        saturated = clipped > _CLIPPED_SHARE * WINDOW_S * self.info.rate_hz
        conditions[saturated & (conditions == Condition.OK)] = Condition.SATURATED
        faulty = t - np.maximum(checked.missing_t, checked.flat_t) < WINDOW_S + _SETTLE_S
        if faulty.any():
            fault = np.where(checked.flat_t > checked.missing_t, Condition.FLAT, Condition.MISSING)
            conditions[faulty] = fault[faulty]
        return t - checked.flat_t

    def _excuse(self, conditions: NDArray[np.int8], windows: Floats, flat_ago_s: Floats | float) -> None:
        """Takes back the alarms that a sensor's other signal explains.

        A coarse accelerometer or gyroscope repeats itself at rest, so it is stuck only while the other one
        moves. A sensor that is at fault as a whole needs one alarm, not two.
        """
        newest = np.linalg.norm(windows[:, :, -2 * HOP :].std(axis=2), axis=2)
        moving = newest > np.where(self._is_acc, MOVING_G, MOVING_G * _DPS_PER_G)
        other = np.roll(np.arange(len(self._is_acc)), self._sensors)
        alone = conditions[:, other] <= Condition.SATURATED
        at_rest = (conditions == Condition.FLAT) & alone & ~(moving[:, other] & (flat_ago_s == 0))
        second = ~self._is_acc & ~alone & (conditions > Condition.SATURATED)
        conditions[at_rest | second] = Condition.WARMING_UP
