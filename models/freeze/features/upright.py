"""Turns each window into a frame of its own, so that a sensor may be strapped on any way round."""

import numpy as np

from ....rt.samples import Floats
from ....rt.signal.windows import MEAN

_EYE = np.eye(3, dtype=np.float32)


def upright_g(windows_g: Floats) -> Floats:
    """(windows, 85, 3) without its mean: along gravity, along the main horizontal motion, and across it."""
    axes = np.ascontiguousarray(windows_g.mT)  # NumPy is slow along a last axis of 3
    gravity = axes @ MEAN.T
    up = gravity / (np.sqrt(gravity.mT @ gravity) + 1e-6)
    moving, levelled = axes - gravity, _EYE - up * up.mT
    level = levelled @ moving
    _, directions = np.linalg.eigh(level @ level.mT)
    frame = np.concatenate([up, levelled @ directions[:, :, :0:-1]], axis=2)
    return (frame.mT @ moving).mT


def compressed(windows_g: Floats) -> Floats:
    """Upright, and scaled so that faint trembling and a heel strike are both within a network's range."""
    axes = 10 * upright_g(windows_g).mT
    squared = axes * axes
    sign = np.copysign(1, (squared * axes) @ MEAN.T)  # skewness gives a horizontal axis its sign
    sign[:, 0] = 1
    arcsinh = np.copysign(np.log(np.abs(axes) + np.sqrt(squared + 1)), axes)  # NumPy's own is far slower
    result: Floats = (sign * arcsinh).mT
    return result
