"""Opens a session file, whether it was closed, is still being written, or was cut off or damaged."""

import atexit
import bisect
import itertools
import json
import logging
import operator
import re
import sqlite3
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache, partial
from os import PathLike
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from ...rt.errors import InputError
from ...rt.events import Event, EventType, checked_id
from ...rt.recording import Block, Recording
from ...rt.samples import Chunk, Floats
from ...rt.stays import STAY
from ..scoring.timeline import spans
from .codec import APPLICATION_ID, VERSION, chunk_rows, coalesced, info_from_json
from .labels import labelled, labels_of
from .recovery import recover
from .stream import Stream
from .tables import UNREADABLE, has_stays, is_intact

log = logging.getLogger(__name__)

FORMAT = "session"

_LONGEST_WAIT_S = 31 * 86400
"""For a sensor. A longer one comes from a clock that was set during the run, or from a damaged date."""
_SIGNATURE = b"SQLite format 3\0" + APPLICATION_ID
_COPY_AGAIN = "If there is a sound original, copy it again, with any -wal file beside it."
_INCOMPLETE = "The session is incomplete: the disk did not take all that was sent to it."
_NO_STAY: dict[str, Any] = {"stay": "", "began_at": None, "ended_at": None}
_OUT_OF_REACH = ("SQLITE_BUSY", "SQLITE_CANTOPEN", "SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY")


def is_session(path: str | PathLike[str]) -> bool:
    """Whether the file's content is a recorded session's. One byte of its signature may be damaged."""
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        header = file.read(72).ljust(72)
    return sum(map(operator.ne, header[:16] + header[68:], _SIGNATURE)) <= 1


def open_session(path: str) -> list[Recording]:
    """One recording for each patient, and a further one for each further file or change of sensors.

    Of a damaged file it gives what is sound, and logs and notes what was lost. Raises `InputError` if the
    file is no session, is of a newer version, or holds no samples.
    """
    recordings = [stream.recording for stream in read_session(path, events=False) if stream.recording]
    if not recordings:
        remedy = "No sensor sent any, or the disk failed; `fogwatch report` shows what is known."
        raise InputError("this session holds no samples", remedy, path)
    return recordings


def read_session(path: str, *, events: bool = True, check: bool = True) -> list[Stream]:
    """Return a session's streams. Samples are decoded only when a recording's blocks are asked for.

    The whole file is checked now, which takes seconds for a day. A caller that cannot wait turns `check` off,
    and must read it once with the check, before or after, or damage can go unnoticed. Raises `InputError` if
    the file is no session, is of a newer version, or holds nothing that can be recovered.
    """
    with suppress(_Damaged), _opened(path) as db:
        db.execute("BEGIN")  # one moment's view of a file that may be growing
        if _readable(path) == path and (not check or is_intact(db)):
            return _streams(db, _SessionFile(path, path), events=events)
    file = _recovered(path, Path(path).stat().st_mtime_ns)
    with _opened(file.readable) as db:
        streams = _streams(db, file, events=events)
    if not streams:
        raise InputError("this session is damaged, and nothing in it can be recovered", _COPY_AGAIN, path)
    return streams


def read_scores(path: str, part: str) -> Floats:
    """The stored scores of the recording with this `part`: (scores, 2), each a `t` and a score or NaN."""
    with _opened(_readable(path)) as db:
        rows = db.execute("SELECT t, score FROM scores WHERE stream = ? ORDER BY t", [int(part)])
        return np.array(rows.fetchall(), float).reshape(-1, 2)


def read_samples(path: str, part: str, from_t: float, to_t: float) -> list[Chunk]:
    """The chunks that reach into this span, with `t_s` on the clock of the events. It reads no others."""
    onward = "stream = ? AND id >= ? AND samples > 0 ORDER BY id"
    with _opened(_readable(path)) as db:
        info, origin_s = db.execute("SELECT info, origin_s FROM streams WHERE id = ?", [int(part)]).fetchone()
        sensors = len(info_from_json(info).placements)

        def reaches(row_id: int) -> bool:
            following = chunk_rows(db, f"{onward} LIMIT 1", int(part), row_id)
            return all(row.times_s()[-1] - origin_s >= from_t for _, row in following)

        row_ids = range(db.execute("SELECT max(id) FROM chunks").fetchone()[0] + 1)
        first = bisect.bisect_left(row_ids, True, key=reaches)
        chunks = (row.chunk(sensors) for _, row in chunk_rows(db, onward, int(part), first))
        shifted = (replace(chunk, t_s=chunk.t_s - origin_s) for chunk in chunks)
        return list(itertools.takewhile(lambda chunk: chunk.t_s[0] <= to_t, shifted))


