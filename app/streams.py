"""What `report` and `export` work from: sessions as they were recorded, other files through a detector."""

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ..replay.datasets import Item, find_recordings
from ..replay.labels import LabelSet
from ..replay.store import Stream, is_session, read_session
from ..rt.errors import InputError
from ..rt.events import checked_id
from ..rt.recording import Recording
from ..rt.samples import Floats, Placement
from .config.detection import Detection
from .config.reading import open_path
from .people import Guess, named_person, of_patient, person_in_session, with_people
from .terminal import progress_bar

log = logging.getLogger(__name__)

_OPENING = 500
_ROUNDING_G = 3e-4  # of the coarsest export, 16 bits for 16 g


def find_streams(
    paths: Sequence[str],
    tables: Mapping[str, Any],
    patient: str | None,
    placement: Placement | None,
    *,
    skip: Collection[Path] = (),
) -> list[Stream]:
    """The streams of these files and folders, each with its patient but not yet with its events.

    `patient` picks one of the people who can be told apart, and says whose any other recording is.
    `skip` are files in the folders that hold something else. Raises `InputError` if nothing is left.
    """
    found: dict[object, Guess] = {}
    for path in paths:
        for number, one in _in_path(path, tables.get("read", {}), skip):
            found.setdefault((Path(one.stream.path).resolve(), number), one)  # named twice, counted once
    if not found:
        remedy = "If a run wrote it, that ended at once or its disk was full: see the messages it printed."
        raise InputError("it holds no recording", remedy, paths[0])
    if tables.get("detection") and all(one.stream.recorded for one in found.values()):
        remedy = "To try other settings, replay it with them and with --record, and use that file."
        raise InputError("a session keeps the events that it was recorded with", remedy, paths[0])
    streams = with_people([*found.values()]) if patient is None else of_patient([*found.values()], patient)
    return [
        one if one.recorded or not one.recording else replace(one, recording=one.recording.worn_at(placement))
        for one in streams
    ]


def with_labels(streams: Sequence[Stream], labels: LabelSet | None) -> list[Stream]:
    """A stream that `labels` do not speak of is returned itself."""
    if labels is None:
        return list(streams)
    recordings = [stream.recording for stream in streams if stream.recording]
    try:
        labelled = dict(zip(map(id, recordings), labels.applied_to(recordings), strict=True))
    except InputError as error:
        pick = " Or pick one stream, with --patient and, in `export`, --run." * (len(recordings) > 1)
        raise InputError(error.cause, error.remedy + pick, error.path, error.place) from None
    news = (labelled.get(id(stream.recording)) for stream in streams)
    return [
        one if new is one.recording else replace(one, recording=new)
        for one, new in zip(streams, news, strict=True)
    ]


def with_events(streams: Sequence[Stream], detection: Detection | None) -> Iterator[Stream]:
    """In the same order, and one session at a time, since a day's events are many.

    `streams` must come from `find_streams`, which has checked their files.
    Any other file gets its events from `detection`, or none.
    """
    for (path, recorded), group in groupby(streams, lambda stream: (stream.path, stream.recorded)):
        whole = {stream.number: stream for stream in read_session(path, check=False)} if recorded else {}
        for stream in group:
            if recorded:
                yield replace(
                    whole[stream.number],
                    recording=stream.recording,
                    patient=stream.patient,
                    patient_name=stream.patient_name,
                )
            else:
                yield _detected(stream, detection) if detection else stream


def _in_path(path: str, hints: Mapping[str, Any], skip: Collection[Path]) -> Iterator[tuple[int, Guess]]:
    folder = Path(path) if Path(path).is_dir() else None
    sessions = []

    def open_file(file: str) -> list[Recording]:
        if not is_session(file):
            return open_path(file, hints)
        sessions.append(file)
        return []

    if folder is None:
        for stream in map(_unwatched, open_file(path)):
            yield 0, Guess(stream, named_person(stream.path) or stream.patient)
    items = find_recordings(folder, open_file, skip=skip) if folder else []
    recorded = [stream for file in sessions for stream in read_session(file, events=False)]
    for item in _without_exports(items, recorded):
        stream = _unwatched(item.recording)
        alone = len(items) == 1 and not sessions  # such as an app's export
        yield 0, Guess(stream, stream.patient) if alone else Guess(stream, item.person, item.dataset)
    for stream in recorded:
        yield stream.number, Guess(stream, person_in_session(stream, folder))


def _without_exports(items: Sequence[Item], recorded: Sequence[Stream]) -> Iterator[Item]:
    """A file that begins with a session's own samples was made from it, or the session from the file."""
    recordings = [stream.recording for stream in recorded if items and stream.recording]
    openings = [(each.info.name, opening) for each in recordings for opening in _openings(each)]
    for item in items:
        own = _openings(item.recording) if openings else []
        if same := [name for name, theirs in openings for ours in own if _alike(ours, theirs)]:
            log.info("Left out %s: it repeats the session %s.", item.recording.info.name, same[0])
        else:
            yield item


def _openings(recording: Recording) -> list[Floats]:
    """The first samples of each sensor's acceleration."""
    first = next((block.chunk for block in recording.blocks() if len(block.chunk)), None)
    return [] if first is None else list(first.acc_g[:_OPENING].swapaxes(0, 1).copy())


def _alike(ours: Floats, theirs: Floats) -> bool:
    """A flat signal says nothing of where it came from."""
    count = min(len(ours), len(theirs))
    varies = np.ptp(ours[:count], axis=0).max() > 4 * _ROUNDING_G
    return bool(varies and np.abs(ours[:count] - theirs[:count]).max() < _ROUNDING_G)


def _unwatched(recording: Recording) -> Stream:
    return Stream(
        path=recording.info.name,
        source="",
        patient=checked_id(recording.patient or "patient"),
        recording=recording,
        events=[],
        started_at=recording.info.started_at,
        first_t=0.0,
        last_t=recording.duration_s or 0.0,
        began_t=0.0,
        ended_t=0.0,
        settings={},
        detector=None,
        threshold=None,
        fogwatch_version=version("fogwatch"),
        simulated=recording.info.simulated,
    )


def _detected(stream: Stream, detection: Detection) -> Stream:
    recording = stream.recording
    assert recording is not None
    pipeline, events = detection.pipeline(stream.patient, recording.info), []
    with progress_bar() as bar:
        task = bar.add_task("Detecting", total=recording.duration_s)
        for block in recording.blocks():
            events += pipeline.push(block.chunk).events
            bar.update(task, completed=pipeline.t)
    events += pipeline.stop().events
    for note in recording.notes:
        log.warning("%s: %s", stream.path, note)
    detector = pipeline.detector
    return replace(
        stream,
        events=events,
        last_t=pipeline.t,
        ended_t=pipeline.t,
        settings=detection.model_dump(mode="json"),
        detector=detector.name if detector else None,
        threshold=detector.rule.threshold if detector else None,
    )
