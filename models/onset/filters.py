"""The four filters of Onay and Karaçalı (2023), each applied to every axis.

Where the paper is silent: the IIR filter is a Butterworth of order 4 in all, the FIR filter has a Hamming
window, and both run forwards only. The FIR filter spans 0.2 s at any rate, which is order 100 at 500 Hz
and too short to remove gravity.
"""

import math
import warnings
from enum import StrEnum

import numpy as np
import scipy  # its parts load on first use, which spares start-up without --onset
from numpy.typing import NDArray

from ...rt.errors import InputError
from ...rt.filters import Filter
from ...rt.samples import Floats
from ...rt.signal.iir import IirFilter

BAND_HZ = (0.5, 5.0)
_FIR_SPAN_S = 0.2
_WAVELET, _LEVELS = "db2", 7


class OnsetFilter(StrEnum):
    NONE = "none"
    IIR = "iir"
    FIR = "fir"
    WAVELET = "wavelet"


class _FirFilter:
    def __init__(self, taps: Floats) -> None:
        self._taps = taps
        self._past: Floats | None = None

    def __call__(self, samples: Floats) -> Floats:
        if self._past is None:
            self._past = np.repeat(samples[:1], len(self._taps) - 1, axis=0)
        joined = np.concatenate([self._past, samples])
        self._past = joined[len(samples) :]
        return np.column_stack([np.convolve(axis, self._taps, "valid") for axis in joined.T])


def require_causal(kind: OnsetFilter) -> None:
    if kind is OnsetFilter.WAVELET:
        raise InputError(
            "the wavelet onset filter sees the whole trial, so it is for offline analysis only",
            "Choose none, iir or fir here, or use `fogwatch assess onset`.",
        )


def causal_filter(kind: OnsetFilter, rate_hz: float) -> Filter:
    match kind:
        case OnsetFilter.IIR:
            return IirFilter(_band_pass(rate_hz))
        case OnsetFilter.FIR:
            taps = scipy.signal.firwin(_fir_order(rate_hz) + 1, BAND_HZ, pass_zero=False, fs=rate_hz)
            return _FirFilter(taps)
    return lambda samples: samples


def delay_s(kind: OnsetFilter, rate_hz: float) -> float:
    """The group delay; for the IIR filter, whose delay varies, in the middle of its band."""
    match kind:
        case OnsetFilter.IIR:
            around_hz = math.sqrt(math.prod(BAND_HZ)) + np.array([-0.005, 0.005])
            _, response = scipy.signal.sosfreqz(_band_pass(rate_hz), around_hz, fs=rate_hz)
            return float(np.angle(response[0] / response[1]) / (2 * np.pi * 0.01))
        case OnsetFilter.FIR:
            return _fir_order(rate_hz) / 2 / rate_hz
    return 0.0


def wavelet_denoised(trial_g: Floats) -> Floats:
    """Seven levels of db2 and a hard universal threshold. Later samples shape earlier ones."""
    import pywt  # only its users pay for the import

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # at low rates the deepest levels are all edge
        approximation, *details = pywt.wavedec(trial_g, _WAVELET, level=_LEVELS, axis=0)
    noise_g = np.median(np.abs(details[-1]), axis=0) / 0.6745
    threshold_g = noise_g * math.sqrt(2 * math.log(len(trial_g)))
    kept = [level * (np.abs(level) > threshold_g) for level in details]
    denoised: Floats = pywt.waverec([approximation, *kept], _WAVELET, axis=0)
    return denoised[: len(trial_g)]


def _fir_order(rate_hz: float) -> int:
    return 2 * max(round(_FIR_SPAN_S * rate_hz / 2), 1)


def _band_pass(rate_hz: float) -> NDArray[np.float64]:
    return scipy.signal.butter(2, BAND_HZ, "bandpass", fs=rate_hz, output="sos")
