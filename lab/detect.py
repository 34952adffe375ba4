"""`fogwatch.detect`: the freezes in one recording, or in a whole study."""

from __future__ import annotations

import html
import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from ..replay.readers import Hints, recording_of
from ..rt.errors import InputError
from ..rt.recording import Recording
from ..rt.samples import Floats
from .analysis import Execution, Plan, Result, analyse, analyse_all
from .arguments import AnyPath, AnyPaths, in_python, python_advice
from .settings import Detection
from .summary import tables
from .summary.comparison import comparisons
from .summary.methods import Methods
from .summary.plots import timeline
from .summary.tables import VALID_HOURS
from .totals import Totals, in_all
from .trials import Selection, Trial, find_trials

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

log = logging.getLogger(__name__)


class _Span(NamedTuple):
    start_s: float
    end_s: float


class Freeze(_Span):
    """One episode, in seconds from the recording's first sample. It unpacks as (start_s, end_s)."""

    context: str | None = None
    """`starting`, `turning` or `walking`. None where the sensors cannot tell."""

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


class Bout(NamedTuple):
    """A run of steps, from the first to the last. docs/walking.md defines the measures."""

    start_s: float
    end_s: float
    steps: int
    cadence_spm: float | None
    stride_time_cv: float | None


class Turn(NamedTuple):
    """A change of direction. The angle is positive to the left."""

    start_s: float
    end_s: float
    angle_deg: float


def as_json(result: Result) -> dict[str, Any]:
    """Return the object that `fogwatch detect --json` prints for a trial."""
    totals, trial = in_all(result.found), result.trial

    def episode(row: tables.Row) -> tables.Row:
        left_out = ("duration_s", "cut_off", *(() if result.dated else tables.CLOCK_COLUMNS))
        times = {key: round(row[key], 3) for key in Freeze._fields}
        return {key: value for key, value in row.items() if key not in left_out} | times

    return {
        "schema": 1,
        "source": result.name,
        "episodes": list(map(episode, tables.episodes(result))),
        "time_frozen": totals.of_monitored,
        "time_frozen_of_walking": totals.of_walking,
        "monitored_s": round(totals.monitored_s, 3),
        "not_worn_s": round(totals.not_worn_s, 3),
        "duration_s": round(result.duration_s, 3),
        **{name: result.tables.get(name) for name in result.plan.detection.table_names()},
        "person": trial.person,
        "sensors": trial.sensors,
        "files": [source.name for source in trial.sources],
        "condition": dict(trial.condition),
        "notes": [*tables.notes(result), *result.unmeasured],
        "detector": result.detector,
        "threshold": result.threshold,
        "settings": result.plan.to_dict(),
    }


