"""Nine features of one person's latencies (Onay and Karaçalı 2023).

The paper names no conventions. Here the variance is the sample's, skewness and excess kurtosis are the
plain moment ratios, and quartiles are interpolated linearly. The entropy is Vasicek's, with a window of
√n and the correction that makes it unbiased for a uniform distribution.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special, stats

from ...rt.errors import InputError
from ...rt.samples import Floats

MIN_TRIALS = 5
"""The fewest that the entropy's window fits."""


def latency_features(latencies_s: Sequence[float]) -> dict[str, float]:
    """NaN for a feature that equal latencies leave undefined."""
    values = np.asarray(latencies_s, float)
    if len(values) < MIN_TRIALS:
        cause = f"too few trials count: {len(values)}, and the features need {MIN_TRIALS}"
        raise InputError(cause, "Record more trials.")
    varies = np.ptp(values) > 1e-9
    lower_s, median_s, upper_s = np.percentile(values, [25, 50, 75]).tolist()
    return {
        "mean_s": float(values.mean()),
        "variance_s2": float(values.var(ddof=1)),
        "skewness": float(stats.skew(values)) if varies else math.nan,
        "kurtosis": float(stats.kurtosis(values)) if varies else math.nan,
        "median_s": median_s,
        "entropy": _entropy(values),
        "maximum_s": float(values.max()),
        "lower_quartile_s": lower_s,
        "upper_quartile_s": upper_s,
    }


def _entropy(values: Floats) -> float:
    n, m = len(values), round(math.sqrt(len(values)))
    with np.errstate(divide="ignore"):
        plain = float(stats.differential_entropy(values, window_length=m, method="vasicek"))
    psi = special.digamma
    edges = 2 / n * psi(np.arange(m, 2 * m)).sum()
    bias = math.log(n / (2 * m)) + (1 - 2 * m / n) * psi(2 * m) - psi(n + 1) + edges
    return plain - float(bias) if math.isfinite(plain) else math.nan
