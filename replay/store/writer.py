"""Writes frames and events to a new session file, a whole batch or none of it."""

import itertools
import json
import math
import os
import sqlite3
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

from ...rt.errors import InputError
from ...rt.events import Event, EventType
from ...rt.live.inbox import Frame, NewStream
from ...rt.samples import MAX_GAP_S
from ...rt.stays import STAY, Change, Subject
from .codec import ChunkRow, coalesced, info_to_json
from .tables import checksum, create_tables, scores_checksum

_CHECK_FOLDER = "Check that the folder exists, can be written to and has room."

Stored = Event | Frame | NewStream | Subject
"""A `Subject` on its own gives a stay its name."""


@dataclass
class _OpenStream:
    id: int
    subject: Subject | None
    first: Frame | None = None
    first_t: float | None = None
    last_t: float | None = None
    interrupted: bool = False


@dataclass
class _Counts:
    """What the file holds, so that a reader notices what has gone missing."""

    streams: int = 0
    chunks: int = 0
    events: int = 0
    scores_checksum: int = 0


class SessionWriter:
    """Writes one session. Use it from one thread at a time.

    `path` is a new file, or a folder to make one in. Raises `InputError` if the file cannot be made.
    """

    def __init__(
        self, path: Path, subjects: Sequence[Subject], *, live: bool, simulated: bool = False
    ) -> None:
        self._streams: dict[str, _OpenStream] = {}
        self._names: dict[str, str] = {}
        self._counts = _Counts()
        self.path = path = _create(path, _empty_session(subjects, live=live, simulated=simulated))
        try:
            self._db = sqlite3.connect(path.absolute(), timeout=1, check_same_thread=False)
            # With a log, readers never hold up the writer. Emptying it into the file after each commit
            # leaves the file whole by itself, and on the disk if the power fails.
            self._db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 1"
            )
        except sqlite3.Error as error:
            path.unlink()
            raise InputError(f"cannot record: {error}", "Choose a local disk with room.", path) from None

    def write(self, items: Sequence[Stored], now: datetime | None = None) -> None:
        """After a `sqlite3.Error` nothing has changed, and the same items can be tried again."""
        before = {patient: replace(stream) for patient, stream in self._streams.items()}
        counts = replace(self._counts)
        frames: defaultdict[int, list[Frame]] = defaultdict(list)
        streams: dict[int, _OpenStream] = {}
        try:
            with self._db:
                for item in items:
                    if isinstance(item, NewStream):
                        self._end(item.patient, item.time)
                        self._begin(item.patient, item.subject, item.time)
                    elif isinstance(item, Subject):
                        self._rename(item)
                    elif isinstance(item, Event):
                        self._add_event(item)
                    else:
                        stream = self._stream_of(item)
                        streams[stream.id] = stream
                        frames[stream.id].append(item)
                for stream in streams.values():
                    self._add_frames(stream, frames[stream.id])
                _update(self._db, "session", 1, alive_at=_utc(now or datetime.now(UTC)), **vars(self._counts))
        except BaseException:
            self._streams, self._counts = before, counts
            raise

    def close(self, *, complete: bool = True, dropped: bool = False, stopped_early: bool = False) -> None:
        """`complete`: it reaches to the end of the run. `dropped`: it lacks something before that."""
        with closing(self._db), suppress(sqlite3.Error):  # a full disk, or a reader: the log then stays
            with self._db:
                _update(
                    self._db, "session", 1, closed=complete, incomplete=dropped, stopped_early=stopped_early
                )
            self._db.execute("PRAGMA journal_mode = DELETE")  # so that it opens on a read-only disk

    def _begin(
        self, patient: str, subject: Subject | None, at: datetime | None = None, *, continues: bool = False
    ) -> _OpenStream:
        stream = _OpenStream(self._add_stream(patient, subject, at, continues=continues), subject)
        self._streams[patient] = stream
        return stream

    def _add_stream(
        self, patient: str, subject: Subject | None, at: datetime | None, *, continues: bool = False
    ) -> int:
        self._counts.streams += 1
        _insert(self._db, "streams", self._counts.streams, patient, int(continues), *[None] * 7)
        if subject and subject.stay:
            name = _text(self._names.get(subject.stay, subject.name))
            row = [subject.stay, name, json.dumps(subject.settings), subject.calibration, at and _utc(at)]
            _insert(self._db, "stays", self._counts.streams, *row, None)
        return self._counts.streams

    def _end(self, patient: str, at: datetime) -> None:
        stream = self._streams.pop(patient, None)
        if stream and stream.subject and stream.subject.stay:
            _update(self._db, "stays", stream.id, ended_at=_utc(at))

    def _rename(self, subject: Subject) -> None:
        self._names[subject.stay] = subject.name
        for (stream,) in self._db.execute("SELECT id FROM stays WHERE stay = ?", [subject.stay]).fetchall():
            _update(self._db, "stays", stream, name=_text(subject.name))

    def _add_event(self, event: Event) -> None:
        stream = self._streams.get(event.patient)
        present = stream and event.stay in ("", stream.subject and stream.subject.stay)
        home = stream.id if stream and present else self._home_of_former(event)
        self._counts.events += 1
        text = json.dumps(event.to_dict(), default=str)
        _insert(self._db, "events", self._counts.events, home, event.type.value, text)
        if present and (news := STAY.of(event)) and news["change"] in (Change.MOVED, Change.DISCHARGED):
            self._end(event.patient, event.time)

    def _home_of_former(self, event: Event) -> int | None:
        """The stream for an event of someone who has left. A mark gets one of its own if there is none."""
        stream: int | None
        (stream,) = self._db.execute("SELECT max(id) FROM stays WHERE stay = ?", [event.stay]).fetchone()
        if stream is None and event.stay and event.type is EventType.MARK:
            stream = self._add_stream(event.patient, Subject(id=event.patient, stay=event.stay), event.time)
            _update(self._db, "stays", stream, ended_at=_utc(event.time))
        return stream

    def _stream_of(self, frame: Frame) -> _OpenStream:
        stream = self._streams.get(frame.patient) or self._begin(frame.patient, None)
        if first := stream.first:
            same_clock = (first.origin_s, first.started_at) == (frame.origin_s, frame.started_at)
            if same_clock and first.info == frame.info:
                return stream
            stream = self._begin(frame.patient, stream.subject, continues=same_clock)
        stream.first = frame
        _update(
            self._db,
            "streams",
            stream.id,
            info=info_to_json(frame.info),
            origin_s=frame.origin_s,
            started_at=_utc(frame.started_at),
            detector=frame.detector and _text(frame.detector),
            threshold=frame.threshold,
        )
        return stream

    def _add_frames(self, stream: _OpenStream, frames: list[Frame]) -> None:
        origin_s = frames[0].origin_s
        for chunk in coalesced(frame.chunk for frame in frames):
            self._counts.chunks += 1
            _insert(self._db, "chunks", self._counts.chunks, stream.id, *ChunkRow.of(chunk))
            for piece in chunk.split_at_gaps():
                stream.interrupted |= piece.interrupted
                if len(piece):
                    self._extend(stream, float(piece.t_s[0] - origin_s), float(piece.t_s[-1] - origin_s))
        scores = [
            (stream.id, t, None if math.isnan(score) else score)
            for frame in frames
            for t, score in zip(frame.score_t.tolist(), frame.scores.tolist(), strict=True)
        ]
        self._db.executemany("INSERT INTO scores VALUES (?, ?, ?)", scores)
        self._counts.scores_checksum = scores_checksum(scores, self._counts.scores_checksum)
        _update(self._db, "streams", stream.id, first_t=stream.first_t, last_t=stream.last_t)

    def _extend(self, stream: _OpenStream, from_t: float, to_t: float) -> None:
        if stream.last_t is None:
            stream.first_t = from_t
        elif stream.interrupted or from_t - stream.last_t > MAX_GAP_S:
            self._db.execute("INSERT INTO gaps VALUES (?, ?, ?)", [stream.id, stream.last_t, from_t])
        stream.last_t, stream.interrupted = to_t, False


