"""From one person's recordings to their calibration."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..models.freeze import load_detector
from ..models.freeze.calibration import Calibration, Method, Sensor
from ..models.freeze.catalogue import model_folder
from ..models.freeze.examples import cut_windows
from ..models.freeze.features import TRAITS, Signal, is_moving
from ..models.freeze.features.spectra import rhythm
from ..models.freeze.inference import shifted
from ..models.freeze.manifest import Architecture, Manifest
from ..replay.datasets import person_of, public_person
from ..replay.scoring.figures import pooled
from ..replay.scoring.tally import Tally
from ..rt.errors import Advice, InputError
from ..rt.filters import FilterKind
from ..rt.recording import UNLABELLED, Recording
from ..rt.samples import Floats, Placement
from ..rt.signal.windows import HOP_S, MEAN, RATE_HZ
from .analysis import Result, analyse_with
from .settings import Detection
from .teaching import teach
from .teaching.origins import signed

log = logging.getLogger(__name__)

MIN_WALKING_S = 30
_SHIFTS = np.arange(-1.5, 1.51, 0.25).tolist()
_TURN_DEG = 70  # within one window
_USUAL_MARGIN, _TRUST = 1.0, 0.4  # of a person's walking below the threshold, in log odds
_WALKING_SHIFTS = -0.75, 0.5  # walking cannot show how many freezes a higher threshold would miss
_REMEDY = "Record a minute or two of this person's ordinary walking; `fogwatch inspect` checks a file."


class _Moving(NamedTuple):
    """The windows of one sensor in which it moves in ordinary walking."""

    t_s: Floats
    traits: Floats
    rhythmic: NDArray[np.bool_]
    turning: NDArray[np.bool_]


def calibrate(
    recordings: Sequence[Recording], detection: Detection | None = None, *, person: str = ""
) -> tuple[Calibration, list[str]]:
    """Fit the detector to one person. Return the calibration, and what came of it in plain sentences.

    The swing detector is taught their labelled freezes. If that does not help, the result is the calibration
    of `detection`, or else one that changes nothing. Without labelled freezes, their ordinary walking sets
    the threshold. Doubts about the recordings go to the log. Raises `InputError` if they cannot be used.
    """
    detection = detection or Detection()
    folder = model_folder(detection.detector)
    architecture = Manifest.read(folder).architecture if folder else None
    if architecture not in (Architecture.SWING, Architecture.GENERAL):
        raise InputError(
            "a calibration serves the swing and general detectors alone", Advice("Leave out {detector}.")
        )
    _check_one_person(recordings)
    if architecture is Architecture.GENERAL or not any(map(_has_freezes, recordings)):
        calibration = _from_walking(recordings, folder, architecture)
        return signed(calibration, person, recordings), [_said_of_walking(calibration)]
    outcome = teach(recordings, detection, person=person)
    if calibration_now := outcome.calibration or (
        detection.calibration and Calibration.read(detection.calibration)
    ):
        return calibration_now, outcome.sentences()
    places = dict.fromkeys(place for each in recordings for place in each.info.placements)
    sensors = [Sensor(placement=place) for place in places]
    unchanged = Calibration(architecture=architecture, method=Method.LABELLED, sensors=sensors)
    return signed(unchanged, person, []), outcome.sentences()


def _has_freezes(recording: Recording) -> bool:
    blocks = recording.blocks() if recording.labelled else ()
    return any(block.freeze is not None and (block.freeze == 1).any() for block in blocks)


def _said_of_walking(calibration: Calibration) -> str:
    shift = calibration.threshold_shift
    change = "alerts come a little more readily" if shift < 0 else "alerts come less readily, in freezes too"
    said = f"Learned this person's usual walking: {change if shift else 'the threshold stays as it is'}."
    if calibration.method is Method.LABELLED:
        return f"{said} The labelled freezes set the threshold."
    return f"{said} No freeze was labelled, so it has not learned how they freeze."


def _from_walking(
    recordings: Sequence[Recording], folder: Path | None, architecture: Architecture
) -> Calibration:
    """The general detector's threshold also follows labelled freezes."""
    results = [_analysed(each, folder, None) for each in recordings]
    labelled = any(len(each.labels.episodes) for each in results)
    walks: defaultdict[Placement | None, list[_Moving]] = defaultdict(list)
    margins = []
    for recording, result in zip(recordings, results, strict=True):
        for placement, moving in _moving(recording, result):
            walks[placement].append(moving)
            margins.append(_margins(result, moving.t_s))
    joined = {place: _Moving(*map(np.concatenate, zip(*own, strict=True))) for place, own in walks.items()}
    usable = {place: own for place, own in joined.items() if len(own.t_s) * HOP_S >= MIN_WALKING_S}
    if not usable:
        raise InputError(
            f"there is under {MIN_WALKING_S} s of usable walking", _REMEDY, recordings[0].info.name
        )
    _check_walking(list(usable.values()), recordings[0].info.name, refuse=not labelled)

    if architecture is Architecture.GENERAL:
        traits = {
            place: np.median(own.traits, axis=0).astype(float).round(4) for place, own in usable.items()
        }
        sensors = [Sensor(placement=place, walking=own.tolist()) for place, own in traits.items()]
        calibration = Calibration(method=Method.WALKING, sensors=sensors)
        results = [_analysed(each, folder, calibration) for each in recordings if labelled]
    else:
        shift = _TRUST * (_USUAL_MARGIN - float(np.nanquantile(np.concatenate(margins), 0.15)))
        calibration = Calibration(
            architecture=architecture,
            method=Method.WALKING,
            sensors=[Sensor(placement=place) for place in usable],
            threshold_shift=round(float(np.clip(shift, *_WALKING_SHIFTS)), 2),
        )
    return _with_labels(calibration, results) if labelled else calibration


