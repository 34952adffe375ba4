"""Özel, Tekin and Kaya's study of local binary patterns of foot forces.

The paper used WEKA, and names neither its settings nor its method of selection. Here kNN has one neighbour on
features scaled to 0-1, as WEKA's has. Logistic regression has scikit-learn's default penalty, the forest has
100 trees, and selection is Hall's correlation-based one. The ten folds are repeated five times, except for
the forest. The full grid adds results by study, foot, sensor, statistic and WCAR's parameters.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from ...models.force import Kalman, Reference, rereference, texture_features
from ...models.force.insoles import FEET
from ...models.study.evaluation import StudyMethod
from ...models.study.folds import KFolds
from ...models.study.selection import CorrelationSubset
from ...models.study.table import FeatureTable, Row
from ...replay.cohorts.folder import Group
from ...replay.cohorts.forces import read_forces
from ...replay.cohorts.walks import Walk, find_walks, is_whole
from ...rt.errors import InputError
from .measurement import Measurement
from .results import Configuration, StudyResult, cross_validate
from .run import StudyRun


class Variant(NamedTuple):
    reference: Reference
    kalman: Kalman = Kalman()


MAIN = Variant(Reference.WCAR)
OTHER_WEIGHTS = [
    Variant(Reference.WCAR, kalman)
    for kalman in (Kalman(alpha=0.9), Kalman(alpha=1.0), Kalman(v=1e-5), Kalman(v=0.1), Kalman(q=1e-4))
]
CLASSIFIERS = {
    "logistic": (StandardScaler(), LogisticRegression(max_iter=2000)),
    "knn": (MinMaxScaler(), KNeighborsClassifier(1)),
    "forest": (StandardScaler(), RandomForestClassifier(100)),
}

_BATCH = 32
_SELECTED = {"none": 27, "car": 18, "mcar": 29, "wcar": 30}
_PUBLISHED = {  # for each of CLASSIFIERS
    ("none", "all"): (0.7614, 0.7679, 0.8039),
    ("car", "all"): (0.7818, 0.8104, 0.8366),
    ("mcar", "all"): (0.7947, 0.8141, 0.8433),
    ("wcar", "all"): (0.8300, 0.8856, 0.8627),
    ("none", "selected"): (0.8077, 0.8546, 0.8535),
    ("car", "selected"): (0.8212, 0.8679, 0.8875),
    ("mcar", "selected"): (0.8441, 0.8866, 0.8737),
    ("wcar", "selected"): (0.8643, 0.9296, 0.8996),
    ("wcar", "Ga"): (0.7965, 0.9292, 0.8938),
    ("wcar", "Ju"): (0.7752, 0.9070, 0.8837),
    ("wcar", "Si"): (0.5938, 0.6094, 0.7656),
    ("none", "left"): (0.7614, 0.8169, 0.7385),
    ("none", "right"): (0.7614, 0.8006, 0.7450),
    ("car", "left"): (0.7552, 0.7941, 0.7843),
    ("car", "right"): (0.7352, 0.7973, 0.8104),
    ("mcar", "left"): (0.7450, 0.8235, 0.7450),
    ("mcar", "right"): (0.7647, 0.7973, 0.8104),
    ("wcar", "left"): (0.7879, 0.8762, 0.7814),
    ("wcar", "right"): (0.7487, 0.8533, 0.7977),
}


def assess(run: StudyRun) -> StudyResult:
    """Classify the walks in the run's folder. Raises `InputError` without two people in each group."""
    walks = find_walks(run.folder, run.note)
    tables = feature_tables(walks, [*map(Variant, Reference), *(OTHER_WEIGHTS if run.full else [])], run)
    return StudyResult(
        run=run,
        study="force-texture",
        title="Foot-force texture",
        paper="Özel, Tekin and Kaya 2021, Implementation of Artifact Removal Algorithms in Gait Signals for "
        "Diagnosis of Parkinson Disease",
        protocol="ten folds of walks, so one person's walks fall on both sides",
        unit="walks",
        results=cross_validate(list(configurations(tables, walks, full=run.full)), run),
        records=tables[MAIN].records(),
    )


