"""Whether two ways of measuring the same people agree: the ICC, and Bland and Altman's limits."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from ...rt.samples import Floats

_FEWEST_PEOPLE = 3


class Icc(NamedTuple):
    value: float
    interval: tuple[float, float]


def icc(ratings: Floats) -> Icc | None:
    """ICC(2,1), absolute agreement, of (people, raters), with McGraw and Wong's 95% interval.

    None for fewer than three people, or ratings that are all the same.
    """
    people, raters = ratings.shape
    if people < _FEWEST_PEOPLE:
        return None
    by_person, by_rater = ratings.mean(axis=1), ratings.mean(axis=0)
    between_people, between_raters = raters * by_person.var(ddof=1), people * by_rater.var(ddof=1)
    residual = ratings - by_person[:, None] - by_rater + ratings.mean()
    error = (residual**2).sum() / ((people - 1) * (raters - 1))
    noise = (raters * between_raters + (raters * people - raters - people) * error) / people
    if between_people + noise < 1e-15:
        return None

    def at(f_ratio: float) -> float:
        return float((f_ratio * between_people - error) / (f_ratio * between_people + noise))

    value = at(1.0)
    if noise < 1e-15:  # the raters agree exactly
        return Icc(value, (value, value))
    # Satterthwaite's degrees of freedom, for a mix of the raters' and the error's mean squares.
    of_raters = raters * value * between_raters
    of_error = (people * (1 - value) + raters * value * (people - 1)) * error
    spread = of_raters**2 / (raters - 1) + of_error**2 / ((people - 1) * (raters - 1))
    freedom = max((of_raters + of_error) ** 2 / spread, 1.0) if spread > 0 else 1.0
    low, high = at(1 / fdtri(people - 1, freedom, 0.975)), at(fdtri(freedom, people - 1, 0.975))
    return Icc(value, (max(low, -1.0), high))


def limits_of_agreement(differences: Floats) -> tuple[float, float] | None:
    """The mean difference, less and plus 1.96 standard deviations. None for fewer than three people."""
    if len(differences) < _FEWEST_PEOPLE:
        return None
    mean, half = float(np.mean(differences)), 1.96 * float(np.std(differences, ddof=1))
    return mean - half, mean + half
