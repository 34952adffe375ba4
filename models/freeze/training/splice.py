"""Splices made-up trembling and made-up clean stops into real walking, for training only.

Few recorded people tremble hard, and few stop dead without freezing. A network that has met neither
takes weak movement for freezing and strong movement for walking.
"""

import numpy as np
from scipy import signal

from ....rt.recording import Block
from ....rt.samples import Chunk, Floats

_LEAD_S = 3.0
_WALKING_G = 0.06


def spliced(block: Block, rate_hz: float, rng: np.random.Generator) -> Block:
    assert block.freeze is not None
    acc_g, labels, lead = block.chunk.acc_g.copy(), block.freeze.copy(), round(_LEAD_S * rate_hz)
    if len(labels) <= lead:
        return block
    posture_g = signal.sosfiltfilt(
        signal.butter(2, 0.3, fs=rate_hz, output="sos"), np.nan_to_num(acc_g), axis=0
    )
    motion_g, stop = acc_g - posture_g, 0
    while (start := stop + round(rate_hz * rng.uniform(8, 25))) < len(labels):
        stop = min(start + round(rate_hz * rng.uniform(2, 9)), len(labels))
        vigour_g = np.sqrt(np.nan_to_num(motion_g[start - lead : start] ** 2).mean(axis=(0, 2)))
        if labels[start - lead : stop].any() or vigour_g.max() < _WALKING_G:
            continue
        part, count = slice(start, stop), stop - start
        if rng.random() < 0.6:
            strength = np.exp(rng.uniform(-1.8, 0))
            trembling_g = _trembling(count, len(vigour_g), rate_hz, rng) * vigour_g[:, None]
            new_g, labels[part] = strength * (trembling_g + rng.uniform(0.1, 0.5) * motion_g[part]), 1
        else:
            new_g = rng.uniform(0, 0.03) * motion_g[part]
        from_edge = np.minimum(np.arange(count), np.arange(count)[::-1])
        fade = np.minimum(from_edge / (rate_hz * rng.uniform(0.2, 0.8)), 1)[:, None, None]
        acc_g[part] += fade * (new_g - motion_g[part]) * acc_g[part].any(axis=2, keepdims=True)
    return Block(Chunk(block.chunk.t_s, acc_g), labels)


def _trembling(count: int, sensors: int, rate_hz: float, rng: np.random.Generator) -> Floats:
    """Band-limited noise of about unit size that comes and goes."""
    centre_hz, width_hz, settle = rng.uniform(3.5, 7), rng.uniform(0.5, 2.5), round(_LEAD_S * rate_hz)
    band = signal.butter(
        2, [centre_hz - 0.6 * width_hz, centre_hz + width_hz], "bandpass", fs=rate_hz, output="sos"
    )
    noise = signal.sosfilt(band, rng.standard_normal((settle + count, sensors, 3)), axis=0)[settle:]
    knots = np.arange(0, count + rate_hz, 0.6 * rate_hz)
    effort = np.exp(0.5 * np.interp(np.arange(count), knots, rng.standard_normal(len(knots))))
    trembling: Floats = (
        noise / noise.std() * effort[:, None, None] * np.exp(rng.uniform(-0.7, 0.4, (sensors, 3)))
    )
    return trembling
