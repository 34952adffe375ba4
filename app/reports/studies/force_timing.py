"""`fogwatch assess force-timing`: Ölmez's four features, and fogwatch's own gait features beside them."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import click
import numpy as np
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ....models.force import gait_features, timing_features
from ....models.force.timing import TYPICAL_BMI
from ....models.study import FeatureTable, KFolds, Method
from ....replay.cohorts.folder import Group
from ....replay.cohorts.forces import read_forces
from ....replay.cohorts.walks import Walk, find_walks, metres
from ....rt.errors import InputError
from ...terminal import tracked
from .measurement import present_measurement
from .output import Options, present, study_options
from .results import Configuration, Notes, Report, Section, evaluate

PAPER_FEATURES = ("sensor_4_dominance", "stride_duration_s", "stride_distance_m", "stance_duration_s")
FOLDS = KFolds(5, repeats=10)
KERNELS = {
    "linear": SVC(kernel="linear"),
    "gaussian": SVC(kernel="rbf", gamma="scale"),  # the paper lists this kernel twice: here at two widths
    "polynomial": SVC(kernel="poly", degree=3, coef0=1),
    "rbf": SVC(kernel="rbf", gamma=1),
}
OWN = Method(classifier=SVC(class_weight="balanced"), prepare=[StandardScaler()], folds=KFolds(10, repeats=5))

_DISTANCE = (
    "The paper does not say how forces give a distance. Here it is the walking speed in the demographics "
    "times the stride duration."
)
_PUBLISHED = {
    "linear": {"all": 0.769, "Ga": 0.811, "Si": 0.732, "Ju": 0.851},
    "gaussian": {"all": 0.757, "Ga": 0.789, "Si": 0.781, "Ju": 0.796},
    "polynomial": {"all": 0.745, "Ga": 0.789, "Si": 0.748, "Ju": 0.834},
    "rbf": {"all": 0.757, "Ga": 0.789, "Si": 0.751, "Ju": 0.760},
}


@click.command("force-timing")
@study_options
@click.option("--measure", metavar="WALK", help="Show this walk's features against the cohort instead.")
@click.option("--height", type=float, metavar="M|CM", help="Of the person measured.")
@click.option("--weight", type=click.FloatRange(20, 300), metavar="KG", help="Of the person measured.")
@click.option("--speed", type=click.FloatRange(0.01, 4), metavar="M/S", help="Of the walk measured.")
def command(
    options: Options, measure: str | None, height: float | None, weight: float | None, speed: float | None
) -> None:
    """Stride timing from foot forces (Ölmez et al.), and fogwatch's own gait features.

    DIR holds walks named like GaPt03_01.txt, and demographics.txt.
    """
    notes = Notes()
    if height is not None and not 1 <= metres(height) <= 2.5:
        raise click.BadParameter("give 1 to 2.5 m, or 100 to 250 cm.", param_hint="--height")
    if measure is not None:
        bmi = (weight or math.nan) / metres(height or math.nan) ** 2
        features = _features(Path(measure), bmi, speed or math.nan, notes)
        if not (height and weight):
            notes.add(f"Without --height and --weight, the body-mass index is taken as {TYPICAL_BMI:g}.")
        if not speed:
            notes.add("Without --speed, there is no stride distance.")
        cohort = feature_table(find_walks(options.folder, notes.add), notes)
        present_measurement("force-timing", measure, features, cohort, notes, options)
        return
    if height or weight or speed:
        raise click.UsageError("--height, --weight and --speed describe the walk given with --measure.")
    walks = find_walks(options.folder, notes.add)
    table = feature_table(walks, notes)
    results = evaluate(list(configurations(table, walks, full=options.full)), notes, options.seed)
    own = next((result for result in results if result.configuration.method is OWN), None)
    report = Report(
        study="force-timing",
        title="Foot-force timing",
        paper="Ölmez, Akbulut and Sertbaş, A Low-Dimensional Feature Vector Representation for Gait-based "
        "Parkinson's Disease Detection",
        protocol="five folds of one walk a person (here ten times over), after scaling on everybody",
        unit="walks",
        results=results,
        notes=notes,
        sections=[Section(title="Stride distance", text=_DISTANCE)],
        details={"own": own and own.to_dict()},
        records=table.records(),
    )
    present(report, options)


def feature_table(walks: Sequence[Walk], notes: Notes) -> FeatureTable:
    """Both sets of features, of each person's first walk that can be measured."""
    people = [list(theirs) for _, theirs in groupby(walks, lambda walk: walk.person)]
    rows, no_bmi, no_speed = [], [], []
    for theirs in tracked(people, "Measuring walks"):
        for walk in theirs:
            bmi = walk.weight_kg / walk.height_m**2
            try:
                features = _features(walk.path, bmi, walk.speed_m_s, notes)
            except InputError as error:
                notes.add(f"Left out {error}")
                continue
            if walk.number != 1:
                notes.add(f"{walk.person}: {walk.path.name} stands in for walk 01, and may be another task.")
            no_bmi += [walk.person] * math.isnan(bmi)
            no_speed += [walk.person] * math.isnan(walk.speed_m_s)
            rows.append((walk.person, walk.group.value, walk.path.name, features))
            break
    if no_bmi:
        notes.add(f"No height or weight, so a body-mass index of {TYPICAL_BMI:g}: {', '.join(no_bmi)}.")
    if len(no_speed) == len(rows) > 0:
        notes.add("No demographics.txt gives walking speeds, so the stride distance is not used.")
    elif no_speed:
        notes.add(f"No walking speed, so the others' median stride distance: {', '.join(no_speed)}.")
    return FeatureTable.of(rows, [group.value for group in Group])


def _features(path: Path, bmi: float, speed_m_s: float, notes: Notes) -> dict[str, float]:
    force_n = read_forces(path, notes.add)
    features = timing_features(force_n, bmi=bmi, speed_m_s=speed_m_s) | gait_features(force_n)
    if any(math.isnan(value) for name, value in features.items() if name != "stride_distance_m"):
        cause = "it has under five regular strides after its first 20 s"
        raise InputError(cause, "Record a longer walk, and check both insoles.", path)
    return features


def configurations(table: FeatureTable, walks: Sequence[Walk], *, full: bool) -> Iterator[Configuration]:
    def timing(kernel: str, study: str, part: str) -> Configuration:
        rows = cohorts[study].columns(PAPER_FEATURES.__contains__)
        method = Method(classifier=KERNELS[kernel], prepare=[StandardScaler()], folds=FOLDS)
        return Configuration(
            {"kernel": kernel, "study": study}, rows, method, _PUBLISHED[kernel].get(study), part
        )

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