class _Damaged(InputError):
    pass


class _SessionFile(NamedTuple):
    path: str
    readable: str
    """The same path, or that of a recovered copy."""
    damage: str = ""


_RECOVERED: dict[tuple[str, int], _SessionFile] = {}


def _readable(path: str) -> str:
    return _RECOVERED.get((path, Path(path).stat().st_mtime_ns), _SessionFile(path, path)).readable


def _recovered(path: str, changed_ns: int) -> _SessionFile:
    if (path, changed_ns) not in _RECOVERED:
        copy = _scratch_folder() / "recovered.fogwatch"
        try:
            lost = "; ".join(recover(Path(path), copy))
        except (OSError, sqlite3.OperationalError) as error:
            cause = f"this session is damaged, and no copy to recover it from can be made ({error})"
            raise InputError(cause, f"Make room in {tempfile.gettempdir()}.", path) from None
        outcome = (
            f"The rest was recovered, but this is lost: {lost}" if lost else "No sample or event is lost"
        )
        damage = f"The session is damaged. {outcome}. {_COPY_AGAIN}"
        log.warning("%s: %s", path, damage)
        _RECOVERED[path, changed_ns] = _SessionFile(path, str(copy), damage)
    return _RECOVERED[path, changed_ns]


def _streams(db: sqlite3.Connection, file: _SessionFile, *, events: bool) -> list[Stream]:
    db.row_factory = sqlite3.Row
    session = dict(db.execute("SELECT * FROM session").fetchone())
    last_chunk = db.execute("SELECT max(id) FROM chunks").fetchone()[0]
    stays = {row["id"]: dict(row) for row in db.execute("SELECT * FROM stays")} if has_stays(db) else {}
    query = (
        "SELECT streams.*, name, settings, calibration FROM streams"
        " LEFT JOIN patients ON patient = patients.id ORDER BY streams.id"
    )
    rows = [_NO_STAY | dict(row) | stays.get(row["id"], {}) for row in db.execute(query)]
    found, breaks_t = _events(db, session.get("events"), damaged=bool(file.damage)) if events else ({}, {})
    streams = [_stream(file, session, row, last_chunk, found.get(row["id"], [])) for row in rows]
    streams = [replace(stream, breaks_t=breaks_t.get(stream.number, ())) for stream in streams]
    if streams and session.get("stopped_early"):
        streams[-1] = replace(streams[-1], stopped_early=True)
    return _with_labels(db, _filling(streams, rows, session) if session["live"] else streams)


def _with_labels(db: sqlite3.Connection, streams: list[Stream]) -> list[Stream]:
    """It reads the few events that labels depend on, since the streams may come without theirs."""
    if not db.execute("SELECT 1 FROM events WHERE type = 'mark' LIMIT 1").fetchone():
        return streams
    events, gaps = defaultdict(list), defaultdict(list)
    query = "SELECT stream, json FROM events WHERE type IN ('mark', 'freeze_start', 'freeze_end') ORDER BY id"
    for number, text in db.execute(query):
        events[number].append(Event.from_dict(json.loads(text)))
    for number, *gap in db.execute("SELECT stream, from_t, to_t FROM gaps"):
        gaps[number].append(gap)
    marked = [replace(stream, events=events[stream.number]) for stream in streams]
    return list(map(labelled, streams, labels_of(marked, {n: spans(own) for n, own in gaps.items()})))


def _events(
    db: sqlite3.Connection, count: int | None, *, damaged: bool
) -> tuple[dict[int, list[Event]], dict[int, list[float]]]:
    """By stream: the events, and the times after which some are missing.

    A mark goes with its episode, though another stream may have begun since.
    """
    found, breaks_t, homes = defaultdict(list), defaultdict(list), dict[str, int]()
    latest_t, last_id = dict[int, float](), 0

    def note_break() -> None:
        for stream, t in latest_t.items():
            breaks_t[stream].append(t)

    for row_id, stream, text in db.execute("SELECT id, stream, json FROM events ORDER BY id"):
        if row_id != last_id + 1:
            note_break()
        event, last_id = Event.from_dict(json.loads(text)), row_id
        if event.type not in (EventType.GATEWAY, EventType.MARK, STAY.type):  # which are on the wall clock
            latest_t[stream] = event.t
        if episode := event.details.get("episode"):
            stream = homes.setdefault(str(episode), stream)
        found[stream].append(event)
    if damaged and count != last_id:
        note_break()
    return found, breaks_t


