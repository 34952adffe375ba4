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
from ..samples import Chunk, Floats, Placement, StreamInfo
from .iir import IirFilter
from .quality import FLAT_AFTER_S, Checked, Condition, SampleCheck
from .resample import TOLERANCE_S, Resampler
from .ring import RingBuffer
from .sizes import HOP, HOP_S, MEAN, RATE_HZ, WINDOW, WINDOW_S
from .steps import find_steps

__all__ = ["HOP", "HOP_S", "MEAN", "RATE_HZ", "WINDOW", "WINDOW_S", "Windower", "Windows"]

MAX_PUSH_S = 40.0
"""The longest stretch that one call takes, by default. It bounds a detector's batch."""

MOVING_G = 0.05
"""A sensor whose `movement_g` is above this is moving."""

REST_G = 0.04
"""A hop that deviates by no more than this is quiet."""
QUIET_HOPS, JUDGED_HOPS = 3, 10
LAST_SECOND = (np.arange(WINDOW) >= WINDOW - RATE_HZ).astype(np.float32) / np.float32(RATE_HZ)

_BY_HOP = np.eye(WINDOW // HOP, dtype=np.float32).repeat(HOP, axis=1) / HOP
_MEANS = np.vstack([MEAN, LAST_SECOND, _BY_HOP[-JUDGED_HOPS - 1 :]])
_NOW_AND_NEXT = 1 - np.eye(JUDGED_HOPS + 1)[:, [-1, 0]]  # which of those hops each of the two judges
_SETTLE_S = 0.4  # for the filters to forget the step when a sensor comes back
_PLAUSIBLE_G = (0.3, 5.0)  # mean magnitude: 1 at rest, about 2 on a runner's leg, 9.8 if in m/s²
_NO_STEP_G = 0.008  # no step fits into a window that moves less, so none is looked for
_CLIPPED_SHARE = 0.1
_ONES = np.ones(3, np.float32)
_DPS_PER_G = 200.0  # about the ratio of the two in ordinary movement
_GYRO_FLAT_AFTER_S = 0.4  # short, because a gyroscope that has stuck looks like a leg that has stopped


class Facts(NamedTuple):
    """What one window shows, in plain numbers. Reading them costs far less than any call of NumPy."""

    conditions: list[int]
    """A `Condition` for each sensor, then, in a stream that has both acceleration and rotation, one for each
    gyroscope."""
    movement_g: float
    """The root-mean-square deviation of the liveliest sensor."""
    peak_g: list[float]
    """For each sensor, the largest magnitude of a raw sample in the newest hop."""
    trough_g: list[float]
    """The smallest."""
    gravity_g: list[list[float]]
    """For each sensor, the mean acceleration of the last second. NaN where it cannot be used."""
    resting: bool
    """Every usable sensor but a wrist's was quiet for 0.6 s of the 2 s before the newest hop.

    Asking for part of the time sees through the pulses of a cue's own motor. Trembling has few such pauses.
    """
    resting_next: bool
    """What `resting` will be one hop later."""
    may_step_next: bool
    """The next window could have a step."""
    step: tuple[int, float, float]
    """The `counted`, `ago_s` and `strength` of `Steps`."""


class Windows(NamedTuple):
    """What detectors score: 3.4 s of filtered signal at 25 Hz, for each of some hops."""

    t: Floats
    """The newest raw sample that each window used."""
    acc_g: Floats
    """(windows, sensors, WINDOW, 3); all NaN where a sensor's acceleration cannot be scored."""
    gyro_dps: Floats
    """Of the same shape; all NaN where a sensor's rotation cannot be scored, or is not measured."""
    facts: list[Facts]

    def part(self, rows: slice) -> "Windows":
        """Return some of the windows, as views."""
        return Windows(self.t[rows], self.acc_g[rows], self.gyro_dps[rows], self.facts[rows])


class Windower:
    """Check, resample, filter, buffer, cut. One lives from one gap to the next.

    Accelerometers and gyroscopes go through side by side, as signals of three axes each.
    """

    def __init__(self, info: StreamInfo, filter: FilterKind, start_t: float) -> None:
        self.info = info
        self._sensors = len(info.placements)
        self._is_acc = np.arange(self._sensors * (info.acc + info.gyro)) < self._sensors * info.acc
        # A hand trembles whatever the body does.
        self._on_body = np.flatnonzero([place is not Placement.WRIST for place in info.placements])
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
        self._layout = repr((self._resample.factor, filter, info.placements, *self._is_acc, info.gravity))
        self._ring = RingBuffer(4 * WINDOW, signals * 3)  # so long that few windows wrap round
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
        return self._layout, self._resample.blocks_until(until_t)

    def is_steady(self, from_t: float, to_t: float) -> bool:
        """Whether good samples between these times complete one window at most, unspoilt by a past fault."""
        return self._calm_from_t < from_t and to_t < min(self._flat_from_t, self.due_t + HOP_S)

    def last_extremes_g(self) -> tuple[list[float], list[float]]:
        """Return each sensor's largest and smallest raw magnitude since the last whole hop."""
        magnitudes_g = self._magnitudes_g(self._resample.pending)
        return magnitudes_g.max(axis=0).tolist(), magnitudes_g.min(axis=0).tolist()

    @staticmethod
    def many(windowers: Sequence["Windower"], chunk: Chunk, bounds: Sequence[int]) -> Windows:
        """Give samples to windowers that have one `batch_key`, and return their windows, stream after stream.

        Stream `i` has the samples `bounds[i]` to `bounds[i + 1]`. There is one window for every hop, from the
        first hop on, whether or not it can be scored.
        """
        like, t = windowers[0], chunk.t_s
        signals = [chunk.acc_g] * like.info.acc + ([] if chunk.gyro_dps is None else [chunk.gyro_dps])
        raw = np.concatenate(signals, axis=1)
        doubts = like._check_all(windowers, t, raw, bounds)
        hops, resamplers = (
            like._resample.blocks_until(t.item(bounds[1] - 1)),
            [w._resample for w in windowers],
        )
        made = Resampler.many(resamplers, t, raw.reshape(len(t), -1), bounds, hops)
        window_t, magnitudes_g = made.input_t[made.newest[:, 1:]], like._magnitudes_g(made.inputs)
        shape, starts = (*made.newest.shape, like._sensors), made.newest.ravel()
        extremes_g = [
            extreme.reduceat(magnitudes_g, starts).reshape(shape)[:, :-1].reshape(-1, like._sensors)
            for extreme in (np.maximum, np.minimum)
        ]
        verdicts = [
            (windowers[i], slice(i * hops, (i + 1) * hops), found.at(own_t.searchsorted(window_t[i])))
            for i, own_t, found in doubts
        ]
        return like._describe(window_t.ravel(), like._cut_all(windowers, made.values), verdicts, extremes_g)

    @staticmethod
    def _check_all(
        windowers: Sequence["Windower"], t: Floats, raw: Floats, bounds: Sequence[int]
    ) -> list[tuple[int, Floats, Checked]]:
        """Fill in what is missing in `raw`. Return each doubtful stream's number, times and verdicts."""
        checks, checked = [each._check for each in windowers], []
        brief = t.item(bounds[1] - 1) - t.item(0) < FLAT_AFTER_S  # a longer stretch needs the whole check
        flawless = SampleCheck.flawless(checks, raw, bounds) if brief else [False] * len(checks)
        for i, (each, (start, stop)) in enumerate(zip(windowers, pairwise(bounds), strict=True)):
            last_t = t.item(stop - 1)
            if flawless[i] and each._calm_from_t < t.item(start) and last_t < each._flat_from_t:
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
        """Filter and keep (streams, samples, channels). Return (windows, signals, WINDOW, 3)."""
        filters = [each._filter for each in windowers]
        iir = [each for each in filters if isinstance(each, IirFilter)]
        filtered = IirFilter.many(iir, even) if iir else [f(x) for f, x in zip(filters, even, strict=True)]
        earlier = [each._ring.newest(WINDOW - HOP) for each in windowers]
        recent = np.concatenate([earlier, filtered], axis=1, dtype=np.float32)
        for each, rows in zip(windowers, recent[:, WINDOW - HOP :], strict=True):
            each._ring.write(rows)
        # Whole hops are copied, because NumPy is slow along a last axis of 3.
        streams, signals, kept = len(recent), recent.shape[2] // 3, recent.shape[1] // HOP
        hops = recent.reshape(streams, -1, signals, 3).swapaxes(1, 2).reshape(streams, -1, HOP * 3)
        firsts = np.arange(even.shape[1] // HOP)[:, None] + np.arange(0, signals * kept, kept)
        windows: Floats = hops.take(firsts[:, :, None] + np.arange(WINDOW // HOP), axis=1)
        return windows.reshape(-1, signals, WINDOW, 3)

    def _magnitudes_g(self, samples: Floats) -> Floats:
        """From (samples, signals * 3) to the magnitude of each accelerometer, (samples, sensors)."""
        if not self.info.acc:
            return np.full((len(samples), self._sensors), np.nan)
        squares = samples[:, : 3 * self._sensors] ** 2
        magnitudes_g: Floats = np.sqrt(squares[:, 0::3] + squares[:, 1::3] + squares[:, 2::3])
        return magnitudes_g

    def _describe(
        self,
        t: Floats,
        windows: Floats,
        doubts: Sequence[tuple["Windower", slice, Checked]],
        extremes_g: Sequence[Floats],
    ) -> Windows:
        """Judge the windows of all the streams, (windows, signals, WINDOW, 3), in one go.

        `doubts` has each stream whose samples may not all be good, its windows, and the check's verdicts.
        """
        squares = (windows * windows) @ _ONES
        magnitude, means = np.sqrt(squares) @ MEAN[0], _MEANS @ windows
        spread = np.sqrt(np.abs(squares @ _MEANS.T - (means * means) @ _ONES))  # (windows, signals, spans)
        implausible = (magnitude > self._highest) | (magnitude < self._lowest)
        conditions = np.zeros(magnitude.shape, np.int8)
        if doubts or np.count_nonzero(implausible):
            conditions[np.isnan(magnitude)] = Condition.WARMING_UP
            conditions[implausible] = Condition.IMPLAUSIBLE
            flat_ago_s = np.full(conditions.shape, np.inf)
            for windower, own, checked in doubts:
                flat_ago_s[own] = windower._judge(conditions[own], t[own, None], checked)
            unusable = conditions > Condition.SATURATED
            windows[unusable] = means[unusable] = spread[unusable] = np.nan
            if self.info.acc and self.info.gyro and conditions.any():
                self._excuse(conditions, windows, flat_ago_s)
                turning_g = spread[:, self._sensors :] / _DPS_PER_G
                np.copyto(spread[:, : self._sensors], turning_g, where=unusable[:, : self._sensors, None])

        first, second = windows[:, : self._sensors], windows[:, self._sensors :]
        gravity_g, spread_g = means[:, : self._sensors, 1], spread[:, : self._sensors]
        if not second.shape[1]:
            second = np.full(first.shape, np.nan, np.float32)
        if not self.info.acc:
            first, second, gravity_g, spread_g = second, first, gravity_g * np.nan, spread_g / _DPS_PER_G
        movement_g = np.fmax.reduce(spread_g[:, :, 0], axis=1)
        moving_hops = (spread_g[:, self._on_body, 2:] > REST_G) @ _NOW_AND_NEXT
        resting = moving_hops.max(axis=1, initial=0) <= JUDGED_HOPS - QUIET_HOPS
        steps = find_steps(first, second, self.info.placements, movement_g > _NO_STEP_G)
        *step, may_step_next = (each.tolist() for each in steps)
        columns = [each.tolist() for each in (conditions, movement_g, *extremes_g, gravity_g, *resting.T)]
        facts = list(map(Facts, *columns, may_step_next, zip(*step, strict=True)))
        return Windows(t, first, second, facts)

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
