"""Finds steps in the windows that the pipeline cuts. It keeps no state, and the axes may lie any way round.

A step is a peak in the smoothed size of the signal. Its strength compares the slow swing around
it with the fast trembling, because a frozen leg makes peaks too, but hardly swings.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..samples import Floats, Placement
from .sizes import HOP, MEAN, RATE_HZ, WINDOW

FIRM = 1.0
"""The strength from which a step shows that the person gets somewhere."""
FAINT = 0.6
"""A weaker peak is no step. Up to `FIRM` it may be a small step, or shuffling on the spot."""

_AHEAD = 12  # samples that must follow a peak before it is judged
_JUDGED = WINDOW - _AHEAD - HOP  # the first sample of the judged hop
_CONTEXT = 20  # samples before a peak that it is compared with
_AROUND = np.arange(_JUDGED - 15, _JUDGED + 10, 2)  # where swing and trembling are measured
_FILTER_DELAY_S = 0.07
_ONES = np.ones(3, np.float32)
_MOST_TILTING_G = 0.4  # in a second: more is sitting down, bending or rolling over
_LEAST_TURNING_DPS = 5.0  # a vehicle bounces a body without turning it

LATEST_S = (_AHEAD + HOP) / RATE_HZ + _FILTER_DELAY_S
"""A step is reported at most this long after it fell."""


class Steps(NamedTuple):
    """Each array is (windows,). Consecutive windows judge consecutive hops, so a step is given once."""

    counted: NDArray[np.int8]
    """0 without a step, 1 for a step, and 2 for one leg's stride."""
    ago_s: Floats
    """How long before the window's end it fell."""
    strength: Floats
    """At least `FAINT` for a step, 0 without one, and NaN where no sensor could tell."""
    may_follow: NDArray[np.bool_]
    """The next window could have a step."""


def smoothing(centres: NDArray[np.intp], width: float, reach: int) -> Floats:
    """(centres, WINDOW): Gaussian means, whose standard deviation is `width` samples."""
    distance = np.arange(WINDOW) - centres[:, None]
    weights = np.exp(-0.5 * (distance / width) ** 2) * (np.abs(distance) <= reach)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)


def _level(centres: NDArray[np.intp], ahead: int = 7) -> Floats:
    """(centres, WINDOW): plain means over the second that ends `ahead` samples after each centre."""
    distance = np.arange(WINDOW) - centres[:, None]
    weights = (distance >= ahead - RATE_HZ) & (distance <= ahead)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)


class _Peaks(NamedTuple):
    """How steps or strides show: as peaks of a curve, which is `then @ length(first @ signal)`.

    The curve covers `_CONTEXT` samples, the judged hop, and `after` samples.
    """

    counted: int
    first: Floats | None
    then: Floats | None
    before: int
    """A peak is the highest point since this many samples,"""
    after: int
    """and for this many more."""
    share: float
    """It also reaches this share of the highest point in the context, or it is the echo of that one."""


def _span(after: int) -> NDArray[np.intp]:
    return np.arange(_JUDGED - _CONTEXT, _JUDGED + HOP + after)


def _band(width: float, after: int) -> Floats:
    return smoothing(_span(after), width, _AHEAD - after) - _level(_span(after))


_SAME = np.eye(WINDOW, dtype=np.float32)
_WITHOUT_GRAVITY = _SAME - _level(np.arange(WINDOW), ahead=0)

_BOUNCE = _Peaks(1, None, _band(2.2, after=5), before=7, after=5, share=0.15)  # the body, at each step
_LOOSE_BOUNCE = _Peaks(1, None, _band(2.5, after=5), before=8, after=5, share=0.15)  # a phone that rattles
_BURST = _Peaks(2, _WITHOUT_GRAVITY, _band(4.0, after=4), before=11, after=4, share=0.3)  # a moving foot
_SWING = _Peaks(2, smoothing(_span(7), 2.5, _AHEAD - 7), None, before=11, after=7, share=0.6)

_FAST = _SAME[_AROUND] - smoothing(_AROUND, 1.5, 4)
_SLOW = smoothing(_AROUND, 2.5, 7)
_SWAY = _SLOW - _level(_AROUND)
_TILTING = np.diff(_level(np.array([_JUDGED - 16, _JUDGED + 9])), axis=0)[0]


class _Rule(NamedTuple):
    """How one signal at one place is judged. Sizes are in g, or in deg/s for rotation."""

    peaks: _Peaks
    least_peak: float
    firm_swing: float
    """The swing of a step of strength 1,"""
    usual_trembling: float
    """amid this much trembling. More trembling asks for more swing, and less for a little less."""
    most_trembling: float
    """More than this comes from the hard landings of stairs and running, and asks for no more."""
    rotation: bool = False


_TRUNK = _Rule(_BOUNCE, 0.014, 0.047, 0.07, 0.5)
_THIGH = _Rule(_BOUNCE, 0.02, 0.105, 0.2, 0.5)
_POCKET = _Rule(_LOOSE_BOUNCE, 0.02, 0.05, 0.06, 0.5)  # a loose or high pocket moves like the trunk
_ANKLE = _Rule(_BURST, 0.015, 0.11, 0.3, 0.75)
_ROTATION = _Rule(_SWING, 40.0, 43.0, 40.0, 80.0, rotation=True)
_RULES = {  # the best comes first
    Placement.ANKLE: (_ROTATION, _ANKLE),
    Placement.BACK: (_TRUNK,),
    Placement.THIGH: (_THIGH, _ROTATION),
    Placement.POCKET: (_POCKET, _ROTATION),
    None: (_TRUNK, _ROTATION),
}


