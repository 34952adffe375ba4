"""Deals people, never files or windows, into folds."""

from collections import defaultdict
from collections.abc import Sequence

from ...replay.datasets import Item
from ...rt.recording import Block

Loaded = tuple[Item, Block]


def frozen_s(loaded: Loaded) -> float:
    item, block = loaded
    return 0.0 if block.freeze is None else float((block.freeze == 1).sum() / item.recording.info.rate_hz)


def deal(recordings: Sequence[Loaded], folds: int) -> list[set[str]]:
    """Round by round in order of time frozen, so that each fold gets its share of every data set."""
    total_s: defaultdict[tuple[str, str], float] = defaultdict(float)
    for loaded in recordings:
        total_s[loaded[0].dataset, loaded[0].who] += frozen_s(loaded)
    order = [who for _, who in sorted(total_s, key=lambda key: (key[0], -total_s[key], key[1]))]
    return [set(order[fold::folds]) for fold in range(min(folds, len(order)))]
