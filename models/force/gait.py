"""fogwatch's own gait features: rhythm, the shape of each step's force, and the roll of the foot."""

import numpy as np

from ...rt.samples import Floats
from .insoles import MAX_STRIDE_S, MIN_STRIDES, RATE_HZ, checked, contacts

_CONTACT = 0.08  # of body weight
_STRAIGHT = 0.2  # a stride further than this from the median duration is a turn or a stumble
_ALONG = np.array([-1, -0.5, -0.5, 0, 0, 0.5, 0.5, 1])  # each sensor's place, from heel to toe
_PHASES = np.linspace(0, 1, 51)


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
    feet, features = (_strides(left, right), _strides(right, left)), {}
    for name in feet[0]:
        lower, median, upper = np.transpose([_quartiles(foot[name]) for foot in feet])
        features[name] = float(median.mean())
        features[f"{name}_variability"] = float((upper - lower).mean())
        features[f"{name}_asymmetry"] = float(abs(median[0] - median[1]))
    return features


def _quartiles(values: Floats) -> Floats:
    return np.percentile(values, [25, 50, 75]) if len(values) >= MIN_STRIDES else np.full(3, np.nan)


def _strides(foot: Floats, other: Floats) -> dict[str, Floats]:
    """Each measure, with a value for each of one foot's straight strides."""
    total = foot.sum(axis=1)
    on, off = contacts(total, _CONTACT)
    stride = np.diff(on)
    straight = stride <= MAX_STRIDE_S * RATE_HZ
    if straight.any():
        straight &= np.abs(stride / np.median(stride[straight]) - 1) <= _STRAIGHT
    on, off, stride = on[:-1][straight], off[:-1][straight], stride[straight]

    other_down = np.zeros(len(total))
    for start, stop in zip(*contacts(other.sum(axis=1), _CONTACT), strict=True):
        other_down[start:stop] = 1
    shared = np.concatenate([[0], other_down.cumsum()])

    rows = np.rint(on[:, None] + _PHASES * (off - 1 - on)[:, None]).astype(int)
    sensors, curve, slope = foot[rows], total[rows], np.gradient(total)[rows] * RATE_HZ
    place = sensors @ _ALONG / np.maximum(curve, _CONTACT)
    early, middle, late = _PHASES <= 0.35, np.abs(_PHASES - 0.5) <= 0.11, _PHASES >= 0.65
    return {
        "stride_s": stride / RATE_HZ,
        "swing_share": 1 - (off - on) / stride,
        "double_support_share": (shared[off] - shared[on]) / stride,
        "first_peak": curve[:, early].max(axis=1),
        "valley": curve[:, middle].min(axis=1),
        "second_peak": curve[:, late].max(axis=1),
        "loading_per_s": slope.max(axis=1),
        "unloading_per_s": -slope.min(axis=1),
        "heel_peak": sensors[:, :, 0].max(axis=1),
        "toe_peak": sensors[:, :, 7].max(axis=1),
        "midfoot_share": sensors[:, :, 3:5].sum(axis=(1, 2)) / curve.sum(axis=1),
        "landing_place": place[:, :5].mean(axis=1),
        "leaving_place": place[:, -5:].mean(axis=1),
    }
