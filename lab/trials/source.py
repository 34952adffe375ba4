"""One recording in one file, as plain data that any process can open."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Self

from ...replay.datasets.files import companions
from ...replay.datasets.public import recordings_in
from ...replay.labels.applying import Labelling
from ...replay.readers import Hints
from ...replay.review import Review, read_review
from ...replay.store import Stream, is_session, read_session
from ...rt.errors import InputError
from ...rt.recording import Block, Recording
from ...rt.samples import Placement

Stamp = tuple[tuple[str, int, int, int], ...]


@dataclass(frozen=True, kw_only=True)
class Source:
    """Where one recording is stored, and what is done to it as it is opened."""

    path: str = ""
    """As the user gave it. Empty for samples in memory."""
    start_folder: str = ""
    """The working folder from which `path` leads to the file."""
    index: int = 0
    """Among the file's recordings; or the number of a session's stream."""
    hints: Hints = field(default_factory=Hints)
    public: str = ""
    """The public data set that the file belongs to."""
    stamp: Stamp = ()
    """Changes whenever one of the files does."""
    stored: Recording | None = field(repr=False)
    """As the file describes it. Its samples are out of reach, unless they are in memory."""
    session: Stream | None = field(default=None, repr=False)
    """Without its events."""
    placement: Placement | None = None
    sensor: int | None = None
    """Picks one of the sensors that `placement` leaves."""
    labelling: Labelling | None = None
    review: Review | None = None
    error: InputError | None = field(default=None, repr=False)
    """Why this member of a zip cannot be opened."""

    @classmethod
    def all_in(cls, path: Path, hints: Hints, public: str = "", *, check: bool = True) -> list[Self]:
        """Return a file's recordings. `check` looks for damage in a session. Raises `InputError`."""
        file = cls(path=str(path), start_folder=str(Path.cwd()), hints=hints, public=public, stored=None)
        file = replace(file, stamp=_stamp(path))
        if not is_session(path):
            opened, unusable = _recordings(file.path, public, hints, file.stamp)
            failed = (
                cls(path=str(each.path), stored=None, error=InputError(*each.args)) for each in unusable
            )
            return [*(file._of(index, each) for index, each in enumerate(opened)), *failed]
        return [
            replace(file._of(each.number, each.recording), session=replace(each, recording=None))
            for each in read_session(file.path, events=False, check=check)
        ]

    def _of(self, index: int, recording: Recording | None) -> Self:
        if recording is None:
            return replace(self, index=index)
        return replace(self, index=index, stored=without_samples(recording), review=read_review(recording))

    @property
    def name(self) -> str:
        return self.stored.info.name if self.stored else self.path

    def described(self) -> Recording:
        """Return what `open` would, without opening the file. Its samples are out of reach."""
        assert self.stored is not None
        return self._changed(self.stored)

    def open(self) -> Recording:
        """Return the recording, with its labels but without a review's corrections. Raises `InputError`."""
        if not self.path:
            return self.described()
        if self.session:
            recording = self.stream(events=False).recording
        else:
            recording = _recordings(self._reachable, self.public, self.hints, self.stamp)[0][self.index]
        assert recording is not None
        return self._changed(replace(recording, info=replace(recording.info, name=self.name)))

    def stream(self, *, events: bool = True) -> Stream:
        """Read a session's stream from its file."""
        assert self.session is not None
        streams = _streams(self._reachable, self.stamp, events, bool(self.session.losses))
        return replace(next(each for each in streams if each.number == self.index), path=self.path)

    @property
    def _reachable(self) -> str:
        """A cluster's workers start in folders of their own."""
        return self.path if str(Path.cwd()) == self.start_folder else str(Path(self.start_folder, self.path))

    def _changed(self, recording: Recording) -> Recording:
        recording = (self.labelling(recording) if self.labelling else recording).worn_at(self.placement)
        return recording if self.sensor is None else recording.of_sensors(self.sensor)


def without_samples(recording: Recording) -> Recording:
    """Return its description alone, which is small and can be pickled."""
    return replace(recording, blocks=_out_of_reach, notes=list(recording.notes))


def _out_of_reach() -> Iterable[Block]:
    raise RuntimeError("this only describes a recording: open its trial to read the samples")


def _stamp(path: Path) -> Stamp:
    files = [each for each in (path, *companions(path)) if each.is_file()] if path.exists() else []
    facts = ((os.path.realpath(each), each.stat()) for each in files)
    return tuple((name, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in facts if s.st_size)


# A zip or a session holds many trials, and is opened once for them all. `stamp` keeps these caches fresh.
@lru_cache(maxsize=2)
def _recordings(
    path: str, public: str, hints: Hints, stamp: Stamp
) -> tuple[list[Recording], list[InputError]]:
    unusable: list[InputError] = []
    return recordings_in(path, public, hints, unusable if path.lower().endswith(".zip") else None), unusable


@lru_cache(maxsize=2)
def _streams(path: str, stamp: Stamp, events: bool, check: bool) -> list[Stream]:
    return read_session(path, events=events, check=check)
