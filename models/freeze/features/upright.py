"""Turns each window into a frame of its own, so that a sensor may be strapped on any way round."""

import numpy as np

from ....rt.samples import Floats
from ....rt.signal.windows import MEAN


def upright_g(windows_g: Floats) -> Floats:
    """(windows, 85, 3) without its mean: along gravity, along the main horizontal motion, and across it."""
    gravity = MEAN @ windows_g
    up = gravity / (np.sqrt(gravity @ gravity.transpose(0, 2, 1)) + 1e-6)
    moving = windows_g - gravity
    vertical = moving @ up.transpose(0, 2, 1)
    level = moving - vertical @ up
    _, directions = np.linalg.eigh(level.transpose(0, 2, 1) @ level)
    return np.concatenate([vertical, level @ directions[:, :, :0:-1]], axis=2)


def compressed(windows_g: Floats) -> Floats:
    """Upright, and scaled so that faint trembling and a heel strike are both within a network's range."""
    axes_g = upright_g(windows_g)
    scale = np.copysign(10, MEAN @ (axes_g * axes_g * axes_g))  # skewness gives a horizontal axis its sign
    scale[:, :, 0] = 10
    result: Floats = np.arcsinh(scale * axes_g)
    return result
