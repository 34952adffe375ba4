"""From held-out predictions to the figures that every study reports."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from sklearn import metrics

from ...rt.samples import Floats
from .table import Indices, Texts

_TAILS = (0.025, 0.975)


@dataclass(frozen=True, kw_only=True)
class ClassScores:
    """Predictions, pooled over the test folds. Every figure is a fraction.

    With more than two classes, sensitivity, specificity and AUC set the first class (the controls)
    against all the others.
    """

    classes: Sequence[str]
    truth: Indices
    support: Floats
    """(predictions, classes): the classifier's probabilities or margins. The largest wins."""
    people: Texts
    folds: int

    @property
    def confusion(self) -> Indices:
        """Predictions, by true class (rows) and predicted class (columns)."""
        count = len(self.classes)
        cells = self.truth * count + self.support.argmax(axis=1)
        return np.bincount(cells, minlength=count**2).reshape(count, count)

    @property
    def recalls(self) -> Floats:
        recalls: Floats = self.confusion.diagonal() / self.confusion.sum(axis=1)
        return recalls

    @property
    def accuracy(self) -> float:
        return float(self.confusion.trace() / len(self.truth))

    @property
    def balanced_accuracy(self) -> float:
        return float(self.recalls.mean())

    @property
    def sensitivity(self) -> float:
        return float(self.confusion[1:, 1:].sum() / self.confusion[1:].sum())

    @property
    def specificity(self) -> float:
        return float(self.recalls[0])

    @property
    def auc(self) -> float:
        return float(metrics.roc_auc_score(self.truth > 0, -self.support[:, 0]))

    @property
    def roc(self) -> tuple[Floats, Floats]:
        """False and true positive rates."""
        false, true, _ = metrics.roc_curve(self.truth > 0, -self.support[:, 0])
        return false, true

    @property
    def majority_baseline(self) -> float:
        """The accuracy of always naming the largest class."""
        return float(self.confusion.sum(axis=1).max() / len(self.truth))

    @property
    def accuracy_ci(self) -> tuple[float, float]:
        """Jeffreys' 95% interval. People are the sample: more rows or repeats do not narrow it.

        It leaves out the variation between training sets.
        """
        count = len(set(self.people))
        right = self.accuracy * count
        return _around(self.accuracy, stats.beta.ppf(_TAILS, right + 0.5, count - right + 0.5))

    @property
    def balanced_accuracy_ci(self) -> tuple[float, float]:
        """The same for each class's recall, averaged by drawing from them."""
        counts = np.array([len(set(self.people[self.truth == i])) for i in range(len(self.classes))])
        right = self.recalls * counts
        draws = np.random.default_rng(0).beta(right + 0.5, counts - right + 0.5, (20_000, len(counts)))
        return _around(self.balanced_accuracy, np.quantile(draws.mean(axis=1), _TAILS))

    def to_dict(self) -> dict[str, Any]:
        return {
            "accuracy": self.accuracy,
            "accuracy_ci": list(self.accuracy_ci),
            "balanced_accuracy": self.balanced_accuracy,
            "balanced_accuracy_ci": list(self.balanced_accuracy_ci),
            "sensitivity": self.sensitivity,
            "specificity": self.specificity,
            "auc": self.auc,
            "majority_baseline": self.majority_baseline,
            "confusion": self.confusion.tolist(),
            "folds": self.folds,
        }


def _around(value: float, limits: Any) -> tuple[float, float]:
    return min(value, float(limits[0])), max(value, float(limits[1]))
