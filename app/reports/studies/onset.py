"""The onset study's own tables and figures."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....lab.studies.latencies import Cohort, PersonTrials
from ....lab.studies.results import StudyResult
from ....models.onset import OnsetFilter, Outcome
from ....models.onset.analysis import OnsetMethod
from ....replay.grouping import grouped
from .plots import COLOURS
from .tables import StudySection

_ACROSS = 3


def onset_sections(result: StudyResult, cohort: Cohort, method: OnsetMethod) -> list[StudySection]:
    groups = grouped(cohort, lambda person: person.subject.group)
    title = f"Trials, by the {method.rule} rule and the filter {method.filter}"
    text = "Only ok trials enter the features. Misses hide the slowest starts, so compare them too."
    rows = [{"group": group, **_totals(people, method.filter)} for group, people in groups.items()]
    sections = [StudySection(title, text, rows, [partial(_distributions, cohort, method.filter)])]
    for kind, found in result.details["statistics"].items():
        shown, p_values = kind == method.filter, dict[str, dict[str, str]]()
        for test in found["t_tests"]:
            cell = f"{test['p']:.2g} ({test['p_fdr']:.2g})" if np.isfinite(test["p"]) else "-"
            p_values.setdefault(test["feature"], {})[" v ".join(test["groups"])] = cell
        text = "Welch's p, and in brackets the same corrected for the false discovery rate."
        rows = [row | p_values[row["feature"]] for row in found["fisher_ranking"]]
        sections.append(StudySection(f"Ranking and t-tests, filter {kind}", text, rows, in_terminal=shown))
        text = "" if found["correlations"] else "It needs four people with scores that differ."
        title = f"Correlation with the clinical score, filter {kind}"
        sections.append(StudySection(title=title, text=text, rows=found["correlations"], in_terminal=shown))
    text = "How far the raw acceleration is from its baseline. The short line marks the onset."
    people = [person for person in cohort if person.traces]
    traces = [partial(_traces, people[at : at + _ACROSS], method) for at in range(0, len(people), _ACROSS)]
    return [*sections, StudySection(title="Every trial", text=text, figures=traces, in_terminal=False)]


def _totals(people: Cohort, kind: OnsetFilter) -> dict[str, Any]:
    counts = [person.counts(kind) for person in people]
    latencies_s = [latency_s for person in people for latency_s in person.latencies_s(kind)]
    totals = {outcome.replace("_", " "): sum(one[outcome] for one in counts) for outcome in counts[0]}
    return totals | {"median, ms": round(1000 * np.median(latencies_s)) if latencies_s else None}


def _distributions(cohort: Cohort, kind: OnsetFilter) -> Figure:
    """Each group's trials pooled, and each person's."""
    groups = list(dict.fromkeys(person.subject.group for person in cohort))
    colours = {group: COLOURS[index % len(COLOURS)] for index, group in enumerate(groups)}
    figure = Figure(figsize=(9, 6), layout="constrained")
    pooled, each = figure.subplots(2)
    bins = np.linspace(0, max(max(person.latencies_s(kind), default=0) for person in cohort), 40).tolist()
    for group, colour in colours.items():
        values = [s for person in cohort if person.subject.group == group for s in person.latencies_s(kind)]
        pooled.hist(values, bins, histtype="step", linewidth=1.5, color=colour, label=group)
    pooled.set(xlabel="latency, s", ylabel="trials")
    pooled.legend(frameon=False)
    for place, person in enumerate(cohort):
        values = person.latencies_s(kind)
        each.plot([place] * len(values), values, "_", color=colours[person.subject.group])
    names = [person.subject.id[:16] for person in cohort]
    each.set_xticks(range(len(cohort)), names, rotation=90, fontsize=7)
    each.set(ylabel="latency, s", ylim=(0, None))
    return figure


def _traces(people: Cohort, method: OnsetMethod) -> Figure:
    height = 0.9 + 0.22 * max(len(person.traces) for person in people)
    figure = Figure(figsize=(9, height), layout="constrained")
    for place, person in enumerate(people, 1):
        _person(figure.add_subplot(1, _ACROSS, place), person, method.filter, method.window_s)
    return figure


def _person(axes: Axes, person: PersonTrials, kind: OnsetFilter, window_s: float) -> None:
    peak_g = max(float(np.fmax.reduce(size_g, initial=0.05)) for _, size_g in person.traces)
    for number, trial in enumerate(person.trials[kind], 1):
        since_s, size_g = person.traces[number - 1]
        counts = trial.outcome is Outcome.OK
        axes.plot(since_s, number - 0.95 * size_g / peak_g, color="0.2" if counts else "0.65", linewidth=0.6)
        if trial.latency_s is not None:
            axes.plot([trial.latency_s] * 2, [number + 0.1, number - 0.7], color=COLOURS[1], linewidth=1.2)
        if not counts:
            axes.text(window_s, number - 0.25, trial.outcome.replace("_", " "), ha="right", fontsize=7)
    axes.axvline(0, color=COLOURS[2], linewidth=0.8)
    axes.set(xlim=(-1, window_s), ylim=(len(person.traces) + 0.3, -0.1))
    axes.set_yticks(range(1, len(person.traces) + 1))
    axes.tick_params(labelsize=7)
    axes.set_xlabel("seconds after go", fontsize=8)
    who = f"{person.subject.id[:24]} ({person.subject.group[:16]})"
    axes.set_title(f"{who}, a row is {peak_g:.2f} g", fontsize=8)
