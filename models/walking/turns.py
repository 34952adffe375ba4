"""Turns: rotation about the direction of gravity, added up for as long as it keeps its direction."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...rt.events import Details
from ...rt.samples import Floats, Placement, StreamInfo
from ...rt.signal.sizes import HOP_S, RATE_HZ, WINDOW
from ...rt.signal.steps import smoothing

YAW_AGO_S = WINDOW // 2 / RATE_HZ
"""`yaw_dps` describes the middle of a window."""

LEAST_DEG = 45.0

TURNING_DPS = 10.0  # above the bias of a gyroscope, and the drift of a straight walk
_HESITATION_S = 0.5
_EDGE, _MOST_EDGE_DEG = 0.08, 15.0  # smoothing spreads this share of a turn's angle beyond each end
_SEPARATE_DEG, _DIP = 120.0, 0.35

_ONES = np.ones(3, np.float32)
_KNOTS = np.arange(WINDOW // 2 - 28, WINDOW // 2 + 29, 7)
_UP = smoothing(_KNOTS, 8.0, 24)
_RATE = smoothing(_KNOTS, 4.0, 12)
_OVER_A_STRIDE = np.exp(-0.5 * ((_KNOTS - WINDOW // 2) / 11) ** 2).astype(np.float32)
_OVER_A_STRIDE /= _OVER_A_STRIDE.sum()


class Turn(Details):
    """A change of direction by 45° or more, made on foot."""

    start_s: float
    end_s: float
    angle_deg: float
    """Positive to the left, which is anticlockwise from above."""


def turning_sensors(info: StreamInfo) -> list[int]:
    """Return the sensors that can show turns. The best comes first."""
    places = (Placement.BACK, Placement.POCKET, Placement.THIGH, Placement.ANKLE, None)
    able = info.gyro and info.acc and info.gravity
    return [i for place in places for i, at in enumerate(info.placements) if at is place and able]


def yaw_dps(acc_g: Floats, gyro_dps: Floats, sensors: list[int], wanted: NDArray[np.bool_]) -> Floats:
    """Return the rate of turning, smoothed over a stride, by the first of `sensors` that is usable.

    The signals are those of `Windows`. The rate is NaN where it is unknown or not `wanted`.
    """
    rate_dps = np.full(len(wanted), np.nan)
    for sensor in sensors:
        if len(rows := np.flatnonzero(wanted & np.isnan(rate_dps))):
            up, rotation_dps = _UP @ acc_g[rows, sensor], _RATE @ gyro_dps[rows, sensor]
            along_dps = (rotation_dps * up) @ _ONES / np.sqrt((up * up) @ _ONES + 1e-9)
            rate_dps[rows] = along_dps @ _OVER_A_STRIDE
    return rate_dps


class TurnFinder:
    """Takes one stream's rate of turning, once a hop."""

    def __init__(self) -> None:
        self._rates_dps: list[float] = []
        self._start_t = self._turning_t = self._sign = 0.0

    @property
    def open(self) -> bool:
        """Whether a rotation is under way."""
        return bool(self._rates_dps)

    def add(self, t: float, rate_dps: float) -> list[Turn]:
        """Return the turn that is over at `t`, if any. A rate of NaN is no turning."""
        turns = []
        if self._rates_dps:
            onward_dps = self._sign * rate_dps
            if onward_dps > TURNING_DPS:
                self._turning_t = t
            if onward_dps > 0 and t - self._turning_t <= _HESITATION_S:
                self._rates_dps.append(onward_dps)
                return []
            turns = self.end()
        if abs(rate_dps) > TURNING_DPS:
            self._start_t = self._turning_t = t
            self._sign, self._rates_dps = math.copysign(1, rate_dps), [abs(rate_dps)]
        return turns

    def end(self) -> list[Turn]:
        """Return the turns that are under way, if they are large enough."""
        rates_dps, self._rates_dps = self._rates_dps, []
        if sum(rates_dps) * HOP_S < LEAST_DEG:
            return []
        turned_deg = np.cumsum([0, *rates_dps]) * HOP_S
        times_s = self._start_t + (np.arange(len(turned_deg)) - 0.5) * HOP_S
        turns = []
        for from_deg, to_deg in pairwise(_borders_deg(np.array(rates_dps), turned_deg)):
            edge_deg = min(_EDGE * (to_deg - from_deg), _MOST_EDGE_DEG)
            start_s, end_s = np.interp([from_deg + edge_deg, to_deg - edge_deg], turned_deg, times_s).round(2)
            angle_deg = round(self._sign * (to_deg - from_deg), 1)
            turns.append(Turn(start_s=float(start_s), end_s=float(end_s), angle_deg=angle_deg))
        return turns


def _borders_deg(rates_dps: Floats, turned_deg: Floats) -> list[float]:
    """Where a rotation is cut into turns: a few straight steps between two turns only slow it down."""
    borders_deg, total_deg, first = [0.0], turned_deg.item(-1), 0
    if total_deg >= 2 * _SEPARATE_DEG:
        rising = np.diff(rates_dps) >= 0
        for dip in 1 + np.flatnonzero(~rising[:-1] & rising[1:]):
            fastest_dps = min(rates_dps[first:dip].max(), rates_dps[dip : dip + round(2 / HOP_S)].max())
            large = borders_deg[-1] + _SEPARATE_DEG <= turned_deg[dip] <= total_deg - _SEPARATE_DEG
            if large and rates_dps[dip] < _DIP * fastest_dps:
                borders_deg, first = [*borders_deg, turned_deg.item(dip)], int(dip)
    return [*borders_deg, total_deg]
