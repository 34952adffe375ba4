"""Draws the stretches that the swing detector learns from, so that no person or data set dominates."""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from enum import Enum, auto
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
PLACES = np.array([place_code(place) for place in (Placement.ANKLE, Placement.THIGH, Placement.BACK)])

_WINDOWS = 64  # of one stretch, 0.4 s apart
_FREEZE_WEIGHT = 2.0
_FULL_WEIGHT_WINDOWS = 12
_RECALL_WINDOWS = 4
_MADE_UP_SHARE = 0.12
_AT_A_FREEZE = 0.2  # of the patients' stretches
_HARD = 0.4  # of the stretches of ordinary life: drawn again, because they nearly raised an alert
_MISPLACED = 0.3  # of the same: given out as from anywhere, since no set has daily life at every place
_BACK_WEIGHT = 4  # few sets have ordinary life at the back, where a plain stop looks most like a freeze


class _Origin(Enum):
    PATIENTS = auto()
    NEVER_FROZEN = auto()
    MADE_UP = auto()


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
    ordinary: Tensor
    """1 in the ordinary life of people who never freeze."""
    of_patient: Tensor
    """1 in the data sets of people who do."""


class _SensorSeries(NamedTuple):
    """One sensor of one series."""

    series: Series
    origin: _Origin
    placement: Placement | None
    features: Floats
    labelled: NDArray[np.intp]
    freeze_starts: list[int]
    targets: Floats
    """(7, windows): the fields of a `Batch` from `freeze` on."""


