"""Turns each window into a frame of its own, so that the paper's networks take a sensor any way round."""

import numpy as np

from ...rt.samples import Floats


def upright(windows_g: Floats) -> Floats:
    """(windows, 85, 3) without its mean: along gravity, along the main horizontal motion, and across it."""
    gravity = windows_g.mean(axis=1, keepdims=True)
    up = gravity / (np.sqrt((gravity**2).sum(axis=2, keepdims=True)) + 1e-6)
    moving = windows_g - gravity
    vertical = moving @ up.transpose(0, 2, 1)
    level = moving - vertical * up
    _, directions = np.linalg.eigh(level.transpose(0, 2, 1) @ level)
    horizontal = level @ directions[:, :, :0:-1]
    horizontal *= np.sign((horizontal * horizontal * horizontal).sum(axis=1, keepdims=True))  # fixes the sign
    # Compressed, so that faint trembling and a heel strike are both within a network's range.
    result: Floats = np.arcsinh(10 * np.concatenate([vertical, horizontal], axis=2))
    return result
