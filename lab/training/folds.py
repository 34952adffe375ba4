"""Who the training people are, and their folds. People are dealt, never files or windows."""

from collections import defaultdict
from collections.abc import Sequence

from ...models.freeze.manifest import TrainingData
from ...replay.datasets import CREDITS
from ...rt.recording import Block
from ..trials import Trial

Loaded = tuple[Trial, Block]


def frozen_s(loaded: Loaded) -> float:
    item, block = loaded
    return 0.0 if block.freeze is None else float((block.freeze == 1).sum() / item.recording.info.rate_hz)


def labelled_s(loaded: Loaded) -> float:
    item, block = loaded
    return 0.0 if block.freeze is None else float((block.freeze >= 0).sum() / item.recording.info.rate_hz)


def described(recordings: Sequence[Loaded]) -> list[TrainingData]:
    return [
        TrainingData(
            name=name,
            credit=CREDITS.get(name, "the user's own recordings"),
            people=sorted({item.person for item, _ in own}),
            labelled_hours=round(sum(map(labelled_s, own)) / 3600, 2),
        )
        for name in dict.fromkeys(item.dataset for item, _ in recordings)
        for own in [[loaded for loaded in recordings if loaded[0].dataset == name]]
    ]


def deal(recordings: Sequence[Loaded], folds: int) -> list[set[str]]:
    """Round by round in order of time frozen, so that each fold gets its share of every data set."""
    total_s: defaultdict[tuple[str, str], float] = defaultdict(float)
    for loaded in recordings:
        total_s[loaded[0].dataset, loaded[0].who] += frozen_s(loaded)
    order = [who for _, who in sorted(total_s, key=lambda key: (key[0], -total_s[key], key[1]))]
    return [set(order[fold::folds]) for fold in range(min(folds, len(order)))]
