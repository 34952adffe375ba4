"""A detector of your own, with scikit-learn. Run `make_study.py` first.

Run this file to train on four people and score the other two. In fogwatch's folder, it also runs live:

    fogwatch replay study/p6_walk2.csv --detector examples.sklearn_detector:Classifier
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import fogwatch

STUDY = Path("study")


def features(acc_g):
    """(windows, 85, 3) to the log power of the newest second in each 1 Hz band, over all axes."""
    power = (np.abs(np.fft.rfft(acc_g[:, -25:], axis=1)) ** 2).sum(axis=2)
    return np.log(power[:, 1:] + 1e-3)


def part(pattern):
    """Some people's files, and their labels."""
    files, labels = sorted(STUDY.glob(pattern)), pd.read_csv(STUDY / "labels.csv")
    return files, labels[labels.file.isin([file.name for file in files])]


@cache
def trained():
    files, labels = part("p[1-4]_*.csv")
    windows = fogwatch.labelled_windows(files, labels=labels)
    return make_pipeline(StandardScaler(), LogisticRegression()).fit(features(windows.acc_g), windows.freeze)


class Classifier:
    """fogwatch makes one for each sensor, and shows it only windows in which `inputs` are whole."""

    inputs = ("acceleration",)
    threshold = 0.5

    def __init__(self):
        self.model = trained()

    def score(self, acc_g, gyro_dps):
        return self.model.predict_proba(features(acc_g))[:, 1]


if __name__ == "__main__":
    files, labels = part("p[56]_*.csv")
    result = fogwatch.evaluate(files, labels=labels, detector=Classifier)
    print(result)
