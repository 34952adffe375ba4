"""How the features differ between groups, and how they follow a clinical score."""

import itertools
import math
import warnings
from typing import Any

import numpy as np
from scipy import stats

from ...rt.samples import Floats
from ..study.selection import ranked
from ..study.table import FeatureTable

_FEWEST_SCORES = 4


def t_tests(table: FeatureTable) -> list[dict[str, Any]]:
    """Welch's, for each feature and pair of groups. `p_fdr` is Benjamini and Hochberg's over them all."""
    rows: list[dict[str, Any]] = []
    for name, column in zip(table.names, table.values.T, strict=True):
        for pair in itertools.combinations(table.classes, 2):
            first, second = (column[(table.groups == group) & np.isfinite(column)] for group in pair)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # too few or equal values give NaN
                t, p = map(float, stats.ttest_ind(first, second, equal_var=False))
            rows.append({"feature": name, "groups": pair, "t": t, "p": p})
    known = [row for row in rows if math.isfinite(row["p"])]
    adjusted = iter(stats.false_discovery_control([row["p"] for row in known]).tolist())
    return [row | {"p_fdr": next(adjusted) if row in known else math.nan} for row in rows]


def correlations(table: FeatureTable, scores: Floats) -> list[dict[str, Any]]:
    """Pearson's and Spearman's, over those who have a score. A feature that cannot have any is left out."""
    rows = []
    for name, column in zip(table.names, table.values.T, strict=True):
        known = np.isfinite(column) & np.isfinite(scores)
        x, y = column[known], scores[known]
        if len(x) >= _FEWEST_SCORES and np.ptp(x) > 1e-12 and np.ptp(y) > 0:
            row = {"feature": name, "people": len(x)}
            row["pearson_r"], row["pearson_p"] = map(float, stats.pearsonr(x, y))
            row["spearman_rho"], row["spearman_p"] = map(float, stats.spearmanr(x, y))
            rows.append(row)
    return rows


def fisher_ranking(table: FeatureTable) -> list[dict[str, Any]]:
    """Over the whole cohort, the best first."""
    return [{"feature": name, "fisher_score": score} for name, score in ranked(table).items()]
