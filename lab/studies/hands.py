"""From the people of the tremor study to tables of their windows' features."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...models.study.table import FeatureTable, Row
from ...models.tremor.features import tremor_features
from ...models.tremor.live import require_acceleration
from ...replay.cohorts.folder import Group, some
from ...replay.cohorts.hands import Person, read_hand
from ...replay.readers import Hints
from ...rt.errors import InputError
from ...rt.samples import Chunk
from .run import StudyRun

_SLOWEST_HZ = 60.0


@dataclass
class HandReader:
    """Reads hands, and gathers what many of them share so that it is said once."""

    hints: Hints
    run: StudyRun
    _remarks: dict[str, list[str]] = field(default_factory=dict)
    _gravity: dict[bool, list[str]] = field(default_factory=dict)

    def read(self, path: Path) -> Chunk:
        def remark(sentence: str) -> None:
            self._remarks.setdefault(sentence, []).append(str(path))

        recording, chunk = read_hand(path, self.hints, remark)
        self.run.simulated |= recording.info.simulated
        require_acceleration(recording.info)
        if not np.nansum(np.abs(np.diff(chunk.acc_g, axis=0))) > 0:
            raise InputError("its acceleration never changes", "Check the sensor, and record again.", path)
        if chunk.gyro_dps is None:
            remark("There is no gyroscope, so its features are missing.")
        if recording.info.rate_hz < _SLOWEST_HZ:
            remark(f"The rate is under {_SLOWEST_HZ:g} Hz, too low for the whole band of 1-30 Hz.")
        self._gravity.setdefault(recording.info.gravity, []).append(str(path))
        return chunk

    def note_remarks(self) -> None:
        for sentence, paths in self._remarks.items():
            self.run.note(f"{some(paths, 3)}: {sentence}")
        if len(self._gravity) > 1:
            gravity = min(self._gravity, key=lambda kind: len(self._gravity[kind]))
            self.run.note(
                f"{some(self._gravity[gravity], 3)}: Recorded {'with' if gravity else 'without'} gravity, "
                "unlike the others, so the features of acc_magnitude cannot be compared."
            )


def feature_tables(
    people: Sequence[Person], windows_s: Sequence[int], reader: HandReader
) -> dict[int, FeatureTable]:
    """A table for each length of window that fits anybody's recordings. The first length must."""
    rows: dict[int, list[Row]] = {length: [] for length in windows_s}
    too_short: dict[int, list[str]] = {length: [] for length in windows_s}
    run = reader.run
    for person in run.track(people, "Measuring hands"):
        try:
            hands = reader.read(person.dominant), reader.read(person.other)
        except InputError as error:
            run.note(f"Left out {person.id}: {error}")
            continue
        for window_s in windows_s:
            if not (features := tremor_features(*hands, window_s)):
                too_short[window_s].append(person.id)
            for index, values in enumerate(np.transpose(list(features.values())).tolist(), 1):
                row = dict(zip(features, values, strict=True))
                rows[window_s].append((person.id, person.group, f"window {index}", row))
    reader.note_remarks()
    tables = {}
    for window_s, found in rows.items():
        if found or not too_short[window_s]:
            tables[window_s] = FeatureTable.of(found, Group)
            if names := ", ".join(too_short[window_s]):
                run.note(f"Left out of the {window_s} s windows, as too short: {names}.")
            continue
        cause = f"nobody has an unbroken {window_s} s of both hands"
        if window_s == windows_s[0]:
            raise InputError(cause, "Give a shorter --window, or longer recordings.")
        run.note(f"Not run (windows of {window_s} s): {cause}.")
    return tables
