"""EDF+, which has one even rate and no value for "missing".

It is written here a second at a time, since edfio holds a whole file in memory.
The layout is that of https://www.edfplus.info/specs/edfplus.html.
"""

import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...rt.errors import InputError
from ...rt.recording import Recording
from ...rt.samples import MAX_GAP_S, Chunk, Floats, StreamInfo
from ..store.stream import Stream
from .annotations import Exported, Tier, annotations
from .channels import motion, quantities, sensor_names, unbroken

log = logging.getLogger(__name__)

_FULL_SCALE = 32767  # either way, so that zero is exact
_LARGEST = {"acc": 64, "gyro": 8000}
"""In g and deg/s. A channel has 16 bits for its whole range, so one wild sample would flatten the rest."""
_LONGEST_S = 31 * 86400
_NOTE_BYTES = 200
_STAMP_BYTES = 20
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class _EdfSignal(NamedTuple):
    """Its fields in the header, in their order."""

    label: str
    transducer: str = ""
    unit: str = ""
    physical_min: int = -1
    physical_max: int = 1
    digital_min: int = -32768
    digital_max: int = 32767
    filtering: str = ""
    samples: int = 0
    reserved: str = ""


_SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


def write_edf(exported: Exported, path: Path) -> None:
    """With no `recording` it holds annotations alone. Raises `InputError` if gaps make it too long."""
    stream, recording, began = exported.stream, exported.recording, exported.began
    rate_hz = round(recording.info.rate_hz) if recording else 1
    limits, length_s = _survey(recording) if recording else (np.empty(0), 0.0)
    if length_s > _LONGEST_S:
        cause = f"with its gaps it spans {length_s / 86400:.0f} days, too much for one EDF file"
        raise InputError(cause, "Export it as plain CSV.", stream.path)
    samples = math.floor(round(length_s * rate_hz, 4)) + 1
    records = math.ceil(samples / rate_hz)
    began = began if began and 1985 <= began.year <= 2084 else None  # all that the header can hold
    start_us = began.microsecond if began else 0

    # MNE and its kin leave out what is annotated as BAD.
    found = [
        (note.begin_s, note.end_s, "BAD_gap" if note.tier is Tier.GAP else note.caption)
        for note in annotations(exported)
    ]
    if samples < records * rate_hz:
        found.append((samples / rate_hz, records, "BAD_padding"))
    notes = _notes_by_record(found, records, start_us)
    notes_bytes = 2 * math.ceil((_STAMP_BYTES + max(map(len, notes.values()), default=0)) / 2)

    signals = [*_signals(recording, limits, rate_hz)] if recording else []
    signals.append(_EdfSignal("EDF Annotations", samples=notes_bytes // 2))
    seconds = _seconds(recording, rate_hz, records, limits) if recording else [np.empty(0, np.int16)]
    with path.open("wb") as file:
        file.write(_header(stream, began, records, signals))
        for second, values in enumerate(seconds):
            stamp = f"{_onset(1_000_000 * second + start_us)}\x14\x14\0".encode()
            file.write(values.tobytes() + (stamp + notes.get(second, b"")).ljust(notes_bytes, b"\0"))


def _survey(recording: Recording) -> tuple[Floats, float]:
    """Each channel's range as (sensors, channels), and the time from the first sample to the last."""
    info, wild_s, wild = recording.info, math.inf, 0
    peaks, last_s = np.ones((len(info.placements), 3 * len(quantities(info)))), 0.0
    for chunk in unbroken(recording):
        values, beyond = _in_range(chunk, info)
        sizes = np.abs(values.transpose(1, 2, 0), order="C")  # NumPy is slow to reduce a long first axis
        peaks = np.fmax(peaks, np.fmax.reduce(sizes, axis=2))
        last_s = float(chunk.t_s[-1])
        wild, wild_s = wild + beyond.sum(), min([wild_s, *chunk.t_s[beyond][:1]])
    if wild:
        what = "Samples beyond {acc} g or {gyro} deg/s were written as not valid".format(**_LARGEST)
        log.warning("%s: %s: %d, first at %.2f s. Plain CSV keeps them.", info.name, what, wild, wild_s)
    return np.ceil(peaks), last_s


def _in_range(chunk: Chunk, info: StreamInfo) -> tuple[Floats, NDArray[np.bool_]]:
    """(samples, sensors, channels) with NaN for all three axes of a wild value, and which samples had one."""
    values = motion(chunk, info).reshape(len(chunk), len(info.placements), -1, 3)
    largest = [[_LARGEST[kind]] for kind in quantities(info)]
    wild = np.abs(values) > largest
    if not wild.any():
        return values.reshape(*values.shape[:2], -1), np.zeros(len(chunk), bool)
    beyond = np.asarray(wild.any(axis=3, keepdims=True))
    kept = np.where(beyond, np.nan, values).reshape(*values.shape[:2], -1)
    return kept, np.asarray(beyond.any(axis=(1, 2, 3)))


def _signals(recording: Recording, limits: Floats, rate_hz: int) -> Iterator[_EdfSignal]:
    kinds = [{"acc": ("Acc", "g"), "gyro": ("Gyr", "deg/s")}[kind] for kind in quantities(recording.info)]
    for name, own in zip(sensor_names(recording), limits.astype(int).tolist(), strict=True):
        labels = [(f"{kind} {axis} {name}", unit) for kind, unit in kinds for axis in "xyz"]
        for (label, unit), limit in zip(labels, own, strict=True):
            yield _EdfSignal(label, "", unit, -limit, limit, -_FULL_SCALE, _FULL_SCALE, samples=rate_hz)
        yield _EdfSignal(f"Valid {name}", "", "", 0, 1, 0, 1, samples=rate_hz)


def _header(stream: Stream, began: datetime | None, records: int, signals: Sequence[_EdfSignal]) -> bytes:
    date = f"{began.day:02d}-{_MONTHS[began.month - 1]}-{began.year}" if began else "X"
    fields: list[tuple[object, int]] = [
        (0, 8),
        (f"{stream.patient} X X X", 80),
        (f"Startdate {date} X X fogwatch UTC{' simulated' * stream.simulated}", 80),
        (f"{began or datetime(1985, 1, 1):%d.%m.%y%H.%M.%S}", 16),
        (256 * (len(signals) + 1), 8),
        ("EDF+C", 44),
        (records, 8),
        (1, 8),  # seconds in a record
        (len(signals), 4),
    ]
    for values, width in zip(zip(*signals, strict=True), _SIGNAL_WIDTHS, strict=True):
        fields += [(value, width) for value in values]
    return "".join(f"{value!s:<{width}.{width}}" for value, width in fields).encode("ascii")


def _onset(microseconds: int) -> str:
    """From whole numbers: readers demand that records begin exactly 1 s apart, which floats do not give."""
    return "+{}.{:06d}".format(*divmod(microseconds, 1_000_000)).rstrip("0").rstrip(".")


def _notes_by_record(
    notes: Sequence[tuple[float, float, str]], records: int, start_us: int
) -> dict[int, bytes]:
    """Every record has the same room, so a crowded second passes its notes on to the next."""
    found, record = dict[int, bytes](), 0
    for begin_s, end_s, text in notes:
        onset = _onset(1000 * round(1000 * begin_s) + start_us)
        for piece in _pieces(text):
            note = f"{onset}\x15{end_s - begin_s:.3f}\x14{piece}\x14\0".encode()
            record = min(max(record + (record in found), int(begin_s)), records - 1)
            found[record] = found.get(record, b"") + note
    return found


def _pieces(text: str) -> Iterator[str]:
    """Readers cut long annotations short, so a long text goes on in further ones."""
    while len(text.encode()) > _NOTE_BYTES:
        yield (first := text.encode()[:_NOTE_BYTES].decode(errors="ignore"))
        text = f"continued: {text[len(first) :]}"
    yield text


def _seconds(recording: Recording, rate_hz: int, records: int, limits: Floats) -> Iterator[NDArray[np.int16]]:
    """Each record's 16-bit values, as (sensors, channels and validity, samples)."""
    empty = np.zeros((len(limits), limits.shape[1] + 1, rate_hz), "<i2")
    second, record = 0, empty.copy()
    for first, values in _evenly(recording, rate_hz):
        known = np.isfinite(values)
        digital = (np.where(known, values, 0) / limits).clip(-1, 1) * _FULL_SCALE
        rows = np.dstack([digital.round(), known.all(axis=2)]).transpose(1, 2, 0)
        while rows.shape[2]:
            while second < first // rate_hz:
                yield record
                second, record = second + 1, empty.copy()
            at = first % rate_hz
            count = min(rate_hz - at, rows.shape[2])
            record[:, :, at : at + count] = rows[:, :, :count]
            first, rows = first + count, rows[:, :, count:]
    yield record
    yield from itertools.repeat(empty, records - second - 1)


def _evenly(recording: Recording, rate_hz: int) -> Iterator[tuple[int, Floats]]:
    """Runs of (samples, sensors, channels), interpolated in a straight line, each with its first row."""
    next_row, last = 0, None
    for piece in unbroken(recording):
        if last and not piece.interrupted and piece.t_s[0] - last.t_s[0] <= MAX_GAP_S:
            piece = Chunk.join([last, piece])  # a row may lie between the two
        last = piece.slice(len(piece) - 1, len(piece))
        position = (piece.t_s * rate_hz).round(4)
        rows = np.arange(max(math.ceil(position[0]), next_row), math.floor(position[-1]) + 1)
        if len(rows):
            values, _ = _in_range(piece, recording.info)
            columns = [np.interp(rows, position, column) for column in values.reshape(len(piece), -1).T]
            yield int(rows[0]), np.column_stack(columns).reshape(len(rows), *values.shape[1:])
            next_row = int(rows[-1]) + 1
