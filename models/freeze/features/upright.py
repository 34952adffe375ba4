"""Turns each window into a frame of its own, so that a sensor may be strapped on any way round."""

import numpy as np

from ....rt.samples import Floats
from ....rt.signal.windows import MEAN

_EYE = np.eye(3, dtype=np.float32)
_QUARTER_TURN = np.array([[0, 1], [-1, 0]], np.float32)


def upright_g(windows_g: Floats) -> Floats:
    """(windows, 85, 3) without its mean: along gravity, along the main horizontal motion, and across it."""
    axes = np.ascontiguousarray(windows_g.mT)  # NumPy is slow along a last axis of 3
    gravity = axes @ MEAN.T
    up = gravity / (np.sqrt(gravity.mT @ gravity) + 1e-6)
    # Mirroring the first axis onto the vertical makes the other two horizontal.
    normal = up + np.copysign(_EYE[:, :1], up[:, :1])
    frame = _EYE - normal * (normal / (1 + np.abs(up[:, :1]))).mT
    frame[:, :1] = up.mT
    turned: Floats = frame @ (axes - gravity)
    level = turned[:, 1:] @ turned[:, 1:].mT
    angle = np.arctan2(2 * level[:, :1, 1:], level[:, :1, :1] - level[:, 1:, 1:]) / 2
    turned[:, 1:] = (np.cos(angle) * _EYE[:2, :2] + np.sin(angle) * _QUARTER_TURN) @ turned[:, 1:]
    return turned.mT


def compressed(windows_g: Floats) -> Floats:
    """Upright, and scaled so that faint trembling and a heel strike are both within a network's range."""
    axes = 10 * upright_g(windows_g).mT
    squared = axes * axes
    sign = np.copysign(1, (squared * axes) @ MEAN.T)  # skewness gives a horizontal axis its sign
    sign[:, 0] = 1
    arcsinh = np.copysign(np.log(np.abs(axes) + np.sqrt(squared + 1)), axes)  # NumPy's own is far slower
    result: Floats = (sign * arcsinh).mT
    return result
