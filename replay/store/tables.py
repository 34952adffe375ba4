"""A session's tables, and what tells a sound row from a damaged one."""

import json
import math
import sqlite3
import zlib
from collections.abc import Sequence
from contextlib import closing
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...rt.errors import InputError
from ...rt.events import EndReason, Event, EventType, State, checked_id
from .codec import APPLICATION_ID, VERSION, ChunkRow, chunk_rows, info_from_json

VERSION_1_COLUMNS = {"session": 7, "patients": 4, "streams": 10, "stays": 7, "chunks": 8, "events": 4}
"""The tables whose rows have a checksum. Version 2 added columns after these, and version 3 `stays`."""

_NUMBERED = ("streams", "chunks", "events")

UNREADABLE = (zlib.error, ValueError, LookupError, TypeError, AttributeError, OverflowError)
"""What decoding a damaged value can raise."""


def create_tables(db: sqlite3.Connection) -> None:
    """Make an empty database a session of the present version."""
    db.execute(f"PRAGMA application_id = {int.from_bytes(APPLICATION_ID)}")
    db.execute(f"PRAGMA user_version = {VERSION}")
    db.executescript(Path(__file__).with_name("schema.sql").read_text())


@cache
def columns(table: str) -> dict[str, str]:
    """Each column's name and SQL type, in order."""
    with closing(sqlite3.connect(":memory:")) as db:
        create_tables(db)
        return {name: kind for _, name, kind, *_ in db.execute(f"PRAGMA table_info({table})")}


def checksum(values: Sequence[Any]) -> int:
    """CRC-32 of Python's `ascii` of the values' list, with lengths for blobs, and then of the blobs."""
    crc = zlib.crc32(ascii([len(value) if type(value) is bytes else value for value in values]).encode())
    for value in values:
        if type(value) is bytes:
            crc = zlib.crc32(value, crc)
    return crc


def scores_checksum(rows: Sequence[Sequence[float | None]], so_far: int = 0) -> int:
    """Scores are too many and too small for a checksum each, so one runs over them all."""
    return zlib.crc32((np.array(rows, "<f8") + 0.0).tobytes(), so_far) if rows else so_far


def is_sound(table: str, row: Sequence[Any]) -> bool:
    """By its checksum or, if it has none, by whether it makes sense."""
    if len(row) > VERSION_1_COLUMNS[table] and row[-1] is not None:
        return bool(row[-1] == checksum(row[:-1]))
    try:
        return _makes_sense(table, dict(zip(columns(table), row, strict=False)))
    except (InputError, *UNREADABLE):
        return False


def _makes_sense(table: str, row: dict[str, Any]) -> bool:
    match table:
        case "session":
            began_at, ended_at = (_moment(row[key]) for key in ("started_at", "alive_at"))
            flags = {row["live"], row["simulated"], row["closed"]}
            offset = timedelta(seconds=row["utc_offset_s"])
            return flags <= {0, 1} and abs(offset) < timedelta(days=1) and bool(began_at and ended_at)
        case "patients":
            texts = checked_id(row["id"]) + row["name"]
            return bool(texts) and isinstance(json.loads(row["settings"]), dict)
        case "stays":
            moments = [_moment(row[key]) for key in ("began_at", "ended_at") if row[key] is not None]
            texts = checked_id(row["stay"]) + row["name"]
            return bool(texts) and all(moments) and isinstance(json.loads(row["settings"]), dict)
        case "streams":
            checked_id(row["patient"])
            if row["info"] is None:
                return row["first_t"] is None
            _moment(row["started_at"])
            finite = math.isfinite(row["origin_s"] + (row["threshold"] or 0))
            return finite and info_from_json(row["info"]).rate_hz > 0
        case "chunks":
            chunk = ChunkRow(*(row[name] for name in ChunkRow._fields))
            return isinstance(row["stream"], int) and chunk.decodes()
    return _event_makes_sense(Event.from_dict(json.loads(row["json"])), row["type"])


def _event_makes_sense(event: Event, kind: str) -> bool:
    details = event.details
    match event.type:
        case EventType.STATE:
            State(details["state"])
        case EventType.FREEZE_START:
            float(details["onset_t"] + len(details["episode"]))
        case EventType.FREEZE_END:
            EndReason(details["reason"])
            len(details["episode"])
    event.to_json()
    return event.type == kind and abs(event.t) < 1e10


def _moment(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    if moment.utcoffset() != timedelta():
        raise ValueError(text)
    return moment


def is_intact(db: sqlite3.Connection) -> bool:
    """Read the whole file, and say whether every row is there and sound. May raise `sqlite3.Error`."""
    version, application, verdict = (
        db.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("user_version", "application_id", "integrity_check(1)")
    )
    if version < 1 or application != int.from_bytes(APPLICATION_ID) or verdict != "ok":
        return False
    counts = {}
    for table, width in VERSION_1_COLUMNS.items():
        if table == "stays" and not has_stays(db):
            continue
        rows = db.execute(f"SELECT * FROM {table}")
        if [name for name, *_ in rows.description] != list(columns(table))[: width if version == 1 else None]:
            return False
        counts[table] = 0
        for number, row in enumerate(rows, 1):
            if not is_sound(table, row) or (table in _NUMBERED and row[0] != number):
                return False
            counts[table] = number
    if counts["session"] != 1 or (version > 2) != has_stays(db) or (version > 2 and lacking_stays(db)):
        return False
    if version == 1:
        return _streams_fit_their_samples(db)
    stated = db.execute("SELECT streams, chunks, events, scores_checksum FROM session").fetchone()
    return tuple(stated) == (*(counts[table] for table in _NUMBERED), stored_scores_checksum(db))


def has_stays(db: sqlite3.Connection) -> bool:
    """Sessions before version 3 lack that table."""
    return db.execute("SELECT 1 FROM sqlite_master WHERE name = 'stays'").fetchone() is not None


def lacking_stays(db: sqlite3.Connection) -> list[tuple[int, str]]:
    """The streams that have lost their row of `stays`, each with the stay that its first event names."""
    first_events = db.execute(
        "SELECT stream, json, min(id) FROM events WHERE stream NOT IN (SELECT id FROM stays)"
        " AND stream IS NOT NULL GROUP BY stream"
    )
    return [(stream, stay) for stream, text, _ in first_events if (stay := json.loads(text).get("stay"))]


def stored_scores_checksum(db: sqlite3.Connection) -> int:
    """Return the checksum of all the scores in the file, in the order of writing."""
    crc, rows = 0, db.execute("SELECT stream, t, score FROM scores ORDER BY rowid")
    while some := rows.fetchmany(10_000):
        crc = scores_checksum(some, crc)
    return crc


def _streams_fit_their_samples(db: sqlite3.Connection) -> bool:
    """Version 1 does not count its rows, but a stream knows when its samples begin and end."""
    streams = db.execute("SELECT id, info, origin_s, first_t, last_t FROM streams").fetchall()
    for stream, info, origin_s, *edges_t in streams:
        for order, index, edge_t in zip(("ASC", "DESC"), (0, -1), edges_t, strict=True):
            rows = chunk_rows(db, f"stream = ? AND samples ORDER BY id {order} LIMIT 1", stream)
            chunks = (row.chunk(len(info_from_json(info).placements)) for _, row in rows)
            if edge_t != next((chunk.t_s[index] - origin_s for chunk in chunks), None):
                return False
    orphan = "SELECT 1 FROM events WHERE stream NOT IN (SELECT id FROM streams)"
    return db.execute(orphan).fetchone() is None
