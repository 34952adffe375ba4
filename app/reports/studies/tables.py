"""Results as sections of text and tables, worded once for the terminal and for the page."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from ....lab.studies.measurement import Measurement
from ....lab.studies.results import Configuration, StudyResult
from ....models.study.scores import ClassScores
from ....models.study.selection import ranked
from ....models.study.table import FeatureTable
from ....replay.grouping import grouped
from . import plots

_GRID = "Accuracy under each protocol; then balanced accuracy and AUC, by person."
_CAVEAT = (
    "This is a measurement, not a diagnosis. The groups overlap, and other sensors or another task shift "
    "the values.\nFor each group: its median (5th to 95th percentile), and the percentile of this recording."
)
_SHOWN, _FEW = 16, 48


@dataclass(frozen=True)
class StudySection:
    """A heading and what stands under it. Its figures are drawn only for the page."""

    title: str
    text: str = ""
    rows: Sequence[Mapping[str, Any]] = ()
    figures: Sequence[Callable[[], Figure]] = ()
    in_terminal: bool = True

    def cells(self) -> tuple[list[str], list[list[str]]]:
        """The table's headings and rows, as text."""
        columns = list(dict.fromkeys(key for row in self.rows for key in row))
        return columns, [[_text(row.get(column)) for column in columns] for row in self.rows]


def study_sections(study: StudyResult) -> list[StudySection]:
    main, *others = study.results
    parts = grouped(others, lambda result: result.part)
    return [_main(study, main), *(_grid(part, results) for part, results in parts.items())]


def _main(study: StudyResult, main: Configuration) -> StudySection:
    paper, by_person = _column(main.scores.paper), _column(main.scores.by_person)
    rows = [{"": name, "paper's protocol": paper[name], "by person": by_person[name]} for name in paper]
    text = (
        f"People: {headcount(study.table)}. {len(study.table.names)} features of {len(study.table)} "
        f"{study.unit}. Seed: {study.run.seed}.\n"
        f"Paper's protocol: {study.protocol}.\n"
        "By person: each is held out of every fitted step and counts once. This is the figure to quote."
    )
    if len(study.table) > sum(study.table.headcount.values()):
        by_row = main.scores.by_person_rows.accuracy
        text += f"\nWith people held out but {study.unit} counted, accuracy is {by_row:.1%}."
    if (published := main.published) is not None and main.comparable:
        text += f"\nPublished accuracy: {published:.1%}."
    elif published is not None:
        text += "\nThis is not the whole of the paper's data (gaitpdb), so its accuracy cannot be compared."
    figures = [partial(plots.outcome, main.scores), partial(plots.best_features, study.table)]
    return StudySection(f"Main configuration: {main}", text, rows, figures)


def _column(scores: ClassScores) -> dict[str, str]:
    return {
        "balanced accuracy (95% CI)": _interval(scores.balanced_accuracy, scores.balanced_accuracy_ci),
        "accuracy (95% CI)": _interval(scores.accuracy, scores.accuracy_ci),
        "always the largest group": f"{scores.majority_baseline:.1%}",
        "sensitivity": f"{scores.sensitivity:.1%}",
        "specificity": f"{scores.specificity:.1%}",
        "AUC": f"{scores.auc:.3f}",
    }


def _grid(title: str, results: Sequence[Configuration]) -> StudySection:
    figures = [partial(plots.grid, results)] if len(results) > 2 else []
    return StudySection(title, _GRID, list(map(_grid_row, results)), figures)


def _grid_row(result: Configuration) -> dict[str, Any]:
    paper, by_person = result.scores.paper, result.scores.by_person
    published = result.published if result.comparable else None
    return {
        **result.settings,
        **({} if published is None else {"published": f"{published:.1%}"}),
        "paper's protocol": f"{paper.accuracy:.1%}",
        "by person": f"{by_person.accuracy:.1%}",
        "balanced (95% CI)": _interval(by_person.balanced_accuracy, by_person.balanced_accuracy_ci),
        "AUC": f"{by_person.auc:.2f}",
    }


def measurement_sections(found: Measurement) -> list[StudySection]:
    title, names, rest = "Features", list(found.spreads), []
    if len(names) > _FEW:
        rest = [StudySection(title="All features", rows=_spread_rows(found, names), in_terminal=False)]
        names = [name for name in ranked(found.cohort) if name in found.spreads][:_SHOWN]
        title = f"The {_SHOWN} features in which the cohort's groups differ most (the files hold all)"
    figure = partial(plots.spreads, {name: found.features[name] for name in names}, found.spreads)
    return [StudySection(title, _CAVEAT, _spread_rows(found, names), [figure]), *rest]


def _spread_rows(found: Measurement, names: Sequence[str]) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{"feature": name, "value": found.features[name]} for name in names]
    for row in rows:
        for group, spread in found.spreads[row["feature"]].items():
            row[group] = f"{spread['p50']:.3g} ({spread['p5']:.3g} to {spread['p95']:.3g})"
            row[f"{group} pct"] = None if math.isnan(spread["percentile"]) else round(spread["percentile"])
    return rows


def headcount(table: FeatureTable) -> str:
    return ", ".join(f"{count} {name}" for name, count in table.headcount.items())


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if math.isfinite(value) else "-"
    return "-" if value is None else str(value)


def _interval(value: float, limits: tuple[float, float]) -> str:
    return f"{value:.1%} ({100 * limits[0]:.0f}-{100 * limits[1]:.0f})"
