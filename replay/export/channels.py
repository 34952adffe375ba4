"""What a recording's sensors and channels are called, and their values in that order."""

from collections.abc import Iterator

import numpy as np

from ...rt.recording import Recording
from ...rt.samples import Chunk, Floats, StreamInfo


def sensor_names(recording: Recording) -> list[str]:
    """The placements, numbered where they do not tell the sensors apart."""
    places = [str(place or "sensor") for place in recording.info.placements]
    return [f"{place}{i + 1}" if places.count(place) > 1 else place for i, place in enumerate(places)]


def quantities(info: StreamInfo) -> list[str]:
    """Return which of `acc` and `gyro` the stream has, in the order of its channels."""
    return ["acc"] * info.acc + ["gyro"] * info.gyro


def unbroken(recording: Recording) -> Iterator[Chunk]:
    """Yield the samples in pieces that have no gap inside them."""
    return (piece for block in recording.blocks() for piece in block.chunk.split_at_gaps() if len(piece))


def motion(chunk: Chunk, info: StreamInfo) -> Floats:
    """(samples, sensors, channels): three axes for each of the `quantities`, in g and deg/s."""
    gyro_dps = np.full(chunk.acc_g.shape, np.nan) if chunk.gyro_dps is None else chunk.gyro_dps
    return np.concatenate([chunk.acc_g] * info.acc + [gyro_dps] * info.gyro, axis=2)
