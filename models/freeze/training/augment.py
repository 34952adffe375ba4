"""The same recording, as another person with another sensor might have made it."""

import numpy as np

from ....rt.recording import Block
from ....rt.samples import Chunk
from ....rt.signal.iir import IirFilter, low_pass


def augmented(block: Block, rate_hz: float, rng: np.random.Generator) -> Block:
    """Varies cadence, vigour, bandwidth, gain, bias and noise. Detectors ignore rotation by design."""
    raw_g = block.chunk.acc_g
    dead = ~(np.abs(raw_g).max(axis=2, keepdims=True) > 0)
    flat_g = np.nan_to_num(raw_g).reshape(len(raw_g), -1)

    def below(cutoff_hz: float) -> np.ndarray:
        return IirFilter(low_pass(1, cutoff_hz, rate_hz))(flat_g).reshape(raw_g.shape)

    def factor(spread: float, *shape: int) -> np.ndarray:
        return np.exp(rng.uniform(-spread, spread, (raw_g.shape[1], *shape)))

    posture_g, slow_g = below(0.15), below(float(rng.integers(4, 9)))
    motion_g = slow_g - posture_g + factor(0.5, 1) * (raw_g - slow_g)
    acc_g = (posture_g + factor(0.35, 1) * factor(0.2, 3) * motion_g) * factor(0.1, 1)
    acc_g += rng.normal(0, 0.03, raw_g.shape[1:])
    acc_g += rng.standard_normal(raw_g.shape) * rng.uniform(0, 0.012) * np.sqrt(rate_hz / 64)
    t_s = block.chunk.t_s * np.exp(rng.uniform(-0.16, 0.16))
    return Block(Chunk(t_s, np.where(dead, np.nan, acc_g)), block.freeze)
