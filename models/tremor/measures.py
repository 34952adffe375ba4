"""The seventeen measures that de Araújo et al. take of one window of one series."""

import numpy as np
import pywt
from scipy import integrate

from ...rt.samples import Floats

RATE_HZ = 100.0

_PAIRS = 2**18  # compared at a time, so that they stay in the processor's cache


def measures(windows: Floats) -> dict[str, Floats]:
    """Of each row of (windows, samples), at 100 Hz. NaN where a flat window leaves one undefined.

    The spectrum is the one-sided power spectrum, untapered. As in the paper's code, `mean_frequency_hz`
    is the frequency that halves the spectrum's area from 1 Hz up, which others call the median frequency.
    """
    length = windows.shape[1]
    hz = np.fft.rfftfreq(length, 1 / RATE_HZ)
    power = 2 * np.abs(np.fft.rfft(windows) / length) ** 2
    area = integrate.cumulative_trapezoid(power[:, hz >= 1], initial=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        third, skewness, kurtosis = _shape(windows)
        _, power_skewness, power_kurtosis = _shape(power)
        ratio = power[:, (hz >= 1) & (hz <= 6)].mean(axis=1) / power[:, (hz >= 6) & (hz <= 12)].mean(axis=1)
        prediction = linear_prediction(windows, 3)
    return {
        "range": np.ptp(windows, axis=1),
        "std": windows.std(axis=1),
        "rms": np.sqrt(np.mean(windows**2, axis=1)),
        "skewness": skewness,
        "kurtosis": kurtosis,
        **{f"prediction_{lag}": column for lag, column in enumerate(prediction.T, 1)},
        "detail_variance": pywt.dwt(windows, "db3")[1].var(axis=1),
        "approximate_entropy": approximate_entropy(windows),
        "third_moment": third,
        "peak_power": power.max(axis=1),
        "peak_frequency_hz": hz[power.argmax(axis=1)],
        "power_skewness": power_skewness,
        "power_kurtosis": power_kurtosis,
        "mean_frequency_hz": hz[hz >= 1][(area > area[:, -1:] / 2).argmax(axis=1)],
        "power_ratio": ratio,
    }


def _shape(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """The third central moment, the skewness and the excess kurtosis."""
    deviations = rows - rows.mean(axis=1, keepdims=True)
    squares = deviations**2
    second, third, fourth = (part.mean(axis=1) for part in (squares, squares * deviations, squares**2))
    return third, third / second**1.5, fourth / second**2 - 3


def linear_prediction(windows: Floats, order: int) -> Floats:
    """(windows, order): the error filter's coefficients after its leading 1, by Burg's method."""
    taps = np.zeros((len(windows), order + 1))
    taps[:, 0] = 1
    forward, backward = windows, windows
    for step in range(1, order + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        reflection = (-2 * (forward * backward).sum(axis=1) / (forward**2 + backward**2).sum(axis=1))[:, None]
        taps[:, : step + 1] += reflection * taps[:, step::-1]
        forward, backward = forward + reflection * backward, backward + reflection * forward
    return taps[:, 1:]


def approximate_entropy(windows: Floats) -> Floats:
    """Pincus's, of each row, for patterns of two samples.

    The tolerance is the usual 0.2 standard deviations. The paper's code has 3 in the signal's own unit,
    which makes the entropy of any resting hand's acceleration zero.
    """
    tolerances = 0.2 * windows.std(axis=1, keepdims=True)
    scaled = (windows / np.where(tolerances > 0, tolerances, np.inf)).astype(np.float32)
    entropies = []
    step = max(1, _PAIRS // windows.shape[1] ** 2)
    for start in range(0, len(scaled), step):
        rows = scaled[start : start + step, :, None]
        others = rows.swapaxes(1, 2)
        close = (others <= rows + 1) & (others >= rows - 1)
        twos = close[:, :-1, :-1] & close[:, 1:, 1:]
        threes = twos[:, :-1, :-1] & close[:, 2:, 2:]
        shorter, longer = (
            np.log(matches.sum(axis=1, dtype=np.uint16) / matches.shape[1]).mean(axis=1)
            for matches in (twos, threes)
        )
        entropies.append(np.abs(shorter - longer))
    return np.concatenate(entropies)
