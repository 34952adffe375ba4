"""The streaming onset detector: keeps bad samples from the rule, and gives every go signal an outcome."""

import math
from collections.abc import Callable
from functools import partial
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from ...rt.errors import InputError
from ...rt.events import Finding
from ...rt.samples import MAX_GAP_S, Chunk, Floats, Placement, StreamInfo
from .events import ONSET, TRIAL, MovementOnset, TrialStep
from .filters import OnsetFilter, delay_s, require_causal
from .liveness import Liveness
from .paper import PaperRule
from .sustained import THRESHOLD_G, SustainedRule
from .trials import BASELINE_S, EXPLANATIONS, GRACE_S, WINDOW_S, OnsetRule, Outcome, TrialEnd, TrialSpan

LATEST_GO_S = 5.0
"""A go signal may arrive this long after its own time."""
SAME_GO_S = 0.5
"""Go signals closer than this are one: a held cue, or a message sent twice."""

Rule = SustainedRule | PaperRule
"""One lives as long as an unbroken stretch of good samples."""


def watched_sensor(info: StreamInfo) -> int:
    """Of several sensors, the one at the ankle, or else the first."""
    return info.placements.index(Placement.ANKLE) if Placement.ANKLE in info.placements else 0


class OnsetDetector:
    """An `Analysis`. Each movement from rest gives an `onset` finding, and each go signal a `trial` one.

    A go signal that no movement follows gives an `onset` whose `latency_s` is None, but only if the
    sensor was seen to work throughout. `window_s` is the wait for it, and `threshold_g` the least change that
    is a movement. Raises `InputError` for the wavelet filter, or a stream without acceleration.
    """

    def __init__(
        self,
        info: StreamInfo,
        *,
        rule: OnsetRule = OnsetRule.SUSTAINED,
        filter: OnsetFilter = OnsetFilter.NONE,
        window_s: float = WINDOW_S,
        threshold_g: float = THRESHOLD_G,
    ) -> None:
        rule, filter = OnsetRule(rule), OnsetFilter(filter)
        require_causal(filter)
        if not info.acc:
            cause = "movement onset is found in acceleration, and this has rotation alone"
            raise InputError(cause, "Record with the accelerometer on, or do without onsets.", info.name)
        for part in ("linalg", "ndimage") if filter is OnsetFilter.NONE else ("linalg", "ndimage", "signal"):
            import_module(f"scipy.{part}")  # now, rather than hold up the first onset
        self._info = info
        self._sensor = watched_sensor(info)
        self._window_s = window_s
        rate_hz, memory_s = info.rate_hz, window_s + LATEST_GO_S + 2 * BASELINE_S
        self._method: MovementOnset = {"onset_t": None, "rule": rule}
        self._new_rule: Callable[[], Rule] = partial(SustainedRule, rate_hz, filter, memory_s, threshold_g)
        if rule is OnsetRule.PAPER:
            self._new_rule = partial(PaperRule, rate_hz, filter, memory_s)
            self._method["filter_delay_s"] = round(delay_s(filter, info.rate_hz), 4)
        self._liveness: Liveness | None = None
        self._rule: Rule | None = None
        self._trials: list[TrialSpan] = []
        self._answered: list[TrialSpan] = []
        """The rule still expects movement until these end, however the samples are split."""
        self._go_t = -math.inf
        self._t = 0.0
        self._good_since_t = math.inf
        self._fresh_t = -math.inf

    @property
    def eager(self) -> bool:
        """Only in a trial, or after rest, can the next samples bring a finding that should not wait."""
        return bool(self._trials) or (self._rule is not None and self._rule.expectant)

    def push(self, chunk: Chunk) -> list[Finding]:
        """Add samples that have no gap in or before them, and return the findings that they complete."""
        for go_t in sorted(map(float, chunk.go_s)):
            self._open(go_t)
        if not len(chunk):
            return []
        t_s, acc_g = chunk.t_s, np.asarray(chunk.acc_g[:, self._sensor], np.float64)
        self._liveness = self._liveness or Liveness(float(t_s[0]), gravity=self._info.gravity)
        dead, real, fresh = self._liveness(t_s, acc_g)
        findings = []
        for run in np.split(np.arange(len(t_s)), np.flatnonzero(np.diff(dead)) + 1):
            self._t = float(t_s[run[-1]])
            if dead[run[0]]:
                findings += self._lose(t_s[run])
            elif len(run := run[real[run]]):
                findings += self._watch(t_s[run], acc_g[run], fresh[run])
        return sorted(findings, key=lambda finding: finding.t)

    def interrupt(self) -> list[Finding]:
        """The signal was lost or has ended: return the outcomes of the open trials."""
        findings = self._lose(np.array([self._t]))
        for trial in self._trials:  # their go signals came after the last sample
            findings += self._report(trial, TrialEnd(self._t, Outcome.CUT_SHORT))
        self._liveness, self._trials = None, []
        return findings

    def _open(self, go_t: float) -> None:
        repeated, self._go_t = abs(go_t - self._go_t) < SAME_GO_S, go_t
        if not repeated:
            ended = (TrialSpan(go, min(end, go_t) if go < go_t else end) for go, end in self._trials)
            self._trials = sorted([*ended, TrialSpan(go_t, go_t + self._window_s)])

    def _watch(self, t_s: Floats, acc_g: Floats, fresh: NDArray[np.bool_]) -> list[Finding]:
        if self._rule is None:
            self._rule, self._good_since_t = self._new_rule(), float(t_s[0])
        self._answered = [trial for trial in self._answered if trial.end_t + GRACE_S >= t_s[0]]
        starts = self._rule.push(t_s, acc_g, fresh, self._answered + self._trials)
        self._fresh_t = float(t_s[fresh].max(initial=self._fresh_t))
        answers = []
        for trial in [trial for trial in self._trials if trial.go_t <= t_s[-1]]:
            if verdict := self._judge(self._rule, trial, t_s, fresh):
                self._trials.remove(trial)
                self._answered.append(trial)
                # A go signal that came late is answered now, not in the past.
                answers += self._report(trial, verdict._replace(t=max(verdict.t, float(t_s[0]))))
                if verdict.start in starts and verdict.start.follows(trial):
                    starts.remove(verdict.start)
        return [ONSET.at(s.t, {**self._method, "onset_t": round(s.onset_t, 4)}) for s in starts] + answers

    def _judge(self, rule: Rule, trial: TrialSpan, t_s: Floats, fresh: NDArray[np.bool_]) -> TrialEnd | None:
        short = trial.go_t - self._good_since_t < BASELINE_S - 1.5 / self._info.rate_hz
        if short or trial.go_t < t_s[0] - self._window_s - LATEST_GO_S:
            return TrialEnd(float(t_s[t_s.searchsorted(trial.go_t)]), Outcome.NO_BASELINE)
        if verdict := rule.judge(trial):
            return verdict
        # Only a new value shows that the sensor has not stuck.
        over_t = t_s[fresh & (t_s >= trial.end_t + GRACE_S)]
        return TrialEnd(float(over_t[0]), Outcome.MISS) if len(over_t) else None

    def _lose(self, dead_t: Floats) -> list[Finding]:
        findings = []
        for trial in [trial for trial in self._trials if trial.go_t <= dead_t[-1]]:
            if not self._good_since_t <= trial.go_t <= dead_t[0]:
                outcome = Outcome.NO_BASELINE
            else:
                outcome = Outcome.MISS if self._fresh_t > trial.end_t - MAX_GAP_S else Outcome.CUT_SHORT
            findings += self._report(trial, TrialEnd(float(dead_t[dead_t.searchsorted(trial.go_t)]), outcome))
            self._trials.remove(trial)
        self._rule, self._good_since_t = None, math.inf
        return findings

    def _report(self, trial: TrialSpan, verdict: TrialEnd) -> list[Finding]:
        t, outcome, start = verdict
        go_t, findings = round(trial.go_t, 6), []
        step: TrialStep = {"phase": "result", "go_t": go_t, "outcome": outcome}
        if start or outcome is Outcome.MISS:
            step["onset_t"] = onset_t = round(start.onset_t, 4) if start else None
            step["latency_s"] = latency_s = round(start.onset_t - trial.go_t, 4) + 0.0 if start else None
            if outcome is Outcome.MISS or (start and start.follows(trial)):
                onset: MovementOnset = {**self._method, "go_t": go_t, "outcome": outcome}
                findings.append(ONSET.at(t, {**onset, "onset_t": onset_t, "latency_s": latency_s}))
        if outcome not in (Outcome.OK, Outcome.MISS):
            step["message"] = EXPLANATIONS[outcome]
        return [*findings, TRIAL.at(t, step)]
