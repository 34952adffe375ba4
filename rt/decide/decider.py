"""Scores to events: the last of the pipeline's three parts."""

import math
from collections.abc import Sequence

from ..details import STATE, WALKING
from ..events import EndReason, Finding, State
from ..health import Alarm, AlarmSet, Health
from ..protocols import Analysis, Detector, HopAnalysis
from ..samples import StreamInfo
from ..signal.quality import Condition
from ..signal.stream import Gap, Stretch
from ..signal.windows import MOVING_G, Facts
from .analyses import AnalysisRunner
from .episodes import SEATED, Doing, EpisodeTracker
from .posture import STAYS_UPRIGHT_COSINE, Posture
from .scores import Scores
from .walking import Walking

_STILL_G = 0.025
_CALM = (State.STILL, State.UNKNOWN)

_FAULTS: dict[int, tuple[Alarm, str]] = {
    Condition.MISSING: (Alarm.LOST, "has no values (missing or NaN). Check the sensor and its link."),
    Condition.FLAT: (Alarm.FLAT, "is flat: all zeros, or stuck on one value. Check or replace the sensor."),
    Condition.SATURATED: (Alarm.SATURATED, "is clipping. Give the accelerometer a wider range."),
    Condition.IMPLAUSIBLE: (Alarm.IMPLAUSIBLE, "does not average about 1 g. Check the stated units."),
}


