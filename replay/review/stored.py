"""The file `NAME.review.json`, which holds the reviews of the recordings in the file `NAME`."""

import os
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from ...rt.errors import InputError
from ...rt.files import disk_errors, read_versioned, write_versioned
from ...rt.recording import Recording
from .corrections import Review

SUFFIX = ".review.json"
_MOST_MB = 64
"""Room for several hundred thousand episodes."""


class _ReviewFile(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format_version: int = 1
    recordings: dict[str, Review] = {}
    """By the recording's place in the file: a member of a zip, a session's stream, or "" for the whole."""


def review_path(recording: Recording) -> Path | None:
    """Where its corrections are, or would be, stored. None if it does not come from a file."""
    place = _place(recording)
    return place and place[0]


def read_review(recording: Recording) -> Review | None:
    """Its stored corrections, or None if it has none. Raises `InputError` if their file is damaged."""
    place = _place(recording)
    return place and _read(place[0]).recordings.get(place[1])


def write_review(recording: Recording, review: Review) -> None:
    """Store the corrections, whole or not at all. An empty review leaves nothing behind.

    Raises `InputError` if they cannot be written, or if the file that is there is damaged.
    """
    if (place := _place(recording)) is None:
        raise InputError("the recording is not in a file", "Check that it is still there.", recording.file)
    path, key = place
    stored = _read(path)
    stored.recordings[key] = review
    if review.is_empty:
        del stored.recordings[key]
    if stored.recordings:
        write_versioned(stored, path)
    else:
        with disk_errors(path):
            path.unlink(missing_ok=True)


def _place(recording: Recording) -> tuple[Path, str] | None:
    named = Path(recording.file)
    file = next((path for path in (named, *named.parents) if os.path.isfile(path)), None)  # noqa: PTH113
    if file is None:
        return None
    key = "/".join(filter(None, [*named.relative_to(file).parts, recording.part]))
    return file.with_name(file.name + SUFFIX), key


def _read(path: Path) -> _ReviewFile:
    remedy = "Restore it from a copy, or move it away to go on without its corrections."
    if not os.path.lexists(path):
        return _ReviewFile()
    if not path.is_file() or path.stat().st_size > _MOST_MB * 2**20:
        cause = f"this is no file of corrections, or is larger than the limit of {_MOST_MB} MB"
        raise InputError(cause, remedy, path)
    return read_versioned(_ReviewFile, path, remedy, most_mb=_MOST_MB)
