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
    Output comes in whole blocks of `block` samples.
    """

    def __init__(self, from_hz: float, to_hz: float, block: int = 1) -> None:
        ratio = from_hz / to_hz
        self.from_hz = from_hz
        # Between unrelated rates, interpolation leaves images that a coarse grid would fold into the band.
        self.factor = round(ratio) if abs(ratio - round(ratio)) < 0.05 else max(math.ceil(ratio), 10)
        self.grid_hz = to_hz * self.factor
        self.anti_alias = IirFilter(low_pass(6, 0.4 * to_hz, self.grid_hz))
        self.start_s = 0.0
        self.done = 0
        """How many points of the grid have been made."""
        self.tail: tuple[Floats, Floats] = np.empty(0), np.empty(0)
        """The times and the samples that the next points need."""
        self._block = block * self.factor

    def __call__(self, t_s: Floats, samples: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """Take rising times in seconds, (samples,), and their values, (samples, channels).

        Return the new output samples, and for each block the index in `t_s` of the newest input that it used.
        """
        if not len(self.tail[0]):
            self.start_s, self.tail = float(t_s[0]), (t_s[:1] - 1.0, samples[:1])
        old = len(self.tail[0])
        t_s, samples = np.concatenate([self.tail[0], t_s]), np.concatenate([self.tail[1], samples])

        first, stop = self.done, math.ceil((float(t_s[-1]) - self.start_s) * self.grid_hz + 1)
        grid_s = self.start_s + np.arange(first, stop) / self.grid_hz
        after = t_s.searchsorted(grid_s - TOLERANCE_S)
        ends = np.arange((-self.factor - first) % self._block, after.searchsorted(len(t_s)), self._block)
        if not len(ends):
            self.tail = t_s, samples
            return samples[:0], ends
        after = after[: ends[-1] + 1]
        before = after - 1
        self.done, self.tail = first + len(after), (t_s[before[-1] :], samples[before[-1] :])
        early_s, early = t_s[before], samples.take(before, axis=0)
        weight = np.minimum((grid_s[: len(after)] - early_s) / (t_s[after] - early_s), 1.0)
        even = early + weight[:, None] * (samples.take(after, axis=0) - early)
        return self.anti_alias(even)[-first % self.factor :: self.factor], after[ends] - old
