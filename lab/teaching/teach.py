"""From one person's labelled recordings to their calibration, if it does better than what runs now."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from ...models.freeze import load_detector
from ...models.freeze.calibration import Calibration, Method, Sensor
from ...models.freeze.catalogue import SHIPPED
from ...models.freeze.features import Signal
from ...models.freeze.inference import stretches
from ...models.freeze.manifest import Architecture
from ...models.freeze.ordinary import OrdinaryLife
from ...models.freeze.personal import fit_head
from ...models.freeze.swing import SwingDetector
from ...replay.scoring.figures import area_under_curve, pooled
from ...replay.scoring.tally import Tally
from ...rt.errors import Advice, InputError
from ...rt.recording import UNLABELLED, Recording
from ...rt.samples import Floats, Placement, StreamInfo
from ...rt.signal.sizes import HOP, WINDOW
from ..settings import Detection
from .lesson import Lesson
from .origins import signed
from .outcome import FEWEST_FREEZES, Checked, Outcome, Verdict

_MOST_BLOCKS = 5
_GUARD_WINDOWS = WINDOW // HOP  # a window beside a block shares samples with it
# The chance that a marked freeze outscores other time. It is 0.5 for marks that mean nothing.
_LEAST_UNTAUGHT_AUC, _LEAST_TAUGHT_AUC = 0.35, 0.65


def teach(
    recordings: Sequence[Recording], detection: Detection | None = None, *, person: str = ""
) -> Outcome:
    """Learn one person's freezes from the recordings' labels. Unlabelled time is never used.

    Labels may be late, and may miss some freezes. `detection` is what runs now, and its calibration is the
    one to beat. Each block of the lesson is checked with a model that was fitted on the others. The result
    has a calibration only if that check went better. Raises `InputError` if the detector cannot be taught.

        teach([recording], Detection(), person="p01").sentences()
    """
    detection = detection or Detection()
    lessons = [
        lesson
        for recording in recordings
        if (lesson := Lesson.of(recording, _untaught(detection, recording.info), detection.filter))
    ]
    labels = np.concatenate([np.empty(0, np.int8), *(lesson.labels for lesson in lessons)])
    freezes = stretches(labels == 1)
    if len(freezes) < FEWEST_FREEZES or not (labels == 0).any():
        return Outcome(Verdict.TOO_LITTLE, len(freezes))
    course = _Course(lessons)
    plain = course.scores(None)
    if (area_under_curve(plain, labels) or 0.0) < _LEAST_UNTAUGHT_AUC:
        return Outcome(Verdict.NOT_LIKE_FREEZES, len(freezes))

    held_out = plain.copy()
    for block in _blocks(freezes, len(labels)):
        others = np.ones(len(labels), bool)
        others[max(block.start - _GUARD_WINDOWS, 0) : block.stop + _GUARD_WINDOWS] = False
        held_out[block] = course.scores(course.fit(others))[block]
    # What runs now may be a detector of another kind.
    before = pooled(lesson.tally(detection.load(lesson.recording.info)) for lesson in lessons)
    after = course.tally(held_out)
    verdict, calibration = Verdict.NO_BETTER, None
    if _merit(after) > _merit(before) and (area_under_curve(held_out, labels) or 0.0) > _LEAST_TAUGHT_AUC:
        fitted = course.fit(np.ones(len(labels), bool))
        verdict, calibration = Verdict.BETTER, signed(fitted, person, [each.recording for each in lessons])
    return Outcome(verdict, len(freezes), calibration, Checked.of(before), Checked.of(after))


def _untaught(detection: Detection, info: StreamInfo) -> SwingDetector:
    detector = load_detector(detection.detector, info, sensitivity=detection.sensitivity)
    if not isinstance(detector, SwingDetector):
        remedy = Advice("Leave out {detector}, and record the acceleration with gravity.")
        raise InputError(f"the {detector.name} detector cannot be taught, only the swing detector", remedy)
    return detector


def _blocks(freezes: Sequence[slice], windows: int) -> list[slice]:
    """Unbroken stretches with about as many freezes each, which meet halfway between two freezes."""
    firsts = [group[0] for group in np.array_split(range(len(freezes)), min(len(freezes), _MOST_BLOCKS))]
    cuts = [(freezes[first - 1].stop + freezes[first].start) // 2 for first in firsts[1:]]
    return list(map(slice, [0, *cuts], [*cuts, windows]))


def _merit(counts: Tally) -> float:
    """Sensitivity times specificity, which is 0 for an alert that is never on, or always."""
    return counts.alert_in_freeze_s / counts.freeze_s * (1 - counts.alert_in_calm_s / counts.calm_s)


class _Course:
    """All the lessons. Arrays have one entry for each window of each lesson in turn."""

    def __init__(self, lessons: Sequence[Lesson]) -> None:
        self._lessons = lessons
        self._starts = np.cumsum([len(lesson.labels) for lesson in lessons])[:-1]
        self._level = float(logit(lessons[0].detector.rule.threshold))
        folder = lessons[0].detector.model.folder
        self._lives = {
            s: OrdinaryLife.read(folder, s) or OrdinaryLife.read(SHIPPED / "swing", s) for s in Signal
        }

    def fit(self, kept: NDArray[np.bool_]) -> Calibration:
        """A head for each place and each signal that counts there. Both ankles share theirs."""
        examples = defaultdict[tuple[Placement | None, Signal], list[tuple[Floats, ...]]](list)
        places = dict[Placement | None, Sensor]()
        for lesson, own in zip(self._lessons, np.split(kept, self._starts), strict=True):
            seen = lesson.seen
            for sensor, place in enumerate(lesson.recording.info.placements):
                places[place] = Sensor(placement=place)
                for signal, logits in seen.logits.items():
                    counts = signal is Signal.ACCELERATION or len(seen.logits) == 1 or seen.on_leg[:, sensor]
                    rows = own & counts & (lesson.labels != UNLABELLED) & ~np.isnan(logits[:, sensor])
                    found = seen.features[signal][rows, sensor], logits[rows, sensor], lesson.labels[rows]
                    examples[place, signal].append(found)
        for (place, signal), parts in examples.items():
            features, logits, labels = map(np.concatenate, zip(*parts, strict=True))
            if (life := self._lives[signal]) and (labels == 1).any():
                places[place].heads[signal] = fit_head(features, logits, labels == 1, life, self._level)
        return Calibration(architecture=Architecture.SWING, method=Method.TAUGHT, sensors=[*places.values()])

    def scores(self, calibration: Calibration | None) -> Floats:
        return np.concatenate([lesson.scores(calibration) for lesson in self._lessons])

    def tally(self, scores: Floats) -> Tally:
        parts = zip(self._lessons, np.split(scores, self._starts), strict=True)
        return pooled(lesson.tally(lesson.detector, own) for lesson, own in parts)
