"""From the people of the onset study to their trials, and to tables of their features."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...models.onset import OnsetFilter, Outcome
from ...models.onset.analysis import OnsetMethod
from ...models.onset.detector import watched_sensor
from ...models.onset.features import latency_features
from ...models.onset.offline import TrialResult, measure_trials
from ...models.onset.trials import BASELINE_S, EXPLANATIONS
from ...models.study.table import FeatureTable
from ...replay.cohorts.cued import CuedPerson
from ...replay.cohorts.folder import some
from ...replay.readers import Hints, open_recordings
from ...rt.errors import InputError
from ...rt.recording import Recording
from ...rt.samples import Floats, Placement, check_rate
from .run import StudyRun

_TRACE_POINTS = 200


class TrialSettings(NamedTuple):
    """How onsets are found, and how the recordings are opened."""

    method: OnsetMethod
    hints: Hints
    placement: Placement | None


@dataclass
class PersonTrials:
    subject: CuedPerson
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


Cohort = Sequence[PersonTrials]


def measure_person(
    subject: CuedPerson, settings: TrialSettings, filters: Sequence[OnsetFilter], run: StudyRun
) -> PersonTrials:
    """The person's trials under each of `filters`. An unusable recording is left out, with a note."""
    measured = PersonTrials(subject, {kind: [] for kind in filters})
    for path in subject.paths:
        try:
            recordings = open_recordings(str(path), settings.hints)
            if len({recording.patient for recording in recordings}) > 1:
                raise InputError("it holds several patients", "Export this person's part of it.", path)
            for recording in recordings:
                _add(recording.worn_at(settings.placement), measured, settings.method, run)
        except InputError as error:
            run.note(f"Not used for {subject.id}: {error}")
    return measured


def _add(recording: Recording, measured: PersonTrials, method: OnsetMethod, run: StudyRun) -> None:
    info, chunk = recording.info, recording.load().chunk
    if not chunk.go_s:
        remedy = "Add a column `cue` that is 1 on the sample of each go signal."
        raise InputError("it has no cue, so no trial can be found", remedy, info.name)
    check_rate(info)
    for remark in recording.notes:
        run.note(f"{info.name}: {remark}")
    run.simulated |= info.simulated
    for kind in measured.trials:
        results = measure_trials(info, chunk, filter=kind, **method.model_dump(exclude={"filter"}))
        measured.trials[kind] += results
    for result in results:
        span = chunk.t_s.searchsorted([result.go_s - BASELINE_S, result.go_s + method.window_s])
        acc_g = chunk.acc_g[slice(*span), watched_sensor(info)]
        measured.traces.append(_trace(chunk.t_s[slice(*span)] - result.go_s, acc_g))
        measured.recordings.append(info.name)
    for outcome in (Outcome.NO_BASELINE, Outcome.CUT_SHORT):
        if when := [f"{r.go_s - chunk.t_s[0]:.2f} s" for r in results if r.outcome is outcome]:
            run.note(f"{info.name}, cue at {some(when)}: {EXPLANATIONS[outcome]}")


def _trace(since_s: Floats, acc_g: Floats) -> tuple[Floats, Floats]:
    known = np.isfinite(acc_g).all(axis=1)
    before = known & (since_s < 0)
    rest_g = acc_g[before if before.any() else known].mean(axis=0) if known.any() else np.nan
    step = max(len(since_s) // _TRACE_POINTS, 1)
    return since_s[::step], np.linalg.norm(acc_g - rest_g, axis=1)[::step]


def feature_table(cohort: Cohort, kind: OnsetFilter, run: StudyRun) -> FeatureTable:
    """A row for each person with enough trials. Raises `InputError` without two groups of two such people."""
    rows = []
    for person in cohort:
        subject = person.subject
        try:
            features = latency_features(person.latencies_s(kind))
        except InputError as error:
            counts = person.counts(kind)
            flagged = ", ".join(f"{n} {name}" for name, n in counts.items() if n and name != "ok")
            which = f" with the filter {kind}" * (len(person.trials) > 1 and bool(person.traces))
            why = f"{error.cause} ({flagged})" if flagged else error.cause
            run.note(f"Left out {subject.id}{which}: {why}. {error.remedy}")
        else:
            rows.append((subject.id, subject.group, ", ".join(dict.fromkeys(person.recordings)), features))
    if not rows:
        remedy = "The warnings above give each person's cause."
        raise InputError("nobody has enough trials that count", remedy)
    groups = list(dict.fromkeys(person.subject.group for person in cohort))
    for group in groups:
        members = [name for name, theirs, *_ in rows if theirs == group]
        if len(members) == 1:
            cause = f"the group {group!r} has only one person who can be used ({members[0]})"
            raise InputError(cause, "A group needs two: add people, or take this one out of the sheet.")
        if not members:
            run.note(f"The group {group!r} has nobody who can be used.")
    table = FeatureTable.of(rows, groups)
    if len(table.classes) < 2:
        cause = f"there is only the group {table.classes[0]!r}"
        raise InputError(cause, "Give at least two groups to compare.")
    return table
