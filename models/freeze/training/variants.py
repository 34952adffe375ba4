"""What a network trains on: each recording, varied copies of it, and signals that come from nobody."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....rt.filters import FilterKind
from ....rt.recording import Block, Labels
from ....rt.samples import Chunk, Floats, StreamInfo
from ..examples import Encoder, Series, series
from ..features import Signal
from .augment import augmented
from .made_up import Maker
from .sampling import MADE_UP

FILTERS = [FilterKind.IIR, FilterKind.NONE, FilterKind.IIR, FilterKind.WAVELET]
"""Copies take them in turn."""

_SPLICED_SHARE, _BUZZED_SHARE = 0.3, 0.12
_MADE_UP_S = 120.0


@dataclass(frozen=True)
class Cutter:
    """Cuts one signal's windows, as `series` does."""

    signal: Signal
    every: int = 1
    encode: Encoder | None = None

    def copies(
        self, info: StreamInfo, block: Block, count: int, rng: np.random.Generator, *, made_up: bool
    ) -> Iterator[Series]:
        """The labelled block as it is, then `count` times varied; with `made_up`, also spliced and buzzed."""
        chunk, labels = block.chunk, block.freeze
        values = chunk.acc_g if self.signal is Signal.ACCELERATION else chunk.gyro_dps
        assert values is not None
        assert labels is not None
        maker = Maker(self.signal, info.rate_hz, len(info.placements), rng)
        yield self._cut(info, chunk.t_s, values, labels, FILTERS[0])
        for copy in range(1, count + 1):
            spliced = made_up and rng.random() < _SPLICED_SHARE
            varied, own = maker.spliced(values, labels) if spliced else (values, labels)
            varied = augmented(varied, self.signal, info.rate_hz, rng)
            if made_up and rng.random() < _BUZZED_SHARE:
                varied = maker.buzzed(varied)
            t_s = chunk.t_s * np.exp(rng.uniform(-0.16, 0.16))  # another cadence
            yield replace(self._cut(info, t_s, varied, own, FILTERS[copy % len(FILTERS)]), spliced=spliced)

    def from_nobody(self, rng: np.random.Generator) -> Series:
        """Two minutes of tremor, vehicles and handling."""
        rate_hz = float(rng.choice([50, 64, 100]))
        values = augmented(
            Maker(self.signal, rate_hz, 1, rng).off_their_feet(_MADE_UP_S), self.signal, rate_hz, rng
        )
        t_s, labels = np.arange(len(values)) / rate_hz, np.zeros(len(values), np.int8)
        cut = self._cut(
            StreamInfo(name=MADE_UP, rate_hz=rate_hz), t_s, values, labels, FILTERS[rng.integers(3)]
        )
        return replace(cut, dataset=MADE_UP)

    def _cut(
        self, info: StreamInfo, t_s: Floats, values: Floats, labels: Labels, filter: FilterKind
    ) -> Series:
        rotation = self.signal is Signal.ROTATION
        chunk = Chunk(t_s, np.full_like(values, np.nan), values) if rotation else Chunk(t_s, values)
        alone = replace(info, acc=not rotation, gyro=rotation)
        return series(
            alone, Block(chunk, labels), self.signal, encode=self.encode, filter=filter, every=self.every
        )
