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

_SETTLE_S = 0.4  # for the filters to forget the step when a sensor comes back
_PLAUSIBLE_G = (0.3, 5.0)  # mean magnitude: 1 at rest, about 2 on a runner's leg, 9.8 if in m/s²
_CLIPPED_SHARE = 0.1


class Windows(NamedTuple):
    t: Floats
    """The newest raw sample that each window used."""
    acc_g: Floats
    """(windows, sensors, WINDOW, 3); all NaN for a sensor that cannot be scored."""
    conditions: NDArray[np.int8]
    """(windows, sensors), each a `Condition`."""


class Windower:
    """Check, resample, filter, buffer, cut. One lives from one gap to the next."""

    def __init__(self, info: StreamInfo, filter: FilterKind, start_t: float) -> None:
        self._info = info
        self._sensors = len(info.placements)
        self._start_t = start_t
        self._check = SampleCheck(self._sensors, start_t, gravity=info.gravity)
        self._resample = Resampler(info.rate_hz, RATE_HZ)
        self._filter = make_filter(filter, RATE_HZ)
        self._ring = RingBuffer(WINDOW + int((MAX_PUSH_S + MAX_GAP_S) * RATE_HZ) + HOP, self._sensors * 3)
        self._clipped = np.zeros((WINDOW // HOP, self._sensors), np.intp)

    @property
    def held(self) -> int:
        return self._check.held

    @property
    def due_t(self) -> float:
        """No window ends before a sample of this time has come."""
        last_row = self._ring.written // HOP * HOP + HOP - 1
        return self._start_t + last_row / RATE_HZ - 2 * TOLERANCE_S

    def __call__(self, t: Floats, acc_g: Floats) -> Windows:
        """One window for every hop, from the first hop on, whether or not it can be scored."""
        checked = self._check(t, acc_g)
        even, newest = self._resample(t, checked.acc_g.reshape(len(t), -1))
        first_row = self._ring.written
        self._ring.write(self._filter(even))
        last_rows = np.arange(first_row // HOP * HOP + HOP - 1, self._ring.written, HOP)
        newest = newest[last_rows - first_row]
        windows = self._ring.windows(last_rows, WINDOW).reshape(-1, WINDOW, self._sensors, 3)
        windows = np.ascontiguousarray(windows.swapaxes(1, 2))
        conditions = self._judge(windows, t[newest, None], checked.at(newest))
        windows[conditions > Condition.SATURATED] = np.nan
        return Windows(t[newest], windows, conditions)

    def _judge(self, windows: Floats, t: Floats, checked: Checked) -> NDArray[np.int8]:
        counts = np.concatenate([self._clipped, checked.clipped])
        clipped, self._clipped = checked.clipped - counts[: len(t)], counts[len(t) :]
        magnitude_g = np.sqrt(np.einsum("wsti,wsti->wst", windows, windows)).sum(axis=2) / WINDOW
        low_g, high_g = _PLAUSIBLE_G

        conditions = (clipped > _CLIPPED_SHARE * WINDOW_S * self._info.rate_hz).astype(np.int8)
        conditions[np.isnan(magnitude_g)] = Condition.WARMING_UP
        conditions[(magnitude_g > high_g) | (magnitude_g < low_g * self._info.gravity)] = (
            Condition.IMPLAUSIBLE
        )
        faulty = t - np.maximum(checked.missing_t, checked.flat_t) < WINDOW_S + _SETTLE_S
        if faulty.any():
            fault = np.where(checked.flat_t > checked.missing_t, Condition.FLAT, Condition.MISSING)
            conditions[faulty] = fault[faulty]
        return conditions
