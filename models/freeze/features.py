"""What the general detector sees of a window. No feature changes when the sensor is turned.

Band powers along gravity and in two horizontal directions, over three spans that all end at the newest
sample, are given as shares of their span's total: the shape of a spectrum carries from person to person
better than its level. Then come levels, freeze indices, rhythm, tilt and the shape of the waveform.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...rt.samples import Floats
from ...rt.signal.windows import RATE_HZ, WINDOW
from .upright import upright_g

_SPANS = {  # samples: band edges in Hz
    WINDOW: (0.2, 0.5, 0.8, 1.1, 1.4, 1.7, 2.0, 2.3, 2.6, 3.0, 3.6, 4.2, 5.0, 6.0, 7.0, 8.0, 10.0),
    40: (0.5, 1.0, 1.5, 2.2, 3.0, 4.0, 5.2, 6.5, 8.0, 10.0),
    20: (1.0, 2.0, 3.0, 4.5, 7.0, 10.0),
}
TRAITS = 14
"""The first features: the freeze index, the level, and four broad bands of each direction. A calibration
stores their medians, so their meaning must not change."""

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
_BROAD = (
    np.array([(a <= _FROM_HZ) & (b > _FROM_HZ) for a, b in pairwise((0.5, 1.4, 3, 5, 10))]).T
    * _SPAN_OF_BAND[:, :1]
)
_BROAD /= _BROAD.sum(axis=0)

# Sums and means are products with these: for one small window, NumPy's reductions cost far more.
_LAGGED = np.arange(_PATTERN) + np.arange(WINDOW - _PATTERN, -1, -1)[:, None]  # (lag, sample of that second)
_DIAGONALS = _LAGGED + WINDOW * np.arange(_PATTERN)
_SECONDS = np.eye(WINDOW, dtype=np.float32)[:, _LAGGED].sum(axis=2)
_ONES = np.ones(_PATTERN, np.float32)
_MEAN = np.full((40, 1), 1 / 40, np.float32)
_FIFTHS = np.repeat(np.eye(5, dtype=np.float32), WINDOW // 5, axis=0) / (WINDOW // 5)
_DRIFT = _FIFTHS[:, -1:] - _FIFTHS[:, :-1]


def features(windows_g: Floats) -> Floats:
    """(windows, 85, 3) to (windows, FEATURES), each of the order of 1."""
    axes_g = np.ascontiguousarray(upright_g(windows_g).transpose(0, 2, 1), np.float32)
    parts = [*_spectra(axes_g), _rhythm(axes_g), *_waveform(axes_g)]
    return np.concatenate([part.reshape(len(axes_g), -1) for part in parts], axis=1)


def is_moving(features: Floats) -> NDArray[np.bool_]:
    """By more than about 0.05 g, root mean square."""
    return features[:, 1] > -0.73


def _spectra(axes_g: Floats) -> list[Floats]:
    power = (((axes_g.reshape(-1, WINDOW) @ _WAVES) ** 2) @ _BANDS).reshape(len(axes_g), 3, -1) + _FLOOR_G2
    low, high = power @ _LOCOMOTION, power @ _TREMBLING
    level = np.log(power.sum(axis=1) @ _SPAN_OF_BAND)
    shape = (np.log(power) - (level @ _SPAN_OF_BAND.T)[:, None]) / 1.5 + 2.7
    index = np.log(high.sum(axis=1) / (low.sum(axis=1) + 4e-4))
    traits = [index[:, 0], level[:, 0] / 3 + 1.5, shape @ _BROAD]
    return [*traits, index[:, 1:], np.log(high / low) / 1.5, shape, level[:, 1:] - level[:, :1]]


def _rhythm(axes_g: Floats) -> Floats:
    """How well the newest second repeats an earlier one, for several ranges of lag."""
    products = axes_g[:, :, -_PATTERN:].transpose(0, 2, 1) @ axes_g
    match = products.reshape(len(axes_g), -1).take(_DIAGONALS, axis=1) @ _ONES
    size = np.einsum("was,was->ws", axes_g, axes_g) @ _SECONDS
    likeness = match / (size + size[:, :1] + _PATTERN * 1e-4)
    return 4 * np.maximum.reduceat(likeness, _LAG_EDGES, axis=1)


def _waveform(axes_g: Floats) -> list[Floats]:
    """How far the sensor has tilted; and of the newest 1.6 s, skewness, kurtosis and correlations."""
    drift_g = axes_g[:, 1:] @ _DRIFT
    tilt_g = np.hypot(drift_g[:, 0], drift_g[:, 1])
    newest = axes_g[:, :, -len(_MEAN) :]
    newest = newest - newest @ _MEAN
    newest /= np.sqrt((newest * newest) @ _MEAN + 1e-4)
    squared = newest * newest
    skewness, kurtosis = (squared * newest) @ _MEAN, (squared * squared) @ _MEAN
    correlations = (newest * newest.take((1, 2, 0), axis=1)) @ _MEAN
    signed = skewness[:, :1]  # horizontal directions have no sign of their own
    return [
        np.arcsinh(10 * tilt_g),
        signed,
        np.abs(skewness),
        np.log1p(kurtosis) - 1,
        2 * np.abs(correlations),
    ]


FEATURES = features(np.ones((1, WINDOW, 3))).shape[1]
