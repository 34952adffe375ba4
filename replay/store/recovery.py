"""Copies all that is sound in a damaged session to a new file, and says what was lost."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ...rt.events import Event
from ...rt.samples import StreamInfo
from .codec import ChunkRow, chunk_rows, info_from_json, info_to_json
from .pages import Record, leaves
from .tables import (
    UNREADABLE,
    VERSION_1_COLUMNS,
    columns,
    create_tables,
    is_sound,
    lacking_stays,
    stored_scores_checksum,
)

_LISTED = 3


def recover(damaged: Path, copy: Path) -> list[str]:
    """Write `copy`, whose rows keep their IDs, and return a phrase for each loss. `damaged` is only read."""
    with closing(sqlite3.connect(copy)) as db, db:
        db.execute("PRAGMA synchronous = OFF")
        create_tables(db)
        _copy_rows(db, damaged)
        db.row_factory = sqlite3.Row
        return [*_mend_session(db), *_mend_streams(db), *_mend_stays(db), *_lost_events(db)]


def _copy_rows(db: sqlite3.Connection, damaged: Path) -> None:
    doubtful = []
    for records in leaves(damaged):
        db.executemany(
            "INSERT INTO scores (rowid, stream, t, score) VALUES (?,?,?,?) ON CONFLICT DO NOTHING",
            _scores(records),
        )
        for table, row in filter(None, map(_identified, records)):
            names = ", ".join(list(columns(table))[: len(row)])
            try:
                db.execute(f"INSERT INTO {table} ({names}) VALUES ({', '.join('?' * len(row))})", row)
            except sqlite3.IntegrityError:
                # Without a checksum, nothing tells which of two rows has the damaged ID.
                if table != "session" and row != list(
                    db.execute(f"SELECT {names} FROM {table} WHERE id = ?", row[:1]).fetchone() or ()
                ):
                    doubtful.append((table, row[0]))
    for table, row_id in doubtful:
        db.execute(f"DELETE FROM {table} WHERE id = ?", [row_id])


def _scores(records: Sequence[Record]) -> list[list[Any]]:
    """Gaps have the same shape, but each ends after it begins. Nothing reads them, so they are let go."""
    rows = [
        [row_id, *values]
        for row_id, values in records
        if len(values) == 3 and None not in values[:2] and not {str, bytes} & set(map(type, values))
    ]
    return [] if all(last is not None and last > t for *_, t, last in rows) else rows


def _identified(record: Record) -> tuple[str, list[Any]] | None:
    """The table in which this is a sound row."""
    row_id, values = record
    for table, old_width in VERSION_1_COLUMNS.items():
        kinds = list(columns(table).values())
        if len(values) not in (old_width, len(kinds)):
            continue
        numbered, then_text = values[0] is None, isinstance(values[1], str)
        if (numbered, then_text) == (kinds[0] == "INTEGER", kinds[1] == "TEXT"):
            row = [
                float(v) if k == "REAL" and type(v) is int else v for k, v in zip(kinds, values, strict=False)
            ]
            row[0] = row_id if row[0] is None else row[0]
            if is_sound(table, row):
                return table, row
    return None


def _mend_session(db: sqlite3.Connection) -> Iterator[str]:
    session = db.execute("SELECT * FROM session").fetchone()
    if session is None:
        now = datetime.now(UTC).isoformat()  # stands in for a date that is never shown
        names = ", ".join(list(columns("session"))[: VERSION_1_COLUMNS["session"]])
        db.execute(f"INSERT INTO session ({names}) VALUES ('unknown', ?, ?, 0, 0, 0, 1)", [now, now])
        yield "the session's own description: its date, and whether it was live, simulated or cut off"
    elif session["scores_checksum"] not in (None, stored_scores_checksum(db)):
        yield "some stored scores, which a replay computes again"


def _mend_streams(db: sqlite3.Connection) -> Iterator[str]:
    used = "SELECT stream FROM chunks UNION SELECT stream FROM events UNION SELECT id FROM streams"
    for (stream,) in db.execute(f"SELECT * FROM ({used}) WHERE stream IS NOT NULL ORDER BY 1").fetchall():
        row = db.execute("SELECT * FROM streams WHERE id = ?", [stream]).fetchone()
        if row is None and (row := _described_anew(db, stream)):
            yield f"the description of {row['patient']}'s sensors: their placement and their detector"
        if row is None:
            yield "samples that can no longer be put to a patient"
        elif lost := _lost_samples(db, row):
            more = f", and {len(lost) - _LISTED} more stretches" if len(lost) > _LISTED else ""
            times = ", ".join(f"from {from_t:.1f} s to {to_t:.1f} s" for from_t, to_t in lost[:_LISTED])
            yield f"{row['patient']}'s samples {times}{more}"


def _mend_stays(db: sqlite3.Connection) -> Iterator[str]:
    """A stream must not fall to whoever had the bed when the run began."""
    lacking = lacking_stays(db)
    db.executemany("INSERT INTO stays (id, stay, name, settings) VALUES (?, ?, '', '{}')", lacking)
    unknown = (
        "SELECT DISTINCT patient FROM streams LEFT JOIN stays USING (id)"
        " WHERE stays.settings = '{}' AND stays.checksum IS NULL"
        " OR stay IS NULL AND patient NOT IN (SELECT id FROM patients)"
    )
    for (patient,) in db.execute(unknown).fetchall():
        yield f"{patient}'s name, settings and calibration"


def _chunks(db: sqlite3.Connection, stream: int) -> Iterator[tuple[int, ChunkRow]]:
    """One query for each row, since the caller deletes some on the way."""
    for (row_id,) in db.execute("SELECT id FROM chunks WHERE stream = ? ORDER BY id", [stream]).fetchall():
        yield from list(chunk_rows(db, "id = ?", row_id))


def _described_anew(db: sqlite3.Connection, stream: int) -> sqlite3.Row | None:
    """From what the stream's events and samples show."""
    texts = db.execute("SELECT json FROM events WHERE stream = ? ORDER BY id", [stream])
    events = [Event.from_dict(json.loads(text)) for (text,) in texts]
    if not events:
        return None
    first, last = events[0], events[-1]
    earlier = db.execute(
        "SELECT origin_s FROM streams WHERE patient = ? AND id < ? ORDER BY id DESC", [first.patient, stream]
    ).fetchone()
    continues = bool(earlier and earlier[0] is not None and first.t > 0)
    db.execute(
        "INSERT INTO streams (id, patient, continues) VALUES (?,?,?)", [stream, first.patient, continues]
    )
    if row := next((row for _, row in _chunks(db, stream) if row.samples > 1), None):
        chunk = row.chunk(row.likely_sensors())
        info = StreamInfo(
            name=first.source,
            rate_hz=round(1 / float(np.median(np.diff(chunk.t_s))), 3),
            placements=(None,) * chunk.acc_g.shape[1],
            gyro=chunk.gyro_dps is not None,
            acc=chunk.gyro_dps is None or not np.isnan(chunk.acc_g).all(),
        )
        first_s = next(row.times_s()[0] for _, row in _chunks(db, stream) if row.samples)
        judged = any(event.details.get("state") not in (None, "unknown") for event in events)
        db.execute(
            "UPDATE streams SET (info, origin_s, started_at, detector) = (?,?,?,?) WHERE id = ?",
            [
                info_to_json(info),
                earlier[0] if continues else float(first_s),
                (last.time - timedelta(seconds=last.t)).isoformat(),
                "unknown" if judged else None,
                stream,
            ],
        )
    described: sqlite3.Row = db.execute("SELECT * FROM streams WHERE id = ?", [stream]).fetchone()
    return described


