"""From timed rows to a recording in g and deg/s."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ...rt.errors import Advice, InputError
from ...rt.recording import UNLABELLED, Block, Recording
from ...rt.samples import Chunk, Floats, Placement, StreamInfo
from ...rt.units import PER_DEG_S, AccUnit, GyroUnit
from .gravity import acc_scale, has_signal, without_zero
from .hints import Hints
from .notes import FaultCount, Notes
from .timing.dates import in_zone
from .timing.track import SensorTrack

_ABSURD = 1e15
_FASTEST_RAD_S = 36  # the usual full scale, 2,000 deg/s
_FASTEST_DEG_S = 4600
_ENOUGH_S = 30.0
_PATIENCE_ROWS = 500_000


@dataclass(frozen=True, kw_only=True)
class FileRecording(Recording):
    understood: Mapping[str, str] = field(default_factory=dict)
    """Where time, acceleration and the rest were found, and in what units."""


@dataclass(frozen=True, kw_only=True)
class Channels:
    """What a track's columns are. Column 0 is the time."""

    acc: tuple[int, ...] = (1, 2, 3)
    """Three for each sensor, or none where there is rotation alone."""
    acc_unit: AccUnit | float | None
    gyro: tuple[int, ...] = ()
    gyro_unit: GyroUnit | None = None
    usual_units: tuple[AccUnit | float | None, GyroUnit | None] = (None, None)
    """Of this kind of device, for where neither the file nor gravity gives the unit."""
    freeze: Callable[[Floats], Floats] | None = None
    """From all the columns to 1, 0 or NaN for each row."""
    cue: int | None = None
    go_s: tuple[float, ...] = ()
    placements: tuple[Placement | None, ...] = (None,)
    acc_from: str = ""
    gyro_from: str = ""


def recording(
    format: str, track: SensorTrack, channels: Channels, hints: Hints, notes: Notes
) -> FileRecording:
    understood, scale = {"time": track.timed_by}, None
    gyro_unit = (hints.gyro_unit or channels.gyro_unit) if channels.gyro else None
    usual_acc, usual_gyro = channels.usual_units
    head = _head(track, channels) if channels.acc else None
    if head is not None:
        unit, insist = hints.acc_unit or channels.acc_unit, hints.acc_unit is not None
        head = without_zero(head, hints, unit or usual_acc, track.path)
        scale = acc_scale(head, track.rate_hz, unit, usual_acc, insist=insist, path=track.path, notes=notes)
        understood["acceleration"] = f"{channels.acc_from}, in {scale.unit}"
    if channels.gyro and not gyro_unit:
        as_made = scale is None or scale.unit == usual_acc  # or else somebody has converted the file
        gyro_unit = usual_gyro if as_made else None
        if gyro_unit is not GyroUnit.DEG_S:
            gyro_unit = _evident_unit(track, channels.gyro, notes) or gyro_unit
    if gyro_unit:
        understood["rotation"] = f"{channels.gyro_from}, in {gyro_unit}"
    elif scale is None:
        cause = "it holds rotation alone, and does not state its unit"
        raise InputError(cause, Advice("Give {gyro_unit} deg/s or rad/s."), track.path)
    elif channels.gyro:
        notes.add(
            Advice("The gyroscope was left out, as its unit is not stated. Give {gyro_unit} deg/s or rad/s.")
        )
    if scale and not scale.gravity:
        notes.add(
            "Gravity has been removed from this acceleration. For the networks, record it with gravity."
        )

    quantity, needed = ("acceleration", channels.acc) if scale else ("rotation", channels.gyro)

    def blocks() -> Iterator[Block]:
        missing, cued, before_s = FaultCount(), False, -np.inf
        marked_s = np.sort(channels.go_s)
        for rows in track.read(notes):
            values = rows.values
            t_s, shape = values[:, 0].copy(), (len(values), -1, 3)
            values = np.where(np.abs(values) < _ABSURD, values, np.nan)
            gyro_dps = values[:, channels.gyro].reshape(shape) / PER_DEG_S[gyro_unit] if gyro_unit else None
            if scale:
                acc_g = (values[:, channels.acc].reshape(shape) - (hints.acc_zero or 0)) / scale.per_g
            else:
                acc_g = np.full((len(values), len(channels.placements), 3), np.nan)
            missing.add(rows.lines[np.isnan(values[:, needed]).any(axis=1)].tolist())
            go_s = marked_s[(before_s < marked_s) & (marked_s <= t_s[-1])].tolist()
            if channels.cue is not None:  # a cue that is held for several samples is one signal
                cue = np.append(cued, values[:, channels.cue] == 1)
                go_s, cued = t_s[cue[1:] & ~cue[:-1]].tolist(), cue[-1]
            freeze = None
            if channels.freeze:
                freeze = np.nan_to_num(channels.freeze(values), nan=UNLABELLED).astype(np.int8)
            before_s = t_s[-1]
            yield Block(Chunk(t_s, acc_g, gyro_dps, tuple(go_s)), freeze)
        missing.report(notes, f"Samples with missing {quantity} (NaN or empty)", track.place)

    return FileRecording(
        info=StreamInfo(
            name=track.path,
            rate_hz=track.rate_hz,
            placements=channels.placements,
            gyro=gyro_unit is not None,
            acc=scale is not None,
            gravity=scale.gravity if scale else True,
            started_at=track.started_at and in_zone(track.started_at, hints, notes),
        ),
        blocks=blocks,
        format=format,
        labelled=channels.freeze is not None,
        duration_s=track.duration_s,
        notes=notes.sentences,
        understood=understood,
    )


def _evident_unit(track: SensorTrack, columns: tuple[int, ...], notes: Notes) -> GyroUnit | None:
    """Only deg/s can be told from the values: too fast for rad/s, and not the whole numbers of raw counts."""
    seen = 0
    for rows in track.read(Notes()):
        speeds = np.abs(rows.values[:, columns])
        speeds = speeds[speeds < _ABSURD]
        if (speeds > _FASTEST_RAD_S).sum() >= 10:
            if speeds.max() > _FASTEST_DEG_S or not (speeds % 1).any():
                return None
            notes.add(f"The file gives no unit of rotation. It reaches {speeds.max():.0f}, so it is deg/s.")
            return GyroUnit.DEG_S
        if (seen := seen + len(rows.lines)) > _PATIENCE_ROWS:
            break
    return None


def _head(track: SensorTrack, channels: Channels) -> Floats | None:
    """The first half minute of acceleration, from whichever sensor has most.

    None if its columns are empty to the end, beside a gyroscope's.
    """
    wanted = min(max(1, round(_ENOUGH_S * track.rate_hz)), _PATIENCE_ROWS)
    sensors: list[Floats] = [np.empty((0, 3))] * len(channels.placements)
    seen, empty = 0, bool(channels.gyro)
    for rows in track.read(Notes()):
        acc = rows.values[:, channels.acc].reshape(len(rows.lines), -1, 3).swapaxes(0, 1)
        sensors = [np.concatenate([old, new[has_signal(new)]]) for old, new in zip(sensors, acc, strict=True)]
        seen, empty = seen + len(rows.lines), empty and bool(np.isnan(acc).all())
        if max(map(len, sensors)) >= wanted or seen > _PATIENCE_ROWS:
            return max(sensors, key=len)[:wanted]
    return None if empty else max(sensors, key=len)
