"""Feature selection, as steps of a scikit-learn pipeline."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.feature_selection import SelectKBest

from ...rt.samples import Floats
from .table import FeatureTable, Indices


def fisher_scores(values: Floats, labels: Indices) -> Floats:
    """Each feature's scatter between the classes over its scatter within them; 0 for a constant.

    It is the ANOVA F value up to a factor that all features share, so the two rank alike.
    """
    members = [values[labels == label] for label in np.unique(labels)]
    between = sum(len(rows) * (rows.mean(axis=0) - values.mean(axis=0)) ** 2 for rows in members)
    within = sum(len(rows) * rows.var(axis=0) for rows in members)
    with np.errstate(divide="ignore", invalid="ignore"):
        scores: Floats = np.where(np.ptp(values, axis=0) > 0, np.divide(between, within), 0.0)
    return np.minimum(scores, np.finfo(float).max)


def ranked(table: FeatureTable) -> dict[str, float]:
    """Each feature's Fisher score over the whole cohort, the best first. For showing, not for selecting."""
    labels = table.labels
    scores = {
        name: float(fisher_scores(column[known, None], labels[known])[0]) if known.any() else 0.0
        for name, column, known in zip(table.names, table.values.T, np.isfinite(table.values.T), strict=True)
    }
    return dict(sorted(scores.items(), key=lambda item: -item[1]))


def best(count: int) -> Any:
    """Keeps the `count` features with the highest Fisher scores."""
    return SelectKBest(fisher_scores, k=count)


class CorrelationSubset(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Hall's correlation-based selection: `count` features that follow the class but not each other.

    Each step adds the feature that gives the subset the highest merit. For two classes.
    """

    def __init__(self, count: int) -> None:
        self.count = count

    def fit(self, values: Floats, labels: Indices) -> CorrelationSubset:
        with np.errstate(divide="ignore", invalid="ignore"):
            likeness = np.abs(np.nan_to_num(np.corrcoef(values, labels, rowvar=False)))
        relevance, redundancy = likeness[-1, :-1], likeness[:-1, :-1]
        chosen: list[int] = []
        for size in range(1, min(self.count, len(relevance)) + 1):
            pairs = np.triu(redundancy[np.ix_(chosen, chosen)], 1).sum() + redundancy[chosen].sum(axis=0)
            merit = (relevance[chosen].sum() + relevance) / np.sqrt(size + 2 * pairs)
            merit[np.ptp(values, axis=0) == 0] = -1
            merit[chosen] = -np.inf
            chosen.append(int(merit.argmax()))
        self.chosen_ = chosen
        return self

    def transform(self, values: Floats) -> Floats:
        return values[:, self.chosen_]
