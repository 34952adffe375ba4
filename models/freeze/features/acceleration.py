"""What a network sees of a window of acceleration. No feature changes when the sensor is turned.

Band powers along gravity and in two horizontal directions, over three spans that all end at the newest
sample, are given as shares of their span's total: the shape of a spectrum carries from person to person
better than its level. Then come levels, freeze indices, rhythm, tilt, the shape of the waveform
and how the movement comes and goes.
"""

import numpy as np

from ....rt.samples import Floats
from ....rt.signal.windows import WINDOW
from .spectra import BROAD, LOCOMOTION, SPAN_OF_BAND, TREMBLING, band_power, envelopes, rhythm
from .upright import upright_g

GENERAL_WIDTH = 140
"""The general detector takes this many of the features, from the first."""

_FLOOR_G2 = 1e-5  # about a coarse sensor's own noise, so that sensors look alike at rest


_MEAN = np.full((40, 1), 1 / 40, np.float32)
_FIFTHS = np.repeat(np.eye(5, dtype=np.float32), WINDOW // 5, axis=0) / (WINDOW // 5)
_DRIFT = _FIFTHS[:, -1:] - _FIFTHS[:, :-1]


def features(windows_g: Floats) -> Floats:
    """(windows, 85, 3) to (windows, features), each of the order of 1."""
    axes_g = np.ascontiguousarray(upright_g(windows_g).transpose(0, 2, 1), np.float32)
    power = band_power(axes_g) + _FLOOR_G2
    low, high = power @ LOCOMOTION, power @ TREMBLING
    parts = [*_spectra(power, low, high), rhythm(axes_g), *_waveform(axes_g)]
    parts += [np.log(low) / 2 + 3, np.log(high) / 2 + 3, *envelopes(axes_g)]
    return np.concatenate([part.reshape(len(axes_g), -1) for part in parts], axis=1)


def _spectra(power: Floats, low: Floats, high: Floats) -> list[Floats]:
    level = np.log(power.sum(axis=1) @ SPAN_OF_BAND)
    shape = (np.log(power) - (level @ SPAN_OF_BAND.T)[:, None]) / 1.5 + 2.7
    index = np.log(high.sum(axis=1) / (low.sum(axis=1) + 4e-4))
    traits = [index[:, 0], level[:, 0] / 3 + 1.5, shape @ BROAD]
    return [*traits, index[:, 1:], np.log(high / low) / 1.5, shape, level[:, 1:] - level[:, :1]]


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
