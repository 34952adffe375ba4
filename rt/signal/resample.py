"""From any rate, with uneven time stamps, to one even rate."""

import math

import numpy as np
from numpy.typing import NDArray

from ..samples import Floats
from .iir import IirFilter, low_pass

TOLERANCE_S = 1e-6


class Resampler:
    """Interpolates onto an even grid at a multiple of the target rate, low-passes, and decimates.

    The grid starts at the first sample. Interpolating first absorbs jitter and bridges lost samples.
    """

    def __init__(self, from_hz: float, to_hz: float) -> None:
        ratio = from_hz / to_hz
        # Between unrelated rates, interpolation leaves images that a coarse grid would fold into the band.
        self._factor = round(ratio) if abs(ratio - round(ratio)) < 0.05 else max(math.ceil(ratio), 10)
        self._grid_hz = to_hz * self._factor
        self._anti_alias = IirFilter(low_pass(6, 0.4 * to_hz, self._grid_hz))
        self._start_s = 0.0
        self._done = 0
        self._last: tuple[Floats, Floats] | None = None

    def __call__(self, t_s: Floats, samples: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """New output samples, and for each the index in `t_s` of the newest input that it used."""
        if self._last is None:
            self._start_s = float(t_s[0])
            self._last = t_s[:1] - 1.0, samples[:1]
        t_s, samples = np.concatenate([self._last[0], t_s]), np.concatenate([self._last[1], samples])
        self._last = t_s[-1:], samples[-1:]

        first, stop = self._done, math.ceil((float(t_s[-1]) - self._start_s) * self._grid_hz + 1)
        grid_s = self._start_s + np.arange(first, stop) / self._grid_hz
        after = t_s.searchsorted(grid_s - TOLERANCE_S)
        count = int(after.searchsorted(len(t_s)))
        self._done += count
        after = after[:count]
        before = after - 1
        early_s, early = t_s[before], samples.take(before, axis=0)
        weight = np.minimum((grid_s[:count] - early_s) / (t_s[after] - early_s), 1.0)
        even = early + weight[:, None] * (samples.take(after, axis=0) - early)

        kept = slice(-first % self._factor, None, self._factor)
        return self._anti_alias(even)[kept], before[kept]