def _lost_samples(db: sqlite3.Connection, stream: sqlite3.Row) -> list[tuple[float, float]]:
    """Where rows are missing and time has passed. The chunk after each loss is marked as interrupted."""
    if stream["info"] is None:
        return []
    info, lost = info_from_json(stream["info"]), []
    first_t, last_t, last_id = None, -np.inf, 0
    for row_id, row in _chunks(db, stream["id"]):
        if not row.samples:
            continue
        t = np.empty(0)
        with suppress(*UNREADABLE):
            t = row.chunk(len(info.placements)).t_s - stream["origin_s"]
        if not len(t) or t[0] <= last_t:  # it belongs to another stream, or to another place in this one
            db.execute("DELETE FROM chunks WHERE id = ?", [row_id])
            continue
        if first_t is None:
            first_t = float(t[0])
        elif t[0] - last_t > 1.5 / info.rate_hz:
            between = db.execute("SELECT count(*) FROM chunks WHERE id > ? AND id < ?", [last_id, row_id])
            if between.fetchone()[0] < row_id - last_id - 1:
                lost.append((last_t, float(t[0])))
                db.execute("UPDATE chunks SET interrupted = 1 WHERE id = ?", [row_id])
        last_t, last_id = float(t[-1]), row_id
    edges_t = [first_t, None if first_t is None else last_t]
    db.execute("UPDATE streams SET first_t = ?, last_t = ? WHERE id = ?", [*edges_t, stream["id"]])
    stated = [stream["first_t"], stream["last_t"]]
    if not all(isinstance(t, float) for t in stated):
        return lost
    if first_t is None:
        return [(stated[0], stated[1])]
    return [(a, b) for a, b in [(stated[0], first_t), *lost, (last_t, stated[1])] if b - a > 1e-6]


def _lost_events(db: sqlite3.Connection) -> Iterator[str]:
    kept, last_id = db.execute("SELECT count(*), coalesce(max(id), 0) FROM events").fetchone()
    (stated,) = db.execute("SELECT events FROM session").fetchone()
    if lost := min(last_id if stated is None else max(stated, last_id), 10**9) - kept:
        yield f"{lost} event{'s' * (lost > 1)}, around which the patients' states are unknown"
    if stated is None:
        yield "perhaps its last events, which it did not count"
