"""Turns each window into a frame of its own, so that a sensor may be strapped on any way round."""

import numpy as np

from ...rt.samples import Floats


def upright_g(windows_g: Floats) -> Floats:
    """(windows, 85, 3) without its mean: along gravity, along the main horizontal motion, and across it."""
    gravity = windows_g.mean(axis=1, keepdims=True)
    up = gravity / (np.sqrt((gravity**2).sum(axis=2, keepdims=True)) + 1e-6)
    moving = windows_g - gravity
    vertical = moving @ up.transpose(0, 2, 1)
    level = moving - vertical * up
    _, directions = np.linalg.eigh(level.transpose(0, 2, 1) @ level)
    return np.concatenate([vertical, level @ directions[:, :, :0:-1]], axis=2)


def compressed(windows_g: Floats) -> Floats:
    """Upright, and scaled so that faint trembling and a heel strike are both within a network's range."""
    axes_g = upright_g(windows_g)
    level_g = axes_g[:, :, 1:]
    level_g *= np.sign((level_g * level_g * level_g).sum(axis=1, keepdims=True))  # gives each axis a sign
    result: Floats = np.arcsinh(10 * axes_g)
    return result
