"""Trains one model on some of the recordings, and describes it."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...models.freeze.examples import Series, series
from ...models.freeze.features import Signal
from ...models.freeze.features.upright import compressed
from ...models.freeze.manifest import MANIFEST, NETWORK, Architecture, Manifest, Sensitivity, Wearing
from ...models.freeze.offline import STRIDE
from ...models.freeze.ordinary import OrdinaryLife, write_ordinary_life
from ...models.freeze.training import paper, swing
from ...models.freeze.training.loop import Advance
from ...models.freeze.training.sampling import MADE_UP, patient_sets
from ...models.freeze.training.swing import SwingNetwork
from ...models.freeze.training.variants import FILTERS, Cutter
from ...rt.errors import InputError
from ...rt.files import write_versioned
from ...rt.filters import FilterKind
from ...rt.samples import StreamInfo
from ..progress import Tracker
from .folds import Loaded, described, frozen_s, labelled_s


def _points(*thresholds: float) -> dict[Sensitivity, float]:
    return dict(zip(Sensitivity, thresholds, strict=True))


# Thresholds are part of a recipe: the weights of the classes in training say where they belong.
_PAPER = {
    "channels": paper.CHANNELS,
    "thresholds": {worn: _points(0.4, 0.6, 0.85) for worn in Wearing},
    "release_share": 0.6,
    "start_windows": 2,
    "end_windows": 3,
}
_SWING = {
    "architecture": Architecture.SWING,
    "channels": swing.CHANNELS,
    "thresholds": {worn: _points(0.35, 0.6, 0.75) for worn in Wearing}
    # Most of the ordinary life in training is from the leg, which lowers every score there.
    | {worn: _points(0.3, 0.56, 0.72) for worn in (Wearing.ANKLE, Wearing.THIGH)},
    "offline_thresholds": _points(0.12, 0.22, 0.45),
    "rotation_share": 0.75,
    "rotation_lift": 2.5,
    "release_share": 0.37,
    "start_windows": 2,
    "end_windows": 2,
    "end_evidence": 12.0,
}
_FEWEST_PEOPLE = 3  # who freeze with a gyroscope on, for a network of rotation
_MOST_MADE_UP = 240  # series; a training of few steps would not get to see them all


@dataclass
class Trainer:
    architecture: Architecture
    """`GENERAL` trains the swing detector's network for acceleration alone."""
    recordings: Sequence[Loaded]
    name: str
    steps: int | None
    seed: int
    _examples: dict[Signal, list[Series]] = field(default_factory=dict)

    @property
    def is_swing(self) -> bool:
        return self.architecture in (Architecture.SWING, Architecture.GENERAL)

    @property
    def inputs(self) -> list[Signal]:
        def people(signal: Signal) -> int:
            return len(
                {e[0].who for e in self.recordings if frozen_s(e) and _has(e[0].recording.info, signal)}
            )

        if self.architecture is not Architecture.SWING or not people(Signal.ROTATION):
            return [Signal.ACCELERATION]
        if not people(Signal.ACCELERATION):
            return [Signal.ROTATION]
        return list(Signal) if people(Signal.ROTATION) >= _FEWEST_PEOPLE else [Signal.ACCELERATION]

    def is_done(self, folder: Path, left_out: set[str]) -> bool:
        manifest = Manifest.read(folder)
        other_inputs = self.is_swing and manifest.format_version < 3  # such folds cannot join newer ones
        return manifest.recipe == self._recipe(left_out) and not other_inputs

    def train(self, folder: Path, left_out: set[str], advance: Advance) -> None:
        """Write a model that has not seen the people `left_out`. `prepare` comes first."""
        kept = {s: [each for each in own if each.person not in left_out] for s, own in self._examples.items()}
        for own in kept.values():
            if not all(
                any((e.labels == label).any() for e in own if e.person and not e.spliced) for label in (0, 1)
            ):
                remedy = "Give recordings of more people who freeze, or --folds 0."
                raise InputError("a training set lacks either freezes or time without them", remedy)
        _clear(folder)
        if not self.is_swing:
            steps, examples = self.steps or paper.STEPS, kept[Signal.ACCELERATION]
            paper.train(
                self.architecture, examples, folder / NETWORK, steps=steps, seed=self.seed, advance=advance
            )
        else:
            seed, total = int(self._recipe(left_out)[:8], 16), sum(swing.STEPS[signal] for signal in kept)
            for signal, examples in kept.items():
                steps, part = (
                    self.steps or swing.STEPS[signal],
                    partial(_scaled, advance, swing.STEPS[signal] / total),
                )
                swing.train(signal, examples, steps=steps, seed=seed, advance=part).save(folder)
            self._summarise(folder, left_out)
        self._describe(folder, left_out)

    def merge(self, folds: Sequence[Path], folder: Path) -> None:
        """Write the swing model whose members are those of all its folds."""
        _clear(folder)
        for signal in self.inputs:
            SwingNetwork.merged([SwingNetwork.load(signal, fold) for fold in folds]).save(folder)
        self._summarise(folder, set())
        self._describe(folder, set())

    def prepare(self, track: Tracker) -> None:
        """No copy depends on another recording, so every fold can share them."""
        for signal in self.inputs:
            cutter = Cutter(signal, STRIDE) if self.is_swing else Cutter(signal, encode=compressed)
            self._examples[signal] = list(self._cut(cutter, track))
            for index in range(min(_MOST_MADE_UP, (self.steps or 10**6) // 4) * self.is_swing):
                self._examples[signal].append(
                    cutter.from_nobody(np.random.default_rng([self.seed, index, 1]))
                )

    def paper_protocol(self, advance: Advance) -> tuple[float, float]:
        """Sensitivity and specificity on the sensors' own axes, as in the paper."""
        plain = [
            series(item.recording.info, block, Signal.ACCELERATION, encode=np.asarray, filter=FilterKind.NONE)
            for item, block in self.recordings
        ]
        epochs = self.steps or paper.PROTOCOL_EPOCHS
        return paper.paper_protocol(self.architecture, plain, epochs=epochs, seed=self.seed, advance=advance)

    def _cut(self, cutter: Cutter, track: Tracker) -> Iterator[Series]:
        seconds = Counter[str]()
        for loaded in self.recordings:
            seconds[loaded[0].dataset] += round(labelled_s(loaded))
        patients = {loaded[0].dataset for loaded in self.recordings if frozen_s(loaded)}
        for index, (item, block) in enumerate(track(self.recordings, f"Cutting windows of {cutter.signal}")):
            info, copies = item.recording.info, 3
            if not any(_has(info, signal) for signal in self.inputs):
                cause = (
                    "gravity was removed, and the networks need it"
                    if info.acc
                    else "there is no acceleration"
                )
                raise InputError(cause, "Leave this file out.", info.name)
            if self.is_swing:  # a small set is drawn again and again
                copies = 1 if item.dataset not in patients else 7 if seconds[item.dataset] < 5 * 3600 else 3
            if _has(info, cutter.signal):
                rng = np.random.default_rng([self.seed, index])
                for each in cutter.copies(info, block, copies, rng, made_up=self.is_swing):
                    yield replace(each, dataset=item.dataset, person=item.who)

    def _summarise(self, folder: Path, left_out: set[str]) -> None:
        """Write what the model makes of ordinary life, if there are such recordings."""
        summaries = {}
        for signal, examples in self._examples.items():
            others = {MADE_UP, *patient_sets(examples)}
            kept = [each for each in examples if not each.spliced and each.person not in left_out]
            if life := [each for each in kept if each.dataset not in others]:
                life += [each for each in kept if each.dataset == MADE_UP]
                seen = swing.live_logits(signal, folder, life)
                summaries[signal] = OrdinaryLife.of(*seen, np.random.default_rng(self.seed))
        write_ordinary_life(folder, summaries)

    def _describe(self, folder: Path, left_out: set[str]) -> None:
        fields = {
            "name": self.name,
            "architecture": self.architecture,
            "inputs": self.inputs,
            "filters": sorted(set(FILTERS)),
            "training_data": described(
                [loaded for loaded in self.recordings if loaded[0].who not in left_out]
            ),
            "recipe": self._recipe(left_out),
        }
        write_versioned(
            Manifest.model_validate(fields | (_SWING if self.is_swing else _PAPER)), folder / MANIFEST
        )

    def _recipe(self, left_out: set[str]) -> str:
        facts = [(item.who, len(block.chunk), frozen_s((item, block))) for item, block in self.recordings]
        worn = [tuple(map(str, item.recording.info.placements)) for item, _ in self.recordings]
        settings = (self.architecture.value, self.name, self.steps, self.seed, sorted(left_out))
        return hashlib.sha256(repr((settings, facts, worn)).encode()).hexdigest()[:16]


def _scaled(advance: Advance, weight: float, share: float) -> None:
    advance(weight * share)


def _has(info: StreamInfo, signal: Signal) -> bool:
    return info.gyro if signal is Signal.ROTATION else info.acc and info.gravity


def _clear(folder: Path) -> None:
    """Without its manifest, a half-written model cannot pass for a whole one."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / MANIFEST).unlink(missing_ok=True)
