"""What is asked of one patient's signal, and the pipeline that asks it."""

from pathlib import Path

import click
from pydantic import Field

from ...models.analyses import Analyses
from ...models.freeze import Sensitivity, load_detector
from ...models.onset.analysis import OnsetMethod
from ...rt.filters import FilterKind
from ...rt.pipeline import Pipeline
from ...rt.samples import Placement, StreamInfo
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


class Detection(Analyses):
    detector: str | None = None
    filter: FilterKind = FilterKind.IIR
    sensitivity: Sensitivity = Sensitivity.BALANCED
    threshold: float | None = Field(default=None, gt=0)
    calibration: Path | None = None

    def pipeline(self, patient: str, info: StreamInfo) -> Pipeline:
        analyses = self.start(info)
        detector = None
        if not analyses or set(info.placements) != {Placement.WRIST}:
            detector = load_detector(
                self.detector,
                info,
                sensitivity=self.sensitivity,
                threshold=self.threshold,
                calibration=self.calibration,
            )
        return Pipeline(info, detector, patient=patient, filter=self.filter, analyses=analyses)
