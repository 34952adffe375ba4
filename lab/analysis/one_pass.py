"""`analyse`: a trial's samples go through the live pipeline once, and everything is measured on the way."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from ...models.declaring import AnalysisSettings, Tables
from ...models.freeze.catalogue import FREEZE_INDEX, has_seen, model_folder, unseen_by
from ...models.freeze.inference import probability
from ...models.freeze.offline import episodes_in
from ...replay.datasets.people import as_id
from ...replay.review import with_corrections
from ...replay.scoring.figures import ranked
from ...replay.scoring.timeline import Timeline, longer_than, spans, union, within
from ...replay.store import Stream, read_scores
from ...replay.store.history import states_of
from ...rt.errors import InputError
from ...rt.events import Event, EventType
from ...rt.falls import fall_rows
from ...rt.pipeline import Pipeline
from ...rt.protocols import Detector
from ...rt.recording import Recording
from ...rt.samples import Floats, StreamInfo
from ...rt.signal.sizes import RATE_HZ, WINDOW
from ..settings import Detection
from ..trials import Trial
from .periods import Kind, spans_by_kind
from .plan import Plan
from .result import Result, nothing_scored
from .samples import SampleLog
from .scoring import Advance, Pass

_EDGE_S = 1.0  # the offline scores begin and end within this of the live ones


def analyse(trial: Trial, plan: Plan, advance: Advance = float) -> Result:
    """Return what is found in one trial. A faulty file or an unfit detector gives the result an `error`."""
    try:
        if trial.error:
            raise trial.error
        recorded = trial.session and (plan.as_recorded or not trial.has_samples)
        return (_of_session if recorded else _of_samples)(trial, plan, advance)
    except InputError as error:
        named = InputError(error.cause, error.remedy, error.path or trial.name, error.place)
        return failed(trial, plan, named, error)
    except Exception as error:  # one odd file must not cost a study its other trials
        cause = f"it could not be analysed ({type(error).__name__}: {error})"
        remedy = "Check that the file is still there and whole. If it is, please report this."
        return failed(trial, plan, InputError(cause, remedy, trial.name), error)


def failed(trial: Trial, plan: Plan, error: InputError, source: Exception | None = None) -> Result:
    """Return the result of a trial that gave nothing. `source` is the exception behind `error`."""
    error.__cause__ = source.__cause__ if isinstance(source, InputError) else source
    return Result(trial=trial, plan=plan, stream=trial.blank_stream(), error=error)


def analyse_with(recording: Recording, detector: Detector) -> Result:
    """Return the alerts and live scores of a detector that is already loaded. Raises `InputError`."""
    trial, plan = Trial.in_memory(recording), Plan(with_scores=True)
    return _of_pass(trial, plan, recording, Pass(recording, Pipeline(recording.info, detector), plan), {})


def as_stored(trial: Trial, stream: Stream) -> Result:
    """Return a session's alerts, scores, labels and falls. It is quick, because no sample is read."""
    assert stream.recording is not None
    first_t, marked = stream.first_t, stream.labels
    falls = [_from_zero(row, first_t) for row in fall_rows(stream.events)]
    score_t, scores = read_scores(stream.path, stream.recording.part).T
    labels = (marked.frozen, marked.calm) if marked else ((), ())
    return replace(
        _result(trial, Plan(as_recorded=True), stream, {"falls": falls}),
        notes=stream.recording.notes,
        labels=Timeline(*(spans(each) - first_t for each in labels)),
        score_t=score_t - first_t,
        scores=scores,
    )


def _of_samples(trial: Trial, plan: Plan, advance: Advance) -> Result:
    recording = with_corrections(trial.open(), trial.review) if plan.with_scores else trial.open()
    recording = plan.perturbation(recording, plan.seed)
    pipeline, seen = _pipeline(trial, plan, recording.info)
    run = Pass(recording, pipeline, plan, advance)
    if pipeline.t < (WINDOW - 1) / RATE_HZ:
        raise nothing_scored(trial.name)
    tables = _tables(plan.detection.analyses().values(), recording.info, run.events)
    result = _of_pass(trial, plan, recording, run, tables)
    return replace(_thinned(result) if plan.thinned else result, seen=seen)


def _of_pass(trial: Trial, plan: Plan, recording: Recording, run: Pass, tables: Tables) -> Result:
    marks = (replace(mark, patient=as_id(trial.person)) for mark in recording.marks)
    stream = replace(
        trial.blank_stream(recording, run.last_t),
        events=[*run.events, *marks],
        settings=plan.detection.model_dump(mode="json", exclude={"detector"}),
        detector=run.detector.name if run.detector else None,
        threshold=run.detector.rule.threshold if run.detector else None,
    )
    return _result(trial, plan, stream, tables, run.samples, run)


def _thinned(result: Result) -> Result:
    """Without its scores, which take 7 MB for each day, and the tables that no evaluation shows."""
    thresholds: Floats = np.empty(0)
    if result.plan.with_curve and result.rule:
        thresholds = probability(np.linspace(-3.5, 3.5, 20))
        if result.rule.threshold >= 1 or result.detector == FREEZE_INDEX:  # its score is no probability
            thresholds = result.rule.threshold * np.geomspace(0.2, 13, 20)
    return replace(
        result,
        ranks=ranked(result.scores, result.labels.at(result.score_t)),
        curve=list(map(result.tally_at, thresholds.tolist())),
        score_t=np.empty(0),
        scores=np.empty(0),
        tables={},
    )


