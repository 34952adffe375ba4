"""De Araújo et al.'s study of rest tremor.

The full grid crosses `WINDOWS_S`, `SHARES` and the seven `CLASSIFIERS`, with the paper's settings.
The main configuration is kNN on half of the features. No window crosses a gap, and a stretch that fills 95%
of a window stands for one: PADS's preprocessed files hold two stretches of 9.76 s for each wrist, which serve
for 10 s. A length that fits nobody is noted as not run. Unlike the paper's, the approximate entropy has a
tolerance of 0.2 standard deviations: see `models.tremor.measures`.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path

import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from ...models.study.evaluation import StudyMethod
from ...models.study.folds import RandomSplits
from ...models.study.selection import best
from ...models.study.table import FeatureTable
from ...models.tremor.features import hand_features
from ...replay.cohorts.hands import Side, find_people
from ...replay.readers import Hints
from ...rt.errors import InputError
from .hands import HandReader, feature_tables
from .measurement import Measurement
from .results import Configuration, StudyResult, cross_validate
from .run import StudyRun

WINDOWS_S = (1, 5, 10, 15)
SHARES = (1.0, 0.7, 0.5, 0.3, 0.1)
"""Of 272 features: 272, 190, 136, 82 and 27."""
CLASSIFIERS = {
    "knn": KNeighborsClassifier(),
    "svc": SVC(C=10, gamma=1),
    "logistic": LogisticRegression(l1_ratio=1, solver="liblinear"),
    "lda": LinearDiscriminantAnalysis(),
    "forest": RandomForestClassifier(50, max_depth=6),
    "tree": DecisionTreeClassifier(max_depth=6),
    "bayes": GaussianNB(),
}


def assess(run: StudyRun, window_s: int = 1, hints: Hints | None = None) -> StudyResult:
    """Classify the people in the run's folder, whose files are read with `hints`.

    Raises `InputError` without two people in each group who have `window_s` of both hands.
    """
    windows_s = list(dict.fromkeys([window_s, *(WINDOWS_S if run.full else ())]))
    tables = feature_tables(find_people(run.folder, run.note), windows_s, HandReader(hints or Hints(), run))
    return StudyResult(
        run=run,
        study="tremor",
        title="Rest tremor",
        paper="de Araújo et al. 2020. Its figures are for its own recordings, so none is shown.",
        protocol="ten random 80/20 splits of windows, after scaling and selection on them all",
        unit="windows",
        results=cross_validate(list(configurations(tables, window_s, full=run.full)), run),
        records=tables[window_s].records(),
    )


def configurations(tables: Mapping[int, FeatureTable], main_s: int, *, full: bool) -> Iterator[Configuration]:
    def one(window_s: int, share: float, classifier: str) -> Configuration:
        table = tables[window_s]
        count = round(share * len(table.names))
        tune = {"n_neighbors": range(5, 11)} if classifier == "knn" else {}
        prepare = [StandardScaler(), best(count)]
        method = StudyMethod(CLASSIFIERS[classifier], RandomSplits(10, 0.2), prepare, tune)
        settings = {"window_s": window_s, "features": count, "classifier": classifier}
        return Configuration(settings, table, method, part=f"Windows of {window_s} s")

    yield one(main_s, 0.5, "knn")
    if full:
        yield from (one(*choice) for choice in product(sorted(tables), SHARES, CLASSIFIERS))


def measure(
    run: StudyRun, hands: Mapping[Side, Path], dominant: Side, window_s: int = 1, hints: Hints | None = None
) -> Measurement:
    """Set one or both hands, read with `hints`, beside the cohort. Raises `InputError` for a bad file."""
    reader = HandReader(hints or Hints(), run)
    features: dict[str, float] = {}
    for side, path in hands.items():
        if not (found := hand_features(reader.read(path), window_s)):
            raise InputError(f"it has no unbroken {window_s} s", "Record the hand for longer.", path)
        medians = pd.DataFrame(found).replace([math.inf, -math.inf], math.nan).median()
        role = "dominant" if side is dominant else "other"
        features |= {f"{role}_{name}": value for name, value in medians.items()}
    reader.hints = Hints()
    cohort = feature_tables(find_people(run.folder, run.note), [window_s], reader)[window_s]
    return Measurement(run, "tremor", list(map(str, hands.values())), features, cohort)
