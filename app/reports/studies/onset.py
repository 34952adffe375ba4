"""`fogwatch assess onset`"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import click
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ....models.onset import OnsetFilter, OnsetRule
from ....models.onset.statistics import correlations, fisher_ranking, t_tests
from ....models.study import FeatureTable, LeaveOneOut, Method, best
from ....replay.cohorts.cued import find_subjects
from ....replay.readers import Hints
from ....rt.errors import InputError
from ....rt.samples import Placement
from ...config import reading
from ...config.settings import nested, validated, with_flags
from ...gateway.analyses.onset import RULE_FLAGS, OnsetMethod
from ...terminal import tracked
from .latencies import Measured, TrialReader, feature_table
from .output import Options, present, study_options
from .results import Configuration, Notes, Report, Result, Section, evaluate

CLASSIFIERS = {"svm": SVC(kernel="linear"), "lda": LinearDiscriminantAnalysis(solver="lsqr")}
COUNTS = range(1, 10)
_CHOSEN = "best"

Tables = Mapping[OnsetFilter, FeatureTable]


@click.command("onset")
@study_options
@click.option("--score", metavar="COLUMN", help="The clinical score in subjects.csv. Default: score.")
@with_flags(RULE_FLAGS, [reading.PLACEMENT], reading.FLAGS)
def command(options: Options, score: str | None, placement: Placement | None, **flags: Any) -> None:
    """Movement onset after a go signal (Onay and Karaçalı).

    DIR holds subjects.csv (id, group, score) and each person's recordings with a cue column, such as
    p01.csv. The main configuration is the wavelet filter and a linear SVM; --full adds the other filters
    and LDA. `fogwatch simulate cohort DIR` writes an example.
    """
    notes, given = Notes(), nested(flags)
    method = validated(
        OnsetMethod, {"filter": OnsetFilter.WAVELET} | given.get("detection", {}).get("onset", {})
    )
    filters = list(dict.fromkeys([method.filter, *(OnsetFilter if options.full else ())]))
    reader = TrialReader(method, filters, Hints(**given.get("read", {})), placement, notes)
    subjects = find_subjects(options.folder, score, notes.add)
    cohort = [reader.measure(subject) for subject in tracked(subjects, "Finding onsets")]
    tables = {method.filter: feature_table(cohort, method.filter, notes)}
    for kind in filters[1:]:
        try:
            tables[kind] = feature_table(cohort, kind, notes)
        except InputError as error:
            notes.add(f"Not run (filter {kind}): {error.cause}.")
    if method.rule is OnsetRule.PAPER:
        notes.add("The paper's rule mostly measures noise, flags no false start, and keeps a filter's delay.")

    score_of = {subject.id: subject.score for subject in subjects}
    statistics = {
        kind.value: {
            "t_tests": t_tests(table),
            "correlations": correlations(table, np.array([score_of[person] for person in table.people])),
            "fisher_ranking": fisher_ranking(table),
        }
        for kind, table in tables.items()
    }
    records = _records(cohort, tables)
    report = Report(
        study="onset",
        title="Movement onset",
        paper="Onay and Karaçalı 2023. Its recordings are not at hand, so its 69.23% is not reproduced.",
        protocol="leave one out, after ranking on everybody; the best result of 1 to 9 features is kept",
        unit="people",
        results=classify(tables, list(CLASSIFIERS) if options.full else ["svm"], notes, options.seed),
        notes=notes,
        sections=_sections(cohort, method, statistics),
        details={
            "rule": method.rule.value,
            "statistics": statistics,
            "feature_rows": records,
            "trials": _trials(cohort, tables),
        },
        records=records,
    )
    present(report, options)


def classify(tables: Tables, classifiers: Sequence[str], notes: Notes, seed: int) -> list[Result]:
    """The first filter and classifier are the main configuration.

    The paper keeps the number of features that scored best, which is a choice made on the test people.
    By person, that number is chosen inside each fold, like the features themselves.
    """
    chosen, fixed = [], []
    for (kind, table), name in product(tables.items(), classifiers):
        settings = {"filter": kind.value, "classifier": name}
        tuned = Method(
            classifier=Pipeline([("best", best(COUNTS[-1])), (name, CLASSIFIERS[name])]),
            prepare=[StandardScaler()],
            folds=LeaveOneOut(),
            tune={"best__k": COUNTS},
        )
        chosen.append(Configuration(settings | {"features": _CHOSEN}, table, tuned, part="Each filter"))
        for count in COUNTS:
            one = Method(
                classifier=CLASSIFIERS[name], prepare=[StandardScaler(), best(count)], folds=LeaveOneOut()
            )
            part = f"The best 1 to 9 features, filter {kind}"
            fixed.append(Configuration(settings | {"features": count}, table, one, part=part))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Only one sample")  # a group of two, less the person held out
        results = evaluate([*chosen, *fixed], notes, seed)
    grid = [result for result in results if result.configuration.settings["features"] != _CHOSEN]

    def with_best_of_grid(result: Result) -> Result:
        ours = result.configuration.settings
        rivals = [r for r in grid if {**r.configuration.settings, "features": _CHOSEN} == ours] or [result]
        paper = max((rival.comparison.paper for rival in rivals), key=lambda scores: scores.accuracy)
        return replace(result, comparison=replace(result.comparison, paper=paper))

    summary = [with_best_of_grid(result) for result in results[: len(results) - len(grid)]]
    return [summary[0], *(summary if len(summary) > 1 else ()), *grid]


def _records(cohort: Sequence[Measured], tables: Tables) -> list[dict[str, Any]]:
    people = {person.subject.id: person for person in cohort}
    return [
        {"filter": kind.value, **row, "score": people[row["person"]].subject.score}
        | {f"trials_{outcome}": count for outcome, count in people[row["person"]].counts(kind).items()}
        for kind, table in tables.items()
        for row in table.records()
    ]


def _trials(cohort: Sequence[Measured], tables: Tables) -> list[dict[str, Any]]:
    return [
        {"filter": kind.value, "person": person.subject.id, "recording": recording, **vars(trial)}
        for kind, person in product(tables, cohort)
        for recording, trial in zip(person.recordings, person.trials[kind], strict=True)
    ]


def _sections(
    cohort: Sequence[Measured], method: OnsetMethod, statistics: Mapping[str, Any]
) -> list[Section]:
    def distributions() -> Any:
        from .onset_plots import distributions

        return distributions(cohort, method.filter)

    def traces() -> Any:
        from .onset_plots import traces

        return traces(cohort, method.filter, method.window_s)

    groups: dict[str, list[Measured]] = {}
    for person in cohort:
        groups.setdefault(person.subject.group, []).append(person)
    sections = [
        Section(
            title=f"Trials, by the {method.rule} rule and the filter {method.filter}",
            text="Only ok trials enter the features. Misses hide the slowest starts, so compare them too.",
            rows=[{"group": group, **_totals(people, method.filter)} for group, people in groups.items()],
            figures=distributions,
        )
    ]
    for kind, found in statistics.items():
        shown, p_values = kind == method.filter, dict[str, dict[str, str]]()
        for test in found["t_tests"]:
            cell = f"{test['p']:.2g} ({test['p_fdr']:.2g})" if np.isfinite(test["p"]) else "-"
            p_values.setdefault(test["feature"], {})[" v ".join(test["groups"])] = cell
        text = "Welch's p, and in brackets the same corrected for the false discovery rate."
        rows = [row | p_values[row["feature"]] for row in found["fisher_ranking"]]
        sections.append(
            Section(title=f"Ranking and t-tests, filter {kind}", text=text, rows=rows, in_terminal=shown)
        )
        text = "" if found["correlations"] else "It needs four people with scores that differ."
        title = f"Correlation with the clinical score, filter {kind}"
        sections.append(Section(title=title, text=text, rows=found["correlations"], in_terminal=shown))
    text = "How far the raw acceleration is from its baseline. The short line marks the onset."
    return [*sections, Section(title="Every trial", text=text, figures=traces, in_terminal=False)]


def _totals(people: Sequence[Measured], kind: OnsetFilter) -> dict[str, Any]:
    counts = [person.counts(kind) for person in people]
    latencies_s = [latency_s for person in people for latency_s in person.latencies_s(kind)]
    totals = {outcome.replace("_", " "): sum(one[outcome] for one in counts) for outcome in counts[0]}
    return totals | {"median, ms": round(1000 * np.median(latencies_s)) if latencies_s else None}
