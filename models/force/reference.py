"""Takes what all channels share out of each, in the three ways of Özel, Tekin and Kaya."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ...rt.samples import Floats
from .insoles import CHANNELS, checked


class Reference(StrEnum):
    NONE = "none"
    CAR = "car"
    """The channels' mean."""
    MCAR = "mcar"
    """Their median."""
    WCAR = "wcar"
    """Their mean, times a weight for each channel that a Kalman filter tracks."""


@dataclass(frozen=True, kw_only=True)
class Kalman:
    """The paper gives no values. The defaults were set before any walk was classified.

    Each channel has one weight (the paper's M is 1), which starts at 1, as in CAR. Its variance is carried
    forward by alpha squared, where the paper prints alpha.
    """

    alpha: float = 0.99
    """How much of a weight is left after one sample."""
    v: float = 1e-3
    """The variance of a weight's step."""
    q: float = 1.0
    """The variance of the clean signal, as a multiple of the channel's own."""


def rereference(walks: Sequence[Floats], reference: Reference, kalman: Kalman | None = None) -> list[Floats]:
    """Return each walk, (samples, 18) in newtons, less its reference. Other shapes raise `ValueError`.

    Each is treated alone, but WCAR, which `kalman` sets, does a few dozen almost as fast as one.
    """
    walks = [checked(walk) for walk in walks]
    match Reference(reference):
        case Reference.NONE:
            return walks
        case Reference.CAR:
            return [walk - walk.mean(axis=1, keepdims=True) for walk in walks]
        case Reference.MCAR:
            return [walk - np.median(walk, axis=1, keepdims=True) for walk in walks]
        case Reference.WCAR:
            return _weighted(walks, kalman or Kalman()) if walks else []


def _weighted(walks: Sequence[Floats], kalman: Kalman) -> list[Floats]:
    signals = np.zeros((max(map(len, walks)), len(walks), len(CHANNELS)))
    for index, walk in enumerate(walks):
        signals[: len(walk), index] = walk
    q = kalman.q * np.maximum([walk.var(axis=0) for walk in walks], 1e-12)  # a dead channel has none
    weight, variance = np.ones_like(q), np.ones_like(q)
    for sample, common in zip(signals, signals.mean(axis=2, keepdims=True), strict=True):
        weight *= kalman.alpha
        variance = kalman.alpha**2 * variance + kalman.v
        share = q / (variance * common**2 + q)  # of the surprise, which the weight does not absorb
        sample -= weight * common
        variance *= share
        weight += variance * common / q * sample
        sample *= share
    return [signals[: len(walk), index] for index, walk in enumerate(walks)]
