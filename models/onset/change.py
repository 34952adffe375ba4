"""Has the sensor left a recent second of rest, in a way that noise and tremor cannot explain?

Everything here is the length of a vector, so the way the sensor is turned does not matter.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy  # its parts load on first use, which spares start-up without --onset
from numpy.typing import NDArray

from ...rt.samples import Floats

GRID_HZ = 100
REST_TICKS = 98
"""A second, less a little: a file may begin exactly one second before its go signal."""
LAGS = np.array([20, 42, 70, 105, 150])
"""How many ticks ago the rest may have ended. The longer ones catch slow starts."""
_LATELY_TICKS = 301
MEMORY_TICKS = _LATELY_TICKS + REST_TICKS + int(LAGS[-1])

_NOW = 4
_FAST = (20,)  # a moving average, in ticks: under 40% of a tremor passes
_SLOW = (25, 17)  # two moving averages in a row, with nulls at 4, 6 and 8 Hz: under 7% of a tremor passes
_MOST_SWAY_G = 0.015
_MOST_NOISE_G = 0.008  # once smoothed; more than this is taken for movement
_LARGEST_TREMOR_G = 0.4
_VIOLENT_G = 0.3
_DEVIATIONS = 4.0


class Level(NamedTuple):
    """A smoothed signal at each tick, with its mean and spread over the second that ends there."""

    value_g: Floats
    mean_g: Floats
    spread_g: Floats
    noise_g: Floats
    """The spread that the sensor's noise should cause: a second is too short to count on seeing it."""
    span: int


class Changes(NamedTuple):
    """Each array is (ticks, lags)."""

    size_g: Floats
    """How far the sensor has moved from that rest on average; 0 if the change is not clear."""
    reach_g: Floats
    """How far it is at this moment, which in a start that is gathering pace is more."""
    quiet: NDArray[np.bool_]
    """Whether that second was rest."""
    spread_g: Floats
    sway_g: Floats
    """The most slow movement, beyond what a tremor accounts for, in that second or the three before."""


def at_rest(acc_g: Floats, rate_hz: float) -> bool:
    """Was the last second of these (ticks, 3) one of rest?"""
    return bool(_rest(*_levels(acc_g, rate_hz))[0][-1])


def changes(acc_g: Floats, count: int, rate_hz: float) -> Changes:
    """For each of the last `count` ticks, against the second that ended each of `LAGS` before it.

    `acc_g` is on the grid; `rate_hz` is the sensor's own.
    """
    ticks = np.arange(len(acc_g) - count, len(acc_g))[:, None]
    ends = np.maximum(ticks - LAGS, 0)
    raw, fast, slow = _levels(acc_g, rate_hz)
    quiet, sway_g = _rest(raw, fast, slow)
    tremor_g = raw.spread_g[ends]
    now_g = _average(acc_g, _NOW)[ticks] - fast.mean_g[ends]
    size_g = reach_g = np.zeros(ends.shape)
    for level in (fast, slow):
        shift_g = level.value_g[ticks] - level.mean_g[ends]
        length_g = _length(shift_g)
        power = length_g**2 + _spread(acc_g, level.span)[ticks] ** 2
        added_g = np.sqrt(np.maximum(power - tremor_g**2, 0))
        along_g = (now_g * shift_g).sum(axis=-1) / (length_g + 1e-12)
        shifted = (
            (length_g > _DEVIATIONS * np.maximum(level.spread_g, level.noise_g)[ends])
            & (length_g > 0.65 * added_g)  # a tremor that grows adds much power and little shift
            & (along_g + 1.5 * tremor_g > 0.7 * length_g)  # a knock is over by now
        )
        violent = np.minimum(added_g, _length(now_g)) > _VIOLENT_G + 2 * tremor_g
        apart = level.span <= LAGS
        size_g = np.maximum(size_g, apart * np.where(violent, added_g, shifted * length_g))
        ahead_g = np.clip(along_g - tremor_g, length_g, 2.5 * length_g)
        reach_g = np.maximum(reach_g, apart * shifted * ahead_g)
    lately_g = scipy.ndimage.maximum_filter1d(
        sway_g, _LATELY_TICKS, origin=_LATELY_TICKS // 2, mode="constant"
    )
    return Changes(size_g, reach_g, quiet[ends], fast.spread_g[ends], lately_g[ends])


def _rest(raw: Level, fast: Level, slow: Level) -> tuple[NDArray[np.bool_], Floats]:
    whole = np.arange(len(raw.value_g)) >= REST_TICKS - 1
    slow_g = slow.spread_g - np.maximum(0.12 * raw.spread_g, np.minimum(1.5 * slow.noise_g, _MOST_NOISE_G))
    fast_g = fast.spread_g - np.maximum(0.4 * raw.spread_g, np.minimum(1.5 * fast.noise_g, 2 * _MOST_NOISE_G))
    sway_g = np.maximum(np.maximum(slow_g, fast_g), 0) * whole
    return whole & (sway_g < _MOST_SWAY_G) & (raw.spread_g < _LARGEST_TREMOR_G), sway_g


def _levels(acc_g: Floats, rate_hz: float) -> list[Level]:
    """Unsmoothed, fast and slow."""
    noise_g = _noise(acc_g)
    per_tick = min(2 / 3 * rate_hz / GRID_HZ, 0.8)  # how many independent samples the grid has
    levels = []
    for spans in ((), _FAST, _SLOW):
        value_g = reduce(_average, spans, acc_g)
        span = 1 + sum(spans) - len(spans)
        within = REST_TICKS - span + 1
        mean_g, spread_g = _average(value_g, within), _spread(value_g, within)
        levels.append(
            Level(value_g, mean_g, spread_g, noise_g / np.sqrt(max(spans, default=1) * per_tick), span)
        )
    return levels


def _noise(acc_g: Floats) -> Floats:
    """The spread that is not one steady tone, in which two samples add up to a multiple of the one midway."""
    step = 8
    midway_g, ends_g = np.roll(acc_g, step, axis=0), acc_g + np.roll(acc_g, 2 * step, axis=0)
    midway_g[:step] = ends_g[: 2 * step] = 0
    midway, ends, both = (
        _spread(g, REST_TICKS - 2 * step) ** 2 for g in (midway_g, ends_g, midway_g + ends_g)
    )
    multiple = (both - midway - ends) / (2 * midway + 1e-12)
    noise_g: Floats = np.sqrt(np.maximum(ends - multiple**2 * midway, 0) / (2 + multiple**2))
    return noise_g


def _average(values: Floats, ticks: int) -> Floats:
    total = np.cumsum(values, axis=0)
    total[ticks:] = total[ticks:] - total[:-ticks]
    return total / ticks


def _spread(acc_g: Floats, ticks: int) -> Floats:
    variance = _average(_length(acc_g) ** 2, ticks) - _length(_average(acc_g, ticks)) ** 2
    return np.sqrt(np.maximum(variance, 0))


def _length(vectors: Floats) -> Floats:
    length: Floats = np.sqrt(np.einsum("...i,...i", vectors, vectors))
    return length
