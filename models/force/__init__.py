"""Features of the vertical force under both feet. None of them needs scikit-learn.

A walk is (samples, 18), in newtons at 100 Hz: left sensors 1-8, right sensors 1-8, and each foot's total.
"""

from .gait import gait_features
from .reference import Kalman, Reference, rereference
from .texture import local_binary_patterns, texture_features
from .timing import timing_features

__all__ = [
    "Kalman",
    "Reference",
    "gait_features",
    "local_binary_patterns",
    "rereference",
    "texture_features",
    "timing_features",
]
