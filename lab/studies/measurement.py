"""One new recording's features, beside the spread of a reference cohort. It is no diagnosis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from ...models.study.table import FeatureTable
from .results import SCHEMA
from .run import StudyRun

PERCENTILES = (5, 25, 50, 75, 95)

Spread = dict[str, float]
"""One feature in one group: the count of `people`, their `p5` to `p95`, and the new value's `percentile`."""


@dataclass(frozen=True)
class Measurement:
    """`features` are those of the files `paths`. Any that the cohort lacks is left out of the results."""

    run: StudyRun
    study: str
    paths: Sequence[str]
    features: Mapping[str, float]
    cohort: FeatureTable

    @cached_property
    def spreads(self) -> dict[str, dict[str, Spread]]:
        """By feature, then by each group that has it. Each person counts once, with their rows' median."""
        medians = self.cohort.frame.groupby(["group", "person"]).median()
        spreads: dict[str, dict[str, Spread]] = {name: {} for name in self.features if name in medians}
        for group in self.cohort.classes:
            theirs = medians.loc[group]
            for name in spreads:
                if len(known := theirs[name].dropna().to_numpy()):
                    levels = {f"p{level}": float(np.percentile(known, level)) for level in PERCENTILES}
                    rank = float(stats.percentileofscore(known, self.features[name], kind="mean"))
                    spreads[name][group] = {"people": len(known), **levels, "percentile": rank}
        return spreads

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of docs/papers.md, with NaN for null."""
        each = {name: {"value": self.features[name], "groups": self.spreads[name]} for name in self.spreads}
        return {
            "schema": SCHEMA,
            "study": self.study,
            "simulated": self.run.simulated,
            "recording": " and ".join(self.paths),
            "people": self.cohort.headcount,
            "measurement": each,
            "notes": self.run.notes,
        }

    @property
    def records(self) -> list[dict[str, Any]]:
        """The rows of a CSV file: one for each feature."""
        return [
            {"feature": name, "value": self.features[name]}
            | {f"{group}_{key}": value for group in groups for key, value in groups[group].items()}
            for name, groups in self.spreads.items()
        ]
