"""How a session file says what it is, and how samples become its rows and come back."""

import json
import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ...rt.samples import Chunk, Floats, Placement, StreamInfo

APPLICATION_ID = b"FOGW"
VERSION = 1
"""Kept in SQLite's `user_version`."""

_JOIN_SAMPLES = 16_384


class ChunkRow(NamedTuple):
    samples: int
    interrupted: bool
    go_s: str | None
    t_s: bytes
    acc_g: bytes
    gyro_dps: bytes | None

    @classmethod
    def of(cls, chunk: Chunk) -> "ChunkRow":
        return cls(
            len(chunk),
            bool(chunk.interrupted),
            json.dumps([float(go_s) for go_s in chunk.go_s]) if chunk.go_s else None,
            _packed(chunk.t_s),
            _packed(chunk.acc_g),
            None if chunk.gyro_dps is None else _packed(chunk.gyro_dps),
        )

    def chunk(self, sensors: int) -> Chunk:
        shape = (self.samples, sensors, 3)
        return Chunk(
            _unpacked(self.t_s, shape[:1]),
            _unpacked(self.acc_g, shape),
            None if self.gyro_dps is None else _unpacked(self.gyro_dps, shape),
            tuple(json.loads(self.go_s)) if self.go_s else (),
            bool(self.interrupted),
        )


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
    return json.dumps(
        asdict(info), default=lambda value: value.isoformat() if isinstance(value, datetime) else value.item()
    )


def info_from_json(text: str) -> StreamInfo:
    fields = json.loads(text)
    return StreamInfo(
        name=fields["name"],
        rate_hz=fields["rate_hz"],
        placements=tuple(place and Placement(place) for place in fields["placements"]),
        gyro=fields["gyro"],
        gravity=fields["gravity"],
        started_at=fields["started_at"] and datetime.fromisoformat(fields["started_at"]),
    )
