"""`fogwatch assess tremor`: de Araújo's rest tremor study."""

from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import click
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from ....models.study import FeatureTable, Method, RandomSplits, best
from ....models.tremor.features import hand_features
from ....replay.cohorts.hands import Side, find_people
from ....replay.readers import Hints
from ....rt.errors import InputError
from ....rt.samples import Floats
from ...config import reading
from ...config.settings import nested, with_flags
from .hands import HandReader, feature_tables
from .measurement import present_measurement
from .output import Options, present, study_options
from .results import Configuration, Notes, Report, evaluate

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

_RECORDING = click.Path(path_type=Path)


@click.command("tremor")
@study_options
@click.option(
    "--window",
    type=click.IntRange(1, 60),
    default=1,
    metavar="S",
    help="Of the main configuration. Default: 1.",
)
@click.option("--measure-left", type=_RECORDING, help="Show this left hand against the cohort instead.")
@click.option("--measure-right", type=_RECORDING, help="The same for a right hand. Give either or both.")
@click.option("--left-handed", is_flag=True, help="The person measured is left-handed.")
@with_flags(reading.FLAGS)
def command(
    options: Options,
    window: int,
    measure_left: Path | None,
    measure_right: Path | None,
    left_handed: bool,
    **flags: Any,
) -> None:
    """Rest tremor of both hands (de Araújo et al.).

    DIR holds subjects.csv (id, group, handedness) and each hand's recording, such as 001_left.csv. The
    options for reading apply to the hands measured, if any, and else to the cohort.
    """
    notes, hints = Notes(), Hints(**nested(flags).get("read", {}))
    hands = {side: path for side, path in zip(Side, (measure_left, measure_right), strict=True) if path}
    if hands:
        _measure(hands, Side.LEFT if left_handed else Side.RIGHT, window, HandReader(hints, notes), options)
        return
    people = find_people(options.folder, notes.add)
    windows_s = list(dict.fromkeys([window, *(WINDOWS_S if options.full else ())]))
    tables = feature_tables(people, windows_s, HandReader(hints, notes))
    report = Report(
        study="tremor",
        title="Rest tremor",
        paper="de Araújo et al. 2020. Its figures are for its own recordings, so none is shown.",
        protocol="ten random 80/20 splits of windows, after scaling and selection on them all",
        unit="windows",
        results=evaluate(list(configurations(tables, window, full=options.full)), notes, options.seed),
        notes=notes,
    )
    present(report, options)


def configurations(tables: Mapping[int, FeatureTable], main_s: int, *, full: bool) -> Iterator[Configuration]:
    def one(window_s: int, share: float, classifier: str) -> Configuration:
        table = tables[window_s]
        count = round(share * len(table.names))
        method = Method(
            classifier=CLASSIFIERS[classifier],
            prepare=[StandardScaler(), best(count)],
            folds=RandomSplits(10, 0.2),
            tune={"n_neighbors": range(5, 11)} if classifier == "knn" else {},
        )
        settings = {"window_s": window_s, "features": count, "classifier": classifier}
        return Configuration(settings, table, method, part=f"Windows of {window_s} s")

    yield one(main_s, 0.5, "knn")
    if full:
        yield from (one(*choice) for choice in product(sorted(tables), SHARES, CLASSIFIERS))


def _measure(
    hands: Mapping[Side, Path], dominant: Side, window_s: int, reader: HandReader, options: Options
) -> None:
    features: dict[str, float] = {}
    for side, path in hands.items():
        if not (found := hand_features(reader.read(path), window_s)):
            raise InputError(f"it has no unbroken {window_s} s", "Record the hand for longer.", path)
        role = "dominant" if side is dominant else "other"
        features |= {f"{role}_{name}": _median(values) for name, values in found.items()}
    reader.hints = Hints()
    cohort = feature_tables(find_people(options.folder, reader.notes.add), [window_s], reader)[window_s]
    recording = " and ".join(map(str, hands.values()))
    present_measurement("tremor", recording, features, cohort, reader.notes, options)


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan
