"""Gives one stream's hops to the finders of bouts and turns."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...rt.decide.hop import Hop
from ...rt.events import Details, EndReason, EventKind, Finding, State
from ...rt.samples import Floats, StreamInfo
from ...rt.signal.sizes import HOP, HOP_S, RATE_HZ, WINDOW, WINDOW_S
from ...rt.signal.steps import find_steps
from ...rt.signal.windows import MOVING_G
from .bouts import Bout, BoutFinder, ShuffleFilter, Step
from .turns import TURNING_DPS, YAW_AGO_S, Turn, TurnFinder, turning_sensors, yaw_dps

_ON_FOOT_S = 1.0  # a turn with no step this near is made by a chair or a vehicle
_HOPS_BEFORE, _HOPS_AFTER = 14, 8


class Coverage(Details):
    """What the sensors could measure, up to a gap or the end."""

    steps_s: float
    """The time in which steps would have been seen."""
    moving_s: float
    """The part of it in which the person moved."""
    turns_s: float | None
    """The part of that in which turns would have been seen. Null if no sensor can show them."""


BOUT = EventKind("bout", Bout, topic=None, table="bouts")
TURN = EventKind("turn", Turn, topic=None, table="turns")
COVERAGE = EventKind("gait_coverage", Coverage, topic=None)


class GaitAnalysis:
    """A `HopAnalysis` that finds bouts and turns."""

    def __init__(self, info: StreamInfo) -> None:
        self._placements, self._turning_sensors = info.placements, turning_sensors(info)
        self._bouts, self._turns = BoutFinder(), TurnFinder()
        self._shuffling = ShuffleFilter()
        self._last_step_t = -math.inf
        self._rates_dps: list[float] = []
        self._usable: Hop | None = None
        self._hops = np.zeros(3)

    def step(self, hop: Hop) -> Sequence[Finding]:
        if not hop.row:
            self._prepare(hop)
        (counted, ago_s, strength), rate_dps = hop.windows.facts[hop.row].step, self._rates_dps[hop.row]
        if math.isnan(strength):
            return self._finish(hop.t)
        findings = [] if self._usable else self._beyond(hop, range(-_HOPS_BEFORE, 0))
        self._usable = hop
        if counted or self._shuffling.held:
            findings += self._take_step(hop.t, hop.state, counted, ago_s, strength)
        if self._turns.open or abs(rate_dps) > TURNING_DPS:
            findings += self._on_foot(hop.t, self._turns.add(hop.t - YAW_AGO_S, rate_dps))
        return findings

    def end(self, hop: Hop, reason: EndReason) -> Sequence[Finding]:
        (steps_s, moving_s, turns_s), self._hops = (self._hops * HOP_S).tolist(), np.zeros(3)
        coverage = Coverage(
            steps_s=steps_s, moving_s=moving_s, turns_s=turns_s if self._turning_sensors else None
        )
        return [*self._finish(hop.t), COVERAGE.at(hop.t, coverage)]

    def _prepare(self, hop: Hop) -> None:
        """Do the work on arrays once for all the hops that were cut together."""
        windows = hop.windows
        moving = np.array([facts.movement_g > MOVING_G / 2 for facts in windows.facts])
        rates_dps = yaw_dps(windows.acc_g, windows.gyro_dps, self._turning_sensors, moving)
        self._rates_dps = rates_dps.tolist()
        seen = ~np.isnan([facts.step[2] for facts in windows.facts])
        self._hops += [np.count_nonzero(each) for each in (seen, seen & moving, ~np.isnan(rates_dps))]

    def _take_step(
        self, t: float, state: State, counted: int, ago_s: float, strength: float
    ) -> list[Finding]:
        if counted:
            self._last_step_t = t - ago_s
        steps = self._shuffling(
            [Step(t - ago_s, counted, strength)] * bool(counted), alert=state is State.FREEZING
        )
        return [BOUT.at(t, bout) for step in steps for bout in self._bouts.add(*step)]

    def _on_foot(self, t: float, turns: Iterable[Turn]) -> list[Finding]:
        return [TURN.at(t, turn) for turn in turns if self._last_step_t > turn["start_s"] - _ON_FOOT_S]

    def _finish(self, t: float) -> list[Finding]:
        """The usable signal has ended, so end what is open."""
        hop, self._usable = self._usable, None
        if hop is None:
            return []
        findings = self._beyond(hop, range(1, _HOPS_AFTER + 1)) + self._on_foot(t, self._turns.end())
        self._shuffling = ShuffleFilter()
        findings += [BOUT.at(t, bout) for bout in self._bouts.end()]
        return [finding._replace(t=t) for finding in findings]

    def _beyond(self, hop: Hop, hops: range) -> list[Finding]:
        """Judge the start of the first usable window or the end of the last, as if stillness lay beyond it.

        Without this, a short walking test would lose the steps of its first three seconds.
        """
        acc_g, gyro_dps = (
            _slid(hop.acc_g, hops, rests_at_zero=False),
            _slid(hop.gyro_dps, hops, rests_at_zero=True),
        )
        rates_dps = yaw_dps(acc_g, gyro_dps, self._turning_sensors, np.ones(len(hops), bool))
        columns = *find_steps(acc_g, gyro_dps, self._placements)[:3], rates_dps
        findings = list[Finding]()
        for shift, counted, ago_s, strength, rate_dps in zip(
            hops, *(each.tolist() for each in columns), strict=True
        ):
            t = hop.t + shift * HOP_S
            if counted and hop.t - WINDOW_S + HOP_S < t - ago_s < hop.t:
                findings += self._take_step(t, hop.state, counted, ago_s, strength)
            if t - YAW_AGO_S > hop.t - WINDOW_S + HOP_S:
                findings += self._on_foot(t, self._turns.add(t - YAW_AGO_S, rate_dps))
        return [finding._replace(t=hop.t) for finding in findings]


def _slid(window: Floats, hops: range, *, rests_at_zero: bool) -> Floats:
    """From (sensors, WINDOW, 3) to the windows that lie these hops later, (hops, sensors, WINDOW, 3)."""
    second = round(RATE_HZ)
    edges = (edge.mean(axis=1, keepdims=True) for edge in (window[:, :second], window[:, -second:]))
    before, after = ((0 * edge if rests_at_zero else edge).repeat(WINDOW, axis=1) for edge in edges)
    windows = sliding_window_view(np.concatenate([before, window, after], axis=1), WINDOW, axis=1)
    return np.ascontiguousarray(windows[:, WINDOW + HOP * np.array(hops)].transpose(1, 0, 3, 2))
