"""The figures that every study's report has."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....lab.studies.measurement import PERCENTILES, Spread
from ....lab.studies.results import Configuration
from ....models.study.evaluation import Comparison
from ....models.study.scores import ClassScores
from ....models.study.selection import ranked
from ....models.study.table import FeatureTable

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
_GREY, _BLACK = "#999999", "#111111"


def outcome(comparison: Comparison) -> Figure:
    """ROC curves and confusion matrices."""
    figure = Figure(figsize=(9, 3.1), layout="constrained")
    roc, *matrices = figure.subplots(1, 3)
    protocols = ("paper's protocol", comparison.paper, _GREY), ("by person", comparison.by_person, _BLACK)
    for axes, (name, scores, colour) in zip(matrices, protocols, strict=True):
        roc.plot(*scores.roc, color=colour, label=name)
        _confusion(axes, scores, name)
    roc.plot([0, 1], [0, 1], ":", color=_GREY)
    roc.set(xlabel="1 - specificity", ylabel="sensitivity", title="ROC", aspect=1)
    roc.legend(loc="lower right", fontsize=8, frameon=False)
    return figure


def _confusion(axes: Axes, scores: ClassScores, title: str) -> None:
    shares = scores.confusion / scores.confusion.sum(axis=1, keepdims=True)
    axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        colour = "white" if share > 0.6 else "black"
        axes.text(column + 0.5, row + 0.5, f"{share:.0%}", ha="center", va="center", color=colour)
    middles = np.arange(len(shares)) + 0.5
    axes.set_xticks(middles, scores.classes)
    axes.set_yticks(middles, scores.classes)
    axes.set(xlabel="classified as", ylabel="group", title=title, aspect=1)
    axes.invert_yaxis()


def best_features(table: FeatureTable) -> Figure:
    """The four features in which the groups differ most, over the whole cohort."""
    chosen = list(ranked(table))[:4]
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    figure.suptitle("The features that differ most (quartiles, 5th and 95th percentiles)", fontsize=10)
    for axes, name in zip(figure.subplots(1, len(chosen), squeeze=False)[0], chosen, strict=True):
        groups = [table.frame[name][table.groups == group].dropna() for group in table.classes]
        axes.boxplot(groups, tick_labels=table.classes, whis=(5, 95), showfliers=False, widths=0.5)
        axes.set_title(name, fontsize=8)
    return figure


def grid(results: Sequence[Configuration]) -> Figure:
    """Balanced accuracy under both protocols, for each configuration."""
    figure = Figure(figsize=(9, 1 + 0.2 * len(results)), layout="constrained")
    axes, rows = figure.subplots(), np.arange(len(results))
    paper = [result.scores.paper.balanced_accuracy for result in results]
    by_person = [result.scores.by_person for result in results]
    low, high = np.transpose([scores.balanced_accuracy_ci for scores in by_person])
    axes.hlines(rows, low, high, color=_BLACK, linewidth=0.7)
    axes.plot(paper, rows, "s", color=_GREY, label="paper's protocol")
    axes.plot([s.balanced_accuracy for s in by_person], rows, "o", color=_BLACK, label="by person")
    axes.axvline(1 / len(by_person[0].classes), linestyle=":", color=_GREY, label="chance")
    names = [", ".join(map(str, result.settings.values())) for result in results]
    axes.set_yticks(rows, names, fontsize=8)
    axes.set(xlabel="balanced accuracy", ylim=(len(results) - 0.3, -0.7))
    figure.legend(loc="outside upper right", ncols=3, fontsize=8, frameon=False)
    return figure


def spreads(features: Mapping[str, float], cohort: Mapping[str, Mapping[str, Spread]]) -> Figure:
    """A small panel for each feature: the groups' percentiles, and a line at the new value."""
    lines = -(-len(features) // 3)
    figure = Figure(figsize=(9, 0.4 + 0.95 * lines), layout="constrained")
    figure.suptitle("This recording (line) and the cohort (quartiles, 5th and 95th percentiles)", fontsize=10)
    for place, (name, value) in enumerate(features.items(), 1):
        axes = figure.add_subplot(lines, 3, place)
        for row, spread in enumerate(cohort[name].values()):
            low, lower, median, upper, high = (spread[f"p{level}"] for level in PERCENTILES)
            axes.hlines([row, row], [low, lower], [high, upper], COLOURS[row % 4], linewidth=[1, 7])
            axes.plot(median, row, "|", color="white")
        axes.axvline(value, color=_BLACK)
        axes.set_yticks(range(len(cohort[name])), list(cohort[name]))
        axes.set_ylim(max(len(cohort[name]), 1) - 0.4, -0.6)
        axes.tick_params(labelsize=7)
        axes.locator_params(axis="x", nbins=3)
        axes.set_title(name, fontsize=7)
    return figure
