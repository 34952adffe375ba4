"""What is done to each trial."""

from dataclasses import dataclass, field
from typing import Any

from ... import __version__
from ...replay.perturb import Perturbation
from ..settings import Detection


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The settings of `analyse`, and what its result keeps. It is plain data, which can be pickled."""

    detection: Detection = field(default_factory=Detection)
    offline: bool = False
    """Also find the episodes with the whole recording in view. They then stand in place of the alerts."""
    as_recorded: bool = False
    """A session keeps the events and the settings that it was recorded with."""
    hold_out: bool = False
    """Score people from the training data with the fold's model that never saw them."""
    perturbation: Perturbation = field(default_factory=Perturbation)
    seed: int = 0
    """Of the random rotations and of the bootstrap."""
    with_scores: bool = False
    """Keep every score and an outline of the signal, and count a review's corrections among the labels."""
    thinned: bool = False
    """With `with_scores`, keep no tables, and only the `ranks` of the scores, whose size is bounded."""
    with_curve: bool = False
    """With `thinned`, also count what the live scores would have raised at other thresholds."""
    with_events: bool = False
    """Keep every event, and not only those about episodes, doses and alarms."""

    def to_dict(self) -> dict[str, Any]:
        """Return the `settings` that `--json` prints."""
        settings, change = self.detection, self.perturbation
        return {
            "version": __version__,
            "mode": "offline" if self.offline else "live",
            "filter": settings.filter.value,
            "sensitivity": settings.sensitivity.value,
            "threshold": settings.threshold,
            "calibration": settings.calibration and settings.calibration.name,
            "final_model": not self.hold_out,
            "gain": change.gain,
            "rotate": change.rotate,
            "resample_hz": change.rate_hz,
            "without": sorted(part.value for part in change.without),
            "seed": self.seed,
        }
