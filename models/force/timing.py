"""The four timing features of Ölmez, Akbulut and Sertbaş."""

import math

import numpy as np
from scipy import ndimage

from ...rt.samples import Floats
from .insoles import MAX_STRIDE_S, MIN_STRIDES, RATE_HZ, checked, contacts

SKIP_S = 20.0
TYPICAL_BMI = 25.0

_CONTACT = 0.5  # newtons over body-mass index: about 13 N on each sensor


def timing_features(
    force_n: Floats, *, bmi: float = math.nan, speed_m_s: float = math.nan
) -> dict[str, float]:
    """Four values by name, of a walk of (samples, 18) in newtons at 100 Hz. NaN if not measurable.

    They are of the left foot, median-filtered over five samples, without the first 20 s. Raises `ValueError`
    for another shape, or NaN. Where the paper is silent:

    - A contact is a force over 0.5 N for each unit of body-mass index, which is 25 if unknown.
    - Sensor 4's dominance is a share of the samples with the foot down, not a count, which would grow
      with the length of the walk.
    - Forces hold no distance, so stride distance is the walking speed times the stride duration.
    - A stride of over 3 s is a pause, and is left out.
    """
    left = ndimage.median_filter(checked(force_n)[:, :8], (5, 1), mode="nearest")
    left = left[int(SKIP_S * RATE_HZ) :] / (bmi if bmi > 0 else TYPICAL_BMI)
    dominance = stride_s = stance_s = math.nan
    if len(left):
        if (down := left.max(axis=1) > _CONTACT).any():
            dominance = float(np.mean(left[down].argmax(axis=1) == 3))
        strikes, _ = contacts(left[:, :3].mean(axis=1), _CONTACT)
        _, toe_offs = contacts(left[:, 5:].mean(axis=1), _CONTACT)
        strides = np.diff(strikes)
        stances = np.append(toe_offs, np.inf)[toe_offs.searchsorted(strikes[:-1], "right")] - strikes[:-1]
        walking = strides <= MAX_STRIDE_S * RATE_HZ
        stride_s, stance_s = _mean_s(strides[walking]), _mean_s(stances[walking & (stances < strides)])
    return {
        "sensor_4_dominance": dominance,
        "stride_duration_s": stride_s,
        "stride_distance_m": stride_s * speed_m_s,
        "stance_duration_s": stance_s,
    }


def _mean_s(samples: Floats | np.typing.NDArray[np.intp]) -> float:
    return float(samples.mean() / RATE_HZ) if len(samples) >= MIN_STRIDES else math.nan
