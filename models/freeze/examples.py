"""A recording's windows, cut by the very pipeline that runs live, for training and for offline use."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...rt.filters import FilterKind
from ...rt.pipeline import Pipeline
from ...rt.recording import UNLABELLED, Block, Labels, Recording
from ...rt.samples import Floats, Placement, StreamInfo
from ...rt.signal.stream import Gap, Stretch
from ...rt.signal.windows import WINDOW
from .features import Signal

Encoder = Callable[[Floats], Floats]
"""From (windows, 85, 3) to what a network takes."""


@dataclass(frozen=True, kw_only=True)
class Series:
    """One signal of one recording, window by window."""

    placements: tuple[Placement | None, ...]
    inputs: Floats
    """(windows, sensors, ...), float16; zero where not `usable`."""
    usable: Labels
    """(windows, sensors)"""
    labels: Labels
    """(windows,): the label of each window's newest sample."""
    dataset: str = ""
    person: str = ""
    spliced: bool = False
    """Parts of it are made up."""


def cut_windows(
    recording: Recording, filter: FilterKind, *, every: int = 1
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Every so many windows, a few at a time: times, acceleration and rotation, as a detector gets them.

    Where the signal is lost there are windows of NaN. Raises `InputError` for a faulty file.
    """
    stream, count = Pipeline(recording.info, None, filter=filter).windows, 0
    unknown = np.full((1, len(recording.info.placements), WINDOW, 3), np.nan, np.float32)

    def parts() -> Iterator[Stretch | Gap]:
        for block in recording.blocks():
            stream.add(block.chunk)
            yield from stream.cut()
        yield stream.end()

    for part in parts():
        t, acc_g, gyro_dps = (
            (np.array([part.t]), unknown, unknown) if isinstance(part, Gap) else part.windows[:3]
        )
        kept, count = slice(-count % every, None, every), count + len(t)
        if len(t[kept]):
            yield t[kept], acc_g[kept], gyro_dps[kept]


def series(
    info: StreamInfo,
    block: Block,
    signal: Signal,
    *,
    encode: Encoder | None = None,
    filter: FilterKind = FilterKind.IIR,
    every: int = 1,
) -> Series:
    """A labelled block's windows of one signal, as its features or as `encode` gives them."""
    assert block.freeze is not None
    times, encoded, known = [], [], []
    for t, acc_g, gyro_dps in cut_windows(Recording.of(info, block), filter, every=every):
        windows = signal.pick(acc_g, gyro_dps)
        flat = (encode or signal.features)(np.nan_to_num(windows).reshape(-1, WINDOW, 3))
        times.append(t)
        encoded.append(flat.reshape(*windows.shape[:2], *flat.shape[1:]).astype(np.float16))
        known.append(~np.isnan(windows[:, :, 0, 0]))
    inputs, usable = np.concatenate(encoded), np.concatenate(known)
    inputs[~usable] = 0
    labels = block.freeze[(block.chunk.t_s - block.chunk.t_s[0]).searchsorted(np.concatenate(times) - 1e-9)]
    return Series(
        placements=info.placements,
        inputs=inputs,
        usable=usable.astype(np.int8),
        labels=np.where(usable.any(axis=1), labels, UNLABELLED).astype(np.int8),
    )
