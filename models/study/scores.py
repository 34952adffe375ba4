"""From held-out predictions to the figures that every study reports."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats
from sklearn import metrics

from ...rt.samples import Floats
from .table import Indices, Texts

_TAILS = (0.025, 0.975)


class ClassScores:
    """Predictions, pooled over the test folds. Every figure is a fraction.

    `support` is (predictions, classes): the classifier's probabilities or margins. The largest wins.
    With more than two classes, sensitivity, specificity and AUC set the first class (the controls)
    against all the others.

    Each `_ci` is Jeffreys' 95% interval. People are the sample, so more rows or repeats do not narrow it.
    It leaves out the variation between training sets.
    """

    def __init__(
        self, *, classes: Sequence[str], truth: Indices, support: Floats, people: Texts, folds: int
    ) -> None:
        self.classes, self.folds = classes, folds
        self.confusion = confusion = metrics.confusion_matrix(truth, support.argmax(axis=1))
        """Predictions, by true class (rows) and predicted class (columns)."""
        recalls = confusion.diagonal() / confusion.sum(axis=1)
        self.accuracy = float(confusion.trace() / len(truth))
        self.balanced_accuracy = float(recalls.mean())
        self.sensitivity = float(confusion[1:, 1:].sum() / confusion[1:].sum())
        self.specificity = float(recalls[0])
        self.majority_baseline = float(confusion.sum(axis=1).max() / len(truth))
        """The accuracy of always naming the largest class."""
        self.roc = metrics.roc_curve(truth > 0, -support[:, 0])[:2]
        """False and true positive rates."""
        self.auc = float(metrics.auc(*self.roc))

        counts = np.array([len(set(people[truth == label])) for label in range(len(classes))])
        limits = stats.beta.ppf(_TAILS, *_jeffreys(self.accuracy, counts.sum()))
        self.accuracy_ci = _around(self.accuracy, limits)
        drawn_recalls = np.random.default_rng(0).beta(*_jeffreys(recalls, counts), (20_000, len(classes)))
        limits = np.quantile(drawn_recalls.mean(axis=1), _TAILS)
        self.balanced_accuracy_ci = _around(self.balanced_accuracy, limits)

    def to_dict(self) -> dict[str, Any]:
        accuracies = ("accuracy", "accuracy_ci", "balanced_accuracy", "balanced_accuracy_ci")
        names = (*accuracies, "sensitivity", "specificity", "auc", "majority_baseline", "confusion", "folds")
        return {name: getattr(self, name) for name in names} | {"confusion": self.confusion.tolist()}


def _jeffreys(share: Any, count: Any) -> tuple[Any, Any]:
    """The parameters of the beta distribution for a `share` of `count` people who were classified rightly."""
    return share * count + 0.5, count - share * count + 0.5


def _around(value: float, limits: Any) -> tuple[float, float]:
    return min(value, float(limits[0])), max(value, float(limits[1]))
