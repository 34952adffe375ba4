"""Fits a personal head: a linear correction of one network's log odds, from the features that it sees."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ...rt.samples import Floats
from .calibration import Head
from .ordinary import OrdinaryLife

_RIDGE, _BIAS_RIDGE = 0.3, 0.01
_DOUBT_WINDOWS = 25  # a kind of label counts half when it has only so many windows
_LIFE_WEIGHT = 0.4  # beside 1 for the whole lesson
_LIFE_MARGIN = 4.0  # the summary holds means, and single windows stray from them
_MISSED = 0.9  # how far an unmarked window is distrusted when the network is sure of a freeze


def fit_head(
    features: Floats, logits: Floats, frozen: NDArray[np.bool_], life: OrdinaryLife, level: float
) -> Head:
    """Return the head that best tells this person's freezes from their other time, and from ordinary life.

    `features` is (windows, features). `logits` are the network's log odds and `frozen` the labels, each
    (windows,). `level` is the alerts' threshold in log odds. With few labels the head stays near zero.
    """
    trust = np.where(frozen, 1.0, 1 - _MISSED * expit(logits))  # whoever holds the button misses some freezes
    totals = np.where(frozen, trust[frozen].sum(), trust[~frozen].sum())
    centre = features.mean(axis=0)
    inputs = np.concatenate([features, life.features]) - centre
    solution = _logistic_regression(
        np.column_stack([inputs, np.ones(len(inputs), np.float32)]),
        offsets=np.concatenate([logits, life.logits + _LIFE_MARGIN]) - level,
        targets=np.concatenate([frozen, np.zeros(len(life.logits))]),
        weights=np.concatenate([trust / 2 / (totals + _DOUBT_WINDOWS), _LIFE_WEIGHT * life.shares]),
        ridge=np.append(np.full(len(centre), _RIDGE), _BIAS_RIDGE),
    )
    weights = solution[:-1].round(5)
    return Head(weights=weights.tolist(), bias=round(float(solution[-1] - centre @ weights), 4))


def _logistic_regression(
    inputs: Floats, offsets: Floats, targets: Floats, weights: Floats, ridge: Floats
) -> Floats:
    from scipy.optimize import minimize

    def loss_and_slope(solution: Floats) -> tuple[float, Floats]:
        logits = offsets + inputs @ solution.astype(np.float32)
        errors = (weights * (expit(logits) - targets)).astype(np.float32)
        loss = weights @ (np.logaddexp(0, logits) - targets * logits) + ridge @ solution**2 / 2
        return float(loss), errors @ inputs + ridge * solution

    found = minimize(loss_and_slope, np.zeros(len(ridge)), jac=True, method="L-BFGS-B", tol=1e-6)
    return np.asarray(found.x)
