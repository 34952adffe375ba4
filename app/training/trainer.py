"""Trains one model on some of the recordings, and describes it."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...models.freeze.examples import Series, series
from ...models.freeze.features import features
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
from ...models.freeze.training import general, paper
from ...models.freeze.training.augment import augmented
from ...models.freeze.training.loop import Advance
from ...models.freeze.training.splice import spliced
from ...models.freeze.upright import compressed
from ...replay.datasets import CREDITS
from ...rt.decide.episodes import EpisodeRule
from ...rt.errors import InputError
from ...rt.filters import FilterKind
from ..terminal import tracked
from . import bagging
from .folds import Loaded, frozen_s

_FILTERS = [FilterKind.IIR, FilterKind.WAVELET, FilterKind.NONE]
# The paper's networks see both classes equally often, so their thresholds need no fitting.
_EVEN = {Sensitivity.SENSITIVE: 0.4, Sensitivity.BALANCED: 0.6, Sensitivity.QUIET: 0.85}
_PAPER_RULE = EpisodeRule(threshold=0.6, release_share=0.6, start_windows=2, end_windows=3)


@dataclass
class Trainer:
    architecture: Architecture
    recordings: Sequence[Loaded]
    name: str
    steps: int | None
    seed: int
    _examples: list[list[Series]] = field(default_factory=list)
    """For each recording: itself, then its varied copies."""

    def is_done(self, folder: Path, left_out: set[str]) -> bool:
        return Manifest.read(folder).recipe == self._recipe(left_out)

    def prepare(self) -> None:
        """No copy depends on another recording, so every fold can share them."""
        seconds = Counter[str]()
        for item, block in self.recordings:
            seconds[item.dataset] += math.ceil(len(block.chunk) / item.recording.info.rate_hz)
        patients = {loaded[0].dataset for loaded in self.recordings if frozen_s(loaded)}
        for index, loaded in enumerate(tracked(self.recordings, "Cutting windows")):
            dataset, copies, splice_share = loaded[0].dataset, 3, 0.0
            if self.architecture is Architecture.GENERAL:
                copies = 7 if seconds[dataset] < 5 * 3600 else 3  # a small set is drawn again and again
                splice_share = 0.25 if dataset in patients else 0.0
            self._examples.append(list(self._cut(loaded, index, copies, splice_share)))

    def train(self, folder: Path, left_out: set[str], advance: Advance) -> None:
        pairs = zip(self.recordings, self._examples, strict=True)
        kept = [(loaded, copies) for loaded, copies in pairs if loaded[0].who not in left_out]
        examples = [each for _, copies in kept for each in copies]
        if not all(any((each.labels == label).any() for each in examples) for label in (0, 1)):
            remedy = "Give recordings of more people who freeze, or --folds 0."
            raise InputError("a training set lacks either freezes or time without them", remedy)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / MANIFEST).unlink(missing_ok=True)
        path = folder / NETWORK
        if self.architecture is Architecture.GENERAL:
            channels, rule = general.CHANNELS, bagging.RULE
            thresholds = bagging.train(kept, path, self.steps or general.STEPS, self.seed, advance)
        else:
            channels, rule, thresholds = paper.CHANNELS, _PAPER_RULE, dict.fromkeys(Wearing, _EVEN)
            steps = self.steps or paper.STEPS
            paper.train(self.architecture, examples, path, steps=steps, seed=self.seed, advance=advance)
        manifest = Manifest(
            name=self.name,
            architecture=self.architecture,
            channels=channels,
            filters=sorted(set(_FILTERS)),
            thresholds=thresholds,
            release_share=rule.release_share,
            start_windows=rule.start_windows,
            end_windows=rule.end_windows,
            training_data=_described([loaded for loaded, _ in kept]),
            recipe=self._recipe(left_out),
        )
        write_versioned(manifest, folder / MANIFEST)

    def paper_protocol(self, advance: Advance) -> tuple[float, float]:
        """On the sensors' own axes, as in the paper."""
        plain = [
            series(
                item.recording.info, block, np.asarray, FilterKind.NONE, dataset=item.dataset, person=item.who
            )
            for item, block in self.recordings
        ]
        epochs = self.steps or paper.PROTOCOL_EPOCHS
        return paper.paper_protocol(self.architecture, plain, epochs=epochs, seed=self.seed, advance=advance)

    def _cut(self, loaded: Loaded, index: int, copies: int, splice_share: float) -> Iterator[Series]:
        item, block = loaded
        info, rng = item.recording.info, np.random.default_rng([self.seed, index])
        if not info.gravity:
            raise InputError(
                "gravity was removed, and the networks need it", "Leave this file out.", info.name
            )
        encode = features if self.architecture is Architecture.GENERAL else compressed
        for copy in range(1 + copies):
            varied = spliced(block, info.rate_hz, rng) if copy and rng.random() < splice_share else block
            varied = augmented(varied, info.rate_hz, rng) if copy else block
            filter = _FILTERS[copy % len(_FILTERS)]
            yield series(info, varied, encode, filter, dataset=item.dataset, person=item.who)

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
