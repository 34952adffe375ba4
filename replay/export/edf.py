"""EDF+, which has one even rate and no value for "missing"."""

from collections.abc import Iterator
from datetime import UTC, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...rt.errors import InputError
from ...rt.recording import Recording
from ...rt.samples import MAX_GAP_S, Chunk
from ..store.stream import Stream
from .annotations import Tier, annotations, sensor_names

_MOST_VALUES = 400_000_000  # EDF is put together in memory
_FULL_SCALE = 32767  # either way, so that zero is exact


def write_edf(stream: Stream, recording: Recording, path: Path) -> None:
    import edfio

    rate_hz, names = round(recording.info.rate_hz), sensor_names(recording)
    kinds = [("Acc", "g"), ("Gyr", "deg/s")][: 1 + recording.info.gyro]
    length_s = stream.last_t - stream.first_t
    shape = (len(names), 3 * len(kinds), (int(length_s) + 1) * rate_hz)
    if np.prod(shape, dtype=float) > _MOST_VALUES:
        cause = f"with its gaps it spans {length_s / 3600:.0f} hours, too much for one EDF file"
        raise InputError(cause, "Export it as plain CSV.", stream.path)

    signals = []
    for name, channels in zip(names, _evenly(recording, rate_hz, shape), strict=True):
        labels = [(f"{kind} {axis} {name}", unit) for kind, unit in kinds for axis in "xyz"]
        for (label, unit), values in zip(labels, channels, strict=True):
            known = np.where(np.isfinite(values), values, 0).astype(float).clip(-999_999, 999_999)
            limit = max(1.0, float(np.ceil(np.abs(known).max())))
            signal = edfio.EdfSignal(
                known,
                rate_hz,
                label=label,
                physical_dimension=unit,
                physical_range=(-limit, limit),
                digital_range=(-_FULL_SCALE, _FULL_SCALE),
            )
            signals.append(signal)
        valid = np.isfinite(channels).all(axis=0).astype(np.int16)
        signals.append(
            edfio.EdfSignal.from_digital(valid, rate_hz, label=f"Valid {name}", digital_range=(0, 1))
        )

    # MNE and its kin leave out what is annotated as BAD.
    notes = [
        edfio.EdfAnnotation(
            round(note.begin_s, 3),
            round(note.end_s - note.begin_s, 3),
            "BAD_gap" if note.tier is Tier.GAP else note.caption[:200],
        )
        for note in annotations(stream, recording)
    ]
    began = stream.started_at and (stream.started_at + timedelta(seconds=stream.first_t)).astimezone(UTC)
    began = began if began and 1985 <= began.year <= 2084 else None  # all that the header can hold
    edfio.Edf(
        signals,
        patient=edfio.Patient(code=stream.patient),
        recording=edfio.Recording(
            startdate=began.date() if began else None, equipment_code="fogwatch", additional=["UTC"]
        ),
        starttime=began.time() if began else None,
        data_record_duration=1,
        annotations=notes,
    ).write(path)


def _evenly(recording: Recording, rate_hz: int, shape: tuple[int, int, int]) -> NDArray[np.float32]:
    """(sensors, channels, samples), interpolated in a straight line, and NaN in gaps."""
    grid = np.full(shape, np.nan, np.float32)
    origin_s = None
    for piece in _unbroken(recording):
        origin_s = piece.t_s[0] if origin_s is None else origin_s
        position = ((piece.t_s - origin_s) * rate_hz).round(4)
        rows = np.arange(np.ceil(position[0]), min(np.floor(position[-1]) + 1, shape[2]), dtype=int)
        gyro = [] if piece.gyro_dps is None else [piece.gyro_dps]
        values = np.concatenate([piece.acc_g, *gyro], axis=2)[:, :, : shape[1]]
        for sensor, channel in np.ndindex(values.shape[1:]):
            grid[sensor, channel, rows] = np.interp(rows, position, values[:, sensor, channel])
    return grid


def _unbroken(recording: Recording) -> Iterator[Chunk]:
    """Each piece starts with the sample before it, unless there is a gap between them."""
    last = None
    for block in recording.blocks():
        for piece in filter(len, block.chunk.split_at_gaps()):
            joins = last and not piece.interrupted and piece.t_s[0] - last.t_s[0] <= MAX_GAP_S
            yield Chunk.join([last, piece]) if last and joins else piece
            last = piece.slice(len(piece) - 1, len(piece))
