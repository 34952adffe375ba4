"""IIR filters in second-order sections, for signals that arrive a few samples at a time.

They give what SciPy's `butter` and `sosfilt` give, and are tested against them. Importing those takes
longer than all the rest of start-up, and each call costs ten times the filtering of one hop.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from ..samples import Floats

Sections = tuple[tuple[float, ...], ...]
"""Each is b0, b1, b2, 1, a1, a2."""

_BLOCK = 64


def low_pass(order: int, cutoff_hz: float, rate_hz: float) -> Sections:
    """Butterworth, by the bilinear transform."""
    k = math.tan(math.pi * cutoff_hz / rate_hz)
    sections = [(k, k, 0.0, 1 + k, k - 1, 0.0)] if order % 2 else []
    for pair in reversed(range(order // 2)):
        damping = 2 * k * math.sin(math.pi * (2 * pair + 1) / (2 * order))
        sections.append((k * k, 2 * k * k, k * k, 1 + damping + k * k, 2 * (k * k - 1), 1 - damping + k * k))
    return tuple(tuple(value / section[3] for value in section) for section in sections)


class IirFilter:
    """Filters (samples, channels). Its state starts at the signal's level: there is no start-up transient.

    It gives the last of `every` samples alone, and must then be given a multiple of that many.
    """

    def __init__(self, sections: Iterable[Iterable[float]], every: int = 1) -> None:
        self._sections = tuple(tuple(map(float, section)) for section in sections)
        self._every = every
        self._state: Floats | None = None

    def __call__(self, samples: Floats) -> Floats:
        filtered: Floats = self.many([self], samples[None])[0]
        return filtered

    @staticmethod
    def many(filters: Sequence["IirFilter"], samples: Floats) -> Floats:
        """Call several filters of one design in one go, on (filters, samples, channels)."""
        sections, every, length = filters[0]._sections, filters[0]._every, samples.shape[1]
        if not length:
            return samples
        states = np.array(
            [
                _state_at_rest(sections) * samples[i, 0] if each._state is None else each._state
                for i, each in enumerate(filters)
            ]
        )
        size, parts = every * math.ceil(_BLOCK / every), []
        whole = length - length % size if length >= 8 * size else 0
        if whole:
            part, states = _all_blocks(_transfer(sections, size, every), samples[:, :whole], states)
            parts.append(part)
        for start in range(whole, length, size):
            block = samples[:, start : start + size]
            both = _transfer(sections, block.shape[1], every) @ np.concatenate([block, states], axis=1)
            parts.append(both[:, : -states.shape[1]])
            states = both[:, -states.shape[1] :]
        for each, state in zip(filters, states, strict=True):
            each._state = state
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def _all_blocks(transfer: Floats, samples: Floats, states: Floats) -> tuple[Floats, Floats]:
    """What the loop over blocks gives, in a few large products. Returns the output and the last states."""
    filters, order, channels = states.shape
    from_samples, from_state = transfer.T[:-order], transfer.T[-order:]
    both = np.ascontiguousarray(samples.mT).reshape(filters, channels, -1, len(from_samples)) @ from_samples
    # The state before a block is the sum of what each earlier block left, faded by the blocks since.
    before = np.concatenate([states.mT[:, :, None], both[..., -order:]], axis=2)
    fading, apart = from_state[:, -order:], 1
    while apart < before.shape[2] and np.abs(fading).max() > 1e-20:
        before[:, :, apart:] += before[:, :, :-apart] @ fading
        fading, apart = fading @ fading, 2 * apart
    output = both[..., :-order] + before[:, :, :-1] @ from_state[:, :-order]
    return output.reshape(filters, channels, -1).mT, before[:, :, -1].mT


@lru_cache(maxsize=1024)
def _transfer(sections: Sections, count: int, every: int) -> Floats:
    """The matrix from `count` samples and the state before them to the output and the state after.

    A filter is linear, so it is what the transposed direct form II makes of the identity.
    """
    rows = np.eye(count + 2 * len(sections))
    for x in rows[:count]:
        for (b0, b1, b2, _, a1, a2), z in zip(
            sections, rows[count:].reshape(len(sections), 2, -1), strict=True
        ):
            y = b0 * x + z[0]
            z[0], z[1] = b1 * x - a1 * y + z[1], b2 * x - a2 * y
            x[:] = y
    return np.concatenate([rows[every - 1 : count : every], rows[count:]])


def _state_at_rest(sections: Sections) -> Floats:
    """The state that a constant input of 1 leaves as it is."""
    x, state = 1.0, []
    for b0, b1, b2, _, a1, a2 in sections:
        y = x * (b0 + b1 + b2) / (1 + a1 + a2)
        state += [y - b0 * x, b2 * x - a2 * y]
        x = y
    return np.array(state)[:, None]
