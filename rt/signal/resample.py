"""From any rate, with uneven time stamps, to one even rate."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..samples import Floats
from .iir import IirFilter, low_pass

TOLERANCE_S = 1e-6


class Resampled(NamedTuple):
    """Some blocks of output for each of some streams, and the input that they were made from."""

    values: Floats
    """(streams, samples, channels), at the even rate."""
    input_t: Floats
    """(inputs,): stream after stream, the times of the inputs that were left over, then of the new ones."""
    inputs: Floats
    """(inputs, channels)"""
    newest: NDArray[np.intp]
    """(streams, 1 + blocks): the row of the newest input used before these blocks, then by each block."""


class Resampler:
    """Interpolates onto an even grid at a multiple of the target rate, low-passes, and decimates.

    The grid starts at the first sample. Interpolating first absorbs jitter and bridges lost samples.
    Output comes in whole blocks of `block` samples.
    """

    def __init__(self, from_hz: float, to_hz: float, block: int = 1) -> None:
        ratio = from_hz / to_hz
        # Between unrelated rates, interpolation leaves images that a coarse grid would fold into the band.
        self.factor = round(ratio) if abs(ratio - round(ratio)) < 0.05 else max(math.ceil(ratio), 10)
        self.start_s: float | None = None
        """The time of the first sample."""
        self.blocks = 0
        """How many blocks have been made."""
        self._grid_hz = to_hz * self.factor
        self._anti_alias = IirFilter(low_pass(6, 0.4 * to_hz, self._grid_hz), every=self.factor)
        self._left_over: tuple[Floats, Floats] | None = None  # the inputs that the next block needs
        self._block_points = block * self.factor

    @property
    def pending(self) -> Floats:
        """(inputs, channels): the newest input that the last block used, and all the inputs after it."""
        return self._left_over[1][1:] if self._left_over else np.empty((0, 0))

    def blocks_until(self, t_s: float) -> int:
        """Return how many further blocks the samples up to this time complete."""
        start_s = self.start_s or 0.0
        point = math.floor((t_s - start_s) * self._grid_hz) + 1
        while start_s + point / self._grid_hz - TOLERANCE_S > t_s:  # as `many` compares them, to the bit
            point -= 1
        return (point + self.factor) // self._block_points - self.blocks

    def __call__(self, t_s: Floats, samples: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """Take rising times in seconds, (samples,), and their values, (samples, channels).

        Return the new output samples, and for each block the index in `t_s` of the newest input that it used.
        """
        if self.start_s is None:
            self.start_s = float(t_s[0])
        made = self.many([self], t_s, samples, [0, len(t_s)], self.blocks_until(float(t_s[-1])))
        return made.values[0], made.newest[0, 1:] - (len(made.input_t) - len(t_s))

    @staticmethod
    def many(
        resamplers: Sequence["Resampler"], t_s: Floats, samples: Floats, bounds: Sequence[int], blocks: int
    ) -> Resampled:
        """Resample several streams in one go. Stream `i` has the rows `bounds[i]` to `bounds[i + 1]`.

        The resamplers have one design. Each one's `start_s` is set, and its `blocks_until` gives `blocks` for
        its last sample.
        """
        like, streams = resamplers[0], np.arange(len(resamplers))
        times, values, ends = list[Floats](), list[Floats](), [0]
        for each, (start, stop) in zip(resamplers, pairwise(bounds), strict=True):
            old_t, old = each._left_over or (t_s[start : start + 1] - 1.0, samples[start : start + 1])
            times += old_t, t_s[start:stop]
            values += old, samples[start:stop]
            ends.append(ends[-1] + len(old_t) + stop - start)
        t_s, samples, edges = np.concatenate(times), np.concatenate(values), np.array(ends)[:, None]

        size = like._block_points
        done, start_s = np.array([(each.blocks, each.start_s) for each in resamplers]).T[:, :, None]
        points = np.arange(blocks * size) + (1 - like.factor)  # before the start, the first sample holds
        grid_s = start_s + (done * size + points) / like._grid_hz
        if len(streams) == 1:
            after = t_s.searchsorted(grid_s - TOLERANCE_S)
        else:  # complex numbers sort by their real part first, so one search serves every stream
            keys = streams.repeat((edges[1:] - edges[:-1]).ravel()) + 1j * t_s
            after = keys.searchsorted(streams[:, None] + 1j * (grid_s - TOLERANCE_S))
        before = after - 1
        early_s, early, even = t_s[before], samples.take(before, axis=0), samples.take(after, axis=0)
        even -= early
        even *= np.minimum((grid_s - early_s) / (t_s[after] - early_s), 1.0)[:, :, None]
        even += early

        newest = np.concatenate([edges[:-1] + 1, after[:, size - 1 :: size]], axis=1)
        for each, row, stop in zip(resamplers, newest[:, -1].tolist(), ends[1:], strict=True):
            each._left_over = t_s[row - 1 : stop], samples[row - 1 : stop]
            each.blocks += blocks
        return Resampled(
            IirFilter.many([each._anti_alias for each in resamplers], even), t_s, samples, newest
        )
