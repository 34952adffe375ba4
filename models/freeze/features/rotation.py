"""What a network sees of a window of rotation. No feature changes when the sensor is turned or mirrored.

Many freezes hardly tremble: the leg stops swinging. So beside spectra and rhythm stand the leg's speed and
the angle that it sweeps, over spans from a fifth of a second up. Each is given about the axis of the main
swing and across it.
"""

import numpy as np
from numpy.typing import NDArray

from ....rt.samples import Floats
from ....rt.signal.windows import HOP, MEAN, RATE_HZ, WINDOW
from .spectra import BROAD, LOCOMOTION, SPAN_OF_BAND, TREMBLING, band_power, rhythm

_DPS_PER_UNIT = 200.0  # brings rotation to about the size of acceleration in g
_FLOOR = 1e-5  # about half a degree a second
_LEG_LEVEL = 0.5
_SPANS = np.array([5, 10, 20, 33, 50, WINDOW])  # samples, back from the newest
_SPAN_STARTS = np.append(0, _SPANS[:-1])
_MEANS = (np.arange(WINDOW, 0, -1)[:, None] <= _SPANS).astype(np.float32) / _SPANS.astype(np.float32)
_PAST = np.repeat(np.eye(WINDOW // HOP, dtype=np.float32), HOP, axis=0)[:, -8:-1] / HOP
_SUMS = np.tril(np.ones((WINDOW, WINDOW), np.float32))[:, ::-1] * np.float32(_DPS_PER_UNIT / RATE_HZ)
_SWING_AND_REST = np.array([[1, 0, 0], [0, 1, 1]], np.float32)


def features(windows_dps: Floats) -> Floats:
    """(windows, 85, 3) to (windows, features), each of the order of 1."""
    rates = np.divide(windows_dps.transpose(0, 2, 1), _DPS_PER_UNIT, dtype=np.float32, order="C")
    swinging = rates - rates @ MEAN.T
    _, directions = np.linalg.eigh(swinging @ swinging.transpose(0, 2, 1))
    into_frame = np.ascontiguousarray(directions[:, :, ::-1].transpose(0, 2, 1))
    rates, swinging = into_frame @ rates, into_frame @ swinging
    parts = [*_spectra(swinging), rhythm(swinging), *_sweep(rates), *_waveform(swinging)]
    return np.concatenate([part.reshape(len(rates), -1) for part in parts], axis=1)


def swings_like_a_leg(features: Floats) -> NDArray[np.bool_]:
    """By over 40 deg/s, root mean square, at the pace of steps. A trunk seldom does."""
    return features[..., 2] > _LEG_LEVEL


def _spectra(swinging: Floats) -> list[Floats]:
    each_axis = band_power(swinging) + _FLOOR
    power = _SWING_AND_REST @ each_axis
    low, high = power @ LOCOMOTION, power @ TREMBLING
    level = np.log(power.sum(axis=1) @ SPAN_OF_BAND)
    shape = (np.log(power) - (level @ SPAN_OF_BAND.T)[:, None]) / 1.5 + 2.7
    index = np.log(high.sum(axis=1) / (low.sum(axis=1) + 4e-4)) / 1.5 + 1
    levels = [np.log(low) / 2 + 2, np.log(high) / 2 + 3]
    traits = [index[:, 0], level[:, 0] / 3 + 1.5, *(each[:, :, 0] for each in levels), shape @ BROAD]
    return [*traits, index[:, 1:], *(each[:, :, 1:] for each in levels), shape]


def _sweep(rates: Floats) -> list[Floats]:
    """Speed, peak speed, the angle swept and the net turn, over each span; and the speed hop by hop."""
    squared = _SWING_AND_REST @ (rates * rates)
    speed = np.log(squared @ _MEANS + 1e-4) / 2 + 1.5
    total = squared.sum(axis=1)
    peak = np.log(_over_spans(np.maximum, total[:, ::-1]) + 1e-4) / 2 + 0.5
    angles_deg = (rates.reshape(-1, WINDOW) @ _SUMS).reshape(rates.shape)
    swept_deg = (_over_spans(np.maximum, angles_deg) - _over_spans(np.minimum, angles_deg))[:, :, 1:]
    net_deg = angles_deg[:, :, _SPANS[2:] - 1]
    return [
        speed,
        peak,
        np.log(_SWING_AND_REST @ (swept_deg * swept_deg) + 1) / 2 - 2.5,
        np.log(_SWING_AND_REST @ (net_deg * net_deg) + 9) / 2 - 2.5,
        np.log(total @ _PAST + 1e-4) / 2 + 1.5,
    ]


def _over_spans(extreme: np.ufunc, newest_first: Floats) -> Floats:
    result: Floats = extreme.accumulate(extreme.reduceat(newest_first, _SPAN_STARTS, axis=-1), axis=-1)
    return result


def _waveform(swinging: Floats) -> list[Floats]:
    """Skewness and kurtosis of the newest 2 s: a step's swing is quick one way and slow the other."""
    mean = _MEANS[:, 4:5]
    scaled = swinging / np.sqrt((swinging * swinging) @ mean + 1e-4)
    squared = scaled * scaled
    return [np.abs((squared * scaled) @ mean), np.log1p((squared * squared) @ mean) - 1]
