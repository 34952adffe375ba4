"""The flags of `Detection`."""

import click

from ...lab.settings import Detection as Detection
from ...models.analyses import Analyses
from ...models.freeze import Sensitivity
from ...models.onset.analysis import OnsetMethod
from ...rt.filters import FilterKind
from .settings import flag, flags_of


def choice(values: type[FilterKind | Sensitivity]) -> click.Choice[str]:
    return click.Choice([member.value for member in values], case_sensitive=False)


DETECTOR_FLAGS = [
    flag(
        "--detector",
        "detection.detector",
        "swing (default), general, freeze-index, cnn, lstm, bilstm, a model's folder, or module:name.",
        "NAME|PATH",
    ),
    flag("--filter", "detection.filter", "Default: iir.", type=choice(FilterKind)),
    flag("--sensitivity", "detection.sensitivity", "Default: balanced.", type=choice(Sensitivity)),
    flag("--threshold", "detection.threshold", "A threshold of your own on the score.", type=float),
    flag("--calibration", "detection.calibration", "From `fogwatch calibrate`.", "FILE"),
]
ANALYSIS_FLAGS = flags_of(Analyses, "detection")
ONSET_METHOD_FLAGS = flags_of(OnsetMethod, "detection.onset")
FLAGS = [*DETECTOR_FLAGS, *ANALYSIS_FLAGS]
