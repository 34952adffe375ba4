"""The same recording from a sensor that is turned, off in gain, or sampled at another rate."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal
from scipy.spatial.transform import Rotation

from ..rt.recording import Block, Recording
from ..rt.samples import Chunk


@dataclass(frozen=True, kw_only=True)
class Perturbation:
    rotate: bool = False
    """Each sensor of each recording by its own random rotation."""
    gain: float = 1.0
    rate_hz: float | None = None

    def __call__(self, recording: Recording) -> Recording:
        if self == Perturbation():
            return recording
        info, block = recording.info, recording.load()
        acc_g = block.chunk.acc_g * self.gain
        if self.rotate:
            seed = zlib.crc32(acc_g[-100:].tobytes())
            turns = Rotation.from_quat(np.random.default_rng(seed).normal(size=(acc_g.shape[1], 4)))
            acc_g = np.einsum("sij,nsj->nsi", turns.as_matrix(), acc_g)
        block = Block(Chunk(block.chunk.t_s, acc_g), block.freeze)
        if self.rate_hz:
            block = _resampled(block, info.rate_hz, self.rate_hz)
        return Recording.of(replace(info, rate_hz=self.rate_hz or info.rate_hz, gyro=False), block)


def _resampled(block: Block, from_hz: float, to_hz: float) -> Block:
    """By SciPy's polyphase filter, which shares nothing with the pipeline's own resampler."""
    up, down = round(to_hz), round(from_hz)
    dead = ~(np.abs(block.chunk.acc_g).max(axis=2, keepdims=True) > 0)
    pieces = []
    for piece in block.chunk.split_at_gaps():
        acc_g = signal.resample_poly(np.nan_to_num(piece.acc_g), up, down, padtype="edge")
        t_s = piece.t_s[0] + np.arange(len(acc_g)) * down / up / from_hz
        pieces.append(Chunk(t_s, acc_g).slice(0, int(t_s.searchsorted(piece.t_s[-1], side="right"))))
    chunk = Chunk.join(pieces)
    nearest = block.chunk.t_s.searchsorted(chunk.t_s)
    labels = None if block.freeze is None else block.freeze[nearest]
    return Block(Chunk(chunk.t_s, np.where(dead[nearest], np.nan, chunk.acc_g)), labels)
