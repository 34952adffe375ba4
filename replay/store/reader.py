"""Opens a session file, whether it was closed, is still being written, or was cut off by a crash."""

import json
import sqlite3
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache, partial
from os import PathLike
from pathlib import Path

from ...rt.errors import InputError
from ...rt.events import Event, EventType, checked_id
from ...rt.recording import Block, Recording
from ...rt.samples import Chunk
from .codec import APPLICATION_ID, VERSION, ChunkRow, coalesced, info_from_json
from .stream import Stream

FORMAT = "session"

_OUT_OF_REACH = ("SQLITE_BUSY", "SQLITE_CANTOPEN", "SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY")


def is_session(path: str | PathLike[str]) -> bool:
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        header = file.read(72)
    return header.startswith(b"SQLite format 3\0") and header[68:] == APPLICATION_ID


def open_session(path: str) -> list[Recording]:
    """One recording for each patient, and a further one for each further file or change of sensors."""
    recordings = [stream.recording for stream in read_session(path, events=False) if stream.recording]
    if not recordings:
        remedy = "No sensor sent any, or the disk was full; `fogwatch report` shows what is known."
        raise InputError("this session holds no samples", remedy, path)
    return recordings


def read_session(path: str, *, events: bool = True) -> list[Stream]:
    """Samples are read only when a recording's blocks are asked for."""
    with _opened(path) as db:
        db.row_factory = sqlite3.Row
        db.execute("BEGIN")  # one moment's view of a file that may be growing
        session = db.execute("SELECT * FROM session").fetchone()
        last_chunk = db.execute("SELECT max(id) FROM chunks").fetchone()[0]
        rows = db.execute(
            "SELECT streams.*, name, settings, calibration FROM streams"
            " LEFT JOIN patients ON patient = patients.id ORDER BY streams.id"
        ).fetchall()
        by_stream = _events(db) if events else defaultdict(list)
        streams = [_stream(path, session, row, last_chunk, by_stream[row["id"]]) for row in rows]
        return _filling(streams, session) if session["live"] else streams


def _events(db: sqlite3.Connection) -> defaultdict[int, list[Event]]:
    """By stream. A mark goes with its episode, though another stream may have begun since."""
    by_stream, homes = defaultdict(list), dict[str, int]()
    for stream, text in db.execute("SELECT stream, json FROM events ORDER BY id"):
        event = Event.from_dict(json.loads(text))
        if episode := event.details.get("episode"):
            stream = homes.setdefault(str(episode), stream)
        by_stream[stream].append(event)
    return by_stream


def _stream(
    path: str, session: sqlite3.Row, row: sqlite3.Row, last_chunk: int, events: list[Event]
) -> Stream:
    settings = json.loads(row["settings"] or "{}")
    first_t, last_t = row["first_t"] or 0.0, row["last_t"] or 0.0
    recording, source = None, events[0].source if events else ""
    started_at = datetime.fromisoformat(row["started_at"] or session["started_at"])
    dated = bool(session["live"])
    if row["first_t"] is not None:
        info = info_from_json(row["info"])
        source, dated = info.name, dated or info.started_at is not None
        first_at = started_at + timedelta(seconds=first_t)
        calibration = {"calibration": _restored(row["calibration"])[1]} if row["calibration"] else {}
        recording = Recording(
            info=replace(info, name=path, started_at=first_at if dated else None),
            blocks=partial(_blocks, path, row["id"], len(info.placements), last_chunk),
            format=FORMAT,
            duration_s=last_t - first_t,
            notes=[] if session["closed"] else ["The session is still being recorded, or was cut off."],
            patient=row["patient"],
            settings=settings | calibration,
            continues=bool(row["continues"]),
        )
    return Stream(
        path=path,
        patient=checked_id(row["patient"]),
        patient_name=row["name"] or "",
        settings=settings,
        source=source,
        recording=recording,
        started_at=started_at if dated else None,
        first_t=first_t,
        last_t=last_t,
        began_t=first_t,
        ended_t=max([last_t, *(event.t for event in events if event.type is EventType.STATE)]),
        detector=row["detector"],
        threshold=row["threshold"],
        events=events,
        fogwatch_version=session["fogwatch_version"],
        utc_offset=timedelta(seconds=session["utc_offset_s"]) if session["live"] else None,
        simulated=bool(session["simulated"]),
        cut_off=not session["closed"],
    )


