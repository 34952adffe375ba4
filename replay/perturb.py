"""The same recording from a sensor that is turned, off in gain, sampled at another rate, or lacks a part."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from ..rt.recording import Block, Recording
from ..rt.samples import Chunk, Floats, Placement, StreamInfo


class Withheld(StrEnum):
    """What a detector can be made to do without."""

    PLACEMENT = "placement"
    ACCELERATION = "acceleration"
    ROTATION = "rotation"


@dataclass(frozen=True, kw_only=True)
class Perturbation:
    rotate: bool = False
    """Each sensor of each recording by its own random rotation."""
    gain: float = 1.0
    """Of the acceleration."""
    rate_hz: float | None = None
    without: frozenset[Withheld] = frozenset()

    def leaves_signal(self, info: StreamInfo) -> bool:
        """False if all that this stream measures is withheld."""
        kept = self._described(info)
        return kept.acc or kept.gyro

    def __call__(self, recording: Recording, seed: int = 0) -> Recording:
        """The changed recording. To turn, scale or resample it, it is loaded whole."""
        if self.without:
            recording = self._withheld(recording)
        if self == Perturbation(without=self.without):
            return recording
        info, block = recording.info, recording.load()
        chunk = Chunk(block.chunk.t_s, block.chunk.acc_g * self.gain, block.chunk.gyro_dps)
        block = Block(_turned(chunk, seed) if self.rotate else chunk, block.freeze)
        if self.rate_hz:
            block = _resampled(block, info.rate_hz, self.rate_hz)
        info = replace(info, rate_hz=self.rate_hz or info.rate_hz)
        return replace(recording, info=info, blocks=lambda: [block])

    def _described(self, info: StreamInfo) -> StreamInfo:
        if Withheld.PLACEMENT in self.without:  # a wrist is never scored, so it must stay known
            info = replace(
                info, placements=tuple(p if p is Placement.WRIST else None for p in info.placements)
            )
        return replace(
            info,
            acc=info.acc and Withheld.ACCELERATION not in self.without,
            gyro=info.gyro and Withheld.ROTATION not in self.without,
        )

    def _withheld(self, recording: Recording) -> Recording:
        info = self._described(recording.info)

        def blocks() -> Iterator[Block]:
            for block in recording.blocks():
                acc_g = block.chunk.acc_g if info.acc else np.full(block.chunk.acc_g.shape, np.nan)
                gyro_dps = block.chunk.gyro_dps if info.gyro else None
                yield Block(replace(block.chunk, acc_g=acc_g, gyro_dps=gyro_dps), block.freeze)

        return replace(recording, info=info, blocks=blocks)


def _turned(chunk: Chunk, seed: int) -> Chunk:
    from scipy.spatial.transform import Rotation

    # Seeded by the samples too, so that the order of the recordings does not matter.
    parts = [part for part in (chunk.acc_g, chunk.gyro_dps) if part is not None]
    rng = np.random.default_rng([seed, *(zlib.crc32(part[-100:].tobytes()) for part in parts)])
    turns = Rotation.from_quat(rng.normal(size=(chunk.acc_g.shape[1], 4))).as_matrix()
    return Chunk(chunk.t_s, *(np.einsum("sij,nsj->nsi", turns, part) for part in parts))


def _resampled(block: Block, from_hz: float, to_hz: float) -> Block:
    """By SciPy's polyphase filter, which shares nothing with the pipeline's own resampler."""
    from scipy import signal

    up, down = round(to_hz), round(from_hz)
    pieces = block.chunk.split_at_gaps()
    grids = [piece.t_s[0] + np.arange(len(piece) * up // down) * down / up / from_hz for piece in pieces]
    grids = [grid[grid <= piece.t_s[-1]] for grid, piece in zip(grids, pieces, strict=True)]
    t_s = np.concatenate(grids)
    nearest = block.chunk.t_s.searchsorted(t_s)

    def converted(values: Floats) -> Floats:
        parts = np.split(np.nan_to_num(values), np.cumsum([len(piece) for piece in pieces[:-1]], dtype=int))
        new = [
            signal.resample_poly(part, up, down, padtype="edge")[: len(grid)]
            for part, grid in zip(parts, grids, strict=True)
        ]
        unknown = np.isnan(values.sum(axis=2, keepdims=True))
        return np.where(unknown[nearest], np.nan, np.concatenate(new))

    acc_g, gyro_dps = block.chunk.acc_g, block.chunk.gyro_dps
    acc_g = np.where(acc_g.any(axis=2, keepdims=True), acc_g, np.nan)  # a dead sensor reads 0 0 0
    chunk = Chunk(t_s, converted(acc_g), None if gyro_dps is None else converted(gyro_dps))
    return Block(chunk, None if block.freeze is None else block.freeze[nearest])
