"""What `report` and `export` work from: sessions as they were recorded, other files through a detector."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from ..replay.datasets import DEFAULT_IDS, find_recordings, person_of, public_person
from ..replay.labels import LabelSet
from ..replay.store import Stream, is_session, read_session
from ..rt.errors import InputError
from ..rt.events import checked_id
from ..rt.recording import Recording
from ..rt.samples import Placement
from .config.detection import Detection
from .config.reading import open_path
from .terminal import progress_bar

log = logging.getLogger(__name__)


class _Found(NamedTuple):
    stream: Stream
    person: str
    """As well as can be told."""
    dataset: str = ""
    """The folder or public data set in which `person` means one person. Empty if that holds anywhere."""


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
    found: dict[object, _Found] = {}
    for path in paths:
        for number, one in _in_path(path, tables.get("read", {}), skip):
            found.setdefault((Path(one.stream.path).resolve(), number), one)  # named twice, counted once
    if not found:
        remedy = "If a run wrote it, that ended at once or its disk was full: see the messages it printed."
        raise InputError("it holds no recording", remedy, paths[0])
    if tables.get("detection") and all(one.stream.recorded for one in found.values()):
        remedy = "To try other settings, replay it with them and with --record, and use that file."
        raise InputError("a session keeps the events that it was recorded with", remedy, paths[0])
    streams = _named([*found.values()]) if patient is None else _of_patient([*found.values()], patient)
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

    Any other file gets its events from `detection`, or none.
    """
    for (path, recorded), group in groupby(streams, lambda stream: (stream.path, stream.recorded)):
        whole = {stream.number: stream for stream in read_session(path)} if recorded else {}
        for stream in group:
            if recorded:
                own = {"patient": stream.patient, "patient_name": stream.patient_name}
                yield replace(whole[stream.number], recording=stream.recording, **own)
            else:
                yield _detected(stream, detection) if detection else stream


def named_person(path: str) -> str | None:
    """Whose the file is, if it is named as those of a public data set are."""
    with suppress(InputError):
        return public[1] if (public := public_person(Path(path))) else None
    return None


def _in_path(path: str, hints: Mapping[str, Any], skip: Collection[Path]) -> Iterator[tuple[int, _Found]]:
    folder = Path(path) if Path(path).is_dir() else None
    sessions = []

    def open_file(file: str) -> list[Recording]:
        if not is_session(file):
            return open_path(file, hints)
        sessions.append(file)
        return []

    if folder is None:
        for stream in map(_unwatched, open_file(path)):
            yield 0, _Found(stream, named_person(stream.path) or stream.patient)
    else:
        items = find_recordings(folder, open_file, skip=skip)
        for item in items:
            stream = _unwatched(item.recording)
            alone = len(items) == 1 and not sessions  # such as an app's export
            yield 0, _Found(stream, stream.patient) if alone else _Found(stream, item.person, item.dataset)
    for file in sessions:
        for stream in read_session(file, events=False):
            person = stream.patient
            if person in DEFAULT_IDS:
                in_folder = person_of(Path(file), folder, person) if folder else person
                person = named_person(stream.source) or in_folder
            yield stream.number, _Found(stream, person)


def _named(found: Sequence[_Found]) -> list[Stream]:
    """A default ID gives way to a person's name only where that tells people apart."""
    people = list(dict.fromkeys((one.dataset, one.person) for one in found))
    if len(people) == 1 and not found[0].dataset:
        return [one.stream for one in found]
    datasets = Counter(person for dataset, person in people if dataset)
    ids: dict[str, str] = {}
    streams = []
    for stream, person, dataset in found:
        name = f"{dataset} {person}" if dataset and datasets[person] > 1 else person
        if name not in ids:
            ids[name] = _as_id(name, {*ids.values(), *(person for _, person in people)} - {name})
        shown = stream.patient_name or (name if name != ids[name] else "")
        streams.append(replace(stream, patient=ids[name], patient_name=shown))
    return streams


def _as_id(name: str, taken: Collection[str]) -> str:
    """A folder may have any name, but an ID enters the names of files."""
    with suppress(InputError):
        return checked_id(name)
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = "-".join(re.findall("[A-Za-z0-9]+", plain))[:56] or "person"
    return next(one for one in (stem, *(f"{stem}-{n}" for n in range(2, len(taken) + 3))) if one not in taken)


def _of_patient(found: Sequence[_Found], patient: str) -> list[Stream]:
    named = _named(found)
    fits = [
        patient in (one.stream.patient, one.person, stream.patient)
        for one, stream in zip(found, named, strict=True)
    ]
    guesses = not any(fits) and all(one.stream.patient in DEFAULT_IDS for one in found)
    chosen = [
        replace(one.stream, patient=checked_id(patient))
        for one, fit in zip(found, fits, strict=True)
        if fit or guesses or (not one.stream.recorded and one.person in DEFAULT_IDS)
    ]
    if not chosen:
        remedy = f"Give --patient one of {', '.join(dict.fromkeys(stream.patient for stream in named))}."
        raise InputError(f"there is no patient {patient!r}", remedy, found[0].stream.path)
    if guesses and len(people := {one.person for one in found}) > 1:
        log.warning(
            "--patient puts together what looks like %d people: %s.", len(people), ", ".join(sorted(people))
        )
    return chosen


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
