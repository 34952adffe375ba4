"""Windows for training and calibration, cut by the very pipeline that runs live."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...rt.decide.episodes import EpisodeRule
from ...rt.filters import FilterKind
from ...rt.pipeline import Pipeline
from ...rt.recording import UNLABELLED, Block, Labels
from ...rt.samples import Floats, Placement, StreamInfo
from ...rt.signal.windows import WINDOW

Encoder = Callable[[Floats], Floats]
"""From (windows, 85, 3) to what a network takes."""


@dataclass(frozen=True, kw_only=True)
class Series:
    """One recording, hop by hop."""

    dataset: str
    person: str
    placements: tuple[Placement | None, ...]
    inputs: Floats
    """(hops, sensors, ...), float16; zero where not `usable`."""
    usable: Labels
    """(hops, sensors)"""
    labels: Labels
    """(hops,): the label of each window's newest sample."""
    t: Floats


class _Collector:
    """Stands where the detector does, and keeps what it is shown."""

    name = "collector"
    rule = EpisodeRule(threshold=1.0)

    def __init__(self, encode: Encoder, sensors: int) -> None:
        self.inputs: list[Floats] = []
        self.usable: list[Labels] = []
        self._encode = encode
        self._sensors = sensors

    def score(self, windows_g: Floats, gyro_dps: Floats) -> Floats:
        usable = ~np.isnan(windows_g[:, :, 0, 0])
        encoded = self._encode(np.nan_to_num(windows_g).reshape(-1, *windows_g.shape[2:]))
        inputs = encoded.reshape(*usable.shape, *encoded.shape[1:]).astype(np.float16)
        inputs[~usable] = 0
        self.inputs.append(inputs)
        self.usable.append(usable.astype(np.int8))
        return np.zeros(len(windows_g))

    def reset(self) -> None:
        self.score(*np.full((2, 1, self._sensors, WINDOW, 3), np.nan))  # the pipeline reports a NaN here too


def series(
    info: StreamInfo, block: Block, encode: Encoder, filter: FilterKind, *, dataset: str, person: str
) -> Series:
    assert block.freeze is not None
    collector = _Collector(encode, len(info.placements))
    pipeline = Pipeline(info, collector, filter=filter)
    t = np.array(pipeline.push(block.chunk).score_t + pipeline.stop().score_t)
    usable = np.concatenate(collector.usable)
    labels = block.freeze[(block.chunk.t_s - block.chunk.t_s[0]).searchsorted(t)]
    return Series(
        dataset=dataset,
        person=person,
        placements=info.placements,
        inputs=np.concatenate(collector.inputs),
        usable=usable,
        labels=np.where(usable.any(axis=1), labels, UNLABELLED).astype(np.int8),
        t=t,
    )
