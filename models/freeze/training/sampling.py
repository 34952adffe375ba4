"""Draws the stretches that the swing detector learns from, so that no person or data set dominates."""

from collections import Counter
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ....rt.recording import UNLABELLED, Labels
from ....rt.samples import Floats, Placement
from ..examples import Series
from ..inference import place_code, stretches

MADE_UP = "made up"
"""The data set of signals that come from no person."""

BATCH = 48
_WINDOWS = 64  # of one stretch, 0.4 s apart
_FREEZE_WEIGHT = 2.0
_FULL_WEIGHT_WINDOWS = 12
_RECALL_WINDOWS = 4


class _Origin(Enum):
    """With its share of the stretches."""

    PATIENTS = 0.6
    NEVER_FROZEN = 0.25
    MADE_UP = 0.15


class Batch(NamedTuple):
    """Each is (windows, stretches), but for `places`; `features` has a third axis."""

    features: Tensor
    places: Tensor
    freeze: Tensor
    live_weights: Tensor
    offline_weights: Tensor
    body: Tensor
    """1 where the signal is a person's own movement."""
    body_weights: Tensor


class _SensorSeries(NamedTuple):
    """One sensor of one series."""

    series: Series
    placement: Placement | None
    features: Floats
    labelled: NDArray[np.intp]
    targets: Floats
    """(5, windows): the fields of a `Batch` from `freeze` on."""


class Sampler:
    def __init__(self, examples: Sequence[Series], rng: np.random.Generator) -> None:
        self._rng = rng
        self._lanes = [lane for each in examples for lane in _lanes(each) if len(lane.labelled)]
        self._chances = _chances(self._lanes)

    def draw(self) -> Batch:
        rng = self._rng
        features = np.zeros((_WINDOWS, BATCH, self._lanes[0].features.shape[1]), np.float16)
        targets, places = np.zeros((5, _WINDOWS, BATCH), np.float32), np.zeros((BATCH, 2), np.float32)
        for row, index in enumerate(rng.choice(len(self._lanes), BATCH, p=self._chances)):
            lane = self._lanes[index]
            centre, first = lane.labelled[rng.integers(len(lane.labelled))], lane.labelled[0]
            start = max(min(centre - _WINDOWS // 2, len(lane.features) - _WINDOWS), first)
            part, count = slice(start, start + _WINDOWS), min(_WINDOWS, len(lane.features) - start)
            features[:count, row], targets[:, :count, row] = lane.features[part], lane.targets[:, part]
            if start > first:  # live, the network would remember what came before
                unsure = _RECALL_WINDOWS
                if lane.series.spliced:  # made-up trembling is a freeze because of the steps before it
                    unsure += int(np.argmin(np.append(targets[0, :, row], 0)))
                targets[[1, 2, 4], :unsure, row] = 0
            if rng.random() < 0.75:
                anywhere = lane.series.dataset == MADE_UP
                places[row] = np.eye(2)[rng.integers(2)] if anywhere else place_code(lane.placement)
        return Batch(*(torch.from_numpy(each).float() for each in (features, places, *targets)))


def _lanes(series: Series) -> list[_SensorSeries]:
    lanes = []
    for sensor, placement in enumerate(series.placements):
        if placement is not Placement.WRIST:
            labels = np.where(series.usable[:, sensor], series.labels, UNLABELLED).astype(np.int8)
            labelled = np.flatnonzero(labels != UNLABELLED)
            lanes.append(
                _SensorSeries(series, placement, series.inputs[:, sensor], labelled, _targets(series, labels))
            )
    return lanes


def _targets(series: Series, labels: Labels) -> Floats:
    frozen, made_up = labels == 1, series.dataset == MADE_UP
    offline = (labels != UNLABELLED) * (0.2 if made_up else 1.0)  # those are mostly the veto's job
    live = offline.copy()
    for freeze in stretches(frozen):  # a cue needs the start, so the rest of a long freeze counts for less
        own = live[freeze]
        own[:] = _FREEZE_WEIGHT
        own[_FULL_WEIGHT_WINDOWS:] *= np.sqrt(_FULL_WEIGHT_WINDOWS / len(own))
    # The veto must spare freezes; of the rest it is told little, and nothing where shaking may be spliced in.
    body = (labels != UNLABELLED) * np.where(frozen | made_up, 2.0, 0.0 if series.spliced else 0.15)
    return np.array([frozen, live, offline, np.full(len(labels), not made_up), body], np.float16)


def _chances(lanes: Sequence[_SensorSeries]) -> Floats:
    """A person counts by the root of their time; a data set's placement by the fourth root of its people."""
    keys = [(lane.series.dataset, lane.placement, lane.series.person) for lane in lanes]
    windows = Counter[tuple[str, Placement | None, str]]()
    for key, lane in zip(keys, lanes, strict=True):
        windows[key] += len(lane.labelled)
    chances = np.array(
        [len(lane.labelled) / windows[key] ** 0.5 for key, lane in zip(keys, lanes, strict=True)]
    )
    for group, people in Counter(key[:2] for key in windows).items():
        members = np.array([key[:2] == group for key in keys])
        chances[members] *= people**0.25 / chances[members].sum()

    origins = {lane.series.dataset: _Origin.NEVER_FROZEN for lane in lanes} | {MADE_UP: _Origin.MADE_UP}
    real = (lane.series for lane in lanes if not lane.series.spliced)
    origins |= {series.dataset: _Origin.PATIENTS for series in real if (series.labels == 1).any()}
    for origin in _Origin:
        members = np.array([origins[key[0]] is origin for key in keys])
        chances[members] *= origin.value / (chances[members].sum() or 1)
    normalised: Floats = chances / chances.sum()
    return normalised
