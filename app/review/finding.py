"""From the paths that a user names to the recordings that can be reviewed."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from threading import Thread
from typing import Any, NamedTuple

from ...lab.settings import DetectorSettings
from ...replay.datasets import find_recordings
from ...replay.review import review_path
from ...replay.store import is_session, read_session
from ...rt.errors import InputError
from ...rt.recording import Recording
from ...rt.samples import Placement
from ..config.reading import open_path
from .evidence import Evidence

_CHECKED_FIRST_BYTES = 10_000_000
_FIRST_VIEW_S = 2.0  # which the check would slow down


class Reviewable(NamedTuple):
    title: str
    recording: Recording
    load: Callable[[], Evidence]
    """May take long, and may raise `InputError`."""


def find_reviewables(
    paths: Sequence[str], tables: Mapping[str, Any], placement: Placement | None
) -> list[Reviewable]:
    """A session is reviewed as it was recorded, and any other file as the detector finds it.

    `tables` are the flags. Raises `InputError` if there is nothing to review, or nowhere to save it.
    """
    settings, sessions, others = DetectorSettings.of(**tables.get("detection", {})), [], []

    def open_file(file: str) -> list[Recording]:
        if is_session(file):
            sessions.append(file)
            return []
        return open_path(file, tables.get("read", {}))

    for path in paths:
        if Path(path).is_dir():
            others += [item.recording.worn_at(placement) for item in find_recordings(Path(path), open_file)]
        else:
            others += [recording.worn_at(placement) for recording in open_file(path)]
    if sessions and not others and (tables.get("detection") or placement):
        remedy = "Leave out the detector's flags and --placement."
        raise InputError("a session is reviewed with the alerts that it recorded", remedy, sessions[0])
    found = [reviewable for file in sessions for reviewable in _of_session(file)]
    found += [Reviewable(each.info.name, each, partial(Evidence.of_file, each, settings)) for each in others]
    places = [(each, place) for each in found if (place := review_path(each.recording))]
    if not places:
        raise InputError("it holds no samples", "Name a recording, or a folder of them.", paths[0])
    for folder in {place.parent for _, place in places}:
        if not os.access(folder, os.W_OK):
            remedy = "Copy the recordings to a folder that you can write to."
            raise InputError("corrections cannot be saved in this folder", remedy, folder)
    return [reviewable for reviewable, _ in places]


def _of_session(file: str) -> Iterator[Reviewable]:
    """Checking a long session for damage takes longer than opening it, so that goes on behind the page."""
    check = Path(file).stat().st_size <= _CHECKED_FIRST_BYTES
    late_damage: list[str] = []

    def check_all() -> None:
        time.sleep(_FIRST_VIEW_S)
        try:
            late_damage.extend(read_session(file, events=False)[0].losses)
        except InputError as error:
            late_damage.append(str(error))

    start_check = cache(Thread(target=check_all, daemon=True).start)

    def load(number: int) -> Evidence:
        stream = next(each for each in read_session(file, check=check) if each.number == number)
        evidence = Evidence.of_session(stream, late_damage)
        if not check:
            start_check()
        return evidence

    streams = [each for each in read_session(file, events=False, check=False) if each.recording]
    for stream in streams:
        part = f", part {stream.number}" if len(streams) > 1 else ""
        title = f"{file}: {stream.patient_name or stream.patient}{part}"
        assert stream.recording is not None
        yield Reviewable(title, stream.recording, partial(load, stream.number))
