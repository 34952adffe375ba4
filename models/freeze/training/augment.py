"""The same signal, as another person with another sensor might have made it."""

import numpy as np
from scipy import signal as dsp

from ....rt.samples import Floats
from ..features import Signal

UNIT = {Signal.ACCELERATION: 1.0, Signal.ROTATION: 200.0}
"""Of about equal size in ordinary movement, in g and deg/s."""


def posture(values: Floats, signal: Signal, rate_hz: float) -> Floats:
    """The part of (samples, sensors, 3) that is left when all movement stops: gravity, or nothing."""
    if signal is Signal.ROTATION:
        return np.zeros_like(values)
    below: Floats = dsp.sosfiltfilt(
        dsp.butter(2, 0.3, fs=rate_hz, output="sos"), np.nan_to_num(values), axis=0, padlen=0
    )
    return below


def augmented(values: Floats, signal: Signal, rate_hz: float, rng: np.random.Generator) -> Floats:
    """Varies vigour, bandwidth, gain, bias and noise. The features ignore orientation by design."""

    def factor(spread: float, *shape: int) -> Floats:
        return np.exp(rng.uniform(-spread, spread, (values.shape[1], *shape)))

    still = posture(values, signal, rate_hz)
    motion = np.nan_to_num(values) - still
    slow = dsp.sosfilt(dsp.butter(1, rng.uniform(4, 9), fs=rate_hz, output="sos"), motion, axis=0)
    motion = slow + factor(0.5, 1) * (motion - slow)
    varied = (still + factor(0.35, 1) * factor(0.2, 3) * motion) * factor(0.1, 1)
    if signal is Signal.ACCELERATION:
        bias, noise, dead = 0.03, rng.uniform(0, 0.012), ~(np.abs(values).max(axis=2, keepdims=True) > 0)
    else:
        bias, noise, dead = 1.5, rng.uniform(0.02, 0.8), np.isnan(values)
    varied += rng.normal(0, bias, values.shape[1:])
    varied += rng.standard_normal(values.shape, np.float32) * noise * np.sqrt(rate_hz / 64)
    return np.where(dead, np.nan, varied)
