import numpy as np
import pytest
from sklearn import metrics
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import f_classif
from sklearn.model_selection import LeaveOneOut as SklearnLeaveOneOut
from sklearn.model_selection import cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from fogwatch.lab.studies.measurement import Measurement
from fogwatch.models.study.evaluation import StudyMethod, compare
from fogwatch.models.study.folds import KFolds, LeaveOneOut, RandomSplits, split_people
from fogwatch.models.study.scores import ClassScores
from fogwatch.models.study.selection import CorrelationSubset, best, fisher_scores
from fogwatch.models.study.table import FeatureTable
from fogwatch.rt.errors import InputError


def cohort(*, people=60, rows=1, features=5, effect=0.0, classes=("control", "pd"), seed=0):
    """Each person's rows lie close together. `effect` separates the groups in the first feature."""
    rng = np.random.default_rng(seed)
    listed = []
    for person in range(people):
        label = person % len(classes)
        centre = rng.normal(size=features) + effect * label * (np.arange(features) == 0)
        for row in range(rows):
            values = centre + rng.normal(scale=0.01, size=features)
            listed.append(
                (f"p{person}", classes[label], str(row), {f"f{i}": v for i, v in enumerate(values)})
            )
    return FeatureTable.of(listed, classes)


def test_recognising_people_scores_under_the_papers_protocol_alone():
    method = StudyMethod(classifier=KNeighborsClassifier(), folds=KFolds(5), tune={"n_neighbors": [1, 3]})
    found = compare(cohort(people=100, rows=6), method)
    assert found.paper.accuracy > 0.95
    low, high = found.by_person.balanced_accuracy_ci
    assert low < 0.5 < high
    assert (found.by_person.confusion.sum(), found.by_person_rows.confusion.sum()) == (100, 600)


def test_selection_outside_the_fold_finds_an_effect_in_noise():
    method = StudyMethod(classifier=LinearDiscriminantAnalysis(), folds=KFolds(10), prepare=[best(10)])
    found = compare(cohort(features=2000), method)
    assert found.paper.accuracy > 0.8
    assert found.by_person.accuracy < 0.65


def test_three_classes_left_out_one_by_one_agree_with_scikit_learn():
    table = cohort(people=24, effect=2.0, classes=("control", "pd", "fog"))
    classifier = SVC(kernel="linear", break_ties=True)
    scores = compare(
        table, StudyMethod(classifier=classifier, folds=LeaveOneOut(), prepare=[best(2)])
    ).by_person
    pipeline = make_pipeline(best(2), classifier)
    predicted = cross_val_predict(pipeline, table.values, table.labels, cv=SklearnLeaveOneOut())
    assert scores.confusion.tolist() == metrics.confusion_matrix(table.labels, predicted).tolist()
    assert scores.balanced_accuracy == pytest.approx(metrics.balanced_accuracy_score(table.labels, predicted))
    assert scores.folds == 24


@pytest.mark.parametrize("folds", [KFolds(10, repeats=2), RandomSplits(10, 0.2), LeaveOneOut()])
@pytest.mark.parametrize("people", [4, 30])
def test_nobody_is_on_both_sides(folds, people):
    table = cohort(people=people, rows=3)
    splits = list(split_people(folds, table.labels, table.people, 0))
    assert len(splits) > 1
    for train, test in splits:
        assert not set(table.people[train]) & set(table.people[test])
        assert len(train) + len(test) == len(table)
        assert set(table.groups[train]) == {"control", "pd"}


def test_a_very_small_group_is_still_tested():
    table = cohort(people=100, effect=8.0)
    table = table.rows((table.groups == "pd") | (np.arange(100) < 4))
    scores = compare(
        table, StudyMethod(classifier=SVC(kernel="linear"), folds=RandomSplits(5, 0.2))
    ).by_person
    assert scores.confusion.sum(axis=1).tolist() == [5, 50]


def scores_of(truth, support, repeats=1):
    support = np.tile(support, repeats)
    return ClassScores(
        classes=("control", "pd"),
        truth=np.tile(truth, repeats),
        support=np.column_stack([1 - support, support]),
        people=np.tile(np.arange(len(truth)), repeats).astype(str),
        folds=1,
    )


def test_figures_worked_by_hand():
    scores = scores_of([0, 0, 1, 1, 1, 1], [0.1, 0.6, 0.4, 0.7, 0.8, 0.9])
    assert scores.confusion.tolist() == [[1, 1], [1, 3]]
    assert (scores.sensitivity, scores.specificity, scores.balanced_accuracy) == (0.75, 0.5, 0.625)
    assert (scores.accuracy, scores.majority_baseline, scores.auc) == pytest.approx((4 / 6, 4 / 6, 7 / 8))


def test_a_small_perfect_result_is_uncertain_however_often_it_is_repeated():
    once, often = (scores_of([0] * 5 + [1] * 5, [0.0] * 5 + [1.0] * 5, repeats) for repeats in (1, 50))
    assert once.accuracy_ci == often.accuracy_ci == pytest.approx((0.783, 1.0), abs=0.001)
    assert once.balanced_accuracy_ci == often.balanced_accuracy_ci
    assert once.balanced_accuracy_ci[0] < 0.8


def test_fisher_scores_are_proportional_to_anova():
    table = cohort(effect=1.0, classes=("a", "b", "c"))
    expected = f_classif(table.values, table.labels)[0] * (3 - 1) / (60 - 3)
    assert fisher_scores(table.values, table.labels) == pytest.approx(expected)
    assert fisher_scores(np.full((60, 1), 0.1), table.labels) == [0]


def test_correlation_subset_passes_over_a_copy():
    rng = np.random.default_rng(0)
    labels = np.arange(400) % 2
    strong, weak = 1.5 * labels + rng.normal(size=400), labels + rng.normal(size=400)
    values = np.column_stack([np.ones(400), strong, strong, rng.normal(size=400), weak])
    assert CorrelationSubset(2).fit(values, labels).chosen_ == [1, 4]


def test_missing_values_are_filled_and_stay_empty_in_the_records():
    table = cohort(effect=8.0)
    frame = table.frame.copy()
    frame.iloc[0, 1] = frame.iloc[:, 2] = np.nan
    table = FeatureTable(frame, table.classes)
    assert compare(table, StudyMethod(classifier=SVC(), folds=KFolds(5))).by_person.accuracy > 0.95
    assert table.records()[0]["f1"] is None


@pytest.mark.parametrize("table", [cohort(people=3), cohort(classes=("pd",))])
def test_too_few_people_are_refused(table):
    with pytest.raises(InputError, match="too few people"):
        compare(table, StudyMethod(classifier=SVC(), folds=KFolds(5)))


def test_spread_counts_each_person_once():
    rows = [("a", "control", str(i), {"x": 1.0}) for i in range(9)]
    rows += [(person, "control", "", {"x": x}) for person, x in zip("bcd", (2.0, 3.0, 4.0), strict=True)]
    found = Measurement(None, "", [], {"x": 3.5}, FeatureTable.of(rows, ["control"]))
    spread = found.spreads["x"]["control"]
    assert (spread["people"], spread["p50"], spread["percentile"]) == (4, 2.5, 75.0)
