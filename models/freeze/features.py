"""What the general detector sees of a window. No feature changes when the sensor is turned.

Band powers along gravity and in two horizontal directions, over three spans that all end at the newest
sample, are given as shares of their span's total: the shape of a spectrum carries from person to person
better than its level. Then come levels, freeze indices, rhythm, tilt and the shape of the waveform.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...rt.samples import Floats
from ...rt.windows import RATE_HZ, WINDOW
from .upright import upright_g

_SPANS = {  # samples: band edges in Hz
    WINDOW: (0.2, 0.5, 0.8, 1.1, 1.4, 1.7, 2.0, 2.3, 2.6, 3.0, 3.6, 4.2, 5.0, 6.0, 7.0, 8.0, 10.0),
    40: (0.5, 1.0, 1.5, 2.2, 3.0, 4.0, 5.2, 6.5, 8.0, 10.0),
    20: (1.0, 2.0, 3.0, 4.5, 7.0, 10.0),
}
_FLOOR_G2 = 1e-5  # about a coarse sensor's own noise, so that sensors look alike at rest
_PATTERN = 25
_LAG_EDGES = (5, 10, 15, 20, 25, 30, 36, 44, 52)


def _filter_bank() -> tuple[Floats, Floats]:
    """Columns of tapered cosines and sines, and which band the square of each adds to."""
    columns, bands, first_band = [], [], 0
    for span, edges_hz in _SPANS.items():
        # The taper peaks late: the newest samples hold the news.
        taper = np.sin(np.pi * ((np.arange(span) + 1) / (span + 1)) ** 1.8) ** 0.7
        for hz in np.fft.rfftfreq(span, 1 / RATE_HZ):
            if edges_hz[0] <= hz < edges_hz[-1]:
                wave = taper * np.exp(2j * np.pi * hz * np.arange(span) / RATE_HZ)
                wave = np.pad(wave - taper * wave.sum() / taper.sum(), (WINDOW - span, 0)) / taper.sum()
                columns += [wave.real, wave.imag]
                bands += [first_band + int(np.searchsorted(edges_hz, hz, side="right")) - 1] * 2
        first_band += len(edges_hz) - 1
    return np.array(columns, np.float32).T.copy(), np.eye(first_band, dtype=np.float32)[bands]


_WAVES, _BANDS = _filter_bank()
_FROM_HZ = np.array([hz for edges_hz in _SPANS.values() for hz in edges_hz[:-1]])
_SPAN_OF_BAND = np.repeat(
    np.eye(len(_SPANS), dtype=np.float32), [len(e) - 1 for e in _SPANS.values()], axis=0
)
_LOCOMOTION = _SPAN_OF_BAND * ((_FROM_HZ >= 0.5) & (_FROM_HZ < 3))[:, None]
_TREMBLING = _SPAN_OF_BAND * ((_FROM_HZ >= 3) & (_FROM_HZ < 8))[:, None]


def features(windows_g: Floats) -> Floats:
    """(windows, 85, 3) to (windows, FEATURES), each of the order of 1. The first is a log freeze index."""
    axes_g = np.ascontiguousarray(upright_g(windows_g).transpose(0, 2, 1), np.float32)
    parts = [*_spectra(axes_g), _rhythm(axes_g), *_waveform(axes_g)]
    return np.concatenate([part.reshape(len(axes_g), -1) for part in parts], axis=1)


def _spectra(axes_g: Floats) -> list[Floats]:
    power = (((axes_g.reshape(-1, WINDOW) @ _WAVES) ** 2) @ _BANDS).reshape(len(axes_g), 3, -1) + _FLOOR_G2
    low, high = power @ _LOCOMOTION, power @ _TREMBLING
    level = np.log(power.sum(axis=1) @ _SPAN_OF_BAND)
    shape = np.log(power) - (level @ _SPAN_OF_BAND.T)[:, None]
    index = np.log(high.sum(axis=1) / (low.sum(axis=1) + 4e-4))
    return [index, np.log(high / low) / 1.5, shape / 1.5 + 2.7, level / 3 + 1.5, level[:, 1:] - level[:, :1]]


def _rhythm(axes_g: Floats) -> Floats:
    """How well the newest second repeats an earlier one, for several ranges of lag."""
    earlier = sliding_window_view(axes_g, _PATTERN, axis=2)
    match = np.einsum("wals,was->wl", earlier, axes_g[:, :, -_PATTERN:])[:, ::-1]
    size = sliding_window_view((axes_g**2).sum(axis=1), _PATTERN, axis=1).sum(axis=2)[:, ::-1]
    likeness = 2 * match / (size + size[:, :1] + _PATTERN * 1e-4)
    return 2 * np.maximum.reduceat(likeness, _LAG_EDGES, axis=1)


def _waveform(axes_g: Floats) -> list[Floats]:
    """How far the sensor has tilted; and of the newest 1.6 s, skewness, kurtosis and correlations."""
    drift_g = axes_g[:, 1:].reshape(len(axes_g), 2, 5, -1).mean(axis=3)
    tilt_g = np.sqrt(((drift_g[:, :, -1:] - drift_g[:, :, :-1]) ** 2).sum(axis=1))
    newest = axes_g[:, :, -40:] - axes_g[:, :, -40:].mean(axis=2, keepdims=True)
    newest /= np.sqrt((newest**2).mean(axis=2, keepdims=True) + 1e-4)
    squared = newest**2
    skewness, kurtosis = (squared * newest).mean(axis=2), (squared**2).mean(axis=2)
    correlations = (newest * newest[:, [1, 2, 0]]).mean(axis=2)
    signed = skewness[:, :1]  # horizontal directions have no sign of their own
    return [
        np.arcsinh(10 * tilt_g),
        signed,
        np.abs(skewness),
        np.log1p(kurtosis) - 1,
        2 * np.abs(correlations),
    ]


FEATURES = features(np.ones((1, WINDOW, 3))).shape[1]
