"""Trains one model on some of the recordings, unless its folder already holds that very model."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...models.freeze.manifest import (
    MANIFEST,
    NETWORK,
    Architecture,
    Manifest,
    Sensitivity,
    TrainingData,
    Wearing,
)
from ...models.freeze.stored import write_versioned
from ...models.freeze.training import paper
from ...models.freeze.training.augment import augmented
from ...models.freeze.training.examples import Series, series
from ...models.freeze.training.loop import Advance
from ...models.freeze.upright import compressed
from ...replay.datasets import CREDITS
from ...rt.errors import InputError
from ...rt.filters import FilterKind
from ..terminal import tracked
from .folds import Loaded, frozen_s

_FILTERS = [FilterKind.IIR, FilterKind.WAVELET, FilterKind.NONE]
# The paper's networks see both classes equally often, so their thresholds need no fitting.
_EVEN = {Sensitivity.SENSITIVE: 0.4, Sensitivity.BALANCED: 0.6, Sensitivity.QUIET: 0.85}


@dataclass
class Trainer:
    architecture: Architecture
    recordings: Sequence[Loaded]
    name: str
    steps: int | None
    seed: int
    _plain: list[Series] = field(default_factory=list)
    _varied: list[Series] = field(default_factory=list)

    def is_done(self, folder: Path, left_out: set[str]) -> bool:
        return (folder / MANIFEST).exists() and Manifest.read(folder).recipe == self._recipe(left_out)

    def train(self, folder: Path, left_out: set[str], advance: Advance) -> None:
        kept = [loaded for loaded in self.recordings if loaded[0].who not in left_out]
        examples = [each for each in self._plain + self._varied if each.person not in left_out]
        if not all(any((each.labels == label).any() for each in examples) for label in (0, 1)):
            remedy = "Give recordings of more people who freeze, or --folds 0."
            raise InputError("a training set lacks either freezes or time without them", remedy)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / MANIFEST).unlink(missing_ok=True)
        steps = self.steps or paper.STEPS
        paper.train(
            self.architecture, examples, folder / NETWORK, steps=steps, seed=self.seed, advance=advance
        )
        manifest = Manifest(
            name=self.name,
            architecture=self.architecture,
            channels=paper.CHANNELS,
            filters=_FILTERS,
            thresholds=dict.fromkeys(Wearing, _EVEN),
            release_share=0.6,
            start_windows=2,
            end_windows=3,
            training_data=_described(kept),
            recipe=self._recipe(left_out),
        )
        write_versioned(manifest, folder / MANIFEST)

    def paper_protocol(self, advance: Advance) -> tuple[float, float]:
        if self.architecture is Architecture.GENERAL:
            raise InputError("the paper has no general detector", "Give --detector cnn, lstm or bilstm.")
        epochs = self.steps or paper.PROTOCOL_EPOCHS
        return paper.paper_protocol(
            self.architecture, self._plain, epochs=epochs, seed=self.seed, advance=advance
        )

    def prepare(self) -> None:
        """Cut each recording as it is, then varied copies. No copy depends on another recording."""
        for index, (item, block) in enumerate(tracked(self.recordings, "Cutting windows")):
            info, rng = item.recording.info, np.random.default_rng([self.seed, index])
            for copy in range(1 + 3):
                varied = augmented(block, info.rate_hz, rng) if copy else block
                filter = _FILTERS[copy % len(_FILTERS)]
                made = series(info, varied, compressed, filter, dataset=item.dataset, person=item.who)
                (self._varied if copy else self._plain).append(made)

    def _recipe(self, left_out: set[str]) -> str:
        facts = [(item.who, len(block.chunk), frozen_s((item, block))) for item, block in self.recordings]
        settings = (self.architecture.value, self.name, self.steps, self.seed, sorted(left_out))
        return hashlib.sha256(repr((settings, facts)).encode()).hexdigest()[:16]


def _described(recordings: Sequence[Loaded]) -> list[TrainingData]:
    described = []
    for name in dict.fromkeys(item.dataset for item, _ in recordings):
        own = [(item, block) for item, block in recordings if item.dataset == name]
        labelled_s = sum(
            (b.freeze >= 0).sum() / i.recording.info.rate_hz for i, b in own if b.freeze is not None
        )
        described.append(
            TrainingData(
                name=name,
                credit=CREDITS.get(name, "the user's own recordings"),
                people=sorted({item.person for item, _ in own}),
                labelled_hours=round(labelled_s / 3600, 2),
            )
        )
    return described
