"""What the default detector sees of a window. No feature changes when the sensor is turned.

Acceleration is split along gravity (the window's mean) and across it. Both parts give band powers over
three spans that all end at the newest sample; then come rhythm, tilt, and the newest samples themselves.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...rt.samples import Floats
from ...rt.windows import RATE_HZ, WINDOW

_SPANS = {  # samples: band edges in Hz
    WINDOW: (0.2, 0.5, 0.8, 1.1, 1.4, 1.7, 2.0, 2.3, 2.6, 3.0, 3.6, 4.2, 5.0, 6.0, 7.0, 8.0, 10.0),
    40: (0.5, 1.0, 1.5, 2.2, 2.8, 4.0, 5.2, 6.5, 8.0, 10.0),
    20: (1.0, 2.0, 3.0, 4.5, 7.0, 10.0),
}
_FLOOR_G2 = 1e-5  # about a coarse sensor's own noise, so that sensors look alike at rest
_NEWEST = 10
_PATTERN = 25
_LAG_EDGES = (5, 10, 15, 20, 25, 30, 36, 44, 52, WINDOW - _PATTERN + 1)


def _filter_bank() -> tuple[Floats, Floats]:
    """Rows of tapered cosines and sines, and which band the square of each adds to."""
    rows, bands, first_band = [], [], 0
    for span, edges_hz in _SPANS.items():
        # The taper peaks late: the newest samples hold the news.
        taper = np.sin(np.pi * ((np.arange(span) + 1) / (span + 1)) ** 1.8) ** 0.7
        for hz in np.fft.rfftfreq(span, 1 / RATE_HZ):
            if edges_hz[0] <= hz < edges_hz[-1]:
                wave = taper * np.exp(2j * np.pi * hz * np.arange(span) / RATE_HZ)
                wave = np.pad(wave - taper * wave.sum() / taper.sum(), (WINDOW - span, 0)) / taper.sum()
                rows += [wave.real, wave.imag]
                bands += [first_band + int(np.searchsorted(edges_hz, hz, side="right")) - 1] * 2
        first_band += len(edges_hz) - 1
    return np.array(rows, np.float32).T.copy(), np.eye(first_band, dtype=np.float32)[bands]


_WAVES, _BANDS = _filter_bank()


def features(windows_g: Floats) -> Floats:
    """(windows, 85, 3) to (windows, FEATURES), each of the order of 1."""
    count = len(windows_g)
    axes = np.ascontiguousarray(windows_g.transpose(0, 2, 1), np.float32)
    gravity = axes.mean(axis=2, keepdims=True)
    up = gravity / (np.sqrt((gravity**2).sum(axis=1, keepdims=True)) + 1e-6)
    moving = axes - gravity
    vertical = up.transpose(0, 2, 1) @ moving
    parts = np.concatenate([vertical, moving - up * vertical], axis=1)

    power = (((parts.reshape(-1, WINDOW) @ _WAVES) ** 2) @ _BANDS).reshape(count, 4, -1)
    across = power[:, 1] + power[:, 2] + power[:, 3]
    bands = np.log(np.concatenate([power[:, 0], across], axis=1) + _FLOOR_G2) / 3 + 2.5

    energy = (moving**2).sum(axis=1)
    pattern = sliding_window_view(moving, _PATTERN, axis=2)
    match = np.einsum("wals,was->wl", pattern, moving[:, :, -_PATTERN:])[:, ::-1]
    size = sliding_window_view(energy, _PATTERN, axis=1).sum(axis=2)[:, ::-1]
    likeness = 2 * match / (size + size[:, :1] + _PATTERN * 1e-4)
    rhythm = 2 * np.maximum.reduceat(likeness, _LAG_EDGES[:-1], axis=1)

    drift = parts[:, 1:].reshape(count, 3, 5, -1).mean(axis=3)
    tilt = np.sqrt(((drift[:, :, -1:] - drift[:, :, :-1]) ** 2).sum(axis=1))
    newest_across = np.sqrt((parts[:, 1:, -_NEWEST:] ** 2).sum(axis=1))
    waveform = np.arcsinh(10 * np.concatenate([vertical[:, 0, -_NEWEST:], newest_across, tilt], axis=1))
    return np.concatenate([bands, rhythm, waveform], axis=1)


FEATURES = features(np.ones((1, WINDOW, 3))).shape[1]
