"""Ölmez, Akbulut and Sertbaş's study of stride timing, and fogwatch's own gait features beside it.

The paper's fold accuracies fit one walk for each person, so walk 01 is used. Later walks would also mislead,
because their tasks were given mostly to patients. The paper's five folds are repeated ten times. It lists
both a Gaussian and an RBF kernel, which are here one kernel at two widths: gamma 1/4 and 1.

fogwatch's features go to an RBF SVM with balanced class weights and default settings (`OWN`), in ten folds
repeated five times.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ...models.force import gait_features, timing_features
from ...models.force.timing import TYPICAL_BMI
from ...models.study.evaluation import StudyMethod
from ...models.study.folds import KFolds
from ...models.study.table import FeatureTable
from ...replay.cohorts.folder import Group
from ...replay.cohorts.forces import read_forces
from ...replay.cohorts.walks import Walk, find_walks, is_whole
from ...rt.errors import InputError
from .measurement import Measurement
from .results import Configuration, StudyResult, cross_validate
from .run import StudyRun

PAPER_FEATURES = ("sensor_4_dominance", "stride_duration_s", "stride_distance_m", "stance_duration_s")
FOLDS = KFolds(5, repeats=10)
KERNELS = {
    "linear": SVC(kernel="linear"),
    "gaussian": SVC(kernel="rbf", gamma="scale"),
    "polynomial": SVC(kernel="poly", degree=3, coef0=1),
    "rbf": SVC(kernel="rbf", gamma=1),
}
OWN = StudyMethod(SVC(class_weight="balanced"), KFolds(10, repeats=5), [StandardScaler()])

_PUBLISHED = {
    "linear": {"all": 0.769, "Ga": 0.811, "Si": 0.732, "Ju": 0.851},
    "gaussian": {"all": 0.757, "Ga": 0.789, "Si": 0.781, "Ju": 0.796},
    "polynomial": {"all": 0.745, "Ga": 0.789, "Si": 0.748, "Ju": 0.834},
    "rbf": {"all": 0.757, "Ga": 0.789, "Si": 0.751, "Ju": 0.760},
}


def assess(run: StudyRun) -> StudyResult:
    """Classify the people in the run's folder. Raises `InputError` without two in each group."""
    walks = find_walks(run.folder, run.note)
    table = feature_table(walks, run)
    results = cross_validate(list(configurations(table, walks, full=run.full)), run)
    own = next((result for result in results if result.method is OWN), None)
    return StudyResult(
        run=run,
        study="force-timing",
        title="Foot-force timing",
        paper="Ölmez, Akbulut and Sertbaş, A Low-Dimensional Feature Vector Representation for Gait-based "
        "Parkinson's Disease Detection. It does not say how forces give a stride distance. Here that is the "
        "walking speed in the demographics times the stride duration.",
        protocol="five folds of one walk a person (here ten times over), after scaling on everybody",
        unit="walks",
        results=results,
        details={"own": own and own.to_dict()},
        records=table.records(),
    )


def measure(run: StudyRun, path: str, bmi: float = math.nan, speed_m_s: float = math.nan) -> Measurement:
    """Set one walk beside the run's cohort. Raises `InputError` if its strides cannot be measured."""
    features = _features(Path(path), bmi, speed_m_s, run)
    if math.isnan(bmi):
        run.note(f"Without --height and --weight, the body-mass index is taken as {TYPICAL_BMI:g}.")
    if math.isnan(speed_m_s):
        run.note("Without --speed, there is no stride distance.")
    cohort = feature_table(find_walks(run.folder, run.note), run)
    return Measurement(run, "force-timing", [path], features, cohort)


def feature_table(walks: Sequence[Walk], run: StudyRun) -> FeatureTable:
    """Both sets of features, of each person's first walk that can be measured."""
    people = [list(theirs) for _, theirs in groupby(walks, lambda walk: walk.person)]
    rows, no_bmi, no_speed = [], [], []
    for theirs in run.track(people, "Measuring walks"):
        for walk in theirs:
            bmi = walk.weight_kg / walk.height_m**2
            try:
                features = _features(walk.path, bmi, walk.speed_m_s, run)
            except InputError as error:
                run.note(f"Left out {error}")
                continue
            if walk.number != 1:
                run.note(f"{walk.person}: {walk.path.name} stands in for walk 01, and may be another task.")
            no_bmi += [walk.person] * math.isnan(bmi)
            no_speed += [walk.person] * math.isnan(walk.speed_m_s)
            rows.append((walk.person, walk.group, walk.path.name, features))
            break
    if no_bmi:
        run.note(f"No height or weight, so a body-mass index of {TYPICAL_BMI:g}: {', '.join(no_bmi)}.")
    if len(no_speed) == len(rows) > 0:
        run.note("No demographics.txt gives walking speeds, so the stride distance is not used.")
    elif no_speed:
        run.note(f"No walking speed, so the others' median stride distance: {', '.join(no_speed)}.")
    return FeatureTable.of(rows, Group)


def _features(path: Path, bmi: float, speed_m_s: float, run: StudyRun) -> dict[str, float]:
    force_n = read_forces(path, run.note)
    features = timing_features(force_n, bmi=bmi, speed_m_s=speed_m_s) | gait_features(force_n)
    if any(math.isnan(value) for name, value in features.items() if name != "stride_distance_m"):
        cause = "it has under five regular strides after its first 20 s"
        raise InputError(cause, "Record a longer walk, and check both insoles.", path)
    return features


def configurations(table: FeatureTable, walks: Sequence[Walk], *, full: bool) -> Iterator[Configuration]:
    def timing(kernel: str, study: str, part: str) -> Configuration:
        rows = cohorts[study].columns(PAPER_FEATURES.__contains__)
        method = StudyMethod(classifier=KERNELS[kernel], prepare=[StandardScaler()], folds=FOLDS)
        published, whole = _PUBLISHED[kernel].get(study), is_whole(rows.people, study, every_walk=False)
        whole &= bool(np.isfinite(rows.values).any(axis=0).all())  # without speeds, a feature is missing
        return Configuration({"kernel": kernel, "study": study}, rows, method, part, published, whole)

    cohorts = {"all": table}
    if len(studies := sorted({walk.study for walk in walks})) > 1:
        for study in studies:
            cohorts[study] = table.rows(np.isin(table.people, [w.person for w in walks if w.study == study]))
    main = timing("linear", "all", "")
    yield main
    for kernel in KERNELS if full else ["linear"]:
        if len(cohorts) > 1 or full:
            yield from (timing(kernel, study, "By kernel and study") for study in cohorts)
    part = "From the forces alone"
    unaided = main.table.columns("stride_distance_m".__ne__)
    yield Configuration({"features": "paper's, no distance", "study": "all"}, unaided, main.method, part=part)
    for study in cohorts if full else ["all"]:
        gait = cohorts[study].columns(lambda name: name not in PAPER_FEATURES)
        yield Configuration({"features": "fogwatch's own", "study": study}, gait, OWN, part=part)