class DetectionResult:
    """What `detect` found. Of a study there are only `to_frame`, `failed` and `methods`."""

    def __init__(self, results: Iterable[Result], trials: Sequence[Trial], valid_hours: float) -> None:
        self._methods = Methods()
        self._only: Result | None = None
        self.failed: list[InputError] = []
        """Why each trial that could not be used failed."""
        self._conditions = list(trials[0].condition)
        self._rows: list[tuple[str, tables.Row]] = []
        for own in tables.by_person(results, trials):
            self._rows += tables.person_rows(own, valid_hours)
            for result in own:
                self._methods.add(result)
                self._only = result if len(trials) == len(own) == 1 else None
                self.failed += filter(None, [result.failure])

    @property
    def _result(self) -> Result:
        if self._only is None:
            raise InputError("this is a study of several trials", 'Use to_frame, such as to_frame("trials").')
        return self._only

    @cached_property
    def _totals(self) -> Totals:
        return in_all(self._result.found)

    @property
    def episodes(self) -> list[Freeze]:
        freezes = []
        for episode in self._result.found.episodes:
            freezes.append(Freeze(round(episode.start_t, 3), round(episode.end_t, 3)))
            freezes[-1].context = episode.context
        return freezes

    @property
    def bouts(self) -> list[Bout] | None:
        """None if no sensor could show steps."""
        rows = self._result.tables.get("bouts")
        return None if rows is None else [Bout(**row) for row in rows]

    @property
    def turns(self) -> list[Turn] | None:
        """None if no sensor could show turns, which need a gyroscope."""
        rows = self._result.tables.get("turns")
        return None if rows is None else [Turn(**row) for row in rows]

    @property
    def time_frozen_of_walking(self) -> float | None:
        """The episodes' share of the time spent walking or frozen. None without any such time."""
        return self._totals.of_walking

    @property
    def time_frozen(self) -> float | None:
        """The episodes' share of monitored time, from 0 to 1. None if the sensor was never worn."""
        return self._totals.of_monitored

    @property
    def monitored_s(self) -> float:
        """How long the sensor was worn and gave a usable signal."""
        return self._totals.monitored_s

    @property
    def score_t(self) -> Floats:
        """(scores,): seconds from the first sample, 0.2 or 0.4 s apart but for gaps."""
        return self._result.score_t

    @property
    def scores(self) -> Floats:
        """(scores,): NaN where nothing is known, as while a detector waits for its first whole window."""
        return self._result.scores

    @property
    def notes(self) -> list[str]:
        """What was repaired or assumed in reading, and what was wrong with the sensor."""
        return list(map(in_python, [*tables.notes(self._result), *self._result.unmeasured]))

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `fogwatch detect --json` prints."""
        return as_json(self._result)

    def to_frame(self, table: str = "episodes") -> pd.DataFrame:
        """Return a table of `detect --csv`, such as `episodes`, `trials`, `people`, `days` or `hours`.

        One recording also has `scores`, and a study with `by` has the `comparison` of its conditions.
        """
        import pandas as pd

        if table == "scores":
            return pd.DataFrame({"time_s": self.score_t, "score": self.scores})
        if table == "comparison":
            people = (row for name, row in self._rows if name == "people")
            return pd.DataFrame([each.to_row() for each in comparisons(people, self._conditions)])
        columns = tables.COLUMNS | dict.fromkeys(Detection().table_names(), ("source",))
        frame = tables.frame_of(table, self._rows, columns, self._conditions)
        if self._only and table == "episodes":
            undated = () if self._only.dated else tables.CLOCK_COLUMNS
            return frame.loc[:, "start_s":].drop(columns=list(undated))
        return frame.drop(columns="dataset") if self._only else frame

    def plot(self) -> Figure:
        """Draw the signal and the score over time, with the episodes and any labels marked."""
        import matplotlib.pyplot as plt

        result = self._result
        figure, (signal, score) = plt.subplots(2, sharex=True, figsize=(9, 4), layout="constrained")
        timeline(signal, score, result)
        return figure

    def methods(self) -> str:
        """Return a paragraph for a paper: version, detector, settings, definitions and credits."""
        return self._methods.paragraph(against_labels=False)

    def __repr__(self) -> str:
        if self._only is None:
            trials = self.to_frame("trials")
            count = len(trials[["dataset", "person"]].drop_duplicates())
            return f"A study of {count} people: {len(trials)} trials, of which {len(self.failed)} failed"
        count, kind = len(self.episodes), "episode" if self._only.plan.offline else "live alert"
        frozen = "an unknown share" if self.time_frozen is None else f"{self.time_frozen:.1%}"
        return (
            f"{self._only.file_name}: {count} {kind}{'s' * (count != 1)}, frozen for {frozen} "
            f"of {self.monitored_s:.0f} s monitored ({self._only.detector} detector)"
        )

    def _repr_html_(self) -> str:
        said = self.notes if self._only else map(str, self.failed)
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in (repr(self), *said))
        frame = self.to_frame("episodes" if self._only else "people")
        return lines + (frame.round(2).to_html(max_rows=20) if len(frame) else "")


def detect(
    data: AnyPaths | pd.DataFrame | ArrayLike | Recording,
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
    by: str | Sequence[str] = (),
    trials: AnyPaths = (),
    timezone: str | None = None,
    valid_hours: float = VALID_HOURS,
    jobs: int | None = 1,
    client: Any = None,
    keep: bool = True,
) -> DetectionResult:
    """Find the freezes in a file, a DataFrame or an array; or in a study: a folder, or a list of paths.

    An array is (samples, 3) of acceleration, or (samples, 6) with rotation after it, and needs `rate_hz`.
    A DataFrame's columns and units are recognised as a file's are. `acc_unit` ("g", "m/s2", "mg"),
    `gyro_unit` ("deg/s", "rad/s") and `hints` settle what the data leaves unclear. `placement` is "ankle",
    "thigh", "back" or "pocket". `live` gives the alerts that a wearer would have had, from past samples
    alone. `detector` is a name, a model's folder or a detector of your own. A study runs in `jobs` processes,
    or on a Dask `client`, and with `keep` it takes up an earlier run. The remaining arguments are the
    command's options. Raises `InputError`, which names the cause and the remedy. In a study, a trial that
    fails is listed in the result's `failed` instead.

        fogwatch.detect("walk.csv", placement="ankle").time_frozen
        fogwatch.detect("study", timezone="Europe/London").to_frame("days")
    """
    given: dict[str, Any] = {
        "rate_hz": rate_hz,
        "acc_unit": acc_unit,
        "gyro_unit": gyro_unit,
        "timezone": timezone,
    }
    with python_advice():
        detection = Detection.of(detector, filter, sensitivity, threshold, calibration)
        hints = replace(hints or Hints(), **{key: value for key, value in given.items() if value is not None})
        execution = Execution(jobs=jobs, client=client, keep=keep)
        paths = data if _are_paths(data) else ()
        selection = Selection.of(paths, hints=hints, placement=placement, by=by, trials=trials)  # type: ignore[arg-type]
        if selection.paths:
            found = find_trials(selection, execution.lengths_s)
        else:
            recording = data if isinstance(data, Recording) else recording_of(data, hints)
            found = [Trial.in_memory(recording.worn_at(selection.placement), hints)]
        as_recorded = detection == Detection() and not placement
        plan = Plan(detection=detection, offline=not live, as_recorded=as_recorded)
        if found[1:] or found[0].parts[1:] or client is not None:
            results = analyse_all(found, replace(plan, with_scores=not found[1:]), execution)
            study = DetectionResult(results, found, valid_hours)
            for error in study.failed:
                log.warning("%s", error)
            return study
        result = analyse(found[0], replace(plan, with_scores=True))
        if failure := result.failure:
            raise failure
    for note in tables.notes(result):
        log.warning("%s: %s", result.name, in_python(note))
    return DetectionResult([result], found, valid_hours)


def _are_paths(data: object) -> bool:
    given = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(each, str | os.PathLike) for each in given)