def _insert(db: sqlite3.Connection, table: str, *values: Any) -> None:
    """Each value must be of the very type that SQLite gives back, or the checksum will not match."""
    db.execute(f"INSERT INTO {table} VALUES ({'?, ' * len(values)}?)", [*values, checksum(values)])


def _update(db: sqlite3.Connection, table: str, row_id: int, **values: Any) -> None:
    settings = ", ".join(f"{name} = ?" for name in values)
    db.execute(f"UPDATE {table} SET {settings} WHERE rowid = ?", [*values.values(), row_id])
    row = db.execute(f"SELECT * FROM {table} WHERE rowid = ?", [row_id]).fetchone()
    db.execute(f"UPDATE {table} SET checksum = ? WHERE rowid = ?", [checksum(row[:-1]), row_id])


def _empty_session(subjects: Sequence[Subject], *, live: bool, simulated: bool) -> bytes:
    now = datetime.now().astimezone()
    offset_s = int((now.utcoffset() or timedelta()).total_seconds())
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as db:
        create_tables(db)
        row = [version("fogwatch"), _utc(now), _utc(now), offset_s, int(live), int(simulated)]
        _insert(db, "session", *row, *[0] * 7)
        for one in {one.id: one for one in reversed(subjects)}.values():
            _insert(db, "patients", one.id, _text(one.name), json.dumps(one.settings), one.calibration)
        return db.serialize()


def _new_file(path: Path) -> tuple[Path, BinaryIO]:
    """In a folder, a run is named after its second, and numbered if other runs began in that one too."""
    stamp = f"{datetime.now(UTC):%Y%m%dT%H%M%S}Z"
    numbered = (path / f"{stamp}{f'_{n}' if n > 1 else ''}.fogwatch" for n in itertools.count(1))
    try:
        for name in numbered if path.is_dir() else [path]:
            with suppress(FileExistsError):
                return name, open(name, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))
    except OSError as error:
        raise InputError(f"cannot record: {error.strerror}", _CHECK_FOLDER, path) from None
    remedy = "Choose another name, or name a folder: each run then gets a new file in it."
    raise InputError("this file exists, and a recording never replaces one", remedy, path)


def _create(path: Path, content: bytes) -> Path:
    """In one write, so that a crash leaves no half-made file."""
    path, file = _new_file(path)
    try:
        with file:
            # Left behind by a deleted namesake, these would corrupt the new file.
            for suffix in ("-wal", "-shm", "-journal"):
                Path(f"{path}{suffix}").unlink(missing_ok=True)
            file.write(content)
    except OSError as error:
        path.unlink()
        raise InputError(f"cannot record: {error.strerror}", _CHECK_FOLDER, path) from None
    return path


def _utc(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat()


def _text(text: str) -> str:
    return text.encode(errors="replace").decode()
