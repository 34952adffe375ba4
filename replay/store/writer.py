"""Writes frames and events to a new session file, a whole batch or none of it."""

import itertools
import json
import math
import os
import sqlite3
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

from ...rt.errors import InputError
from ...rt.events import Event, EventType
from ...rt.live.inbox import Frame
from ...rt.samples import MAX_GAP_S
from .codec import APPLICATION_ID, VERSION, ChunkRow, coalesced, info_to_json

_CHECK_FOLDER = "Check that the folder exists, can be written to and has room."


@dataclass(frozen=True, kw_only=True)
class Subject:
    """What is stored of a patient."""

    id: str
    name: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    calibration: bytes | None = None


@dataclass
class _Stream:
    id: int
    first: Frame | None = None
    first_t: float | None = None
    last_t: float | None = None
    interrupted: bool = False


class SessionWriter:
    """`path` is a new file, or a folder to make one in. Use it from one thread at a time."""

    def __init__(
        self, path: Path, subjects: Sequence[Subject], *, live: bool, simulated: bool = False
    ) -> None:
        self._streams: dict[str, _Stream] = {}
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

    def write(self, items: Sequence[Event | Frame], now: datetime | None = None) -> None:
        """After a `sqlite3.Error` nothing has changed, and the same items can be tried again."""
        before = {patient: replace(stream) for patient, stream in self._streams.items()}
        frames: defaultdict[int, list[Frame]] = defaultdict(list)
        streams: dict[int, _Stream] = {}
        try:
            with self._db:
                for item in items:
                    if isinstance(item, Event):
                        self._add_event(item)
                    else:
                        stream = self._stream_of(item)
                        streams[stream.id] = stream
                        frames[stream.id].append(item)
                for stream in streams.values():
                    self._add_frames(stream, frames[stream.id])
                self._db.execute("UPDATE session SET alive_at = ?", [_utc(now or datetime.now(UTC))])
        except BaseException:
            self._streams = before
            raise

    def close(self, *, complete: bool = True) -> None:
        with closing(self._db), suppress(sqlite3.Error):  # a full disk, or a reader: the log then stays
            with self._db:
                self._db.execute("UPDATE session SET closed = ?", [complete])
            self._db.execute("PRAGMA journal_mode = DELETE")  # so that it opens on a read-only disk

    def _begin(self, patient: str, *, continues: bool = False) -> _Stream:
        row = self._db.execute("INSERT INTO streams (patient, continues) VALUES (?, ?)", [patient, continues])
        self._streams[patient] = _Stream(row.lastrowid or 0)
        return self._streams[patient]

    def _add_event(self, event: Event) -> None:
        if event.type is EventType.STATE and event.t == 0:  # every watch opens with one
            self._begin(event.patient)
        stream = self._streams.get(event.patient)
        row = [stream and stream.id, event.type.value, json.dumps(event.to_dict(), default=str)]
        self._db.execute("INSERT INTO events (stream, type, json) VALUES (?, ?, ?)", row)

    def _stream_of(self, frame: Frame) -> _Stream:
        stream = self._streams.get(frame.patient) or self._begin(frame.patient)
        if first := stream.first:
            same_clock = (first.origin_s, first.started_at) == (frame.origin_s, frame.started_at)
            if same_clock and first.info == frame.info:
                return stream
            stream = self._begin(frame.patient, continues=same_clock)
        stream.first = frame
        described = [info_to_json(frame.info), frame.origin_s, _utc(frame.started_at)]
        self._db.execute(
            "UPDATE streams SET (info, origin_s, started_at, detector, threshold) = (?,?,?,?,?) WHERE id = ?",
            [*described, frame.detector and _text(frame.detector), frame.threshold, stream.id],
        )
        return stream

    def _add_frames(self, stream: _Stream, frames: list[Frame]) -> None:
        origin_s = frames[0].origin_s
        for chunk in coalesced(frame.chunk for frame in frames):
            row = [stream.id, *ChunkRow.of(chunk)]
            self._db.execute("INSERT INTO chunks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)
            for piece in chunk.split_at_gaps():
                stream.interrupted |= piece.interrupted
                if len(piece):
                    self._extend(stream, float(piece.t_s[0] - origin_s), float(piece.t_s[-1] - origin_s))
        self._db.executemany(
            "INSERT INTO scores VALUES (?, ?, ?)",
            (
                (stream.id, t, None if math.isnan(score) else score)
                for frame in frames
                for t, score in zip(frame.score_t.tolist(), frame.scores.tolist(), strict=True)
            ),
        )
        self._db.execute(
            "UPDATE streams SET first_t = ?, last_t = ? WHERE id = ?",
            [stream.first_t, stream.last_t, stream.id],
        )

    def _extend(self, stream: _Stream, from_t: float, to_t: float) -> None:
        if stream.last_t is None:
            stream.first_t = from_t
        elif stream.interrupted or from_t - stream.last_t > MAX_GAP_S:
            self._db.execute("INSERT INTO gaps VALUES (?, ?, ?)", [stream.id, stream.last_t, from_t])
        stream.last_t, stream.interrupted = to_t, False


def _empty_session(subjects: Sequence[Subject], *, live: bool, simulated: bool) -> bytes:
    now = datetime.now().astimezone()
    offset_s = int((now.utcoffset() or timedelta()).total_seconds())
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as db:
        db.execute(f"PRAGMA application_id = {int.from_bytes(APPLICATION_ID)}")
        db.execute(f"PRAGMA user_version = {VERSION}")
        db.executescript(Path(__file__).with_name("schema.sql").read_text())
        row = [version("fogwatch"), _utc(now), _utc(now), offset_s, live, simulated]
        db.execute("INSERT INTO session VALUES (?, ?, ?, ?, ?, ?, 0)", row)
        db.executemany(
            "INSERT OR IGNORE INTO patients VALUES (?, ?, ?, ?)",
            [(one.id, _text(one.name), json.dumps(one.settings), one.calibration) for one in subjects],
        )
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
