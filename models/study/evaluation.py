"""Runs one method under both protocols."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from ...rt.errors import InputError
from ...rt.samples import Floats
from .folds import Folds, KFolds, split_people
from .scores import ClassScores
from .table import FeatureTable, Indices, Texts

_TUNING_FOLDS = KFolds(3)


@dataclass(frozen=True)
class StudyMethod:
    classifier: Any
    folds: Folds
    """The paper's. By person, the same scheme splits people instead of rows."""
    prepare: Sequence[Any] = ()
    """Scaling and selection. Before them, a missing value becomes its feature's median."""
    tune: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """Values to try for the classifier's parameters, on the training rows alone."""


@dataclass(frozen=True, kw_only=True)
class Comparison:
    paper: ClassScores
    """Rows are split with no regard to people, and `prepare` has seen them all."""
    by_person: ClassScores
    """People are held out, every step is fitted without them, and each gets one verdict."""
    by_person_rows: ClassScores
    """The same folds with a verdict for each row, as the paper counts."""


def compare(
    table: FeatureTable,
    method: StudyMethod,
    *,
    seed: int = 0,
    track: Callable[[list[Any]], Iterable[Any]] = iter,
) -> Comparison:
    """Cross-validate `method` on `table`. The folds pass through `track`, which may show progress.

    Splits are stratified, and predictions are pooled over them. Tuning uses three folds of the training rows,
    or people. A person's verdict is the mean output over their rows, and a tie goes to the controls.
    Raises `InputError` without two groups of two people, or if the classifier cannot be fitted.
    """
    headcount = table.headcount
    if len(headcount) < 2 or min(headcount.values()) < 2:
        found = ", ".join(f"{count} {name}" for name, count in headcount.items())
        raise InputError(f"too few people to compare ({found})", "Give two groups of at least two people.")
    labels, people = table.labels, table.people
    steps = [SimpleImputer(strategy="median", keep_empty_features=True), *method.prepare]
    row_splits = list(method.folds.split(labels, seed))
    person_splits = list(split_people(method.folds, labels, people, seed))

    def predict(values: Floats, train: Indices, test: Indices, units: Texts | Indices) -> Floats:
        try:
            classifier = _fit(method, values[train], labels[train], units[train].astype(str), seed)
            scorer = getattr(classifier, "predict_proba", None) or classifier.decision_function
            support: Floats = scorer(values[test])
        except ValueError as error:
            cause = f"the classifier cannot be fitted to {len(train)} rows ({str(error).splitlines()[0]})"
            raise InputError(cause, "Give more people or longer recordings.") from error
        return np.column_stack([-support, support]) if support.ndim == 1 else support

    def prepared(train: Indices) -> Floats:
        pipeline = clone(make_pipeline(*steps)).fit(table.values[train], labels[train])
        values: Floats = pipeline.transform(table.values)
        return values

    def pooled(folds: Sequence[tuple[Indices, Floats]]) -> ClassScores:
        rows, support = (np.concatenate(part) for part in zip(*folds, strict=True))
        return ClassScores(
            classes=table.classes, truth=labels[rows], support=support, people=people[rows], folds=len(folds)
        )

    every_row = np.arange(len(table))
    leaky = prepared(every_row)
    paper = [(test, predict(leaky, train, test, every_row)) for train, test in track(row_splits)]
    held_out = [(test, predict(prepared(train), train, test, people)) for train, test in track(person_splits)]
    return Comparison(
        paper=pooled(paper),
        by_person=pooled([_verdicts(test, support, people) for test, support in held_out]),
        by_person_rows=pooled(held_out),
    )


def _fit(method: StudyMethod, values: Floats, labels: Indices, units: Texts, seed: int) -> Any:
    """Tuning keeps the rows of one of `units` together."""
    classifier = clone(method.classifier)
    if "random_state" in classifier.get_params():
        classifier.set_params(random_state=seed)
    if method.tune and all(len(set(units[labels == label])) > 1 for label in set(labels)):
        splits = list(split_people(_TUNING_FOLDS, labels, units, seed))
        classifier = GridSearchCV(classifier, dict(method.tune), cv=splits, error_score="raise")
    return classifier.fit(values, labels)


def _verdicts(rows: Indices, support: Floats, people: Texts) -> tuple[Indices, Floats]:
    """One row of each person, and the mean support over all of theirs."""
    _, first, person = np.unique(people[rows], return_index=True, return_inverse=True)
    return rows[first], np.array([support[person == index].mean(axis=0) for index in range(len(first))])
