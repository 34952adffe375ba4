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
        metavar="NAME|PATH",
        help="swing (default), general, freeze-index, cnn, lstm, bilstm, a model's folder, or module:name.",
    ),
    flag("--filter", "detection.filter", type=choice(FilterKind), help="Default: iir."),
    flag("--sensitivity", "detection.sensitivity", type=choice(Sensitivity), help="Default: balanced."),
    flag("--threshold", "detection.threshold", type=float, help="A threshold of your own on the score."),
    flag("--calibration", "detection.calibration", metavar="FILE", help="From `fogwatch calibrate`."),
]
ANALYSIS_FLAGS = flags_of(Analyses, "detection")
ONSET_METHOD_FLAGS = flags_of(OnsetMethod, "detection.onset")
FLAGS = [*DETECTOR_FLAGS, *ANALYSIS_FLAGS]
