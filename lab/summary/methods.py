"""The methods paragraph of a paper, for one run of `detect` or `evaluate`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ...models.freeze.catalogue import FREEZE_INDEX, model_folder
from ...models.freeze.manifest import Manifest
from ...replay.datasets import CREDITS
from ...rt.samples import StreamInfo
from ..analysis import Plan, Result
from ..trials import Trial

_PLACES = {
    "back": "on the lower back",
    "pocket": "in a trouser pocket",
    "several": "at several places together",
    "unstated": "at a place that was not stated",
}
_FILTERS = {
    "iir": "a Butterworth low-pass filter",
    "wavelet": "wavelet denoising",
    "none": "no further filter",
}
_DETECTING = (
    "Time frozen is the summed length of the episodes, as a share of the time in which the sensor was worn "
    "and gave a usable signal. A sensor that lay motionless for 30 minutes or more counted as not worn. "
    "Steps were peaks of the smoothed signal, and a pause of over 2.5 s ended a bout of walking. With a "
    "gyroscope, turns were rotations of 45 degrees or more about the direction of gravity."
)
_SCORING = (
    "Detections were compared with the labels moment by moment, with no tolerance, for sensitivity and "
    "specificity. Unlabelled time was not scored, and time without a usable signal counted as no detection. "
    "F1@50 is the F1 score over episodes, where a detection matches a labelled episode if they share over "
    "half of their union. Time frozen is the share of labelled time spent in episodes. Its agreement over "
    "people is given as ICC(2,1) with its 95% interval, and as the mean difference with 95% limits of "
    "agreement. Other 95% intervals come from a bootstrap over people (seed {seed}), widened to hold the "
    "Wilson or Poisson interval of the counts. The typical person's figure is the median over the people "
    "with 5 s or more of labelled freezing."
)


class _Run(NamedTuple):
    trial: Trial
    info: StreamInfo
    detector: str
    threshold: float
    seen: bool | None


class Methods:
    """Is shown each result, and keeps only what the paragraph needs."""

    def __init__(self, results: Iterable[Result] = ()) -> None:
        self._runs, self._plan = list[_Run](), Plan()
        for result in results:
            self.add(result)

    def add(self, result: Result) -> None:
        if not result.failure and result.threshold is not None:
            self._runs.append(_Run(result.trial, result.info, result.detector, result.threshold, result.seen))
            self._plan = result.plan

    def paragraph(self, *, against_labels: bool, doubts: Sequence[str] = ()) -> str:
        """Return the version, detector, settings, definitions, `doubts` and credits, in full sentences."""
        runs, plan, settings = self._runs, self._plan, self._plan.to_dict()
        if not runs:
            return "No recording could be analysed."
        sentences = [*_detection(runs, settings), *_changes(settings)]
        if any(run.info.simulated for run in runs):
            sentences.append("Simulated recordings were among them, and say nothing about accuracy.")
        sentences.append(_SCORING.format(seed=plan.seed) if against_labels else _DETECTING)
        if against_labels and any(run.trial.marked for run in runs):
            sentences.append("The labels include button presses or verdicts on alerts, made at the time.")
        if against_labels and any(run.trial.review for run in runs):
            sentences.append("The labels include corrections from a review of the detector's episodes.")
        if seen := {run.trial.who for run in runs if run.seen}:
            sentences.append(f"The model had been trained on {len(seen)} of these people.")
        elif against_labels and not doubts and all(run.seen is not None for run in runs):
            sentences.append("As far as their IDs tell, nobody was scored by a model trained on them.")
        return " ".join([*sentences, *doubts, *_credits(runs, plan)])


def threshold_range(thresholds: Sequence[float]) -> str:
    """Each fold's model and each placement has a threshold of its own."""
    return " to ".join(dict.fromkeys(f"{level:.3g}" for level in (min(thresholds), max(thresholds))))


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _detection(runs: Sequence[_Run], settings: Mapping[str, Any]) -> Iterator[str]:
    names = _listed(sorted({f'"{run.detector}"' for run in runs}))
    how = "offline, with the whole recording in view"
    if settings["mode"] == "live":
        how = "as it runs live, from past samples alone"
    yield f"Freezing of gait was detected by the {names} detector of fogwatch {settings['version']}, {how}."
    measured = ["acceleration"] * any(run.info.acc for run in runs)
    measured += ["rotation"] * any(run.info.gyro for run in runs)
    places = [_PLACES.get(place, f"at the {place}") for place in sorted({run.trial.sensors for run in runs})]
    rates = [f"{rate_hz}" for rate_hz in sorted({round(run.info.rate_hz) for run in runs})]
    yield (
        f"The recordings held {_listed(measured)} at {_listed(rates)} Hz, measured {_listed(places)}. "
        f"They were resampled to 25 Hz with {_FILTERS[settings['filter']]}, and cut into 3.4 s windows."
    )
    levels = threshold_range([run.threshold for run in runs])
    source = "set by the user" if settings["threshold"] else f'the "{settings["sensitivity"]}" setting'
    varying = ", depending on the model and the placement" if " to " in levels else ""
    yield f"The threshold was {levels}{varying} ({source})."
    if settings["calibration"]:
        yield "The detector was calibrated to the person."


def _changes(settings: Mapping[str, Any]) -> Iterator[str]:
    if settings["without"]:
        yield f"The {_listed(settings['without'])} was withheld from the detector."
    if settings["rotate"]:
        yield f"Each sensor's axes were first turned at random (seed {settings['seed']})."
    if settings["gain"] != 1:
        yield f"Acceleration was first multiplied by {settings['gain']:g}."
    if settings["resample_hz"]:
        yield f"The signal was first resampled to {settings['resample_hz']:g} Hz."


def _credits(runs: Sequence[_Run], plan: Plan) -> Iterator[str]:
    for name in sorted({run.detector for run in runs}):
        if name == FREEZE_INDEX:
            yield "The freeze index follows Moore et al. 2008, with the power gate of Bächlin et al. 2010."
        elif folder := model_folder(plan.detection.detector or name):
            trained = [f"{data.name} ({data.credit})" for data in Manifest.read(folder).training_data]
            yield f'The "{name}" detector was trained on {"; ".join(trained)}.'
    if public := sorted({run.trial.dataset for run in runs} & CREDITS.keys()):
        yield f"The recordings are from {'; '.join(f'{name} ({CREDITS[name]})' for name in public)}."