class Sampler:
    """Draws batches, with `life_share` of their stretches from people who never freeze.

    Tell `note_hard` where the latest one nearly raised false alerts, and they are drawn again.
    """

    def __init__(self, examples: Sequence[Series], life_share: float, rng: np.random.Generator) -> None:
        self._rng = rng
        self._lanes = [lane for lane in _lanes(examples) if len(lane.labelled)]
        self._chances = _chances(self._lanes, life_share)
        self._hard: deque[tuple[_SensorSeries, int]] = deque(maxlen=1500)
        self._drawn_afresh: dict[int, tuple[_SensorSeries, int]] = {}

    def draw(self) -> Batch:
        """Return `BATCH` stretches of about 26 s."""
        rng, self._drawn_afresh = self._rng, {}
        features = np.zeros((_WINDOWS, BATCH, self._lanes[0].features.shape[1]), np.float16)
        targets = np.zeros((7, _WINDOWS, BATCH), np.float32)
        places = np.zeros((BATCH, PLACES.shape[1]), np.float32)
        for row, index in enumerate(rng.choice(len(self._lanes), BATCH, p=self._chances)):
            lane = self._lanes[index]
            again = lane.origin is _Origin.NEVER_FROZEN and len(self._hard) > 50 and rng.random() < _HARD
            lane, centre = self._hard[rng.integers(len(self._hard))] if again else (lane, self._centre(lane))
            first = int(lane.labelled[0])
            start = max(
                min(centre - _WINDOWS // 2 - int(rng.integers(20)) * again, len(lane.features) - _WINDOWS),
                first,
            )
            part, count = slice(start, start + _WINDOWS), min(_WINDOWS, len(lane.features) - start)
            features[:count, row], targets[:, :count, row] = lane.features[part], lane.targets[:, part]
            if start > first:  # live, the network would remember what came before
                unsure = _RECALL_WINDOWS
                if lane.series.spliced:  # made-up trembling is a freeze because of the steps before it
                    unsure += int(np.argmin(np.append(targets[0, :, row], 0)))
                targets[[1, 2, 4, 5], :unsure, row] = 0
            places[row] = self._place(lane)
            if not again:
                self._drawn_afresh[row] = lane, start
        return Batch(*(torch.from_numpy(each).float() for each in (features, places, *targets)))

    def note_hard(self, windows: Tensor, hard: Tensor) -> None:
        """Take one window of each stretch of the latest batch, and whether to draw it again."""
        for row in self._drawn_afresh.keys() & hard.nonzero()[:, 0].tolist():
            lane, start = self._drawn_afresh[row]
            self._hard.append((lane, start + int(windows[row])))

    def _centre(self, lane: _SensorSeries) -> int:
        at_a_freeze = lane.origin is _Origin.PATIENTS and self._rng.random() < _AT_A_FREEZE
        choices = lane.freeze_starts if at_a_freeze and lane.freeze_starts else lane.labelled
        return int(choices[self._rng.integers(len(choices))])

    def _place(self, lane: _SensorSeries) -> Floats:
        rng = self._rng
        if rng.random() < 0.25:
            return place_code(None)
        misplaced = lane.origin is _Origin.NEVER_FROZEN and rng.random() < _MISPLACED
        anywhere: Floats = PLACES[rng.integers(len(PLACES))]
        return anywhere if misplaced or lane.origin is _Origin.MADE_UP else place_code(lane.placement)


def patient_sets(examples: Sequence[Series]) -> set[str]:
    """Return the names of the data sets in which somebody really froze."""
    return {each.dataset for each in examples if not each.spliced and (each.labels == 1).any()}


def _lanes(examples: Sequence[Series]) -> Iterator[_SensorSeries]:
    origins = dict.fromkeys(patient_sets(examples), _Origin.PATIENTS) | {MADE_UP: _Origin.MADE_UP}
    frozen, labelled = Counter[str](), Counter[str]()
    for series in (each for each in examples if not each.spliced):
        frozen[series.person] += int((series.labels == 1).sum())
        labelled[series.person] += int((series.labels != UNLABELLED).sum())
    for series in examples:
        origin = origins.get(series.dataset, _Origin.NEVER_FROZEN)
        if series.spliced:
            weight = 1.0 if origin is _Origin.PATIENTS else 0.5
        else:  # someone who seldom freezes has few chances to show how
            share = (frozen[series.person] + 40) / (labelled[series.person] + 200)
            weight = min((0.2 / share) ** 0.25, 3.0)
        for sensor, placement in enumerate(series.placements):
            if placement is not Placement.WRIST:
                labels = np.where(series.usable[:, sensor], series.labels, UNLABELLED).astype(np.int8)
                yield _SensorSeries(
                    series,
                    origin,
                    placement,
                    series.inputs[:, sensor],
                    np.flatnonzero(labels != UNLABELLED),
                    [freeze.start for freeze in stretches(labels == 1)],
                    _targets(series, origin, labels, _FREEZE_WEIGHT * weight),
                )


def _targets(series: Series, origin: _Origin, labels: Labels, freeze_weight: float) -> Floats:
    frozen, made_up = labels == 1, origin is _Origin.MADE_UP
    offline = (labels != UNLABELLED) * (0.2 if made_up else 1.0)  # those are mostly the veto's job
    live = offline.copy()
    for freeze in stretches(frozen):  # a cue needs the start, so the rest of a long freeze counts for less
        own = live[freeze]
        own[:] = freeze_weight
        own[_FULL_WEIGHT_WINDOWS:] *= np.sqrt(_FULL_WEIGHT_WINDOWS / len(own))
    # The veto must spare freezes; of the rest it is told little, and nothing where shaking may be spliced in.
    body = (labels != UNLABELLED) * np.where(frozen | made_up, 2.0, 0.0 if series.spliced else 0.15)
    ordinary = (labels == 0) & (origin is _Origin.NEVER_FROZEN)
    of_a_body, of_patient = (np.full(len(labels), each) for each in (not made_up, origin is _Origin.PATIENTS))
    return np.array([frozen, live, offline, of_a_body, body, ordinary, of_patient], np.float16)


def _chances(lanes: Sequence[_SensorSeries], life_share: float) -> Floats:
    """A person counts by the root of their time, and a data set's placement by the root of its people."""
    keys = [(lane.series.dataset, lane.placement, lane.series.person) for lane in lanes]
    windows = Counter[tuple[str, Placement | None, str]]()
    for key, lane in zip(keys, lanes, strict=True):
        windows[key] += len(lane.labelled)
    chances = np.array(
        [len(lane.labelled) / windows[key] ** 0.5 for key, lane in zip(keys, lanes, strict=True)]
    )
    for group, people in Counter(key[:2] for key in windows).items():
        members = np.array([key[:2] == group for key in keys])
        chances[members] *= people**0.5 / chances[members].sum()
    chances[[(e.origin, e.placement) == (_Origin.NEVER_FROZEN, Placement.BACK) for e in lanes]] *= (
        _BACK_WEIGHT
    )
    shares = 1 - life_share - _MADE_UP_SHARE, life_share, _MADE_UP_SHARE
    for origin, share in zip(_Origin, shares, strict=True):
        members = np.array([lane.origin is origin for lane in lanes])
        chances[members] *= share / (chances[members].sum() or 1)
    normalised: Floats = chances / chances.sum()
    return normalised
