"""Which detector runs, and how."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ..models.freeze import Sensitivity, load_detector
from ..replay.readers.hints import is_positive
from ..rt.errors import InputError
from ..rt.filters import FilterKind
from ..rt.protocols import Detector
from ..rt.samples import StreamInfo
from .arguments import AnyPath, chosen


@dataclass(frozen=True, kw_only=True)
class DetectorSettings:
    detector: Any = None
    """A name, a model's folder, `module:name` or a user's object. None is the best that can work."""
    filter: FilterKind = FilterKind.IIR
    sensitivity: Sensitivity = Sensitivity.BALANCED
    threshold: float | None = None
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
        """From the strings and paths that people pass. Raises `InputError`."""
        if threshold is not None and not is_positive(threshold):
            raise InputError(f"threshold cannot be {threshold!r}", "Give a number above 0.")
        return cls(
            detector=detector,
            filter=chosen(FilterKind, filter, "filter"),
            sensitivity=chosen(Sensitivity, sensitivity, "sensitivity"),
            threshold=threshold,
            calibration=None if calibration is None else Path(calibration),
        )

    def load(self, info: StreamInfo) -> Detector:
        """A fresh detector for one stream. Raises `InputError` if it cannot work on these sensors."""
        return load_detector(
            self.detector,
            info,
            sensitivity=self.sensitivity,
            threshold=self.threshold,
            calibration=self.calibration,
        )
