"""Measures the hardest impact in the last seconds of one accelerometer, and scores how like a fall it is.

Every measure is the same whichever way round the sensor is worn. Each is an average over 60 ms or more, so
the rate and the range of the sensor matter little.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...rt.samples import STANDARD_GRAVITY_M_S2, Floats

JOLT_G = 1.5
"""Without a sample this large there is nothing to measure. The softest acted falls reach about 2 g."""
WITHIN_S = 4.8
"""An impact is judged for at most this long."""
TURN_DEG = 45.0
"""Two postures that differ by less count as one."""
HISTORY_S = WITHIN_S + 3.0
"""How much signal `measure_impact` can use."""

WEIGHTS = (2.9, 3.3, 2.4, 4.1, -4.1, -13.0)
"""For `Impact.terms`. A logistic regression, which tests/benchmarks/falls.py fits again and prints."""

_STEP_S = 0.01
_AVERAGE_STEPS = 6
_CEILING_G = 4.0  # a knock on the sensor's case can read 40 g, and says no more than this
_REST_G = 0.2
_LANDING_M_S = 1.0  # the least speed that the floor took from anyone in UMAFall
_WEIGHTLESS_G = 0.25  # for 0.3 s: a dropped object, and not a body that keeps a foot on the floor


@dataclass(frozen=True, kw_only=True)
class Impact:
    """A blow that left the sensor in a new posture, or after which its signal ended."""

    t: float
    peak_g: float
    """The largest sample. A sensor that clips reports too little."""
    blow_g: float
    """From the lightest moment of the descent to the heaviest of the landing."""
    shake_g: float
    """The range of the acceleration, as a vector, in the second around the impact."""
    descent_m_s: float
    """The speed gained while the sensor weighed less than it does at rest."""
    tilt_deg: float
    """The part of the change of posture that came with the impact."""
    turn_deg: float
    """From the posture before to the posture at rest afterwards."""
    before_g: Floats
    """The direction of gravity before."""
    after_g: Floats | None
    """The direction of gravity afterwards. None if the signal ended before the wearer came to rest."""

    @property
    def terms(self) -> tuple[float, ...]:
        """What `is_fall` weighs. A body topples by about 90°, but a phone in the hand turns right over."""
        return (
            math.log(max(self.blow_g, 0.1)),
            math.log(max(self.shake_g, 0.1)),
            min(self.descent_m_s, 1.5),
            min(self.tilt_deg, 75) / 45,
            min(max(self.turn_deg - 90, 0), 45) / 45,
            1.0,
        )

    def is_fall(self, weights: Sequence[float] = WEIGHTS) -> bool:
        """Return whether the weighted sum of the terms is above 0."""
        return sum(weight * term for weight, term in zip(weights, self.terms, strict=True)) > 0


def measure_impact(t_s: Floats, acc_g: Floats, *, ended: bool = False) -> Impact | None:
    """Return the hardest impact of the last `WITHIN_S` seconds, if it could be a fall.

    `t_s` is (samples,) and `acc_g` is (samples, 3), raw, with gravity, and finite. The result is None if
    the wearer has not come to rest, or rests in the same posture as before, or if the sensor was dropped.
    With `ended`, no more samples will come, so the impact is measured without waiting for rest.
    """
    if len(t_s) < 2 or t_s[-1] - t_s[0] < 1.0:
        return None
    now_t = float(t_s[-1])
    latest_g = acc_g[t_s.searchsorted(now_t - (0.3 if ended else 1.0)) :]
    if not (ended or _has_turned(acc_g, len(latest_g))):
        return None
    resting = latest_g.var(axis=0).sum() <= _REST_G**2
    if not (resting or ended):
        return None
    raw_g = np.linalg.norm(acc_g, axis=1)
    grid_t = now_t - _STEP_S * np.arange(int((now_t - t_s[0]) / _STEP_S), -1, -1)
    capped_g = np.column_stack([acc_g, raw_g]) / np.maximum(raw_g / _CEILING_G, 1)[:, None]
    averaged_g = _averaged(t_s, capped_g, grid_t)
    vector_g, size_g = averaged_g[:, :3], averaged_g[:, 3]
    first = int(grid_t.searchsorted(now_t - WITHIN_S))
    at = first + int(size_g[first:].argmax())
    since_s = now_t - float(grid_t[at])
    if at * _STEP_S < 1.2 or (since_s < 1.5 and not ended):
        return None

    def span(from_s: float, to_s: float) -> slice:
        return slice(max(at + round(from_s / _STEP_S), 0), at + round(to_s / _STEP_S) + 1)

    before_g = vector_g[span(-3.0, -1.0)].mean(axis=0)
    after_g = latest_g.mean(axis=0) if resting and since_s >= 0.8 else None
    if after_g is None:
        if np.ptp(size_g[span(-0.7, 0.3)]) < 1.5 * np.ptp(size_g[span(-3.0, -1.0)]):
            return None  # one more step of a run
        # The floor pushes upwards, so the landing itself shows how the body lay.
        turn_deg = tilt_deg = angle_deg(before_g, vector_g[span(-0.05, WITHIN_S)].mean(axis=0))
    else:
        turn_deg = angle_deg(before_g, after_g)
        sudden_deg = angle_deg(vector_g[span(-1.4, -0.6)].mean(axis=0), vector_g[span(0.3, 1.1)].mean(axis=0))
        tilt_deg = min(turn_deg, sudden_deg)
    one_g = 1.0 if ended else float(np.linalg.norm(latest_g.mean(axis=0)))  # as this sensor reads it
    if turn_deg < TURN_DEG or not 0.7 < one_g < 1.3:
        return None
    speed_m_s = np.cumsum(size_g[span(-1.0, 0.5)] - one_g) * _STEP_S * STANDARD_GRAVITY_M_S2
    descent_m_s = float((np.maximum.accumulate(speed_m_s) - speed_m_s).max())
    landing_m_s = float((speed_m_s - np.minimum.accumulate(speed_m_s)).max())
    # Rolling over in bed has no landing, and that of a hard object is over between two samples.
    soft = since_s >= 0.5 and landing_m_s < max(_LANDING_M_S, descent_m_s / 2)
    if soft or _weightless(size_g[span(-1.5, 0.5)]):
        return None
    return Impact(
        t=float(grid_t[at]),
        peak_g=float(raw_g[np.abs(t_s - grid_t[at]) <= 0.5].max(initial=size_g[at])),
        blow_g=float(np.ptp(size_g[span(-0.7, 0.3)])),
        shake_g=float(np.linalg.norm(np.ptp(vector_g[span(-0.5, 0.5)], axis=0))),
        descent_m_s=descent_m_s,
        tilt_deg=tilt_deg,
        turn_deg=turn_deg,
        before_g=before_g,
        after_g=after_g,
    )


def angle_deg(one: Iterable[float], other: Iterable[float]) -> float:
    """Return the angle between two vectors of (3,). It is NaN if one of them is."""
    (a, b, c), (x, y, z) = one, other
    cosine = (a * x + b * y + c * z) / max(math.hypot(a, b, c) * math.hypot(x, y, z), 1e-9)
    return math.degrees(math.acos(min(max(cosine, -1.0), 1.0)))


def _has_turned(acc_g: Floats, second: int) -> bool:
    """A quick test that spares most of the work: was any earlier second in a clearly different posture?"""
    latest_g, *earlier_g = np.add.reduceat(acc_g[::-1], np.arange(0, len(acc_g), second)).tolist()
    return any(angle_deg(latest_g, each) > TURN_DEG / 2 for each in earlier_g)


def _averaged(t_s: Floats, values: Floats, grid_t: Floats) -> Floats:
    """The mean of each column around each time of the grid. It is exact at any rate, even an uneven one."""
    edges_t = np.concatenate([t_s[:1], (t_s[1:] + t_s[:-1]) / 2, t_s[-1:]])
    areas = np.vstack([np.zeros(values.shape[1]), np.cumsum(values * np.diff(edges_t)[:, None], axis=0)])
    half_s = _AVERAGE_STEPS * _STEP_S / 2
    from_t, to_t = np.maximum(grid_t - half_s, t_s[0]), np.minimum(grid_t + half_s, t_s[-1])
    sums = [np.interp(to_t, edges_t, area) - np.interp(from_t, edges_t, area) for area in areas.T]
    means: Floats = np.column_stack(sums) / (to_t - from_t)[:, None]
    return means


def _weightless(size_g: Floats) -> bool:
    steps = round(0.3 / _STEP_S)
    return bool(np.convolve(size_g, np.ones(steps) / steps, "valid").min() < _WEIGHTLESS_G)
