"""Ordinary life as one model sees it: the sitting, stairs and chores that a lesson lacks."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Self
from zipfile import BadZipFile

import numpy as np

from ...rt.errors import InputError
from ...rt.samples import Floats
from .features import Signal

FILE = "ordinary-life.npz"
"""In a model's folder. The manifest's format version is its version too."""

_KINDS, _DRAWN = 128, 20_000
_STEP = 1 / 4  # features are stored no finer, so that the file stays small


class OrdinaryLife(NamedTuple):
    """Typical windows of one signal, of people who never freeze. Each is the mean of many."""

    features: Floats
    """(kinds, features)"""
    logits: Floats
    """(kinds,): the model's log odds of a freeze."""
    shares: Floats
    """(kinds,), adding up to 1. Those that come nearer to an alert count for more."""

    @classmethod
    def of(cls, features: Floats, logits: Floats, rng: np.random.Generator) -> Self:
        """Summarise (windows, features) and the model's log odds for each."""
        from scipy.cluster.vq import kmeans2

        chances = np.exp(np.clip(logits, -10, -2, dtype=float) / 2)
        drawn = rng.choice(len(logits), _DRAWN, p=chances / chances.sum())
        points = np.column_stack([features[drawn], logits[drawn]]).astype(np.float32)
        distinct = np.unique(drawn, return_index=True)[1]
        centres, kinds = kmeans2(points, points[rng.permutation(distinct)[:_KINDS]], minit="matrix")
        centres = np.round(centres / _STEP) * _STEP
        return cls(centres[:, :-1], centres[:, -1], np.bincount(kinds, minlength=len(centres)) / _DRAWN)

    @classmethod
    def read(cls, folder: Path, signal: Signal) -> Self | None:
        """Return None if the model has none of this signal. Raises `InputError` if the file is damaged."""
        if not (folder / FILE).exists():
            return None
        try:
            with np.load(folder / FILE) as stored:
                table = stored[signal].astype(np.float32) if signal in stored else None
        except (OSError, ValueError, EOFError, BadZipFile) as error:
            raise InputError(f"it cannot be read ({error})", "Copy the model again.", folder / FILE) from None
        return None if table is None else cls(table[:, :-2], table[:, -2], table[:, -1])


def write_ordinary_life(folder: Path, summaries: Mapping[Signal, OrdinaryLife]) -> None:
    """Store the summaries in a model's folder."""
    tables = {str(signal): np.column_stack(each).astype(np.float16) for signal, each in summaries.items()}
    np.savez_compressed(folder / FILE, allow_pickle=False, **tables)