def measure(run: StudyRun, path: str) -> Measurement:
    """Set one walk beside the run's cohort. Raises `InputError` if it cannot be read."""
    features = texture_features(*rereference([read_forces(path, run.note)], *MAIN))
    run.note("Most of these features grow with the walk's length. Compare walks of the same length.")
    cohort = feature_tables(find_walks(run.folder, run.note), [MAIN], run)[MAIN]
    return Measurement(run, "force-texture", [path], features, cohort)


def feature_tables(
    walks: Sequence[Walk], variants: Sequence[Variant], run: StudyRun
) -> dict[Variant, FeatureTable]:
    """Reads each walk once, in batches of similar length."""
    by_size = sorted(walks, key=lambda walk: walk.path.stat().st_size if walk.path.exists() else 0)
    rows: dict[Variant, dict[Walk, Row]] = {variant: {} for variant in variants}
    for start in run.track(range(0, len(walks), _BATCH), "Measuring walks"):
        batch = {}
        for walk in by_size[start : start + _BATCH]:
            try:
                batch[walk] = read_forces(walk.path, run.note)
            except InputError as error:
                run.note(f"Left out {error}")
        for variant in variants:
            for walk, force_n in zip(batch, rereference(list(batch.values()), *variant), strict=True):
                rows[variant][walk] = walk.person, walk.group, walk.path.name, texture_features(force_n)
    return {
        variant: FeatureTable.of([found[walk] for walk in walks if walk in found], Group)
        for variant, found in rows.items()
    }


def configurations(
    tables: Mapping[Variant, FeatureTable], walks: Sequence[Walk], *, full: bool
) -> Iterator[Configuration]:
    def one(
        part: str, reference: str, classifier: str, table: FeatureTable, subset: str = "all", **more: Any
    ) -> Configuration:
        scaler, model = CLASSIFIERS[classifier]
        prepare = [scaler, CorrelationSubset(_SELECTED[reference])] if subset == "selected" else [scaler]
        folds = KFolds(10, repeats=1 if classifier == "forest" else 5)  # a forest is slow, and steadier
        published = dict(zip(CLASSIFIERS, _PUBLISHED.get((reference, subset), ()), strict=False))
        settings = {"reference": reference, "classifier": classifier, **more}
        method = StudyMethod(classifier=model, prepare=prepare, folds=folds)
        whole = is_whole(table.people, subset, every_walk=True)
        return Configuration(settings, table, method, part, published.get(classifier), whole)

    main = tables[MAIN]
    yield one("", "wcar", "knn", main)
    references = {reference.value: tables[Variant(reference)] for reference in Reference}
    for classifier in CLASSIFIERS if full else ["knn"]:
        for name, table in references.items():
            yield one("By reference", name, classifier, table)
            yield one(
                "After feature selection", name, classifier, table, "selected", features=_SELECTED[name]
            )
    if not full:
        return
    for classifier in CLASSIFIERS:
        for study in sorted({walk.study for walk in walks}):
            rows = main.rows(np.isin(main.people, [walk.person for walk in walks if walk.study == study]))
            yield one("By study", "wcar", classifier, rows, study, study=study)
        for name, table in references.items():
            for foot in FEET:
                yield one("By foot", name, classifier, _only(table, 0, foot), foot, foot=foot)
    for name, table in references.items():
        for sensor in (*"12345678", "total"):
            yield one("By sensor", name, "forest", _only(table, 1, sensor), sensor, sensor=sensor)
        for kind in dict.fromkeys(feature.split("_")[2] for feature in main.names):
            yield one("By statistic", name, "knn", _only(table, 2, kind), kind, statistic=kind)
    for variant in OTHER_WEIGHTS:
        yield one("By WCAR's parameters", "wcar", "knn", tables[variant], "", **asdict(variant.kalman))


def _only(table: FeatureTable, place: int, word: str) -> FeatureTable:
    """Features are named foot_sensor_statistic."""
    return table.columns(lambda name: name.split("_")[place] == word)
