"""Which recordings a calibration was made from, so that nobody takes its score on them for its accuracy."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from ...models.freeze.calibration import Calibration, Origin
from ...rt.recording import Recording


def signed(calibration: Calibration, person: str, recordings: Sequence[Recording]) -> Calibration:
    """Return the calibration with whose it is, when it was made, and from which recordings."""
    made = {"person": person, "made_at": datetime.now(UTC), "recordings": list(map(origin_of, recordings))}
    return calibration.model_copy(update=made)


def origin_of(recording: Recording) -> Origin:
    """Describe a recording. Only its first block is read."""
    info = recording.info
    chunk = next((block.chunk for block in recording.blocks() if len(block.chunk)), None)
    samples = None if chunk is None else chunk.acc_g if info.acc else chunk.gyro_dps
    return Origin(
        name=Path(info.name).name,
        started_at=info.started_at,
        duration_s=round(recording.duration_s or 0.0, 1),
        first_samples=[] if samples is None else np.nan_to_num(samples[0]).astype(float).round(3).tolist(),
    )


def was_taught_on(calibration: Calibration, recording: Recording) -> bool:
    """Return whether the recording, a copy of it, or one of its sensors went into the calibration."""
    own = origin_of(recording)
    return any(_same_samples(own, other) or _same_time(own, other) for other in calibration.recordings)


def _same_samples(a: Origin, b: Origin) -> bool:
    alike = abs(a.duration_s - b.duration_s) <= 0.05 * a.duration_s  # a long file's is an estimate
    return alike and any(any(sample) and sample in b.first_samples for sample in a.first_samples)


def _same_time(a: Origin, b: Origin) -> bool:
    """A live lesson is a stretch of a recorded session."""
    if not (a.started_at and b.started_at and a.name == b.name):
        return False
    return -timedelta(seconds=b.duration_s) < b.started_at - a.started_at < timedelta(seconds=a.duration_s)
