"""The onset study with shuffled groups: `python tests/benchmarks/onset_shuffled.py`."""

from pathlib import Path

import click
import numpy as np

from fogwatch.lab.studies.onset import classify
from fogwatch.lab.studies.run import StudyRun
from fogwatch.models.onset import OnsetFilter
from fogwatch.models.onset.features import latency_features
from fogwatch.models.onset.offline import measure_trials
from fogwatch.models.study.table import FeatureTable
from fogwatch.replay.simulate.cohort import simulated_cohort
from support.cohorts import shuffled_groups


@click.command(help=__doc__)
@click.option("--shuffles", default=10, show_default=True)
def main(shuffles):
    rows, kind = [], OnsetFilter.WAVELET
    for row, recording in simulated_cohort(13, 12, 100, 0):
        results = measure_trials(recording.info, recording.load().chunk, filter=kind)
        features = latency_features([result.latency_s for result in results if result.outcome == "ok"])
        rows.append((row["id"], row["group"], "", features))
    table, accuracies = FeatureTable.of(rows, ("control", "pd", "fog")), []
    for seed in range(shuffles):
        found = classify({kind: shuffled_groups(table, seed)}, ["svm"], StudyRun(Path()))[0].scores
        accuracies.append((found.paper.accuracy, found.by_person.accuracy))
    for name, values in zip(("paper's protocol", "by person"), np.transpose(accuracies), strict=True):
        print(f"{name}: mean {values.mean():.1%}, from {values.min():.1%} to {values.max():.1%}")


if __name__ == "__main__":
    main()