def _filling(streams: list[Stream], session: sqlite3.Row) -> list[Stream]:
    """A live patient was being watched for as long as the gateway ran, samples or not."""
    began_at, ended_at = (datetime.fromisoformat(session[key]) for key in ("started_at", "alive_at"))
    filled = []
    for index, stream in enumerate(streams):
        zero = stream.started_at or began_at
        first = all(other.patient != stream.patient for other in streams[:index])
        following = (
            other.started_at + timedelta(seconds=other.first_t)
            for other in streams[index + 1 :]
            if other.patient == stream.patient and other.started_at
        )
        began_t = min(stream.began_t, (began_at - zero).total_seconds()) if first else stream.began_t
        ended_t = max(stream.ended_t, (next(following, ended_at) - zero).total_seconds())
        filled.append(replace(stream, began_t=began_t, ended_t=ended_t))
    return filled


@cache
def _restored(calibration: bytes) -> tuple[object, str]:
    """The stored calibration as a file that lasts until exit: the original may have changed or gone."""
    folder = tempfile.TemporaryDirectory(prefix="fogwatch-")
    path = Path(folder.name, "calibration.json")
    path.write_bytes(calibration)
    return folder, str(path)


def _blocks(path: str, stream: int, sensors: int, last_chunk: int) -> Iterator[Block]:
    return map(Block, coalesced(_chunks(path, stream, sensors, last_chunk)))


def _chunks(path: str, stream: int, sensors: int, last_chunk: int) -> Iterator[Chunk]:
    # A few rows at a time: a query left open would keep a running recorder from emptying its log.
    query = (
        f"SELECT id, {', '.join(ChunkRow._fields)} FROM chunks"
        " WHERE stream = ? AND id > ? AND id <= ? ORDER BY id LIMIT 32"
    )
    with _opened(path) as db:
        done = 0
        while rows := db.execute(query, [stream, done, last_chunk]).fetchall():
            done = rows[-1][0]
            yield from (ChunkRow(*row[1:]).chunk(sensors) for row in rows)


@contextmanager
def _opened(path: str) -> Iterator[sqlite3.Connection]:
    if not is_session(path):
        raise InputError("this is not a recorded session", "Name a file that --record wrote.", path)
    try:
        with closing(_connect(Path(path))) as db:
            if (found := db.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
                cause = f"this session has format version {found}, and this fogwatch reads up to {VERSION}"
                raise InputError(cause, "Install a newer fogwatch.", path)
            yield db
    except (sqlite3.Error, zlib.error, ValueError, KeyError, TypeError, IndexError) as error:
        if getattr(error, "sqlite_errorname", "").startswith(_OUT_OF_REACH):
            remedy = "Copy it, with any -wal file beside it, to a folder that can be written to and has room."
            raise InputError(f"this session cannot be opened ({error})", remedy, path) from None
        remedy = "Copy it again from the original, with any -wal file beside it."
        raise InputError(f"this session is damaged ({error})", remedy, path) from None


def _connect(path: Path) -> sqlite3.Connection:
    """Writable if it may be, for SQLite to tidy up after a crash. Nothing else is ever written."""
    uri = path.absolute().as_uri()
    db = sqlite3.connect(f"{uri}?mode=rw", uri=True, check_same_thread=False, isolation_level=None)
    try:
        db.executescript("PRAGMA query_only = ON; PRAGMA schema_version")
    except sqlite3.Error as error:
        db.close()
        log = Path(f"{path}-wal")
        if not isinstance(error, sqlite3.OperationalError) or (log.exists() and log.stat().st_size):
            raise
        # An unclosed session on a read-only disk, where SQLite cannot make its log.
        return sqlite3.connect(f"{uri}?immutable=1", uri=True, check_same_thread=False, isolation_level=None)
    return db
