"""Finds falls in one stream, and follows the person afterwards.

Until there is a jolt it only keeps the last few seconds of samples. It measures nothing while jolts keep
coming, as in a brisk walk, or while the posture stays the same.
"""

import math
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...rt.decide.hop import Episode, Hop
from ...rt.events import EndReason, Finding, new_id
from ...rt.falls import FALL, FALL_UPDATE, Fall, FallStatus
from ...rt.samples import MAX_GAP_S, Chunk, Floats
from .impact import HISTORY_S, JOLT_G, TURN_DEG, WITHIN_S, Impact, angle_deg, measure_impact

AFTER_FREEZE_S = 5.0
"""A fall began with a freeze if the alert was on at the impact, or ended no longer than this before it."""
DOWN_S = 60.0
WALKED_S = 3.0
"""Someone has got up once they have walked for this long."""

_LOOK_EVERY_S = 0.5
_QUIET_S = 1.0
_ONE_FALL_S = 5.0
_TOPPLING_S = 0.5  # an alert that began as late as this was raised by the fall
_SAME_POSTURE_DEG = TURN_DEG / 3  # two postures this near to a third are well within `TURN_DEG` of each other
_ONES = np.ones(3)


@dataclass
class _Down:
    """Someone who fell and has not walked since."""

    id: str
    sensor: int
    impact: Impact
    told: set[FallStatus] = field(default_factory=set)

    def update(self, t: float, status: FallStatus) -> list[Finding]:
        if status in self.told:
            return []
        self.told.add(status)
        return [FALL_UPDATE.at(t, {"fall": self.id, "status": status, "down_s": round(t - self.impact.t, 1)})]

    def has_left_the_floor(self, posture_g: Floats) -> bool:
        return self.impact.after_g is None or angle_deg(self.impact.after_g, posture_g) > TURN_DEG


