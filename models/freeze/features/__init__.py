"""What the swing and general networks see of a window. Stored models fix every feature's meaning."""

from enum import StrEnum
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ....rt.samples import Floats
from ....rt.signal.windows import WINDOW
from . import acceleration, rotation

TRAITS = 14
"""The first features of acceleration: the freeze index, the level, and four broad bands of each direction.
A calibration of the general detector stores their medians."""


class Signal(StrEnum):
    ACCELERATION = "acceleration"
    ROTATION = "rotation"

    @property
    def width(self) -> int:
        """How many features a window has."""
        return _width(self)

    def pick(self, acc_g: Floats, gyro_dps: Floats) -> Floats:
        return acc_g if self is Signal.ACCELERATION else gyro_dps

    def features(self, windows: Floats) -> Floats:
        """(windows, 85, 3) in g or deg/s to (windows, features), each of the order of 1."""
        return acceleration.features(windows) if self is Signal.ACCELERATION else rotation.features(windows)


@cache
def _width(signal: Signal) -> int:
    return int(signal.features(np.ones((1, WINDOW, 3))).shape[1])


def is_moving(features: Floats) -> NDArray[np.bool_]:
    """By more than about 0.05 g or 10 deg/s, root mean square."""
    return features[:, 1] > -0.73
