"""Where one recording's features lie in a reference cohort. A measurement, not a diagnosis."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from .table import FeatureTable

PERCENTILES = (5, 25, 50, 75, 95)


@dataclass(frozen=True, kw_only=True)
class Spread:
    """One feature in one group. Each person counts once, with the median of their rows."""

    people: int
    percentiles: tuple[float, ...]
    """The group's values at `PERCENTILES`."""
    rank: float
    """The percentile at which the new value lies; NaN if it could not be measured."""

    def to_dict(self) -> dict[str, float]:
        levels = {f"p{level}": value for level, value in zip(PERCENTILES, self.percentiles, strict=True)}
        return {"people": self.people, **levels, "percentile": self.rank}


def against(features: Mapping[str, float], cohort: FeatureTable) -> dict[str, dict[str, Spread]]:
    """By feature, then by group. A group in which nobody has the feature is left out."""
    frame = pd.DataFrame(cohort.values, columns=list(cohort.names))
    spreads: dict[str, dict[str, Spread]] = {name: {} for name in features}
    for group in cohort.classes:
        members = cohort.groups == group
        medians = frame[members].groupby(cohort.people[members]).median()
        for name, value in features.items():
            if len(known := medians[name].dropna().to_numpy()):
                spreads[name][group] = Spread(
                    people=len(known),
                    percentiles=tuple(np.percentile(known, PERCENTILES).tolist()),
                    rank=float(stats.percentileofscore(known, value, kind="mean")),
                )
    return spreads
