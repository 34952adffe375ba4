"""Ways to split rows into training and test sets. Each is seeded."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sklearn import model_selection

from .table import Indices, Texts

Split = tuple[Indices, Indices]


@dataclass(frozen=True)
class KFolds:
    """Stratified. A class with fewer members than `k` lowers it."""

    k: int
    repeats: int = 1

    def split(self, labels: Indices, seed: int) -> Iterator[Split]:
        k = min(self.k, int(np.bincount(labels).min()))
        folds = model_selection.RepeatedStratifiedKFold(n_splits=k, n_repeats=self.repeats, random_state=seed)
        yield from folds.split(labels, labels)


@dataclass(frozen=True)
class RandomSplits:
    """Stratified. Unlike scikit-learn's, they put even a very small class on both sides."""

    count: int
    test_share: float

    def split(self, labels: Indices, seed: int) -> Iterator[Split]:
        rng, rows = np.random.default_rng(seed), np.arange(len(labels))
        classes = [rows[labels == label] for label in np.unique(labels)]
        for _ in range(self.count):
            drawn = [rng.permutation(c)[: max(1, round(self.test_share * len(c)))] for c in classes]
            held_out = np.isin(rows, np.concatenate(drawn))
            yield rows[~held_out], rows[held_out]


@dataclass(frozen=True)
class LeaveOneOut:
    def split(self, labels: Indices, seed: int) -> Iterator[Split]:
        yield from model_selection.LeaveOneOut().split(labels)


Folds = KFolds | RandomSplits | LeaveOneOut


def split_people(folds: Folds, labels: Indices, people: Texts, seed: int) -> Iterator[Split]:
    """Split the people, and let each one's rows follow them."""
    _, first, person = np.unique(people, return_index=True, return_inverse=True)
    for _, test in folds.split(labels[first], seed):
        held_out = np.isin(person, test)
        yield np.flatnonzero(~held_out), np.flatnonzero(held_out)
