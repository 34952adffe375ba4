"""The 272 features of de Araújo et al.: 17 measures of 4 series of 2 sensors on 2 hands."""

from collections.abc import Iterator

import numpy as np
from scipy import signal

from ...rt.samples import Chunk, Floats
from ...rt.signal.resample import Resampler
from .measures import RATE_HZ, measures

NEARLY = 0.95
"""A stretch that fills this much of a window stands for one."""

_BAND_PASS = signal.butter(4, (1.0, 30.0), "bandpass", fs=RATE_HZ, output="sos")
_SERIES = [f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in ("x", "y", "z", "magnitude")]


def hand_features(hand: Chunk, window_s: float = 1.0) -> dict[str, Floats]:
    """Of the chunk's first sensor: a value for each window, under names like `gyro_x_rms`.

    There are 136, or 68 without a gyroscope, and none if no window fits. Each stretch between gaps is
    brought to 100 Hz, detrended and band-passed at 1-30 Hz, forwards and backwards so that no phase
    shifts. Windows do not overlap, and never cross a gap.
    """
    if window_s < 1:
        raise ValueError("a window lasts at least a second")
    stretches = []
    for series in _filtered(hand, NEARLY * window_s):
        length = min(round(window_s * RATE_HZ), series.shape[1])
        count = series.shape[1] // length
        found = measures(series[:, : count * length].reshape(-1, length))
        stretches.append({name: values.reshape(len(series), count) for name, values in found.items()})
    if not stretches:
        return {}
    joined = {name: np.hstack([stretch[name] for stretch in stretches]) for name in stretches[0]}
    names = _SERIES[: len(joined["rms"])]
    return {f"{series}_{name}": joined[name][row] for row, series in enumerate(names) for name in joined}


def tremor_features(dominant: Chunk, other: Chunk, window_s: float = 1.0) -> dict[str, Floats]:
    """Both hands' 272 `hand_features`, under names like `dominant_gyro_x_rms` and `other_acc_z_range`.

    The paper recorded one hand after the other, so windows are paired by their order, not by the clock.
    """
    hands = {"dominant": hand_features(dominant, window_s), "other": hand_features(other, window_s)}
    count = min(len(features.get("acc_x_rms", ())) for features in hands.values())
    if not count:
        return {}
    return {
        f"{hand}_{name}": values[:count] for hand, found in hands.items() for name, values in found.items()
    }


def _filtered(hand: Chunk, shortest_s: float) -> Iterator[Floats]:
    """(series, samples) for each stretch that is long enough. A sample with NaN counts as lost."""
    axes = np.hstack([sensor[:, :1] for sensor in (hand.acc_g, hand.gyro_dps) if sensor is not None])
    known = np.isfinite(axes).all(axis=(1, 2))
    for stretch in Chunk(hand.t_s[known], axes[known].astype(np.float64)).split_at_gaps():
        if len(stretch) < 2:
            continue
        rate_hz = (len(stretch) - 1) / (stretch.t_s[-1] - stretch.t_s[0])
        even, _ = Resampler(rate_hz, RATE_HZ)(stretch.t_s, stretch.acc_g.reshape(len(stretch), -1))
        if len(even) >= shortest_s * RATE_HZ:
            sensors = even.T.reshape(-1, 3, len(even))
            series = np.concatenate([sensors, np.linalg.norm(sensors, axis=1, keepdims=True)], axis=1)
            level = signal.detrend(series.reshape(-1, len(even)))
            yield signal.sosfiltfilt(_BAND_PASS, level)
