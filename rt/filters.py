"""Causal filters. Each takes (samples, channels) in pieces of any size and returns as many samples."""

import math
from enum import StrEnum
from functools import cache
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from .samples import Floats


class FilterKind(StrEnum):
    IIR = "iir"
    WAVELET = "wavelet"
    NONE = "none"


class Filter(Protocol):
    def __call__(self, samples: Floats) -> Floats: ...


@cache
def butterworth(order: int, cutoff_hz: float | tuple[float, float], rate_hz: float) -> Floats:
    """Second-order sections of a low-pass, or of a band-pass if given two edges."""
    if isinstance(cutoff_hz, tuple):
        return signal.butter(order, cutoff_hz, "bandpass", fs=rate_hz, output="sos")
    return signal.butter(order, cutoff_hz, fs=rate_hz, output="sos")


class IirFilter:
    """Second-order sections whose state starts at the signal's level: there is no start-up transient."""

    def __init__(self, sections: Floats) -> None:
        self._sections = np.asarray(sections, np.float64)
        self._state: Floats | None = None

    def __call__(self, samples: Floats) -> Floats:
        if not len(samples):
            return samples
        if self._state is None:
            self._state = signal.sosfilt_zi(self._sections)[:, :, None] * samples[0]
        filtered, self._state = signal.sosfilt(self._sections, samples, axis=0, zi=self._state)
        return filtered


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
    """Each one keeps gravity, from which detectors learn which way is up."""
    match kind:
        case FilterKind.IIR:
            return IirFilter(butterworth(4, 9.0, rate_hz))
        case FilterKind.WAVELET:
            return WaveletFilter()
        case FilterKind.NONE:
            return lambda samples: samples