def find_steps(
    acc_g: Floats,
    gyro_dps: Floats,
    placements: Sequence[Placement | None],
    moving: NDArray[np.bool_] | None = None,
) -> Steps:
    """Judge one hop of each window, about 0.6 s before its end.

    The signals are those of `Windows`: (windows, sensors, WINDOW, 3), and NaN where they cannot be used. The
    windows may be of different people whose sensors are at the same `placements`. Each is judged by its best
    usable signal. A wrist shows no steps. To save time, windows that are not `moving` are given no step.
    """
    count = len(acc_g)
    found = Steps(np.zeros(count, np.int8), np.zeros(count), np.full(count, np.nan), np.zeros(count, bool))
    waiting = np.arange(count)
    for sensor, rule in _choices(tuple(placements)):
        signal = (gyro_dps if rule.rotation else acc_g)[:, sensor]
        unusable = np.isnan(signal[waiting, 0, 0])
        rows = waiting[~unusable]
        found.strength[rows] = 0
        if len(rows := rows if moving is None else rows[moving[rows]]):
            curve = _curve(signal if len(rows) == count else signal[rows], rule.peaks)
            found.may_follow[rows] = _peak_may_follow(curve, rule)
            peaks, sample = _find_peaks(curve, rule)
            if len(rows := rows[peaks]):
                strength = _strength(signal[rows], gyro_dps[rows, sensor], rule)
                is_step = strength >= FAINT
                rows = rows[is_step]
                found.counted[rows], found.strength[rows] = rule.peaks.counted, strength[is_step]
                found.ago_s[rows] = (WINDOW - 1 - sample[is_step]) / RATE_HZ + _FILTER_DELAY_S
        if not len(waiting := waiting[unusable]):
            break
    return found


@cache
def _choices(placements: tuple[Placement | None, ...]) -> list[tuple[int, _Rule]]:
    sensors = [(sensor, place) for place in _RULES for sensor, at in enumerate(placements) if at is place]
    return [(sensor, rule) for sensor, place in sensors for rule in _RULES[place]]


def _curve(signal: Floats, peaks: _Peaks) -> Floats:
    """From (windows, WINDOW, 3) to (windows, samples)."""
    if peaks.first is None:
        curve = _length(signal)
    else:  # one large product costs far less than a small one for each window
        squares = ((signal.mT.reshape(-1, WINDOW) @ peaks.first.T) ** 2).reshape(len(signal), 3, -1)
        curve = np.sqrt(_ONES @ squares)
    return curve if peaks.then is None else curve @ peaks.then.T


def _peak_may_follow(curve: Floats, rule: _Rule) -> NDArray[np.bool_]:
    """Whether the hop after the judged one could have a peak. The curve already reaches into it."""
    *_, before, after, share = rule.peaks
    context = curve[:, 2 * HOP - 1 :]  # any peak in that hop is compared with these samples, at least
    near = context[:, _CONTEXT - before :]
    at = near.argmax(axis=1) - (before - HOP + 1)
    high = near.max(axis=1) > np.maximum(share * context.max(axis=1), rule.least_peak)
    may: NDArray[np.bool_] = high & (at >= 0) & (at < HOP)
    return (
        may if after >= HOP else may | (curve[:, -1] > curve[:, -2])
    )  # it may rise to a peak beyond its end


def _find_peaks(curve: Floats, rule: _Rule) -> tuple[NDArray[np.intp], Floats]:
    """Which curves have a peak in the judged hop, and at which fractional sample of their window."""
    *_, before, after, share = rule.peaks
    at = curve[:, _CONTEXT : _CONTEXT + HOP].argmax(axis=1)
    near = curve[np.arange(len(curve))[:, None], at[:, None] + np.arange(_CONTEXT + after + 1)]
    highest = near[:, _CONTEXT - before :].argmax(axis=1) == before
    high = near[:, _CONTEXT] > np.maximum(share * near.max(axis=1), rule.least_peak)
    peaks = np.flatnonzero(highest & high)
    left, top, right = near[peaks, _CONTEXT - 1 : _CONTEXT + 2].T
    return peaks, _JUDGED + at[peaks] + 0.5 * (right - left) / ((top - left) + (top - right))


def _strength(signal: Floats, gyro_dps: Floats, rule: _Rule) -> Floats:
    """Of the peak in each window. `gyro_dps` is the same sensor's, or NaN."""
    slow = (_SLOW if rule.rotation else _SWAY) @ signal
    if rule is _TRUNK:  # a vehicle bounces the trunk too, so movement up and down counts half
        up = MEAN @ signal
        slow -= (slow @ up.mT) * (0.5 * up / (up @ up.mT + 1e-6))
    swing = _length(slow).mean(axis=1)
    trembling = np.minimum(_length(_FAST @ signal).mean(axis=1), rule.most_trembling)
    strength: Floats = swing / (rule.firm_swing * np.sqrt(0.3 + 0.7 * trembling / rule.usual_trembling))
    if not rule.rotation:
        strength[_length(_TILTING @ signal) > _MOST_TILTING_G] = 0
        strength[_length(gyro_dps[:, _AROUND]).mean(axis=1) < _LEAST_TURNING_DPS] = 0
    return strength


def _length(vectors: Floats) -> Floats:
    length: Floats = np.sqrt((vectors * vectors) @ _ONES)
    return length
