"""Band powers, rhythm and envelopes of (windows, axes, 85), for acceleration and rotation alike."""

from itertools import pairwise

import numpy as np

from ....rt.samples import Floats
from ....rt.signal.windows import HOP, RATE_HZ, WINDOW

_SPANS = {  # samples: band edges in Hz
    WINDOW: (0.2, 0.5, 0.8, 1.1, 1.4, 1.7, 2.0, 2.3, 2.6, 3.0, 3.6, 4.2, 5.0, 6.0, 7.0, 8.0, 10.0),
    40: (0.5, 1.0, 1.5, 2.2, 3.0, 4.0, 5.2, 6.5, 8.0, 10.0),
    20: (1.0, 2.0, 3.0, 4.5, 7.0, 10.0),
}
_PATTERN = 25
_LAG_EDGES = (5, 10, 15, 20, 25, 30, 36, 44, 52)


def _filter_bank() -> tuple[Floats, Floats]:
    """Columns of tapered cosines and sines, and which band the square of each adds to."""
    columns, bands, first_band = [], [], 0
    for span, edges_hz in _SPANS.items():
        # The taper peaks late: the newest samples hold the news.
        taper = np.sin(np.pi * ((np.arange(span) + 1) / (span + 1)) ** 1.8) ** 0.7
        for hz in np.fft.rfftfreq(span, 1 / RATE_HZ):
            if edges_hz[0] <= hz < edges_hz[-1]:
                wave = taper * np.exp(2j * np.pi * hz * np.arange(span) / RATE_HZ)
                wave = np.pad(wave - taper * wave.sum() / taper.sum(), (WINDOW - span, 0)) / taper.sum()
                columns += [wave.real, wave.imag]
                bands += [first_band + int(np.searchsorted(edges_hz, hz, side="right")) - 1] * 2
        first_band += len(edges_hz) - 1
    return np.array(columns, np.float32).T.copy(), np.eye(first_band, dtype=np.float32)[bands]


_WAVES, _BANDS = _filter_bank()
_FROM_HZ = np.array([hz for edges_hz in _SPANS.values() for hz in edges_hz[:-1]])
SPAN_OF_BAND = np.repeat(np.eye(len(_SPANS), dtype=np.float32), [len(e) - 1 for e in _SPANS.values()], axis=0)
LOCOMOTION = SPAN_OF_BAND * ((_FROM_HZ >= 0.5) & (_FROM_HZ < 3))[:, None]
TREMBLING = SPAN_OF_BAND * ((_FROM_HZ >= 3) & (_FROM_HZ < 8))[:, None]
BROAD = (
    np.array([(a <= _FROM_HZ) & (b > _FROM_HZ) for a, b in pairwise((0.5, 1.4, 3, 5, 10))]).T
    * SPAN_OF_BAND[:, :1]
)
BROAD /= BROAD.sum(axis=0)

# Sums and means are products with these: for one small window, NumPy's reductions cost far more.
_LAGGED = np.arange(_PATTERN) + np.arange(WINDOW - _PATTERN, -1, -1)[:, None]  # (lag, sample of that second)
_SECONDS = np.eye(WINDOW, dtype=np.float32)[:, _LAGGED].sum(axis=2)
# The Fourier transform and its inverse, with real and imaginary parts side by side.
_FOURIER = np.fft.rfft(np.eye(WINDOW)).astype(np.complex64).view(np.float32)
_BY_LAG = np.fft.irfft(np.eye(_FOURIER.shape[1]).view(complex), WINDOW)[:, : len(_LAGGED)].astype(np.float32)
_ONES = np.ones(3, np.float32)


def band_power(axes: Floats) -> Floats:
    """(windows, axes, bands): the bands of three spans, which all end at the newest sample."""
    power: Floats = (((axes.reshape(-1, WINDOW) @ _WAVES) ** 2) @ _BANDS).reshape(*axes.shape[:2], -1)
    return power


def rhythm(axes: Floats) -> Floats:
    """How well the newest second repeats an earlier one, for several ranges of lag."""
    rows = axes.reshape(-1, WINDOW).astype(np.float32, copy=False)
    whole, newest = rows @ _FOURIER, rows[:, -_PATTERN:] @ _FOURIER[-_PATTERN:]
    crossed = whole.view(np.complex64).conj() * newest.view(np.complex64)
    match = (_ONES @ crossed.view(np.float32).reshape(len(axes), 3, -1)) @ _BY_LAG
    size = (_ONES @ (rows * rows).reshape(axes.shape)) @ _SECONDS
    likeness = match / (size + size[:, :1] + _PATTERN * 1e-4)
    best: Floats = 4 * np.maximum.reduceat(likeness, _LAG_EDGES, axis=1)
    return best


def _slow_part() -> Floats:
    """The matrix that keeps what is below about 2.5 Hz. Its kernel shortens toward the window's ends."""
    apart = np.arange(WINDOW)[:, None] - np.arange(WINDOW)
    kernel = np.exp(-0.5 * (apart / 1.9) ** 2)
    return np.asarray(kernel / kernel.sum(axis=0), np.float32)


_HOPS = WINDOW // HOP
_SLOW = _slow_part()
_SLOW_AND_FAST = np.concatenate([_SLOW, np.eye(WINDOW, dtype=np.float32) - _SLOW], axis=1)
_BY_HOP = np.repeat(np.eye(_HOPS, dtype=np.float32), HOP, axis=0) / HOP
_FIRST_AND_REST = np.array([[1, 0, 0], [0, 1, 1]], np.float32)
_CENTRED = np.eye(_HOPS, dtype=np.float32) - np.float32(1 / _HOPS)
_PAIRS = np.triu_indices(4)
_RECENT = np.repeat(np.eye(6, dtype=np.float32), [5, 4, 3, 2, 2, 1], axis=0)
_RECENT /= _RECENT.sum(axis=0)


def envelopes(axes: Floats) -> list[Floats]:
    """How slow and fast movement come and go, along the first axis and across it.

    A machine or a resting tremor shakes evenly. Steps, and attempts at steps, come in bursts that are felt
    in every direction at once.
    """
    parts = axes.reshape(-1, WINDOW) @ _SLOW_AND_FAST
    power = ((parts * parts).reshape(-1, WINDOW) @ _BY_HOP).reshape(len(axes), 3, -1)
    power = (_FIRST_AND_REST @ power).reshape(-1, _HOPS) + 2e-5
    course = (np.log(power) @ _CENTRED).reshape(len(axes), 4, _HOPS)
    together = (course @ course.transpose(0, 2, 1))[:, *_PAIRS] / _HOPS
    return [np.log(power @ _RECENT) / 2 + 3, np.arcsinh(2 * together) - 0.5]
