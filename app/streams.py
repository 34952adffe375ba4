"""What `report` and `export` work from: sessions as they were recorded, other files through a detector."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..replay.store import Stream, is_session, read_session
from ..rt.errors import InputError
from ..rt.events import checked_id
from ..rt.recording import Recording
from ..rt.samples import Placement
from .config.detection import Detection
from .config.reading import open_path
from .config.settings import validated
from .terminal import progress_bar

log = logging.getLogger(__name__)


def open_streams(
    paths: Sequence[str],
    tables: Mapping[str, Any],
    patient: str | None,
    placement: Placement | None,
    *,
    detect: bool = True,
) -> Iterator[Stream]:
    """`patient` picks one of a session's patients, and says whose any other file is."""
    files = [file for path in paths for file in _sessions_in(path)]
    paths = list({Path(file).resolve(): file for file in files}.values())  # named twice, counted once
    if tables.get("detection") and all(map(is_session, paths)):
        remedy = "To try other settings, replay it with them and with --record, and use that file."
        raise InputError("a session keeps the events that it was recorded with", remedy, paths[0])
    detection = validated(Detection, tables.get("detection", {}))
    patients: dict[str, None] = {}
    for path in paths:
        if is_session(path):
            streams: Iterable[Stream] = read_session(path)
        else:
            streams = (
                _watched(recording.worn_at(placement), patient, detection if detect else None)
                for recording in open_path(path, tables.get("read", {}))
            )
        for stream in streams:
            patients[stream.patient] = None
            if patient in (None, stream.patient):
                yield stream
    if not patients:
        remedy = "The run ended at once, or its disk was full: see the messages that it printed."
        raise InputError("nothing was recorded", remedy, paths[0])
    if patient is not None and patient not in patients:
        remedy = f"Give --patient one of {', '.join(patients)}."
        raise InputError(f"there is no patient {patient!r}", remedy, paths[0])


def _sessions_in(path: str) -> list[str]:
    """A folder that `--record` filled stands for its sessions."""
    files = sorted(Path(path).iterdir()) if Path(path).is_dir() else []
    return [str(file) for file in files if is_session(file)] or [path]


def _watched(recording: Recording, patient: str | None, detection: Detection | None) -> Stream:
    patient = checked_id(patient if patient is not None else recording.patient or "patient")
    stream = Stream(
        path=recording.info.name,
        source="",
        patient=patient,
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
    )
    if detection is None:
        return stream
    pipeline, events = detection.pipeline(patient, recording.info), []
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
