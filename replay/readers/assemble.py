"""From a layout to its recording, in g and deg/s."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ...rt.recording import UNLABELLED, Block, Recording
from ...rt.samples import Chunk, StreamInfo
from ...rt.units import PER_DEG_S
from . import units
from .hints import Hints
from .motion import Motion
from .notes import Faults, Notes
from .tables.layout import Layout, check_is_recording
from .timing.dates import in_zone


@dataclass(frozen=True, kw_only=True)
class FileRecording(Recording):
    understood: Mapping[str, str]
    """Where time, acceleration and the rest were found, and in what units."""


def assemble(layout: Layout, hints: Hints) -> FileRecording:
    """Return the recording, having read only its first rows. Raises `InputError` if they make none."""
    check_is_recording(layout)
    notes = Notes([*layout.doubts])
    motion = Motion(layout, hints, notes)
    track, placements = motion.track, tuple(each.placement for each in motion.accs or motion.gyros)
    scale = units.acc_scale(motion, hints, notes)
    gyro_unit = units.gyro_unit(motion, scale, hints, notes)
    understood = {"time": track.timed_by}
    if scale:
        apart = any(each.table.path != layout.table.path for each in layout.parts)
        understood["acceleration"] = f"{layout.table.file.name}: " * apart + f"{motion.acc_from}, in {scale}"
    if gyro_unit:
        understood["rotation"] = f"{motion.gyro_from}, in {gyro_unit}"
    if scale and not scale.gravity:
        notes.add(
            "Gravity has been removed from this acceleration. For the networks, record it with gravity."
        )
    started_at = track.started_at
    if layout.zero_at and abs(track.first_s) < 1e9:
        started_at = layout.zero_at + timedelta(seconds=track.first_s)

    def blocks() -> Iterator[Block]:
        faults, cued, before_s = Faults(layout.table.place), False, -np.inf
        quantity, needed = ("acceleration", motion.acc) if scale else ("rotation", motion.gyro)
        marked_s = np.sort(layout.go_s)
        for rows in motion.read(notes):
            t_s, shape = rows.values[:, 0].copy(), (len(rows.lines), len(placements), 3)
            values = np.asfortranarray(rows.values)  # NumPy is far quicker on whole columns
            values = np.where(np.abs(values) < units.ABSURD, values, np.nan)
            gyro_dps = values[:, motion.gyro].reshape(shape) / PER_DEG_S[gyro_unit] if gyro_unit else None
            if scale:
                acc_g = (values[:, motion.acc].reshape(shape) - (hints.acc_zero or 0)) / scale.per_g
            else:
                acc_g = np.full(shape, np.nan)
            missing = np.isnan(values[:, needed]).any(axis=1)
            faults.add(f"Samples with missing {quantity} (NaN or empty)", rows.lines[missing])
            go_s = marked_s[(before_s < marked_s) & (marked_s <= t_s[-1])].tolist()
            if motion.cue:  # a cue that is held for several samples is one signal
                cue = np.append(cued, values[:, motion.cue] == 1)
                go_s, cued = t_s[cue[1:] & ~cue[:-1]].tolist(), cue[-1]
            freeze = None
            if layout.labels:
                labels = layout.labels(t_s, values[:, motion.freeze])
                freeze = np.nan_to_num(labels, nan=UNLABELLED).astype(np.int8)
            before_s = t_s[-1]
            yield Block(Chunk(t_s, acc_g, gyro_dps, tuple(go_s)), freeze)
        faults.report(notes)

    return FileRecording(
        info=StreamInfo(
            name=layout.table.path,
            rate_hz=track.rate_hz,
            placements=placements,
            gyro=gyro_unit is not None,
            acc=scale is not None,
            gravity=scale.gravity if scale else True,
            started_at=started_at and in_zone(started_at, hints, notes),
        ),
        blocks=blocks,
        format=layout.format,
        labelled=layout.labels is not None,
        duration_s=track.duration_s + (layout.pauses_s[-1][1] if layout.pauses_s else 0),
        notes=notes.sentences,
        patient=layout.patient,
        understood=understood,
    )
