"""fogwatch's own gait features: rhythm, the shape of each step's force, and the roll of the foot."""

import math

import numpy as np

from ...rt.samples import Floats
from .insoles import MAX_STRIDE_S, MIN_STRIDES, RATE_HZ, checked, contacts

_CONTACT = 0.08  # of body weight
_STRAIGHT = 0.2  # a stride further than this from the median duration is a turn or a stumble
_ALONG = np.array([-1, -0.5, -0.5, 0, 0, 0.5, 0.5, 1])  # each sensor's place, from heel to toe
_PHASES = np.linspace(0, 1, 51)

_MEASURES = (
    "stride_s",
    "swing_share",
    "double_support_share",
    "first_peak",
    "valley",
    "second_peak",
    "loading_per_s",
    "unloading_per_s",
    "heel_peak",
    "toe_peak",
    "midfoot_share",
    "landing_place",
    "leaving_place",
)


def gait_features(force_n: Floats) -> dict[str, float]:
    """Thirteen measures of every straight stride, each as its level, its variability and its asymmetry.

    A walk of (samples, 18), in newtons at 100 Hz, gives 39 values by name. Anything else raises `ValueError`.
    The level is the median and the variability the interquartile range, both averaged over the feet. The
    asymmetry is the distance between the feet's medians. Forces are in body weights, taken from the walk
    itself, so nothing need be known about the person. All NaN if a foot has under five strides.
    """
    force_n = checked(force_n)
    weight_n = force_n[:, :16].sum(axis=1).mean()
    left, right = np.split(force_n[:, :16] / (weight_n if weight_n > 0 else 1.0), 2, axis=1)
    quartiles = np.array([_quartiles(left, right), _quartiles(right, left)])
    lower, median, upper = quartiles.swapaxes(0, 1)
    summaries = {
        "": median.mean(axis=0),
        "_variability": (upper - lower).mean(axis=0),
        "_asymmetry": np.abs(median[0] - median[1]),
    }
    return {
        name + suffix: float(values[index])
        for index, name in enumerate(_MEASURES)
        for suffix, values in summaries.items()
    }


def _quartiles(foot: Floats, other: Floats) -> Floats:
    """(3, measures), over one foot's straight strides."""
    total = foot.sum(axis=1)
    on, off = contacts(total, _CONTACT)
    stride = np.diff(on)
    straight = stride <= MAX_STRIDE_S * RATE_HZ
    if straight.any():
        straight &= np.abs(stride / np.median(stride[straight]) - 1) <= _STRAIGHT
    if straight.sum() < MIN_STRIDES:
        return np.full((3, len(_MEASURES)), math.nan)
    on, off, stride = on[:-1][straight], off[:-1][straight], stride[straight]

    other_down = np.zeros(len(total))
    for start, stop in zip(*contacts(other.sum(axis=1), _CONTACT), strict=True):
        other_down[start:stop] = 1
    shared = np.concatenate([[0], other_down.cumsum()])

    rows = np.rint(on[:, None] + _PHASES * (off - 1 - on)[:, None]).astype(int)
    sensors, curve, slope = foot[rows], total[rows], np.gradient(total)[rows] * RATE_HZ
    place = sensors @ _ALONG / np.maximum(curve, _CONTACT)
    early, middle, late = _PHASES <= 0.35, np.abs(_PHASES - 0.5) <= 0.11, _PHASES >= 0.65
    measures = (
        stride / RATE_HZ,
        1 - (off - on) / stride,
        (shared[off] - shared[on]) / stride,
        curve[:, early].max(axis=1),
        curve[:, middle].min(axis=1),
        curve[:, late].max(axis=1),
        slope.max(axis=1),
        -slope.min(axis=1),
        sensors[:, :, 0].max(axis=1),
        sensors[:, :, 7].max(axis=1),
        sensors[:, :, 3:5].sum(axis=(1, 2)) / curve.sum(axis=1),
        place[:, :5].mean(axis=1),
        place[:, -5:].mean(axis=1),
    )
    quartiles: Floats = np.percentile(measures, [25, 50, 75], axis=1)
    return quartiles
