"""Results as sections of text and tables, worded once for the terminal and for the page."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from ....lab.studies.measurement import Measurement
from ....lab.studies.results import ConfigurationResult, StudyResult
from ....models.study import ClassScores, FeatureTable, ranked
from . import plots

_GRID = "Accuracy under each protocol; then balanced accuracy and AUC, by person."
_CAVEAT = (
    "This is a measurement, not a diagnosis. The groups overlap, and other sensors or another task shift "
    "the values.\nFor each group: its median (5th to 95th percentile), and the percentile of this recording."
)
_SHOWN, _FEW = 16, 48


@dataclass(frozen=True, kw_only=True)
class StudySection:
    """A heading and what stands under it. Its figures are drawn only for the page."""

    title: str
    text: str = ""
    rows: Sequence[Mapping[str, Any]] = ()
    figures: Callable[[], Iterable[Figure]] = tuple
    in_terminal: bool = True

    def cells(self) -> tuple[list[str], list[list[str]]]:
        """The table's headings and rows, as text."""
        columns = list(dict.fromkeys(key for row in self.rows for key in row))
        return columns, [[_text(row.get(column)) for column in columns] for row in self.rows]


def study_sections(study: StudyResult) -> list[StudySection]:
    main, *others = study.results
    parts: dict[str, list[ConfigurationResult]] = {}
    for result in others:
        parts.setdefault(result.configuration.part, []).append(result)
    grids = [
        StudySection(
            title=part,
            text=_GRID,
            rows=list(map(_grid_row, results)),
            figures=partial(_grid_figures, results),
        )
        for part, results in parts.items()
    ]
    return [_main(study, main), *grids]


def _main(study: StudyResult, main: ConfigurationResult) -> StudySection:
    paper, by_person = _column(main.comparison.paper), _column(main.comparison.by_person)
    rows = [{"": name, "paper's protocol": paper[name], "by person": by_person[name]} for name in paper]
    text = (
        f"People: {headcount(study.table)}. {len(study.table.names)} features of {len(study.table)} "
        f"{study.unit}. Seed: {study.run.seed}.\n"
        f"Paper's protocol: {study.protocol}.\n"
        "By person: each is held out of every fitted step and counts once. This is the figure to quote."
    )
    if len(study.table) > sum(study.table.headcount.values()):
        by_row = _percent(main.comparison.by_person_rows.accuracy)
        text += f"\nWith people held out but {study.unit} counted, accuracy is {by_row}."
    if (published := main.configuration.published) is not None and main.configuration.comparable:
        text += f"\nPublished accuracy: {_percent(published)}."
    elif published is not None:
        text += "\nThis is not the whole of the paper's data (gaitpdb), so its accuracy cannot be compared."
    return StudySection(
        title=f"Main configuration: {main.configuration}",
        text=text,
        rows=rows,
        figures=lambda: [plots.outcome(main.comparison), plots.best_features(study.table)],
    )


def _column(scores: ClassScores) -> dict[str, str]:
    return {
        "balanced accuracy (95% CI)": _interval(scores.balanced_accuracy, scores.balanced_accuracy_ci),
        "accuracy (95% CI)": _interval(scores.accuracy, scores.accuracy_ci),
        "always the largest group": _percent(scores.majority_baseline),
        "sensitivity": _percent(scores.sensitivity),
        "specificity": _percent(scores.specificity),
        "AUC": f"{scores.auc:.3f}",
    }


def _grid_row(result: ConfigurationResult) -> dict[str, Any]:
    paper, by_person = result.comparison.paper, result.comparison.by_person
    published = result.configuration.published if result.configuration.comparable else None
    return {
        **result.configuration.settings,
        **({} if published is None else {"published": _percent(published)}),
        "paper's protocol": _percent(paper.accuracy),
        "by person": _percent(by_person.accuracy),
        "balanced (95% CI)": _interval(by_person.balanced_accuracy, by_person.balanced_accuracy_ci),
        "AUC": f"{by_person.auc:.2f}",
    }


def _grid_figures(results: list[ConfigurationResult]) -> list[Figure]:
    return [plots.grid(results)] if len(results) > 2 else []


def measurement_sections(found: Measurement) -> list[StudySection]:
    title, names, rest = "Features", list(found.features), []
    if len(names) > _FEW:
        rest = [StudySection(title="All features", rows=_spread_rows(found, names), in_terminal=False)]
        names = [name for name in ranked(found.cohort) if name in found.features][:_SHOWN]
        title = f"The {_SHOWN} features in which the cohort's groups differ most (the files hold all)"
    first = StudySection(
        title=title,
        text=_CAVEAT,
        rows=_spread_rows(found, names),
        figures=lambda: [plots.spreads({name: found.features[name] for name in names}, found.spreads)],
    )
    return [first, *rest]


def _spread_rows(found: Measurement, names: Sequence[str]) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{"feature": name, "value": found.features[name]} for name in names]
    for row in rows:
        for group, spread in found.spreads[row["feature"]].items():
            low, _, median, _, high = spread.percentiles
            row[group] = f"{median:.3g} ({low:.3g} to {high:.3g})"
            row[f"{group} pct"] = None if math.isnan(spread.rank) else round(spread.rank)
    return rows


def headcount(table: FeatureTable) -> str:
    return ", ".join(f"{count} {name}" for name, count in table.headcount.items())


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if math.isfinite(value) else "-"
    return "-" if value is None else str(value)


def _percent(fraction: float) -> str:
    return f"{fraction:.1%}"


def _interval(value: float, limits: tuple[float, float]) -> str:
    return f"{value:.1%} ({100 * limits[0]:.0f}-{100 * limits[1]:.0f})"
