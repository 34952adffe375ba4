"""What `export` writes of each trial, and what its user must know of that."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path

from ..replay.export.annotations import Exported
from ..replay.export.bids import subject_of
from ..replay.export.edf import write_edf
from ..replay.export.elan import draft, write_eaf, write_elan_text
from ..replay.labels import LabelSet
from ..replay.readers.plain_csv import write_plain_csv
from ..replay.review import with_corrections
from ..replay.scoring.timeline import spans, union
from ..replay.store.marks import with_later_marks
from ..rt.errors import InputError
from ..rt.events import Event, EventType
from ..rt.recording import Block, Recording
from .analysis import Execution, Plan, Result, analyse_all
from .settings import Detection
from .trials import Trial
from .trials.finding import with_labels
from .trials.following import starting_at

log = logging.getLogger(__name__)


class Format(StrEnum):
    CSV = "csv"
    BIDS = "bids"
    EDF = "edf"
    ELAN = "elan"
    EAF = "eaf"
    EVENTS = "events"


def results_for(
    kind: Format,
    trials: Sequence[Trial],
    run: int | None,
    labels: LabelSet | None,
    detection: Detection,
    execution: Execution,
) -> list[Result]:
    """Return the results to write, with all their events. `run` picks each person's Nth stream.

    Raises `InputError` if that leaves none.
    """
    streams = [trial.stream() for trial in trials if trial.session and not trial.error]
    if kind is not Format.EVENTS:  # which are as published
        streams = with_later_marks(streams)
    events = {(stream.path, stream.number): stream.events for stream in streams}
    trials = with_labels(_chosen(kind, trials, run, events), labels)
    plan = Plan(detection=detection, as_recorded=True, with_events=True)
    if kind is Format.CSV and not labels:  # the samples alone need no detector
        results = [Result(trial=one, plan=plan, stream=one.stream(), error=one.error) for one in trials]
    else:
        results = list(analyse_all(trials, plan, execution))
    placed = (events.get((one.stream.path, one.stream.number), one.stream.events) for one in results)
    return [replace(one, stream=replace(one.stream, events=next(placed))) for one in results]


def _chosen(
    kind: Format, trials: Sequence[Trial], run: int | None, events: Mapping[tuple[str, int], list[Event]]
) -> list[Trial]:
    """A stream with no samples comes last, and only if it has marks or there is nothing else."""
    sampled, others = [trial for trial in trials if trial.has_samples or trial.error], []
    for trial in trials:
        if (stream := trial.session) and not (trial.has_samples or trial.error):
            marked = _has_marks(events[stream.path, stream.number])
            if kind is not Format.CSV and (marked or not sampled):
                others.append(trial)
            else:
                kept = " --format bids, edf, eaf or events keeps its marks." * marked
                log.warning("%s: %s has a stream with no samples.%s", trial.name, trial.person, kept)
    chosen, counts = [], Counter[str]()
    for trial in (*sampled, *others):
        counts[trial.person] += 1
        if run in (None, counts[trial.person]):
            chosen.append(trial)
    path = trials[0].name
    if not counts:
        raise InputError("there are no samples", "Any other --format gives its alarms and marks.", path)
    if not chosen:
        raise InputError(f"there is no run {run}", f"Give --run 1 to {max(counts.values())}.", path)
    return chosen


def _has_marks(events: Iterable[Event]) -> bool:
    return any(event.type is EventType.MARK for event in events)


def _is_drafted(kind: Format, result: Result) -> bool:
    """ELAN gets the alerts as a draft to correct, unless there are better labels than verdicts on them."""
    trial, marked = result.trial, result.stream.labels
    only_verdicts = marked and not (marked.lesson_s or trial.relabelled or trial.review)
    return kind in (Format.ELAN, Format.EAF) and bool(only_verdicts)


def _samples_of(kind: Format, result: Result) -> Recording | None:
    """With labels and corrections. It is opened only when it is read, so that few files are open at once."""
    trial, drafted = result.trial, _is_drafted(kind, result)
    if not trial.has_samples:
        return None

    def blocks() -> Iterable[Block]:
        found = starting_at(0.0, with_corrections(trial.open(), trial.review).blocks())
        return (Block(block.chunk) for block in found) if drafted else found

    return replace(trial.described(), blocks=blocks, labelled=trial.labelled and not drafted)


def exported(kind: Format, result: Result) -> Exported:
    """Return what the writer of this format is given."""
    return Exported(result.stream, _samples_of(kind, result), result.live.unmonitored)


def write(kind: Format, result: Result, sensor: int, path: Path, offset_s: float) -> None:
    """Write one result in any format but BIDS. A CSV file holds the one `sensor`. Raises `InputError`."""
    own = exported(kind, result)
    match kind:
        case Format.CSV if own.recording:
            write_plain_csv(own.recording.of_sensors(sensor), path)
        case Format.EDF:
            write_edf(own, path)
        case Format.ELAN:
            write_elan_text(own, path, offset_s)
        case Format.EAF:
            write_eaf(own, path, offset_s)
        case Format.EVENTS:
            path.write_text("".join(f"{event.to_json()}\n" for event in result.stream.events), "utf-8")


def remarks(kind: Format, result: Result) -> Iterator[str]:
    """Yield sentences on what the written file holds and lacks."""
    stream, review, labelled = result.stream, result.trial.review, result.trial.relabelled
    if not stream.recorded:
        yield from result.notes
    if kind is Format.BIDS and not result.trial.person.isascii():
        yield f"BIDS allows only the letters A to Z, so this person is {subject_of(stream.patient)}."
    if not result.trial.has_samples:
        yield "No sample came, so it holds only events. Times count from the start of the watch."
    if stream.simulated:
        yield "The samples are simulated, and describe no person."
    if stream.cut_off or stream.stopped_early:
        yield "The session is partial: it was stopped or cut off, or is still being recorded."
    if kind is Format.EVENTS and (labelled or review):
        yield "Events are as published. For the labels and corrections, use any other format."
        return
    if labelled:
        yield "The labels were used."
    if review:
        yield review.summary(result.duration_s)
    if stream.labels and not (labelled or _is_drafted(kind, result)):
        yield stream.labels.summary
    if kind is Format.CSV and _has_marks(stream.events):
        yield "Plain CSV has no place for carers' marks. --format bids, edf, eaf or events keeps them."


def labels_are_the_alerts(result: Result) -> bool:
    """Whether the labels are a draft that was exported earlier, and came back uncorrected."""
    notes = spans((note.begin_s - 0.001, note.end_s + 0.001) for note in draft(result.stream))
    drafted, labelled = union(notes).clip(min=0), result.labels.episodes
    alike = 0 < len(drafted) == len(labelled)
    return alike and abs(drafted - labelled).max() < 0.003 + 1 / result.info.rate_hz
