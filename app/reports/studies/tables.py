"""A report as sections of text and tables, worded once for the terminal and for the page."""

from functools import partial
from typing import Any

from ....models.study import Scores
from .results import Report, Result, Section

_GRID = "Accuracy under each protocol; then balanced accuracy and AUC, by person."


def sections(report: Report) -> list[Section]:
    main, *others = report.results
    parts: dict[str, list[Result]] = {}
    for result in others:
        parts.setdefault(result.configuration.part, []).append(result)
    grids = [
        Section(
            title=part,
            text=_GRID,
            rows=list(map(_grid_row, results)),
            figures=partial(_grid_figures, results),
        )
        for part, results in parts.items()
    ]
    return [_main(report, main), *grids, *report.sections]


def _main(report: Report, main: Result) -> Section:
    paper, by_person = _column(main.comparison.paper), _column(main.comparison.by_person)
    rows = [{"": name, "paper's protocol": paper[name], "by person": by_person[name]} for name in paper]
    people = ", ".join(f"{count} {name}" for name, count in report.table.headcount.items())
    text = (
        f"People: {people}. {len(report.table.names)} features of {len(report.table)} {report.unit}.\n"
        f"Paper's protocol: {report.protocol}.\n"
        "By person: each is held out of every fitted step and counts once. This is the figure to quote."
    )
    if len(report.table) > sum(report.table.headcount.values()):
        by_row = _percent(main.comparison.by_person_rows.accuracy)
        text += f"\nWith people held out but {report.unit} counted, accuracy is {by_row}."
    if main.configuration.published is not None:
        text += f"\nPublished accuracy: {_percent(main.configuration.published)}."
    title = f"Main configuration: {main.configuration}"
    return Section(title=title, text=text, rows=rows, figures=partial(_main_figures, main))


def _column(scores: Scores) -> dict[str, str]:
    return {
        "balanced accuracy (95% CI)": _interval(scores.balanced_accuracy, scores.balanced_accuracy_ci),
        "accuracy (95% CI)": _interval(scores.accuracy, scores.accuracy_ci),
        "always the largest group": _percent(scores.majority_baseline),
        "sensitivity": _percent(scores.sensitivity),
        "specificity": _percent(scores.specificity),
        "AUC": f"{scores.auc:.3f}",
    }


def _grid_row(result: Result) -> dict[str, Any]:
    paper, by_person = result.comparison.paper, result.comparison.by_person
    published = result.configuration.published
    return {
        **result.configuration.settings,
        **({} if published is None else {"published": _percent(published)}),
        "paper's protocol": _percent(paper.accuracy),
        "by person": _percent(by_person.accuracy),
        "balanced (95% CI)": _interval(by_person.balanced_accuracy, by_person.balanced_accuracy_ci),
        "AUC": f"{by_person.auc:.2f}",
    }


def _main_figures(main: Result) -> list[Any]:
    from . import plots

    return [plots.outcome(main.comparison), plots.best_features(main.configuration.table)]


def _grid_figures(results: list[Result]) -> list[Any]:
    from . import plots

    return [plots.grid(results)] if len(results) > 2 else []


def _percent(fraction: float) -> str:
    return f"{fraction:.1%}"


def _interval(value: float, limits: tuple[float, float]) -> str:
    return f"{value:.1%} ({100 * limits[0]:.0f}-{100 * limits[1]:.0f})"