def _stream(
    file: _SessionFile,
    session: Mapping[str, Any],
    row: Mapping[str, Any],
    last_chunk: int,
    events: list[Event],
) -> Stream:
    settings = json.loads(row["settings"] or "{}")
    first_t, last_t = row["first_t"] or 0.0, row["last_t"] or 0.0
    recording, source = None, events[0].source if events else ""
    started_at = datetime.fromisoformat(row["started_at"] or row["began_at"] or session["started_at"])
    if session["live"] and row["stay"]:
        events = [_on_clock(event, started_at) if event.type is EventType.MARK else event for event in events]
    dated, simulated = bool(session["live"]), bool(session["simulated"])
    losses = [*filter(None, [file.damage, session.get("incomplete") and _INCOMPLETE])]
    if row["first_t"] is not None:
        info = info_from_json(row["info"])
        source, dated, simulated = info.name, dated or bool(info.started_at), simulated or info.simulated
        first_at = started_at + timedelta(seconds=first_t)
        usable, notes = _for_replay(settings, row["calibration"], row["detector"])
        notes += [] if session["closed"] else ["The session is still being recorded, or was cut off."]
        notes += ["The session is of a replay that was stopped early."] * bool(session.get("stopped_early"))
        recording = Recording(
            info=replace(info, name=file.path, started_at=first_at if dated else None, simulated=simulated),
            blocks=partial(_blocks, file.readable, row["id"], len(info.placements), last_chunk),
            format=FORMAT,
            duration_s=last_t - first_t,
            notes=[*notes, *losses],
            patient=row["patient"],
            stay=row["stay"],
            settings=usable,
            continues=bool(row["continues"]),
            part=str(row["id"]),
        )
    states_t = [event.t for event in events if event.type is EventType.STATE]
    return Stream(
        path=file.path,
        number=row["id"],
        patient=checked_id(row["patient"]),
        stay=row["stay"],
        patient_name=row["name"] or "",
        settings=settings,
        source=source,
        recording=recording,
        started_at=started_at if dated else None,
        first_t=first_t,
        last_t=last_t,
        began_t=min([first_t, *states_t]) if file.damage else first_t,
        ended_t=max([last_t, *states_t]),
        detector=row["detector"],
        threshold=row["threshold"],
        events=events,
        fogwatch_version=session["fogwatch_version"],
        utc_offset=timedelta(seconds=session["utc_offset_s"]) if session["live"] else None,
        live=bool(session["live"]),
        simulated=simulated,
        cut_off=not session["closed"],
        losses=losses,
    )


def _on_clock(mark: Event, started_at: datetime) -> Event:
    """A mark's `time` is sure. Its `t` is not, if it came before the first sample or in another stream."""
    t = round((mark.time - started_at).total_seconds(), 3)
    return mark if abs(t - mark.t) < 0.01 else replace(mark, t=t)


def _for_replay(
    stored: Mapping[str, Any], calibration: bytes | None, ran: str | None
) -> tuple[dict[str, Any], list[str]]:
    """The settings that a replay may act on, and notes on the others. A file never has code loaded."""
    settings = {**stored, "calibration": _restored(calibration) if calibration else None}
    if stored.get("threshold") and not stored.get("detector") and ran in ("general", "freeze-index"):
        settings["detector"] = ran  # the threshold is on its scale, whichever detector is the default now
    name = str(stored.get("detector"))
    if ":" not in Path(name).name and not re.fullmatch(r"\w:\w+", name):  # Windows takes `a:` for a drive
        return settings, []
    if (manifest := Path(name, "manifest.json")).is_file():  # a model's folder, with a colon in its name
        return settings | {"detector": str(manifest)}, []
    note = (
        f"It was recorded with the detector {name!r}. That is code, which a session never loads: "
        "to run it rather than the default detector, give it with --detector."
    )
    return settings | {"detector": None, "threshold": None, "calibration": None}, [note]