class Decider:
    """Follows one stream's episodes, state and sensor alarms, and runs its analyses."""

    def __init__(
        self, info: StreamInfo, detector: Detector | None, analyses: Sequence[Analysis | HopAnalysis]
    ) -> None:
        self.state = State.UNKNOWN
        self._info = info
        self._episodes = EpisodeTracker(detector.rule, detector.name) if detector else None
        self._walking, self._said_walking = Walking(), False
        self._posture = Posture(info.placements)
        self._stopped_t = -math.inf
        self._newest: tuple[float, Facts] | None = None
        self.analyses = AnalysisRunner(analyses, self._tell, self._walking)
        self._alarms = AlarmSet[Health]()
        self._signals = _signals(info)
        self._conditions: Sequence[int] = [Condition.OK] * len(self._signals)

    @property
    def on_the_verge(self) -> bool:
        """Whether the next window could raise or end an alert."""
        episodes, walking = self._episodes, self._walking
        if not (episodes and episodes.on_the_verge):
            return False
        if not (episodes.open and self._newest):
            return True
        t, facts = self._newest
        if facts.may_step_next and walking.within_a_step(t):
            return True
        resting = facts.resting_next or not self._posture.is_upright(facts.gravity_g, STAYS_UPRIGHT_COSINE)
        return episodes.could_end(Doing(walking.stepped_t, walking.small_steps_t, resting))

    def take_over(self, old: "Decider", t: float) -> list[Finding]:
        """Keep the alarms that this stream can end, and end those of signals that it no longer has."""
        self._alarms, findings = old._alarms, list[Finding]()
        if (old._signals, old._info.name) == (self._signals, self._info.name):
            self._conditions = old._conditions
            return findings
        for alarm in self._alarms:
            if alarm.alarm and (alarm.sensor != self._info.name or alarm.alarm in dict(_FAULTS.values())):
                findings += self._tell(t, alarm.alarm, False, "The sensors have changed.", alarm.sensor)
        return findings

    def decide(self, stretch: Stretch, scores: Scores) -> list[Finding]:
        """Return what these samples and the scores of their windows change, in the order of time."""
        chunk, windows = stretch.chunk, stretch.windows
        findings: list[Finding] = []
        if stretch.first:
            findings += self._tell(float(chunk.t_s[0]), Alarm.STALE, False, "Samples are arriving again.")
        of_samples = self.analyses.push(chunk) if self.analyses.of_samples else []
        for row, (t, score) in enumerate(zip(windows.t.tolist(), scores.values, strict=True)):
            self._newest = t, (facts := windows.facts[row])
            self._walking.step(t, *facts.step)
            if facts.step[0] and self._walking.now and self._info.gravity:
                self._posture.learn(facts.gravity_g)
            if facts.conditions != self._conditions:
                findings += self._check_signals(t, facts.conditions)
            if self._episodes:
                findings += self._check_detector(t, score, facts, scores.failure)
                findings += self._follow(self._episodes, t, score, facts)
            if self.analyses.of_hops:
                findings += self.analyses.step(t, self.state, score, windows, row)
        findings += of_samples
        return sorted(findings, key=lambda finding: finding.t) if findings else findings

    def close(self, gap: Gap, reason: EndReason) -> list[Finding]:
        """End whatever is open, and leave the state `unknown`."""
        findings = self.analyses.end(gap, self.state, reason)
        if self._episodes and (end := self._episodes.end(gap.t, reason)):
            findings.append(end)
            self.analyses.note(end)
        self._walking.interrupt()
        self._posture = Posture(self._info.placements)
        return findings + self._tell_walking(gap.t, State.UNKNOWN) + self._enter(gap.t, State.UNKNOWN)

    def lose(self, gap: Gap) -> list[Finding]:
        """`close`, with the alarm that says why."""
        message = "The samples have stopped: nothing is known until they return. Check the sensor."
        return self.close(gap, EndReason.SIGNAL_LOST) + self._tell(gap.t, Alarm.STALE, True, message)

    def _follow(self, episodes: EpisodeTracker, t: float, score: float, facts: Facts) -> list[Finding]:
        """Return what a window changes: walking, the episode and the state, in that order."""
        known, change = not math.isnan(score), self._step(episodes, t, score, facts)
        limit_g = MOVING_G if self.state in _CALM else _STILL_G
        state = (
            State.FREEZING if episodes.open else State.MOVING if facts.movement_g > limit_g else State.STILL
        )
        state = state if known else State.UNKNOWN
        findings = self._tell_walking(t, state)
        if change:
            findings.append(change)
            self.analyses.note(change)
        return findings + self._enter(t, state)

    def _step(self, episodes: EpisodeTracker, t: float, score: float, facts: Facts) -> Finding | None:
        """Give the score to the tracker, with what the person does if that can matter."""
        if math.isnan(score) or (episodes.is_low(score) and not episodes.open):
            return episodes.step(t, score)
        if not self._posture.is_upright(facts.gravity_g):  # nobody freezes in a chair or in bed
            return episodes.step(t, 0.0, SEATED)
        walking = self._walking
        resting = facts.resting and walking.has_paused(t)  # slow steps have quiet moments between them
        return episodes.step(t, score, Doing(walking.stepped_t, walking.small_steps_t, resting))

    def _check_detector(self, t: float, score: float, facts: Facts, failure: str) -> list[Finding]:
        if not math.isnan(score):
            return self._tell(t, Alarm.DETECTOR, False, "The detector works again.") if self._alarms else []
        if max(facts.conditions[: len(self._info.placements)]) > Condition.SATURATED:
            return []
        message = f"The detector failed ({failure}). Try another one with --detector."
        return self._tell(t, Alarm.DETECTOR, True, message)

    def _check_signals(self, t: float, conditions: Sequence[int]) -> list[Finding]:
        pairs = zip(self._conditions, conditions, strict=True)
        now, findings = [old if new == Condition.WARMING_UP else new for old, new in pairs], []
        for (name, label), old, new in zip(self._signals, self._conditions, now, strict=True):
            if old != new and old in _FAULTS:
                message = "" if new in _FAULTS else f"{label} is good again."
                findings += self._tell(t, _FAULTS[old][0], False, message, name)
            if old != new and new in _FAULTS:
                findings += self._tell(t, _FAULTS[new][0], True, f"{label} {_FAULTS[new][1]}", name)
        self._conditions = now
        return findings

    def _tell(self, t: float, alarm: Alarm, active: bool, message: str, sensor: str = "") -> list[Finding]:
        health = Health(sensor=sensor or self._info.name, alarm=alarm, active=active, message=message)
        return [news.at(t) for news in self._alarms.take(health)]

    def _tell_walking(self, t: float, state: State) -> list[Finding]:
        """Say if walking begins or ends. It comes before a freeze's start, whose cue needs the cadence."""
        walk, was = self._walking, self._said_walking
        fresh = was or walk.last_step_t > self._stopped_t  # the steps before a freeze say nothing after it
        self._said_walking = walking = walk.now and fresh and state is State.MOVING
        if walking == was:
            return []
        since_t = round(max(walk.since_t, self._stopped_t) if walking else walk.last_step_t, 3)
        if not walking:
            self._stopped_t = t
        return [WALKING.at(t, {"walking": walking, "since_t": since_t, "cadence_spm": walk.cadence_spm(t)})]

    def _enter(self, t: float, state: State) -> list[Finding]:
        if state is self.state:
            return []
        self.state = state
        return [STATE.at(t, {"state": state})]


def _signals(info: StreamInfo) -> list[tuple[str, str]]:
    """For each of `Facts.conditions`, its `sensor` in events and how a message names it."""
    places = [
        f"{p or 'sensor'} {i + 1}" if p is None or info.placements.count(p) > 1 else str(p)
        for i, p in enumerate(info.placements)
    ]
    sensors = [(place, f" ({place})") for place in places]
    if len(places) == 1:
        sensors = [(info.name, sensors[0][1] if info.placements[0] else "")]
    if not (info.acc and info.gyro):
        return [(name, f"The signal{where}") for name, where in sensors]
    accelerometers = [(name, f"The acceleration{where}") for name, where in sensors]
    return accelerometers + [(f"{name} gyroscope", f"The rotation{where}") for name, where in sensors]