class FallAnalysis:
    """`sensors` are those to watch, the best first. A later one counts only while the earlier ones fail."""

    eager = False

    def __init__(
        self,
        sensors: Sequence[int],
        *,
        down_s: float = DOWN_S,
        is_fall: Callable[[Impact], bool] = Impact.is_fall,
    ) -> None:
        self._sensors = sensors
        self._down_s = down_s
        self._is_fall = is_fall
        # Copies, because a chunk's arrays are views that would keep a whole ward's batch in memory.
        self._t_s, self._acc_g = array("d"), bytearray()
        self._jolt_t: dict[int, float] = {}
        self._postures: dict[int, tuple[float, list[float]]] = {}  # since when, and the direction of gravity
        self._next_look_t = self._fell_t = -math.inf
        self._down: _Down | None = None
        self._episodes: dict[str, Episode] = {}

    def push(self, chunk: Chunk) -> list[Finding]:
        """Keep the raw samples. They are judged in `step`."""
        if len(chunk.t_s):
            self._t_s.frombytes(chunk.t_s.tobytes())
            self._acc_g += chunk.acc_g.astype(np.float64, copy=False).tobytes()
        return []

    def interrupt(self) -> list[Finding]:
        """Forget the samples, but not that someone is down."""
        self._t_s, self._acc_g, self._jolt_t, self._postures = array("d"), bytearray(), {}, {}
        return []

    def step(self, hop: Hop) -> Sequence[Finding]:
        """Return a `fall`, or news of the person who fell."""
        t = hop.t
        if hop.episode and (hop.episode.end_t or t) > t - 1.0:
            self._note(hop.episode)
        if not self._jolt_t:  # no hop has told of the first seconds, so they get one look
            self._jolt_t = dict.fromkeys(self._sensors, t - _QUIET_S)
        for sensor in self._sensors:
            # A sensor that is stuck, or has stopped, repeats one value.
            if (peak_g := hop.peak_g[sensor]) > JOLT_G and peak_g > hop.trough_g[sensor]:
                self._jolt_t[sensor] = t
        if t < self._next_look_t:
            return ()
        self._next_look_t = t + _LOOK_EVERY_S
        if old := bisect_left(self._t_s, t - HISTORY_S):
            del self._acc_g[: old * len(self._acc_g) // len(self._t_s)], self._t_s[:old]
        findings: list[Finding] = []
        self._postures = {sensor: self._posture(hop, sensor) for sensor in self._watched(hop)}
        for sensor, (since_t, _) in self._postures.items():
            if t - since_t < HISTORY_S and _QUIET_S - 0.1 < t - self._jolt_t[sensor] < WITHIN_S:
                findings += self._look(hop, sensor, None)
        return findings + self._follow(hop, self._down) if self._down else findings

    def end(self, hop: Hop, reason: EndReason) -> Sequence[Finding]:
        """Judge an impact that was still waiting, and say that nobody knows how the person is."""
        if hop.episode:  # an open one ends here too
            self._note(hop.episode._replace(end_t=hop.episode.end_t or hop.t))
        findings = [found for sensor in self._watched(hop) for found in self._look(hop, sensor, reason)]
        if self._down and reason is EndReason.STOPPED:
            findings += self._down.update(hop.t, FallStatus.STOPPED)
            self._down = None
        elif self._down:
            findings += self._down.update(hop.t, FallStatus.SIGNAL_LOST)
        return findings

    def _watched(self, hop: Hop) -> Iterator[int]:
        """The sensors down to the best one that is usable."""
        for sensor in self._sensors:
            yield sensor
            if _usable(hop, sensor):
                return

    def _posture(self, hop: Hop, sensor: int) -> tuple[float, list[float]]:
        """Return since when a working sensor has kept its posture, and its direction of gravity then."""
        held, gravity_g = self._postures.get(sensor), hop.gravity_g[sensor]
        working = hop.peak_g[sensor] > hop.trough_g[sensor]
        if held and working and angle_deg(held[1], gravity_g) < _SAME_POSTURE_DEG:
            return held
        return hop.t, gravity_g

    def _look(self, hop: Hop, sensor: int, reason: EndReason | None) -> list[Finding]:
        t_s, acc_g = self._samples(sensor, hop.t - HISTORY_S, hop.t)
        if len(t_s) and t_s[-1] < hop.t - MAX_GAP_S:
            reason = EndReason.SIGNAL_LOST
        impact = measure_impact(t_s, acc_g, ended=reason is not None)
        if impact is None or not self._is_fall(impact) or impact.t < self._fell_t + _ONE_FALL_S:
            return []
        if impact.after_g is None and reason is EndReason.STOPPED:
            return []  # the last knock of a recording is usually the hand that stops it
        if self._down and self._down.sensor == sensor and not self._down.has_left_the_floor(impact.before_g):
            return []  # rolling over, or getting up
        findings = self._down.update(hop.t, FallStatus.FELL_AGAIN) if self._down else []
        self._down, self._fell_t = _Down(new_id(), sensor, impact), impact.t
        fall = Fall(
            fall=self._down.id,
            impact_t=round(impact.t, 2),
            peak_g=round(impact.peak_g, 1),
            seen_down=impact.after_g is not None,
            episode=self._freeze_before(impact.t),
        )
        return [*findings, FALL.at(hop.t, fall)]

    def _follow(self, hop: Hop, down: _Down) -> list[Finding]:
        if not any(_usable(hop, sensor) for sensor in self._sensors):
            return down.update(hop.t, FallStatus.SIGNAL_LOST)
        walking = hop.walking
        if walking.now and walking.last_step_t - max(walking.since_t, down.impact.t + 2) >= WALKED_S:
            _, acc_g = self._samples(down.sensor, hop.t - WALKED_S, hop.t)
            # Kicking or shaking on the floor can pass for steps.
            if not len(acc_g) or down.has_left_the_floor(acc_g.mean(axis=0)):
                self._down = None
                return down.update(hop.t, FallStatus.GOT_UP)
        return down.update(hop.t, FallStatus.STILL_DOWN) if hop.t - down.impact.t >= self._down_s else []

    def _note(self, episode: Episode) -> None:
        """Keep the latest two: the fall itself may raise an alert."""
        self._episodes[episode.id] = episode
        if len(self._episodes) > 2:
            del self._episodes[next(iter(self._episodes))]

    def _freeze_before(self, impact_t: float) -> str | None:
        for id, start_t, end_t in reversed(self._episodes.values()):
            if start_t < impact_t - _TOPPLING_S and (end_t or math.inf) >= impact_t - AFTER_FREEZE_S:
                return id
        return None

    def _samples(self, sensor: int, from_t: float, to_t: float) -> tuple[Floats, Floats]:
        """One sensor's samples, less the missing, the zeros, and an end that is stuck far from 1 g."""
        if not self._t_s:
            return np.empty(0), np.empty((0, 3))
        span = slice(bisect_left(self._t_s, from_t), bisect_left(self._t_s, to_t + 1e-6))
        t_s = np.array(self._t_s[span])
        acc_g = np.frombuffer(self._acc_g).reshape(len(self._t_s), -1, 3)[span, sensor].copy()
        size_g = np.sqrt((acc_g * acc_g) @ _ONES)
        good = np.isfinite(size_g) & (size_g > 0)
        if len(size_g) > 1 and size_g[-1] == size_g[-2] and abs(size_g[-1] - 1) > 0.3:
            good &= ~np.logical_and.accumulate(size_g[::-1] == size_g[-1])[::-1]
        return (t_s, acc_g) if good.all() else (t_s[good], acc_g[good])


def _usable(hop: Hop, sensor: int) -> bool:
    return not math.isnan(hop.gravity_g[sensor][0])
