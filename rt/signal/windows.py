"""From an unbroken stretch of raw samples to the windows that detectors score.

One window takes some sixty NumPy calls on tiny arrays, and the calls cost more than the arithmetic. So each
step takes many streams at once, and one stream is only the smallest case.
"""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..filters import FilterKind, make_filter
from ..samples import MAX_GAP_S, Floats, StreamInfo
from .iir import IirFilter
from .quality import Checked, Condition, SampleCheck
from .resample import TOLERANCE_S, Resampler
from .ring import RingBuffer
from .sizes import HOP, HOP_S, MEAN, RATE_HZ, WINDOW, WINDOW_S
from .steps import find_steps

__all__ = ["HOP", "HOP_S", "MEAN", "RATE_HZ", "WINDOW", "WINDOW_S", "Windower", "Windows"]

MAX_PUSH_S = 40.0
"""The longest stretch that one call takes, by default. It bounds the ring buffer and a detector's batch."""

MOVING_G = 0.05
"""A sensor whose `movement_g` is above this is moving."""

_SETTLE_S = 0.4  # for the filters to forget the step when a sensor comes back
_PLAUSIBLE_G = (0.3, 5.0)  # mean magnitude: 1 at rest, about 2 on a runner's leg, 9.8 if in m/s²
_NO_STEP_G = 0.008  # no step fits into a window that moves less, so none is looked for
_CLIPPED_SHARE = 0.1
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
    peak_g: Floats
    """(windows, sensors): the largest magnitude of a raw sample in each window's newest hop."""
    trough_g: Floats
    """(windows, sensors): the smallest."""
    step_counted: NDArray[np.int8]
    step_ago_s: Floats
    step_strength: Floats
    """These three are the fields of `Steps`."""

    def split(self, count: int) -> list["Windows"]:
        """Return `count` equal parts, as views."""
        fields = (field.reshape(count, len(field) // count, *field.shape[1:]) for field in self)
        return list(map(Windows._make, zip(*fields, strict=True)))


class Windower:
    """Check, resample, filter, buffer, cut. One lives from one gap to the next.

    Accelerometers and gyroscopes go through side by side, as signals of three axes each.
    """

    def __init__(
        self, info: StreamInfo, filter: FilterKind, start_t: float, longest_s: float = MAX_PUSH_S
    ) -> None:
        self.info = info
        self._sensors = len(info.placements)
        self._is_acc = np.arange(self._sensors * (info.acc + info.gyro)) < self._sensors * info.acc
        signals = len(self._is_acc)
        self._start_t = start_t
        self._check = SampleCheck(signals, start_t, gravity=self._is_acc & info.gravity)
        if info.acc:
            self._check.flat_after_s[~self._is_acc] = _GYRO_FLAT_AFTER_S
        self._check.clip_from[~self._is_acc] = np.inf
        self._calm_from_t, self._flat_from_t = start_t + WINDOW_S + _SETTLE_S, start_t
        self._lowest = np.where(self._is_acc & info.gravity, _PLAUSIBLE_G[0], 0).astype(np.float32)
        self._highest = np.where(self._is_acc, _PLAUSIBLE_G[1], np.inf).astype(np.float32)
        self._resample = Resampler(info.rate_hz, RATE_HZ, HOP)
        self._resample.start_s = start_t
        self._filter = make_filter(filter, RATE_HZ)
        self._layout = repr(
            (self._resample.factor, filter, info.placements, info.acc, info.gyro, info.gravity)
        )
        self._ring = RingBuffer(WINDOW + int((longest_s + MAX_GAP_S) * RATE_HZ) + HOP, signals * 3)
        self._clipped = np.zeros((WINDOW // HOP, signals), np.intp)

    @property
    def held(self) -> int:
        """How many missing samples were filled in."""
        return int(self._check.held[: self._sensors].sum())

    @property
    def due_t(self) -> float:
        """No window ends before a sample of this time has come."""
        return self._start_t + (self._ring.written + HOP - 1) / RATE_HZ - 2 * TOLERANCE_S

    def batch_key(self, until_t: float) -> Hashable:
        """Equal for windowers that `many` can serve in one go, if this one's samples end at `until_t`."""
        return self._layout, self._resample.blocks == 0, self._resample.blocks_until(until_t)

    def is_steady(self, from_t: float, to_t: float) -> bool:
        """Whether good samples between these times complete one window at most, unspoilt by a past fault."""
        return self._calm_from_t < from_t and to_t < min(self._flat_from_t, self.due_t + HOP_S)

    def last_extremes_g(self) -> tuple[list[float], list[float]]:
        """Return each sensor's largest and smallest raw magnitude since the last whole hop."""
        magnitudes_g = self._magnitudes_g(self._resample.pending)
        return magnitudes_g.max(axis=0).tolist(), magnitudes_g.min(axis=0).tolist()

    def __call__(self, t: Floats, acc_g: Floats, gyro_dps: Floats | None = None) -> Windows:
        """Take times in seconds, (samples,), and the samples, each (samples, sensors, 3).

        Return one window for every hop, from the first hop on, whether or not it can be scored.
        """
        return self.many([self], t, acc_g, gyro_dps, [0, len(t)])

    @staticmethod
    def many(
        windowers: Sequence["Windower"],
        t: Floats,
        acc_g: Floats,
        gyro_dps: Floats | None,
        bounds: Sequence[int],
    ) -> Windows:
        """Call windowers that have one `batch_key`, and return their windows, stream after stream.

        Stream `i` has the samples `bounds[i]` to `bounds[i + 1]`.
        """
        like = windowers[0]
        signals = [acc_g] if like.info.acc else []
        if like.info.gyro:
            signals.append(np.full(acc_g.shape, np.nan) if gyro_dps is None else gyro_dps)
        raw = np.concatenate(signals, axis=1, dtype=np.float64)
        checked = like._check_all(windowers, t, raw, bounds)
        hops = like._resample.blocks_until(t.item(bounds[1] - 1))
        made = Resampler.many(
            [each._resample for each in windowers], t, raw.reshape(len(t), -1), bounds, hops
        )
        rows = like._cut_all(windowers, made.values)
        window_t, magnitudes_g = made.input_t[made.newest[:, 1:]], like._magnitudes_g(made.inputs)
        peak_g, trough_g = (
            extreme.reduceat(magnitudes_g, made.newest.ravel())
            .reshape(*made.newest.shape, like._sensors)[:, :-1]
            .reshape(-1, like._sensors)
            for extreme in (np.maximum, np.minimum)
        )
        doubts = [
            (windowers[i], slice(i * hops, (i + 1) * hops), found.at(own_t.searchsorted(window_t[i])))
            for i, own_t, found in checked
        ]
        return like.describe(window_t.ravel(), rows, doubts, peak_g, trough_g)

    @staticmethod
    def _check_all(
        windowers: Sequence["Windower"], t: Floats, raw: Floats, bounds: Sequence[int]
    ) -> list[tuple[int, Floats, Checked]]:
        """Fill in what is missing in `raw`. Return each doubtful stream's number, times and verdicts."""
        spans, checked = list(pairwise(bounds)), []
        calm = [
            each._calm_from_t < t.item(start) and t.item(stop - 1) < each._flat_from_t
            for each, (start, stop) in zip(windowers, spans, strict=True)
        ]
        flawless = (
            SampleCheck.flawless([each._check for each in windowers], raw, bounds) if any(calm) else calm
        )
        for i, (each, (start, stop)) in enumerate(zip(windowers, spans, strict=True)):
            last_t = t.item(stop - 1)
            if calm[i] and flawless[i]:
                each._check.skip(last_t, raw[stop - 1 : stop])
                each._flat_from_t = last_t + _GYRO_FLAT_AFTER_S
                continue
            found = each._check(t[start:stop], raw[start:stop])
            raw[start:stop] = found.values
            clipping = (found.clipped[-1] != each._clipped[0]).any()
            trouble_t = last_t if clipping else max(found.missing_t[-1].max(), found.flat_t[-1].max())
            each._calm_from_t = max(each._calm_from_t, float(trouble_t) + WINDOW_S + _SETTLE_S)
            each._flat_from_t = each._check.flat_from_t
            checked.append((i, t[start:stop], found))
        return checked

    @staticmethod
    def _cut_all(windowers: Sequence["Windower"], even: Floats) -> Floats:
        """Filter and keep (streams, samples, channels). Return (streams, hops, WINDOW, channels)."""
        filters = [each._filter for each in windowers]
        iir = [each for each in filters if isinstance(each, IirFilter)]
        filtered = IirFilter.many(iir, even) if iir else [f(x) for f, x in zip(filters, even, strict=True)]
        for each, rows in zip(windowers, filtered, strict=True):
            each._ring.write(rows)
        count = even.shape[1]
        recent = np.array([each._ring.newest(WINDOW - HOP + count) for each in windowers])
        return recent.take(np.arange(0, count, HOP)[:, None] + np.arange(WINDOW), axis=1)

    def _magnitudes_g(self, samples: Floats) -> Floats:
        """From (samples, signals * 3) to the magnitude of each accelerometer, (samples, sensors)."""
        if not self.info.acc:
            return np.full((len(samples), self._sensors), np.nan)
        squares = samples[:, : 3 * self._sensors] ** 2
        magnitudes_g: Floats = np.sqrt(squares[:, 0::3] + squares[:, 1::3] + squares[:, 2::3])
        return magnitudes_g

    def describe(
        self,
        t: Floats,
        rows: Floats,
        doubts: Sequence[tuple["Windower", slice, Checked]],
        peak_g: Floats,
        trough_g: Floats,
    ) -> Windows:
        """Judge the windows of all the streams, each (WINDOW, signals * 3), in one go.

        `doubts` has each stream whose samples may not all be good, its windows, and the check's verdicts.
        """
        windows = np.ascontiguousarray(rows.reshape(-1, WINDOW, len(self._is_acc), 3).swapaxes(1, 2))
        squares = (windows * windows) @ _ONES
        magnitude, mean = np.sqrt(squares) @ MEAN[0], MEAN[0] @ windows
        spread = np.sqrt(np.abs(squares @ MEAN[0] - (mean * mean) @ _ONES))
        implausible = (magnitude > self._highest) | (magnitude < self._lowest)
        conditions = np.zeros(magnitude.shape, np.int8)
        if doubts or np.count_nonzero(implausible):
            conditions[np.isnan(magnitude)] = Condition.WARMING_UP
            conditions[implausible] = Condition.IMPLAUSIBLE
            flat_ago_s = np.full(conditions.shape, np.inf)
            for windower, own, checked in doubts:
                flat_ago_s[own] = windower._judge(conditions[own], t[own, None], checked)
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
        if not self.info.acc:
            first, second, movement = second, first, movement / _DPS_PER_G
        steps = find_steps(first, second, self.info.placements, movement > _NO_STEP_G)
        return Windows(t, first, second, conditions, movement, peak_g, trough_g, *steps)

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

    def _excuse(self, conditions: NDArray[np.int8], windows: Floats, flat_ago_s: Floats) -> None:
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
