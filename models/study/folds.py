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
    """Stratified, so that a small cohort has every class on both sides."""

    count: int
    test_share: float

    def split(self, labels: Indices, seed: int) -> Iterator[Split]:
        size = max(round(self.test_share * len(labels)), len(set(labels)))
        splits = model_selection.StratifiedShuffleSplit(self.count, test_size=size, random_state=seed)
        yield from splits.split(labels, labels)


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
