"""`fogwatch.detect`: the freezes in one recording."""

from __future__ import annotations

import html
import logging
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..replay.datasets import Item, person_of
from ..replay.datasets.trials import placed
from ..replay.readers import Hints, open_recordings, recording_of
from ..rt.errors import InputError
from ..rt.recording import Recording
from ..rt.samples import Floats, Placement
from .arguments import AnyPath, chosen, in_python, python_advice
from .runs import Run, RunPlan, run_one
from .settings import DetectorSettings
from .summary.methods import methods
from .summary.plots import timeline
from .summary.tables import tidy

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

log = logging.getLogger(__name__)


class Freeze(NamedTuple):
    """One episode, in seconds from the recording's first sample."""

    start_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True, repr=False)
class DetectionResult:
    """The episodes of one recording.

    Raises `InputError` if no part of the recording could be scored: that must never read as "no freeze".
    """

    run: Run
    plan: RunPlan

    def __post_init__(self) -> None:
        if not self.run.monitored_s:
            cause = "nothing could be scored, so whether there was a freeze is unknown"
            remedy = "A detector needs 3.4 s of unbroken signal. `fogwatch replay` names a sensor's faults."
            raise InputError(cause, remedy, self.run.name)

    @property
    def episodes(self) -> list[Freeze]:
        return [
            Freeze(round(start_s, 3), round(end_s, 3)) for start_s, end_s in self.run.trace.alerts.tolist()
        ]

    @property
    def time_frozen(self) -> float:
        """The episodes' share of monitored time, from 0 to 1."""
        return min(sum(episode.duration_s for episode in self.episodes) / self.monitored_s, 1.0)

    @property
    def monitored_s(self) -> float:
        """How long there was a score."""
        return self.run.monitored_s

    @property
    def score_t(self) -> Floats:
        """(scores,): seconds from the first sample, 0.2 or 0.4 s apart but for gaps."""
        return self.run.trace.score_t

    @property
    def scores(self) -> Floats:
        """(scores,): NaN where nothing is known, as while a detector waits for its first whole window."""
        return self.run.trace.scores

    @property
    def notes(self) -> list[str]:
        """What was repaired or assumed when the samples were read."""
        return list(map(in_python, self.run.notes))

    def to_dict(self) -> dict[str, Any]:
        """The object that `fogwatch detect --json` prints."""
        run = self.run
        return {
            "schema": 1,
            "source": run.name,
            "episodes": [episode._asdict() for episode in self.episodes],
            "time_frozen": self.time_frozen,
            "monitored_s": round(self.monitored_s, 3),
            "duration_s": round(run.duration_s, 3),
            "person": run.person,
            "sensors": run.sensors,
            "condition": dict(run.condition),
            "detector": run.detector,
            "threshold": run.trace.rule.threshold,
            "settings": self.plan.to_dict(),
        }

    def to_frame(self, table: str = "episodes") -> pd.DataFrame:
        """A row for each of the `episodes` or `scores`, or one row of totals for `trials`."""
        import pandas as pd

        if table == "scores":
            return pd.DataFrame({"time_s": self.score_t, "score": self.scores})
        frame = tidy([self.run], table, against_labels=False).to_frame()
        return frame.loc[:, "start_s":] if table == "episodes" else frame.drop(columns="dataset")

    def plot(self) -> Figure:
        """The signal and the score over time, with the episodes and any labels marked."""
        import matplotlib.pyplot as plt

        figure, (signal, score) = plt.subplots(2, sharex=True, figsize=(9, 4), layout="constrained")
        timeline(signal, score, self.run)
        return figure

    def methods(self) -> str:
        """A paragraph for a paper: version, detector, settings, definitions and credits."""
        return methods([self.run], self.plan, against_labels=False)

    def __repr__(self) -> str:
        count, kind = len(self.episodes), "episode" if self.plan.offline else "live alert"
        return (
            f"{Path(self.run.name).name}: {count} {kind}{'s' * (count != 1)}, frozen for "
            f"{self.time_frozen:.1%} of {self.monitored_s:.0f} s monitored ({self.run.detector} detector)"
        )

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in (repr(self), *self.notes))
        return lines + (self.to_frame().round(2).to_html(max_rows=20) if self.episodes else "")


def detect(
    data: AnyPath | pd.DataFrame | ArrayLike | Recording,
    *,
    rate_hz: float | None = None,
    placement: str | None = None,
    acc_unit: str | float | None = None,
    gyro_unit: str | None = None,
    detector: object = None,
    live: bool = False,
    sensitivity: str = "balanced",
    threshold: float | None = None,
    filter: str = "iir",
    calibration: AnyPath | None = None,
    hints: Hints | None = None,
) -> DetectionResult:
    """Find the freezes in a file, a DataFrame or an array.

    An array is (samples, 3) of acceleration, or (samples, 6) with rotation after it, and needs `rate_hz`.
    A DataFrame's columns and units are recognised as a file's are. `acc_unit` ("g", "m/s2", "mg"),
    `gyro_unit` ("deg/s", "rad/s") and `hints` settle what the data leaves unclear. `placement` is "ankle",
    "thigh", "back" or "pocket". `live` gives the alerts that a wearer would have had, from past samples
    alone. `detector` is a name, a model's folder or a detector of your own; the remaining arguments are the
    command's options. Raises `InputError`, which names the cause and the remedy.

        fogwatch.detect("walk.csv", placement="ankle").time_frozen
    """
    given: dict[str, Any] = {"rate_hz": rate_hz, "acc_unit": acc_unit, "gyro_unit": gyro_unit}
    with python_advice():
        settings = DetectorSettings.of(detector, filter, sensitivity, threshold, calibration)
        place = None if placement is None else chosen(Placement, placement, "placement")
        hints = replace(hints or Hints(), **{key: value for key, value in given.items() if value is not None})
        recording = _recording(data, hints).worn_at(place)
        person = (
            person_of(Path(data), stored=recording.patient) if isinstance(data, str | os.PathLike) else ""
        )
        plan = RunPlan(settings=settings, offline=not live, hold_out=False)
        result = DetectionResult(run_one(Item("", person, recording), plan), plan)
    for note in result.notes:
        log.warning("%s: %s", recording.info.name, note)
    return result


def _recording(data: Any, hints: Hints) -> Recording:
    if isinstance(data, Recording):
        return data
    if not isinstance(data, str | os.PathLike):
        return recording_of(data, hints)
    first, *others = open_recordings(os.fspath(data), hints)
    if others:
        remedy = "Pass each of fogwatch.replay.readers.open_recordings(path) in turn."
        raise InputError(f"it holds {1 + len(others)} recordings, and this takes one", remedy, data)
    return placed(first, Path(data))
