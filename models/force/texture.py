"""The 216 texture features of Özel, Tekin and Kaya."""

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from ...rt.samples import Floats
from .insoles import CHANNELS, checked

_NEIGHBOURS = (-4, -3, -2, -1, 1, 2, 3, 4)
_TIE_N = 1e-9  # so that equal forces stay equal through the rounding of a subtraction


def local_binary_patterns(signal: Floats) -> NDArray[np.uint8]:
    """A code for each sample that has four on either side, along the first axis.

    A bit is set where the centre is at least its neighbour, and the earliest neighbour is the lowest
    bit. This is the paper's formula; its prose compares the other way round.
    """
    count = max(len(signal) - 8, 0)
    centre = signal[4 : 4 + count] + _TIE_N
    codes = np.zeros(centre.shape, np.uint8)
    for bit, offset in enumerate(_NEIGHBOURS):
        codes |= (centre >= signal[4 + offset : 4 + offset + count]).view(np.uint8) << bit
    return codes


def texture_features(force_n: Floats) -> dict[str, float]:
    """Twelve statistics of each channel's histogram of patterns, named like `left_5_median`.

    A walk of (samples, 18), in newtons at 100 Hz, gives 216 values. Anything else raises `ValueError`.
    Apply `rereference` first. As in the paper the histograms hold counts, so most statistics grow with
    the length of the walk. Skewness, kurtosis and the coefficient of variation are the usual ones: the
    paper swaps the first two and inverts the third.
    """
    codes = local_binary_patterns(checked(force_n))
    counts = np.array([np.bincount(channel, minlength=256) for channel in codes.T], float)
    found = histogram_statistics(counts)
    return {
        f"{channel}_{name}": float(values[index])
        for index, channel in enumerate(CHANNELS)
        for name, values in found.items()
    }


def histogram_statistics(counts: Floats) -> dict[str, Floats]:
    """Of each row. Energy, entropy and correlation are as the paper prints them."""
    bins = counts.shape[1]
    mean, deviation = counts.mean(axis=1), counts.std(axis=1)
    energy = np.sqrt(np.mean(counts**2, axis=1))
    return {
        "mean": mean,
        "std": deviation,
        "energy": energy,
        "entropy": special.entr(counts / energy[:, None]).sum(axis=1),
        "correlation": (counts @ np.arange(1, bins + 1) - mean) / deviation,
        "differences": np.abs(np.diff(counts)).sum(axis=1) / bins,
        "kurtosis": stats.kurtosis(counts, axis=1, bias=False),
        "skewness": stats.skew(counts, axis=1, bias=False),
        "median": np.median(counts, axis=1),
        "minimum": counts.min(axis=1),
        "maximum": counts.max(axis=1),
        "variation": deviation / mean,
    }
