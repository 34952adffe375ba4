"""From the people of the onset study to their trials, and to tables of their features."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ....models.onset import OnsetFilter, Outcome
from ....models.onset.detector import watched_sensor
from ....models.onset.features import latency_features
from ....models.onset.offline import TrialResult, measure_trials
from ....models.onset.trials import BASELINE_S, EXPLANATIONS
from ....models.study import FeatureTable
from ....replay.cohorts.cued import Subject
from ....replay.cohorts.folder import some
from ....replay.readers import Hints, open_recordings
from ....rt.errors import InputError
from ....rt.recording import Recording
from ....rt.samples import MAX_RATE_HZ, MIN_RATE_HZ, Floats, Placement
from ...gateway.analyses.onset import OnsetMethod
from .results import Notes

_TRACE_POINTS = 200


@dataclass
class Measured:
    subject: Subject
    trials: dict[OnsetFilter, list[TrialResult]]
    recordings: list[str] = field(default_factory=list)
    """For each trial, like the traces."""
    traces: list[tuple[Floats, Floats]] = field(default_factory=list)
    """Seconds since the go signal, and how far the raw acceleration is from its baseline."""

    def latencies_s(self, kind: OnsetFilter) -> list[float]:
        return [t.latency_s for t in self.trials[kind] if t.outcome is Outcome.OK and t.latency_s is not None]

    def counts(self, kind: OnsetFilter) -> dict[str, int]:
        found = Counter(trial.outcome for trial in self.trials[kind])
        return {outcome.value: found[outcome] for outcome in Outcome}


@dataclass
class TrialReader:
    method: OnsetMethod
    filters: Sequence[OnsetFilter]
    hints: Hints
    placement: Placement | None
    notes: Notes

    def measure(self, subject: Subject) -> Measured:
        measured = Measured(subject, {kind: [] for kind in self.filters})
        for path in subject.paths:
            try:
                recordings = open_recordings(str(path), self.hints)
                if len({recording.patient for recording in recordings}) > 1:
                    raise InputError("it holds several patients", "Export this person's part of it.", path)
                for recording in recordings:
                    self._add(recording.worn_at(self.placement), measured)
            except InputError as error:
                self.notes.add(f"Not used for {subject.id}: {error}")
        return measured

    def _add(self, recording: Recording, measured: Measured) -> None:
        info, chunk = recording.info, recording.load().chunk
        if not chunk.go_s:
            remedy = "Add a column `cue` that is 1 on the sample of each go signal."
            raise InputError("it has no cue, so no trial can be found", remedy, info.name)
        if not 0.96 * MIN_RATE_HZ <= info.rate_hz <= 1.04 * MAX_RATE_HZ:
            remedy = (
                f"Record at {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz, and check the unit of the time stamps."
            )
            raise InputError(f"the sampling rate is {info.rate_hz:.4g} Hz", remedy, info.name)
        for remark in recording.notes:
            self.notes.add(f"{info.name}: {remark}")
        for kind in self.filters:
            results = measure_trials(info, chunk, filter=kind, **self.method.model_dump(exclude={"filter"}))
            measured.trials[kind] += results
        for result in results:
            span = chunk.t_s.searchsorted([result.go_s - BASELINE_S, result.go_s + self.method.window_s])
            acc_g = chunk.acc_g[slice(*span), watched_sensor(info)]
            measured.traces.append(_trace(chunk.t_s[slice(*span)] - result.go_s, acc_g))
            measured.recordings.append(info.name)
        for outcome in (Outcome.NO_BASELINE, Outcome.CUT_SHORT):
            if when := [f"{r.go_s - chunk.t_s[0]:.2f} s" for r in results if r.outcome is outcome]:
                self.notes.add(f"{info.name}, cue at {some(when)}: {EXPLANATIONS[outcome]}")


def _trace(since_s: Floats, acc_g: Floats) -> tuple[Floats, Floats]:
    known = np.isfinite(acc_g).all(axis=1)
    before = known & (since_s < 0)
    rest_g = acc_g[before if before.any() else known].mean(axis=0) if known.any() else np.nan
    step = max(len(since_s) // _TRACE_POINTS, 1)
    return since_s[::step], np.linalg.norm(acc_g - rest_g, axis=1)[::step]


def feature_table(cohort: Sequence[Measured], kind: OnsetFilter, notes: Notes) -> FeatureTable:
    rows = []
    for person in cohort:
        subject = person.subject
        try:
            features = latency_features(person.latencies_s(kind))
        except InputError as error:
            flagged = ", ".join(
                f"{n} {name}" for name, n in person.counts(kind).items() if n and name != "ok"
            )
            which = f" with the filter {kind}" * (len(person.trials) > 1 and bool(person.traces))
            why = f"{error.cause} ({flagged})" if flagged else error.cause
            notes.add(f"Left out {subject.id}{which}: {why}. {error.remedy}")
        else:
            rows.append((subject.id, subject.group, ", ".join(dict.fromkeys(person.recordings)), features))
    groups = {
        person.subject.group: [row[0] for row in rows if row[1] == person.subject.group] for person in cohort
    }
    if not rows:
        raise InputError(
            "nobody has enough trials that count", "The warnings above give each person's cause."
        )
    for group, members in groups.items():
        if len(members) == 1:
            cause = f"the group {group!r} has only one person who can be used ({members[0]})"
            raise InputError(cause, "A group needs two: add people, or take this one out of the sheet.")
        if not members:
            notes.add(f"The group {group!r} has nobody who can be used.")
    if len(filled := [group for group, members in groups.items() if members]) < 2:
        raise InputError(f"there is only the group {filled[0]!r}", "Give at least two groups to compare.")
    return FeatureTable.of(rows, filled)