def _of_session(trial: Trial, plan: Plan, advance: Advance) -> Result:
    """Its alerts and states are the recorded ones. An offline plan measures whatever it did not record."""
    stream = trial.stream()
    if stream.recording is None:
        return _result(trial, plan, stream, {})
    recording, run, doubts = trial.open(), None, []
    try:
        plan = replace(plan, detection=Detection.model_validate(recording.settings))
        if plan.offline and stream.detector:
            pipeline, _ = _pipeline(trial, plan, recording.info)
            run = Pass(recording, pipeline, plan, advance)
    except (InputError, ValidationError) as error:
        doubts.append(f"It has no offline figures. {error}")
    samples = run.samples if run else SampleLog(recording, outline=False).read()
    analyses = plan.detection.analyses()
    recorded = [each for name, each in analyses.items() if each.live and name in stream.settings]
    tables = _tables(recorded, recording.info, stream.events)
    tables = {name: [_from_zero(row, stream.first_t) for row in rows] for name, rows in tables.items()}
    if run:
        tables |= _tables(
            [each for each in analyses.values() if each not in recorded], recording.info, run.events
        )
    result = _result(trial, plan, stream, tables, samples, run)
    seen = _seen(trial, plan.detection.with_detector(plan.detection.detector or result.detector or None))
    return replace(result, notes=(*result.notes, *doubts), seen=seen)


def _pipeline(trial: Trial, plan: Plan, info: StreamInfo) -> tuple[Pipeline, bool | None]:
    """The pipeline, and whether its model was trained on this person."""
    settings, patient = plan.detection, as_id(trial.person)
    pipeline = settings.pipeline(patient, info, offline=True)
    if pipeline.detector is None:
        return pipeline, False
    # Which detector is the default depends on the signal and on the calibration.
    settings = settings.with_detector(settings.detector or pipeline.detector.name)
    if plan.hold_out and (known := [who for who in trial.known_as if has_seen(settings.detector, *who)]):
        settings = settings.with_detector(unseen_by(settings.detector, *known[0]))
        pipeline = settings.pipeline(patient, info, offline=True)
    return pipeline, _seen(trial, settings)


def _seen(trial: Trial, settings: Detection) -> bool | None:
    with suppress(InputError):  # a session's model may be gone
        if str(settings.detector).lower() == FREEZE_INDEX:
            return False
        if model_folder(settings.detector) and all(person for dataset, person in trial.known_as if dataset):
            return any(has_seen(settings.detector, *who) for who in trial.known_as)
    return None


def _result(
    trial: Trial,
    plan: Plan,
    stream: Stream,
    tables: Tables,
    samples: SampleLog | None = None,
    run: Pass | None = None,
) -> Result:
    states = {state: at - stream.first_t for state, at in states_of(stream).items()}
    watched = spans([(stream.began_t, stream.ended_t)]) - stream.first_t
    found = spans_by_kind(watched, states, samples.motionless() if samples else spans([]))
    more: dict[str, Any] = {"detector": stream.detector or ""}
    if samples:
        more |= {"labels": samples.labels.timeline(), "digest": samples.digest, "notes": samples.notes()}
    if run and run.detector and run.rule:
        more |= {"detector": run.detector.name, "rule": run.rule}
        if plan.offline:
            found |= _offline_spans(found, *episodes_in(run.score_t, run.scores, run.rule.threshold))
        if plan.with_scores:
            more |= {"score_t": run.score_t, "scores": run.scores, "outline": run.samples.outline()}
    if not plan.with_events:
        first, others = stream.events[:1], stream.events[1:]  # the first tells a copy of the session
        stream = replace(stream, events=[*first, *filter(_matters, others)])
    return Result(trial=trial, plan=plan, stream=stream, spans=found, tables=tables, **more)


def _offline_spans(live: dict[Kind, Floats], episodes: Floats, scored: Floats) -> dict[Kind, Floats]:
    """Offline, time is monitored if it was monitored live and has offline scores."""
    known = union(live[Kind.STILL], live[Kind.MOVING], live[Kind.FROZEN])
    monitored = within(known, union(scored + np.array([-_EDGE_S, _EDGE_S])))
    frozen = longer_than(1e-3, within(episodes, monitored))
    return {Kind.OFFLINE_MONITORED: monitored, Kind.OFFLINE_FROZEN: frozen}


def _tables(analyses: Iterable[AnalysisSettings], info: StreamInfo, events: list[Event]) -> Tables:
    """An analysis that did not run has no table, so that nobody takes that for an empty one."""
    tables: Tables = {}
    for each in analyses:
        with suppress(InputError):  # `placement` has picked other sensors than a session's settings need
            tables |= each.tables(events) if each.start(info) else {}
    return tables


def _from_zero(row: dict[str, Any], first_t: float) -> dict[str, Any]:
    times = (key for key in row if key in ("t", "start_s", "end_s") or key.endswith("_t"))
    return row | {key: row[key] - first_t for key in times if row[key] is not None}


def _matters(event: Event) -> bool:
    """Whether it is about an episode, a dose or an alarm."""
    return event.type is EventType.MARK or bool(event.details.get("episode") or event.details.get("alarm"))