def _filling(
    streams: list[Stream], rows: Sequence[Mapping[str, Any]], session: Mapping[str, Any]
) -> list[Stream]:
    """A live patient was being watched from their admission to their discharge, samples or not."""
    filled = []
    for index, (stream, row) in enumerate(zip(streams, rows, strict=True)):
        began_at = datetime.fromisoformat(row["began_at"] or session["started_at"])
        zero, who = stream.started_at or began_at, (stream.patient, stream.stay)
        first = row["began_at"] if stream.stay else all((s.patient, s.stay) != who for s in streams[:index])
        following = (
            other.started_at + timedelta(seconds=other.first_t)
            for other in streams[index + 1 :]
            if (other.patient, other.stay) == who and other.started_at and not row["ended_at"]
        )
        ended_at = next(following, datetime.fromisoformat(row["ended_at"] or session["alive_at"]))
        began_t = min(stream.began_t, (began_at - zero).total_seconds()) if first else stream.began_t
        ended_t = max(stream.ended_t, (ended_at - zero).total_seconds())
        began_t = max(began_t, stream.began_t - _LONGEST_WAIT_S)
        ended_t = min(ended_t, stream.ended_t + _LONGEST_WAIT_S)
        filled.append(replace(stream, began_t=began_t, ended_t=ended_t))
    return filled


@cache
def _restored(calibration: bytes) -> str:
    """The stored calibration as a file: the original may have changed or gone."""
    path = _scratch_folder() / "calibration.json"
    path.write_bytes(calibration)
    return str(path)


def _scratch_folder() -> Path:
    """Private, and deleted at exit."""
    folder = tempfile.TemporaryDirectory(prefix="fogwatch-")
    atexit.register(folder.cleanup)
    return Path(folder.name)


def _blocks(path: str, stream: int, sensors: int, last_chunk: int) -> Iterator[Block]:
    return map(Block, coalesced(_chunks(path, stream, sensors, last_chunk)))


def _chunks(path: str, stream: int, sensors: int, last_chunk: int) -> Iterator[Chunk]:
    # A few rows at a time: a query left open would keep a running recorder from emptying its log.
    onward, done = "stream = ? AND id > ? AND id <= ? ORDER BY id LIMIT 32", 0
    with _opened(path) as db:
        while rows := dict(chunk_rows(db, onward, stream, done, last_chunk)):
            done = max(rows)
            yield from (row.chunk(sensors) for row in rows.values())


@contextmanager
def _opened(path: str) -> Iterator[sqlite3.Connection]:
    if not is_session(path):
        raise InputError("this is not a recorded session", "Name a file that --record wrote.", path)
    try:
        with closing(_connect(Path(path))) as db:
            if (found := db.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
                cause = f"this session has format version {found}, and this fogwatch reads up to {VERSION}"
                raise InputError(cause, "Install a newer fogwatch. If none wrote it, it is damaged.", path)
            yield db
    except (sqlite3.Error, MemoryError, *UNREADABLE) as error:
        if (getattr(error, "sqlite_errorname", None) or "").startswith(_OUT_OF_REACH):
            remedy = "Copy it, with any -wal file beside it, to a folder that can be written to and has room."
            raise InputError(f"this session cannot be opened ({error})", remedy, path) from None
        raise _Damaged(f"this session is damaged ({error})", _COPY_AGAIN, path) from None


def _sqlite_uri(path: PurePath) -> str:
    """SQLite refuses a server's name in a URI, so on a Windows share it becomes part of the path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def _connect(path: Path) -> sqlite3.Connection:
    """Writable if it may be, for SQLite to tidy up after a crash. Nothing else is ever written."""
    uri = _sqlite_uri(path.absolute())
    db = sqlite3.connect(f"{uri}?mode=rw", uri=True, check_same_thread=False, isolation_level=None)
    try:
        db.executescript("PRAGMA query_only = ON; PRAGMA schema_version")
    except sqlite3.Error as error:
        db.close()
        wal = Path(f"{path}-wal")
        if not isinstance(error, sqlite3.OperationalError) or (wal.exists() and wal.stat().st_size):
            raise
        # An unclosed session on a read-only disk, where SQLite cannot make its log.
        return sqlite3.connect(f"{uri}?immutable=1", uri=True, check_same_thread=False, isolation_level=None)
    return db
