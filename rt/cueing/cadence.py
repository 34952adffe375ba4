"""A person's own recent cadence, as a tempo for cues."""

import math
import statistics
from collections import deque
from collections.abc import Iterable

import numpy as np

from ..samples import MAX_GAP_S, Floats

MIN_BPM, MAX_BPM = 60.0, 150.0

_WINDOW_S = 5
_GRID_HZ = 50
_GAIT_BELOW_HZ = 3.0  # above it is trembling
_MIN_POWER_G2 = 2e-3
_MIN_REGULARITY = 0.6
_RECENT_S = 600.0
_FEWEST, _MOST = 3, 30  # windows behind one tempo


def cadence_bpm(t_s: Floats, acc_g: Floats) -> float | None:
    """Steps a minute in a few seconds of (samples, 3), or None unless they hold regular walking.

    It finds the stride, which repeats on every axis wherever the sensor is worn; steps do so only on
    the trunk.
    """
    grid_s = np.arange(t_s[0], t_s[-1], 1 / _GRID_HZ)
    even_g = np.array([np.interp(grid_s, t_s, axis) for axis in acc_g.T])
    count = len(grid_s)
    power = (np.abs(np.fft.rfft(even_g - even_g.mean(axis=1, keepdims=True), 2 * count)) ** 2).sum(axis=0)
    power[np.fft.rfftfreq(2 * count, 1 / _GRID_HZ) > _GAIT_BELOW_HZ] = 0
    covariance = np.fft.irfft(power)[:count] / count  # tapers with the lag, so one stride beats two
    if not covariance[0] > _MIN_POWER_G2:
        return None
    shortest, longest = round(120 / MAX_BPM * _GRID_HZ), round(120 / MIN_BPM * _GRID_HZ)
    lag = shortest + int(covariance[shortest : longest + 1].argmax())
    before, peak, after = covariance[lag - 1 : lag + 2] / (1 - np.arange(lag - 1, lag + 2) / count)
    if lag in (shortest, longest) or peak < _MIN_REGULARITY * covariance[0]:
        return None
    shift = np.clip(0.5 * (before - after) / (before - 2 * peak + after), -1, 1)
    return float(120 * _GRID_HZ / (lag + shift))


class Cadence:
    """Measures each whole second's last five, leaving out those with a gap or a freeze in them."""

    def __init__(self) -> None:
        self._pieces: list[tuple[Floats, Floats]] = []
        self._frozen_t: list[float] = []
        self._next_t = _WINDOW_S
        self._found: deque[tuple[float, float]] = deque(maxlen=400)

    def push(self, t: Floats, acc_g: Floats, frozen_t: Iterable[float]) -> None:
        """Add samples, (samples, sensors, 3), and the times of the scores that reached the threshold."""
        if self._pieces and self._pieces[-1][1].shape[1:] != acc_g.shape[1:]:
            self._pieces = []
        self._pieces.append((t, acc_g))
        self._frozen_t += frozen_t
        self._next_t = max(self._next_t, math.floor(t[0]))  # no windows for a long outage
        if t[-1] > self._next_t:
            self._measure(*map(np.concatenate, zip(*self._pieces, strict=True)))

    def before(self, t: float) -> float | None:
        """The median over the last half minute of walking, if that was within ten minutes of `t`."""
        recent = [bpm for end_t, bpm in self._found if t - _RECENT_S < end_t <= t][-_MOST:]
        return float(round(statistics.median(recent))) if len(recent) >= _FEWEST else None

    def _measure(self, t: Floats, acc_g: Floats) -> None:
        for end_t in range(self._next_t, math.ceil(t[-1])):
            start_t = end_t - _WINDOW_S
            rows = slice(*t.searchsorted([start_t, end_t]))
            unbroken = np.diff(t[rows], prepend=start_t, append=end_t).max() <= MAX_GAP_S
            if unbroken and not any(start_t < frozen_t <= end_t for frozen_t in self._frozen_t):
                sensors = (cadence_bpm(t[rows], sensor) for sensor in acc_g[rows].swapaxes(0, 1))
                if bpm := next(filter(None, sensors), None):
                    self._found.append((end_t, bpm))
        self._next_t = math.ceil(t[-1])
        keep_t = self._next_t - _WINDOW_S
        self._pieces = [(t[t >= keep_t], acc_g[t >= keep_t])]
        self._frozen_t = [frozen_t for frozen_t in self._frozen_t if frozen_t > keep_t]
