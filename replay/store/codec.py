"""How a session file says what it is, and how samples become its rows and come back."""

import json
import math
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ...rt.samples import Chunk, Floats, Placement, StreamInfo

APPLICATION_ID = b"FOGW"
VERSION = 3
"""Kept in SQLite's `user_version`."""

_JOIN_SAMPLES = 16_384


class ChunkRow(NamedTuple):
    """A chunk as the table `chunks` holds it."""

    samples: int
    interrupted: int
    go_s: str | None
    t_s: bytes
    acc_g: bytes
    gyro_dps: bytes | None

    @classmethod
    def of(cls, chunk: Chunk) -> "ChunkRow":
        """Pack a chunk."""
        return cls(
            len(chunk),
            int(chunk.interrupted),
            json.dumps([float(go_s) for go_s in chunk.go_s]) if chunk.go_s else None,
            _packed(chunk.t_s),
            _packed(chunk.acc_g),
            None if chunk.gyro_dps is None else _packed(chunk.gyro_dps),
        )

    def chunk(self, sensors: int) -> Chunk:
        """Unpack it, for a stream of this many sensors."""
        shape = (self.samples, sensors, 3)
        return Chunk(
            self.times_s(),
            _unpacked(self.acc_g, shape),
            None if self.gyro_dps is None else _unpacked(self.gyro_dps, shape),
            tuple(json.loads(self.go_s)) if self.go_s else (),
            bool(self.interrupted),
        )

    def times_s(self) -> Floats:
        """Unpack the times alone: (samples,), on the source's clock."""
        return _unpacked(self.t_s, (self.samples,))

    def likely_sensors(self) -> int:
        """Without the stream's description. Floats of 8 bytes, read as twice as many of 4, are absurd."""
        values = np.frombuffer(zlib.decompress(self.gyro_dps or self.acc_g), "<f4")
        narrow = len(values) // (3 * self.samples)
        with np.errstate(invalid="ignore"):
            wide = narrow % 2 == 0 and ((np.abs(values) > 1e5).any() or not values[::2].any())
        return narrow // 2 if wide else narrow

    def decodes(self) -> bool:
        """May raise instead of returning False. zlib checks each array against its own checksum."""
        sizes = [len(zlib.decompress(blob)) for blob in (self.acc_g, self.gyro_dps) if blob is not None]
        whole = all(size % (12 * self.samples or 1) == 0 for size in sizes)
        times_s = [*self.times_s()[:1], *json.loads(self.go_s or "[]")]
        return whole and self.interrupted in (0, 1) and math.isfinite(sum(times_s))


def chunk_rows(db: sqlite3.Connection, where: str, *values: int) -> Iterator[tuple[int, ChunkRow]]:
    """Give the ID and the content of each row of `chunks` that this SQL condition picks."""
    rows = db.execute(f"SELECT id, {', '.join(ChunkRow._fields)} FROM chunks WHERE {where}", values)
    return ((row_id, ChunkRow(*row)) for row_id, *row in rows)


def _packed(values: Floats) -> bytes:
    return zlib.compress(values.astype("<f4" if values.dtype == np.float32 else "<f8").tobytes(), 1)


def _unpacked(blob: bytes, shape: tuple[int, ...]) -> Floats:
    data = bytearray(zlib.decompress(blob))
    values: Floats = np.frombuffer(data, "<f4" if 0 < len(data) == 4 * math.prod(shape) else "<f8")
    return values.reshape(shape)


def coalesced(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Fewer and longer chunks that mean the same to a pipeline. Only the last one can be empty.

    A chunk with a go signal stays alone, so that a signal that came late comes just as late again.
    """
    group: list[Chunk] = []
    samples, has_go = 0, False
    for chunk in chunks:
        if not (len(chunk) or chunk.interrupted or chunk.go_s):
            continue
        if samples and (has_go or chunk.go_s or chunk.interrupted or _unlike(group[-1], chunk, samples)):
            yield _joined(group)
            group, samples, has_go = [], 0, False
        group.append(chunk)
        samples, has_go = samples + len(chunk), has_go or bool(chunk.go_s)
    if group:
        yield _joined(group)


def _unlike(last: Chunk, chunk: Chunk, samples: int) -> bool:
    return samples >= _JOIN_SAMPLES or (last.gyro_dps is None) != (chunk.gyro_dps is None)


def _joined(group: list[Chunk]) -> Chunk:
    return replace(Chunk.join(group), interrupted=any(chunk.interrupted for chunk in group))


def info_to_json(info: StreamInfo) -> str:
    """Return the text that the table `streams` holds."""
    return json.dumps(
        asdict(info), default=lambda value: value.isoformat() if isinstance(value, datetime) else value.item()
    )


def info_from_json(text: str) -> StreamInfo:
    """The inverse of `info_to_json`, for every version of the format."""
    fields = json.loads(text)
    return StreamInfo(
        name=fields["name"],
        rate_hz=fields["rate_hz"],
        placements=tuple(place and Placement(place) for place in fields["placements"]),
        acc=fields.get("acc", True),
        gyro=fields["gyro"],
        gravity=fields["gravity"],
        started_at=fields["started_at"] and datetime.fromisoformat(fields["started_at"]),
        simulated=fields.get("simulated", False),
    )
