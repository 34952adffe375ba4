"""Chunks in, events out, on signal time. Live use, replay, evaluation and training all go through it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from .decide.episodes import EpisodeTracker
from .decide.status import StatusTracker
from .errors import InputError
from .events import EndReason, Event, Finding, State, checked_id
from .filters import FilterKind
from .health import Alarm, Health
from .protocols import Analysis, Detector
from .samples import MAX_GAP_S, MAX_RATE_HZ, MIN_RATE_HZ, Chunk, StreamInfo
from .signal.quality import Condition
from .signal.windows import MAX_PUSH_S, Windower, Windows


@dataclass
class Update:
    """What one call produced."""

    events: list[Event] = field(default_factory=list)
    score_t: list[float] = field(default_factory=list)
    scores: list[float] = field(default_factory=list)
    """One for every hop, NaN where nothing is known; and a NaN where the signal ends."""


class Pipeline:
    """One patient's stream. It does no I/O, and any split of the samples gives the same events.

    With no detector, only the analyses and the sensor checks run and the state stays `unknown`.
    """

    def __init__(
        self,
        info: StreamInfo,
        detector: Detector | None,
        *,
        patient: str = "patient",
        filter: FilterKind = FilterKind.IIR,
        analyses: Sequence[Analysis] = (),
    ) -> None:
        if not 0.96 * MIN_RATE_HZ <= info.rate_hz <= 1.04 * MAX_RATE_HZ:  # real clocks are a little off
            remedy = (
                f"Record at {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz, and check the unit of the time stamps."
            )
            raise InputError(f"the sampling rate is {info.rate_hz:.4g} Hz", remedy, info.name)
        self.info = info
        self.detector = detector
        self.patient = checked_id(patient)
        self.origin_s: float | None = None
        """The first sample's time on the source's clock."""
        self.started_at = info.started_at or datetime.now(UTC)
        self.t = 0.0
        """The newest sample's time since the first."""
        self.gaps = 0
        self._bridged = 0
        self._filter = filter
        self._analyses = analyses
        self._episodes = EpisodeTracker(detector.rule, detector.name) if detector else None
        self._status = StatusTracker(info)
        self._windower: Windower | None = None
        self._waiting: list[Chunk] = []
        self._due_s = -math.inf
        self._done_t = -math.inf
        self._alarms: set[Alarm] = set()

    @property
    def state(self) -> State:
        return self._status.state

    @property
    def bridged(self) -> int:
        """How many lost samples were filled in."""
        return self._bridged + (self._windower.held if self._windower else 0)

    def push(self, chunk: Chunk) -> Update:
        update = Update()
        if chunk.interrupted:
            self._work(update)
            self._lose(update)
        if len(chunk):
            newest_s = float(chunk.t_s[-1])
            if self.origin_s is None:
                self.origin_s = float(chunk.t_s[0])
            before_t, self.t = self.t, newest_s - self.origin_s
            self._waiting.append(chunk)
            # Small packets wait for the next window to be due: most of the cost is for each call.
            if self._analyses or not (newest_s < self._due_s and self.t > before_t):
                self._work(update)
        elif chunk.go_s:
            self._waiting.append(chunk)
        return update

    def stop(self, reason: EndReason = EndReason.STOPPED) -> Update:
        """End an open episode, and leave the state `unknown`."""
        update = Update()
        try:
            self._work(update)
        except InputError:
            self.t = self._done_t  # every start gets its end, even if the last samples were bad
        self._close(update, reason)
        return update

    def take_over(self, old: "Pipeline") -> None:
        """Go on from a stream whose rate or sensors changed: `t` keeps counting, and alarms can clear."""
        self.origin_s, self.started_at, self.t = old.origin_s, old.started_at, old.t
        self.gaps, self._bridged, self._alarms = old.gaps, old.bridged, old._alarms
        if (old.info.placements, old.info.gyro) == (self.info.placements, self.info.gyro):
            self._status = old._status

    def event(self, finding: Finding) -> Event:
        t = round(float(finding.t), 6)
        return Event(
            type=finding.type,
            patient=self.patient,
            source=self.info.name,
            t=t,
            time=self.started_at + timedelta(seconds=t),
            details=finding.details,
        )

    def _work(self, update: Update) -> None:
        if self.origin_s is None or not any(map(len, self._waiting)):
            return
        chunk, self._waiting = Chunk.join(self._waiting), []
        go_s = tuple(go_s - self.origin_s for go_s in chunk.go_s)
        chunk = Chunk(chunk.t_s - self.origin_s, chunk.acc_g, chunk.gyro_dps, go_s)
        steps_s = chunk.t_s - np.concatenate([[self._done_t], chunk.t_s[:-1]])
        if not steps_s.min() > 0:
            place = f"at {chunk.t_s[np.argmin(steps_s > 0)]:.3f} s"
            raise InputError("time does not run forward", "Sort the samples by time.", self.info.name, place)
        pieces = [chunk]
        if steps_s.max() > 1.5 / self.info.rate_hz:
            short = steps_s[steps_s <= MAX_GAP_S]
            self._bridged += int(np.maximum(np.rint(short * self.info.rate_hz) - 1, 0).sum())
            pieces = replace(chunk, interrupted=bool(steps_s[0] > MAX_GAP_S)).split_at_gaps()
        for piece in pieces:
            if piece.interrupted:
                self._lose(update)
            while piece.t_s[-1] - piece.t_s[0] > MAX_PUSH_S:
                cut = int(piece.t_s.searchsorted(piece.t_s[0] + MAX_PUSH_S))
                self._advance(piece.slice(0, cut), update)
                piece = piece.slice(cut, len(piece))
            self._advance(piece, update)

    def _advance(self, chunk: Chunk, update: Update) -> None:
        findings: list[Finding] = []
        if self._windower is None:
            self._windower = Windower(self.info, self._filter, float(chunk.t_s[0]))
            findings += self._alarm(float(chunk.t_s[0]), Alarm.STALE, False, "Samples are arriving again.")
        windows = self._windower(chunk.t_s, chunk.acc_g, chunk.gyro_dps)
        if len(windows.t):
            findings += self._decide(windows, update)
        for analysis in self._analyses:
            findings += analysis.push(chunk)
        self._done_t = float(chunk.t_s[-1])
        self._due_s = self._windower.due_t + (self.origin_s or 0.0)
        update.events += map(self.event, sorted(findings, key=lambda finding: finding.t))

    def _decide(self, windows: Windows, update: Update) -> list[Finding]:
        scores, failure = self._score(windows)
        times, findings = windows.t.tolist(), []
        facts = zip(times, scores, windows.conditions.tolist(), windows.movement_g.tolist(), strict=True)
        for t, score, conditions, movement in facts:
            findings += self._status.sensors(t, conditions)
            if self._episodes is None:
                continue
            known = not math.isnan(score)
            if known:
                findings += self._alarm(t, Alarm.DETECTOR, False, "The detector works again.")
            elif max(conditions[: len(self.info.placements)]) <= Condition.SATURATED:
                message = f"The detector failed ({failure}). Try another one with --detector."
                findings += self._alarm(t, Alarm.DETECTOR, True, message)
            if change := self._episodes.step(t, score):
                findings.append(change)
            state = State.FREEZING if self._episodes.open else self._status.activity(movement)
            findings += self._status.enter(t, state if known else State.UNKNOWN)
        update.score_t += times
        update.scores += scores
        return findings

    def _score(self, windows: Windows) -> tuple[list[float], str]:
        """Scores, and what to tell the user if one of them is NaN for no reason."""
        unknown = [math.nan] * len(windows.t)
        if self.detector is None:
            return unknown, ""
        try:
            scores = self.detector.score(windows.acc_g, windows.gyro_dps).reshape(len(windows.t)).tolist()
        except Exception as error:  # one patient's detector must not stop the others'
            self.detector.reset()
            return unknown, f"{type(error).__name__}: {error}"
        return [score if math.isfinite(score) else math.nan for score in scores], "its score is not a number"

    def _alarm(self, t: float, alarm: Alarm, active: bool, message: str) -> list[Finding]:
        if active == (alarm in self._alarms):
            return []
        self._alarms ^= {alarm}
        return [Health(sensor=self.info.name, alarm=alarm, active=active, message=message).at(t)]

    def _lose(self, update: Update) -> None:
        if self._windower is not None:
            self.gaps += 1
            self._close(update, EndReason.SIGNAL_LOST)
            message = "The samples have stopped: nothing is known until they return. Check the sensor."
            update.events += map(self.event, self._alarm(self._done_t, Alarm.STALE, True, message))

    def _close(self, update: Update, reason: EndReason) -> None:
        t = max(self._done_t, 0.0)
        findings = [finding for analysis in self._analyses for finding in analysis.interrupt()]
        if self._episodes and (end := self._episodes.end(t, reason)):
            findings.append(end)
        update.events += map(self.event, findings + self._status.enter(t, State.UNKNOWN))
        update.score_t.append(t)
        update.scores.append(math.nan)
        self._bridged, self._windower, self._due_s = self.bridged, None, -math.inf
        if self.detector:
            self.detector.reset()
