"""Draws the stretches that the general detector learns from, so that no person or data set dominates."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ....rt.recording import UNLABELLED, Labels
from ....rt.samples import Floats, Placement
from ....rt.signal.windows import HOP, WINDOW
from ..calibration import usual_walking, walking_code
from ..examples import Series
from ..features import TRAITS
from ..general import place_code, stretches

BATCH = 64
HOPS = 100
_FIRST = WINDOW // HOP - 1  # the first hop with a whole window
_FREEZE_WEIGHT = 2.0
_FULL_WEIGHT_HOPS = 25
_RECALL_HOPS = 8


class Batch(NamedTuple):
    features: Tensor
    places: Tensor
    walking: Tensor
    labels: Tensor
    weights: Tensor


class _Lane(NamedTuple):
    """One sensor of one recording."""

    group: tuple[str, Placement | None]
    person: str
    features: Floats
    labels: Labels
    weights: Floats
    labelled: np.ndarray
    walking: Floats | None


class Sampler:
    def __init__(self, examples: Sequence[Series], rng: np.random.Generator) -> None:
        self._rng = rng
        self._lanes = [lane for each in examples for lane in _lanes(each) if len(lane.labelled)]
        self._chances = _chances(self._lanes)

    def draw(self) -> Batch:
        features = np.zeros((BATCH, HOPS, self._lanes[0].features.shape[1]), np.float16)
        labels, weights = np.zeros((2, BATCH, HOPS), np.float32)
        places, walking = np.zeros((BATCH, 2), np.float32), np.zeros((BATCH, TRAITS + 1), np.float32)
        for row, index in enumerate(self._rng.choice(len(self._lanes), BATCH, p=self._chances)):
            lane = self._lanes[index]
            centre = lane.labelled[self._rng.integers(len(lane.labelled))]
            start = max(min(centre - HOPS // 2, len(lane.labels) - HOPS), _FIRST)
            part, count = slice(start, start + HOPS), min(HOPS, len(lane.labels) - start)
            features[row, :count], labels[row, :count] = lane.features[part], lane.labels[part] == 1
            weights[row, :count] = lane.weights[part]
            if start > _FIRST:  # live, the network would remember what came before
                weights[row, :_RECALL_HOPS] = 0
            places[row] = place_code(lane.group[1] if self._rng.random() < 0.75 else None)
            if lane.walking is not None and self._rng.random() < 0.5:  # as if calibrated on another day
                walking[row] = walking_code(lane.walking + self._rng.normal(0, 0.15, TRAITS))
        return Batch(
            *(torch.from_numpy(each).float() for each in (features, places, walking, labels, weights))
        )


def _lanes(series: Series) -> list[_Lane]:
    lanes = []
    for sensor, placement in enumerate(series.placements):
        if placement is not Placement.WRIST:
            labels = np.where(series.usable[:, sensor], series.labels, UNLABELLED).astype(np.int8)
            group, labelled = (series.dataset, placement), np.flatnonzero(labels != UNLABELLED)
            features = series.inputs[:, sensor]
            walking = usual_walking(features[labels == 0], min_hops=50)
            lanes.append(_Lane(group, series.person, features, labels, _weights(labels), labelled, walking))
    return lanes


def _weights(labels: Labels) -> Floats:
    """A freeze's first seconds count in full and its rest for less: a cue needs the start."""
    weights: Floats = (labels != UNLABELLED).astype(np.float32)
    for freeze in stretches(labels == 1):
        own = weights[freeze]
        own[:] = _FREEZE_WEIGHT
        own[_FULL_WEIGHT_HOPS:] *= np.sqrt(_FULL_WEIGHT_HOPS / len(own))
    return weights


def _chances(lanes: Sequence[_Lane]) -> Floats:
    """A person counts by the root of their time; a data set's placement by the fourth root of its people."""
    hops = Counter[tuple[tuple[str, Placement | None], str]]()
    for lane in lanes:
        hops[lane.group, lane.person] += len(lane.labelled)
    chances = np.array([len(lane.labelled) / hops[lane.group, lane.person] ** 0.5 for lane in lanes])
    for group, people in Counter(group for group, _ in hops).items():
        members = np.array([lane.group == group for lane in lanes])
        chances[members] *= people**0.25 / chances[members].sum()
    normalised: Floats = chances / chances.sum()
    return normalised