def _analysed(recording: Recording, folder: Path | None, calibration: Calibration | None) -> Result:
    return analyse_with(recording, load_detector(folder, recording.info, calibration=calibration))


def _threshold(result: Result) -> float:
    assert result.rule is not None
    return result.rule.threshold


def _check_one_person(recordings: Sequence[Recording]) -> None:
    paths = [Path(each.file) for each in recordings]
    known = {who[1] for path in paths if (who := public_person(path))}
    if len(known) > 1:
        remedy = "Give one person's files. `fogwatch adapt` fits the detector to a site."
        raise InputError(f"these are recordings of {len(known)} people", remedy)
    if len(named := {person_of(path) for path in paths}) > 1 and not known:
        log.warning("The files' names suggest %d people, but a calibration serves one person.", len(named))


def _moving(recording: Recording, result: Result) -> list[tuple[Placement | None, _Moving]]:
    info, parts = recording.info, defaultdict(list)
    signal = Signal.ACCELERATION if info.acc else Signal.ROTATION
    # Without any label, the whole recording is said to be ordinary walking. With some, the rest is unknown.
    ordinary = 0 if len(result.labels.labelled) else UNLABELLED
    for t_s, acc_g, gyro_dps in cut_windows(recording, FilterKind.IIR):
        for sensor, placement in enumerate(info.placements):
            windows = signal.pick(acc_g, gyro_dps)[:, sensor]
            kept = ~np.isnan(windows[:, 0, 0]) & (result.labels.at(t_s) == ordinary)
            if placement is not Placement.WRIST and kept.any():
                features, windows = signal.features(windows[kept]), windows[kept]
                strides = rhythm((windows - MEAN @ windows).transpose(0, 2, 1))[:, 3:]
                turned_deg = np.linalg.norm(gyro_dps[kept, sensor].sum(axis=1), axis=1) / RATE_HZ
                facts = t_s[kept], features[:, :TRAITS], strides.max(axis=1) > 1, turned_deg > _TURN_DEG
                parts[sensor].append([each[is_moving(features)] for each in facts])
    return [
        (info.placements[sensor], _Moving(*map(np.concatenate, zip(*own, strict=True))))
        for sensor, own in parts.items()
    ]


def _margins(result: Result, t_s: Floats) -> Floats:
    """How far the scores at these times are below the threshold, in log odds."""
    scores = np.clip(result.scores[result.score_t.searchsorted(t_s)], 1e-6, 1 - 1e-6)
    level = _threshold(result)
    return np.log(level / (1 - level) * (1 - scores) / scores)


def _check_walking(sensors: Sequence[_Moving], name: str, *, refuse: bool) -> None:
    turning = min(own.turning.mean() for own in sensors)
    rhythmic = max(own.rhythmic.mean() for own in sensors)
    if turning > 0.55:
        cause = f"the person turns for {turning:.0%} of the time, which is not ordinary walking"
    elif rhythmic < 0.35:
        cause = f"only {rhythmic:.0%} of the movement has the rhythm of steps, which is not ordinary walking"
    else:
        return
    if refuse:
        raise InputError(cause, _REMEDY, name)
    log.warning("%s: %s. The calibration may not suit daily life.", name, cause)


def _with_labels(calibration: Calibration, results: Sequence[Result]) -> Calibration:
    """Move the threshold as far as the labels justify."""

    def merit(shift: float) -> float:
        counts = pooled(each.tally_at(shifted(_threshold(each), shift), chance=False) for each in results)
        return (
            _worth(counts) - 0.1 * (shift - calibration.threshold_shift) ** 2
        )  # one recording is thin evidence

    return calibration.model_copy(
        update={"method": Method.LABELLED, "threshold_shift": max(_SHIFTS, key=merit)}
    )


def _worth(counts: Tally) -> float:
    """In seconds of needless alert for each second labelled: what alerts gained, less what they cost."""
    gained_s = 3 * counts.alert_in_freeze_s + 6 * len(counts.delays_s)
    cost_s = counts.alert_in_calm_s + 4 * counts.false_alerts
    return (gained_s - cost_s) / (counts.freeze_s + counts.calm_s + 60)
