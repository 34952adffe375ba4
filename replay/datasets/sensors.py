"""The sensors of one trial that are kept in separate files, named `PERSON__TRIAL__SENSOR`."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...rt.errors import Advice
from ...rt.live.lane import Lane
from ...rt.recording import Block, Labels, Recording
from ...rt.samples import Chunk, Floats, Placement, StreamInfo
from ..scoring.timeline import LabelLog

_STEP_S = 60.0
_OTHER_WORDS = {"shank": Placement.ANKLE, "waist": Placement.BACK, "hip": Placement.BACK}


class SensorFile(NamedTuple):
    person: str
    trial: str
    sensor: str


def sensor_file(path: Path) -> SensorFile | None:
    match = re.fullmatch(r"(.+?)__(.+)__([^.]+)\..+", path.name)
    return match and SensorFile(*match.groups())


def placed(recording: Recording) -> Recording:
    """With the placement that the file's name states, if the file itself states none."""
    named = sensor_file(Path(recording.info.name))
    if named is None or recording.info.placements != (None,):
        return recording
    places = {place.value: place for place in Placement} | _OTHER_WORDS
    words = re.findall("[a-z]+", named.sensor.lower())
    return recording.worn_at(next((places[word] for word in words if word in places), None))


def side_by_side(name: str, parts: Sequence[Recording]) -> Recording:
    """Join the sensors of files that share one clock, on an even grid at the fastest rate."""
    if len(parts) == 1:
        return parts[0]
    infos = [part.info for part in parts]
    info = StreamInfo(
        name=name,
        rate_hz=max(each.rate_hz for each in infos),
        placements=tuple(place for each in infos for place in each.placements),
        acc=any(each.acc for each in infos),
        gyro=any(each.gyro for each in infos),
        gravity=all(each.gravity for each in infos if each.acc),
        simulated=any(each.simulated for each in infos),
        started_at=min((each.started_at for each in infos if each.started_at), default=None),
    )
    dated, notes = all(each.started_at for each in infos), list[str]()

    def blocks() -> Iterator[Block]:
        files = [_Reader(part, info.started_at if dated else None) for part in parts]
        start_s, done_s = min(file.next_after(-math.inf) for file in files), -math.inf
        while (next_s := min(file.next_after(done_s) for file in files)) < math.inf:
            first = math.floor((next_s - start_s) * info.rate_hz + 1e-3)
            t_s = start_s + (first + np.arange(round(_STEP_S * info.rate_hz))) / info.rate_hz
            t_s = t_s[t_s > done_s]
            values, labels = zip(*(file.at(t_s) for file in files), strict=True)
            done_s, both = float(t_s[-1]), np.concatenate(values, axis=1)
            known = ~np.isnan(both).all(axis=(1, 2))  # where every sensor has a gap, so has the trial
            chunk = Chunk(t_s[known], both[known, :, :3], both[known, :, 3:] if info.gyro else None)
            yield Block(chunk, np.max(labels, axis=0)[known] if labelled else None)
        notes[:] = notes_of(parts)

    labelled = any(part.labelled for part in parts)
    duration_s = max(part.duration_s or 0.0 for part in parts) or None
    return Recording(
        info=info,
        blocks=blocks,
        format=parts[0].format,
        labelled=labelled,
        duration_s=duration_s,
        notes=notes,
    )


def notes_of(parts: Sequence[Recording]) -> list[str]:
    """Return the notes of several files, each with its file's name."""
    return [Advice("{}: {}", Path(part.info.name).name, note) for part in parts for note in part.notes]


class _Reader:
    """One file, read only as far as it is asked for. Times count from `zero`, or else are the file's own."""

    def __init__(self, recording: Recording, zero: datetime | None) -> None:
        info = recording.info
        self._blocks = iter(recording.blocks())
        self._labels = LabelLog(info.rate_hz)
        self._lane = Lane(info.name)
        self._lane.describe(info)
        self._shift_s = 0.0
        self._first_s = self.next_after(-math.inf)
        if zero and info.started_at and math.isfinite(self._first_s):
            self._shift_s = (info.started_at - zero).total_seconds() - self._first_s

    def next_after(self, t_s: float) -> float:
        """The time of the next sample; infinite at the end."""
        while self._lane.newest_s <= t_s - self._shift_s and (block := next(self._blocks, None)):
            self._lane.add(block.chunk)
            self._labels.add(block)
        return self._lane.first_after(t_s - self._shift_s) + self._shift_s

    def at(self, t_s: Floats) -> tuple[Floats, Labels]:
        """(times, sensors, 6) and the label of each time. Earlier samples are then forgotten."""
        self.next_after(t_s[-1])
        own_s = t_s - self._shift_s
        values = self._lane.at(own_s)
        self._lane.forget(own_s[-1])
        return values, self._labels.timeline().at(own_s - self._first_s + 1e-4)
