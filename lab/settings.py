"""What is asked of one person's signal, live or offline, and the pipeline that asks it."""

import math
import os
from numbers import Real
from pathlib import Path
from typing import Self

from pydantic import Field

from ..models.analyses import Analyses
from ..models.declaring import AnalysisSettings
from ..models.freeze import Sensitivity, load_detector
from ..rt.errors import InputError
from ..rt.filters import FilterKind
from ..rt.pipeline import Pipeline
from ..rt.protocols import Detector
from ..rt.samples import Placement, StreamInfo
from .arguments import AnyPath, chosen


class Detection(Analyses):
    """The freeze detector's settings, and those of every analysis."""

    detector: str | None = None
    """A name, a model's folder or `module:name`. None is the best that can work. `of` takes objects."""
    filter: FilterKind = FilterKind.IIR
    sensitivity: Sensitivity = Sensitivity.BALANCED
    threshold: float | None = Field(default=None, gt=0)
    calibration: Path | None = None

    @classmethod
    def of(
        cls,
        detector: object = None,
        filter: str = FilterKind.IIR,
        sensitivity: str = Sensitivity.BALANCED,
        threshold: float | None = None,
        calibration: AnyPath | None = None,
    ) -> Self:
        """Make one from the arguments of a Python function. Raises `InputError`."""
        if threshold is not None and not (isinstance(threshold, Real) and 0 < float(threshold) < math.inf):
            raise InputError(f"threshold cannot be {threshold!r}", "Give a number above 0.")
        return cls(
            filter=chosen(FilterKind, filter, "filter"),
            sensitivity=chosen(Sensitivity, sensitivity, "sensitivity"),
            threshold=threshold,
            calibration=None if calibration is None else Path(calibration),
        ).with_detector(detector)

    def with_detector(self, detector: object) -> Self:
        """Return the same settings with another detector."""
        name = os.fspath(detector) if isinstance(detector, os.PathLike) else detector
        return self.model_copy(update={"detector": name})

    def analyses(self) -> dict[str, AnalysisSettings]:
        """Return the settings of each analysis, by its name."""
        return {name: each for name, each in self if isinstance(each, AnalysisSettings)}

    def table_names(self) -> list[str]:
        """Return the name of every table that an analysis can give."""
        kinds = (kind for each in self.analyses().values() for kind in each.events)
        return list(dict.fromkeys([*(kind.table for kind in kinds if kind.table), *self.tables([])]))

    def load(self, info: StreamInfo) -> Detector:
        """Return a fresh detector for one stream. Raises `InputError` if it cannot work on these sensors."""
        return load_detector(
            self.detector,
            info,
            sensitivity=self.sensitivity,
            threshold=self.threshold,
            calibration=self.calibration,
        )

    def pipeline(self, patient: str, info: StreamInfo, *, offline: bool = False) -> Pipeline:
        """Return a fresh pipeline. `offline` adds the analyses that need a whole recording.

        A sensor at the wrist gets no freeze detector. Raises `InputError` if nothing can work on the stream.
        """
        analyses = self.start(info, offline=offline)
        detector = None if analyses and set(info.placements) == {Placement.WRIST} else self.load(info)
        return Pipeline(info, detector, patient=patient, filter=self.filter, analyses=analyses)
