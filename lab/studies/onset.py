"""Onay and Karaçalı's study of how long people take to move after a go signal."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ...models.onset import OnsetFilter, OnsetRule
from ...models.onset.statistics import correlations, fisher_ranking, t_tests
from ...models.study.evaluation import StudyMethod
from ...models.study.folds import LeaveOneOut
from ...models.study.selection import best
from ...models.study.table import FeatureTable
from ...replay.cohorts.cued import find_subjects, is_simulated
from ...rt.errors import InputError
from .latencies import Cohort, TrialSettings, feature_table, measure_person
from .results import Configuration, StudyResult, cross_validate
from .run import StudyRun

CLASSIFIERS = {"svm": SVC(kernel="linear"), "lda": LinearDiscriminantAnalysis(solver="lsqr")}
COUNTS = range(1, 10)

Tables = Mapping[OnsetFilter, FeatureTable]


def assess(run: StudyRun, settings: TrialSettings, score: str | None) -> tuple[StudyResult, Cohort]:
    """Classify the people in the run's folder, and return their trials too.

    `score` names the column of their clinical scores. Raises `InputError` without two groups of two people
    who each have five trials that count.
    """
    method = settings.method
    filters = list(dict.fromkeys([method.filter, *(OnsetFilter if run.full else ())]))
    subjects = find_subjects(run.folder, score, run.note)
    run.simulated |= is_simulated(run.folder)
    cohort = [measure_person(one, settings, filters, run) for one in run.track(subjects, "Finding onsets")]
    tables = {method.filter: feature_table(cohort, method.filter, run)}
    for kind in filters[1:]:
        try:
            tables[kind] = feature_table(cohort, kind, run)
        except InputError as error:
            run.note(f"Not run (filter {kind}): {error.cause}.")
    if method.rule is OnsetRule.PAPER:
        run.note("The paper's rule mostly measures noise, flags no false start, and keeps a filter's delay.")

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
    result = StudyResult(
        run=run,
        study="onset",
        title="Movement onset",
        paper="Onay and Karaçalı 2023. It studied other people, so its 69.23% is not comparable.",
        protocol="leave one out, after ranking on everybody; the best result of 1 to 9 features is kept",
        unit="people",
        results=classify(tables, list(CLASSIFIERS) if run.full else ["svm"], run),
        details={
            "rule": method.rule.value,
            "statistics": statistics,
            "feature_rows": records,
            "trials": _trials(cohort, tables),
        },
        records=records,
    )
    return result, cohort


def classify(tables: Tables, classifiers: Sequence[str], run: StudyRun) -> list[Configuration]:
    """The first filter and classifier are the main configuration.

    The paper keeps the number of features that scored best, which is a choice made on the test people.
    By person, that number is chosen inside each fold, like the features themselves.
    """
    chosen, fixed = [], []
    for (kind, table), name in product(tables.items(), classifiers):
        settings = {"filter": kind.value, "classifier": name}
        selecting = Pipeline([("best", best(COUNTS[-1])), (name, CLASSIFIERS[name])])
        tuned = StudyMethod(selecting, LeaveOneOut(), [StandardScaler()], tune={"best__k": COUNTS})
        chosen.append(Configuration(settings | {"features": "best"}, table, tuned, part="Each filter"))
        for count in COUNTS:
            method = StudyMethod(CLASSIFIERS[name], LeaveOneOut(), [StandardScaler(), best(count)])
            part = f"The best 1 to 9 features, filter {kind}"
            fixed.append(Configuration(settings | {"features": count}, table, method, part))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Only one sample")  # a group of two, less the person held out
        results = cross_validate([*chosen, *fixed], run)
    chosen = [one for one in results if one.method.tune]
    fixed = [one for one in results if not one.method.tune]
    for one in chosen:
        rivals = [rival for rival in fixed if {**rival.settings, "features": "best"} == one.settings] or [one]
        paper = max((rival.scores.paper for rival in rivals), key=lambda scores: scores.accuracy)
        one.scores = replace(one.scores, paper=paper)
    return [chosen[0], *(chosen if len(chosen) > 1 else ()), *fixed]


def _records(cohort: Cohort, tables: Tables) -> list[dict[str, Any]]:
    people = {person.subject.id: person for person in cohort}
    return [
        {"filter": kind.value, **row, "score": people[row["person"]].subject.score}
        | {f"trials_{outcome}": count for outcome, count in people[row["person"]].counts(kind).items()}
        for kind, table in tables.items()
        for row in table.records()
    ]


def _trials(cohort: Cohort, tables: Tables) -> list[dict[str, Any]]:
    return [
        {"filter": kind.value, "person": person.subject.id, "recording": recording, **vars(trial)}
        for kind, person in product(tables, cohort)
        for recording, trial in zip(person.recordings, person.trials[kind], strict=True)
    ]
