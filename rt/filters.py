"""Causal filters. Each takes (samples, channels) in pieces of any size and returns as many samples."""

import math
from enum import StrEnum
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .samples import Floats
from .signal.iir import IirFilter, low_pass


class FilterKind(StrEnum):
    """How the signal is cleaned before it is cut into windows: a 9 Hz low-pass, denoising, or not at all."""

    IIR = "iir"
    WAVELET = "wavelet"
    NONE = "none"


class Filter(Protocol):
    """Takes one stream's next (samples, channels), and returns the same shape and unit. It keeps state."""

    def __call__(self, samples: Floats) -> Floats: ...


class WaveletFilter:
    """Denoises the newest `SPAN` samples anew for every sample, and keeps the one `DELAY` from the end.

    The threshold is the universal one, soft. The usual noise estimate, from the finest details, would
    take trembling legs for noise, so it is capped at what an accelerometer's own noise can be.
    """

    WAVELET = "db2"
    LEVELS = 3
    SPAN = 32
    DELAY = 2
    MAX_NOISE_G = 0.005

    def __init__(self) -> None:
        self._past: Floats | None = None

    def __call__(self, samples: Floats) -> Floats:
        import pywt  # only its users pay for the import

        if not len(samples):
            return samples
        if self._past is None:
            self._past = np.repeat(samples[:1], self.SPAN - 1, axis=0)
        joined = np.concatenate([self._past, samples])
        self._past = joined[1 - self.SPAN :]
        spans = sliding_window_view(joined, self.SPAN, axis=0).copy()
        approximation, *details = pywt.wavedec(spans, self.WAVELET, level=self.LEVELS)
        noise_g = np.median(np.abs(details[-1]), axis=-1, keepdims=True) / 0.6745
        threshold_g = np.minimum(noise_g, self.MAX_NOISE_G) * math.sqrt(2 * math.log(self.SPAN))
        shrunk = [level - np.clip(level, -threshold_g, threshold_g) for level in details]
        denoised: Floats = pywt.waverec([approximation, *shrunk], self.WAVELET)
        return denoised[..., self.SPAN - 1 - self.DELAY]


def make_filter(kind: FilterKind, rate_hz: float) -> Filter:
    """Return a new filter for one stream at `rate_hz`. It keeps gravity, which tells which way is up."""
    match kind:
        case FilterKind.IIR:
            return IirFilter(low_pass(4, 9.0, rate_hz))
        case FilterKind.WAVELET:
            return WaveletFilter()
        case FilterKind.NONE:
            return lambda samples: samples
