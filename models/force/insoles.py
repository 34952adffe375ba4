"""The channels of a pair of insoles, and when a foot is on the ground."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ...rt.samples import Floats

RATE_HZ = 100.0
FEET = ("left", "right")
CHANNELS = (*(f"{foot}_{sensor}" for foot in FEET for sensor in range(1, 9)), "left_total", "right_total")

MIN_STRIDES = 5
MAX_STRIDE_S = 3.0
"""A longer one is a pause."""

_SHORTEST = (11,)  # samples: a shorter contact or swing is noise


def checked(force_n: Floats) -> Floats:
    force_n = np.asarray(force_n, np.float64)
    if force_n.ndim != 2 or force_n.shape[1] != len(CHANNELS) or len(force_n) < RATE_HZ:
        raise ValueError(f"a walk is (samples, 18) and lasts at least a second, not {force_n.shape}")
    if not np.isfinite(force_n).all():
        raise ValueError("a walk may not hold NaN")
    return force_n


def contacts(force: Floats, threshold: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first sample of each contact, and the first after it. Contacts cut by either end are left out.

    The threshold counts from the unloaded level, since a laced shoe presses on the sensors.
    """
    loaded = force - np.percentile(force, 5) > threshold
    loaded = ndimage.grey_opening(ndimage.grey_closing(loaded, _SHORTEST), _SHORTEST)
    edges = np.flatnonzero(loaded[1:] != loaded[:-1])[int(loaded[0]) :] + 1
    return edges[:-1:2], edges[1::2]
