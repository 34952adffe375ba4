"""From one person's labelled recordings to their calibration, if it does better than what runs now."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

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
from ...models.freeze.swing import Sensors, SwingDetector
from ...replay.scoring.figures import area_under_curve, pooled
from ...replay.scoring.tally import Tally
from ...rt.errors import Advice, InputError
from ...rt.recording import UNLABELLED, Recording
from ...rt.samples import Floats, Placement, StreamInfo
from ..settings import Detection
from .lesson import Lesson
from .outcome import FEWEST_FREEZES, Checked, Outcome, Verdict

_MOST_BLOCKS = 5
_GUARD_WINDOWS = 17  # a window beside a block shares samples with it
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
    course = _Course(lessons, detection)
    plain = course.scores(None)
    if (area_under_curve(plain, labels) or 0.0) < _LEAST_UNTAUGHT_AUC:
        return Outcome(Verdict.NOT_LIKE_FREEZES, len(freezes))

    held_out = plain.copy()
    for block in _blocks(freezes, len(labels)):
        others = np.ones(len(labels), bool)
        others[max(block.start - _GUARD_WINDOWS, 0) : block.stop + _GUARD_WINDOWS] = False
        held_out[block] = course.scores(course.fit(others))[block]
    before, after = course.tally_now(), course.tally(held_out)
    verdict, calibration = Verdict.NO_BETTER, None
    if _merit(after) > _merit(before) and (area_under_curve(held_out, labels) or 0.0) > _LEAST_TAUGHT_AUC:
        made = {
            "person": person,
            "made_at": datetime.now(UTC),
            "recordings": [each.origin for each in lessons],
        }
        verdict, calibration = Verdict.BETTER, course.fit(np.ones(len(labels), bool)).model_copy(update=made)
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
    """Sensitivity + specificity - 1, which is 0 for any amount of guessing."""
    return counts.alert_in_freeze_s / counts.freeze_s - counts.alert_in_calm_s / counts.calm_s


@dataclass
class _Course:
    """All the lessons. Arrays have one entry for each window of each lesson in turn."""

    lessons: Sequence[Lesson]
    detection: Detection

    def __post_init__(self) -> None:
        self._detectors = [_untaught(self.detection, lesson.info) for lesson in self.lessons]
        self._starts = np.cumsum([len(lesson.labels) for lesson in self.lessons])[:-1]

    def fit(self, kept: NDArray[np.bool_]) -> Calibration:
        """A head for each place and each signal that counts there. Both ankles share theirs."""
        examples = defaultdict[tuple[Placement | None, Signal], list[tuple[Floats, ...]]](list)
        places = dict[Placement | None, Sensor]()
        for lesson, own in zip(self.lessons, np.split(kept, self._starts), strict=True):
            seen = lesson.seen
            for sensor, place in enumerate(lesson.info.placements):
                places[place] = Sensor(placement=place)
                for signal, logits in seen.logits.items():
                    counts = signal is Signal.ACCELERATION or len(seen.logits) == 1 or seen.on_leg[:, sensor]
                    rows = own & counts & (lesson.labels != UNLABELLED) & ~np.isnan(logits[:, sensor])
                    found = seen.features[signal][rows, sensor], logits[rows, sensor], lesson.labels[rows]
                    examples[place, signal].append(found)
        detector = self._detectors[0]
        for (place, signal), parts in examples.items():
            features, logits, labels = map(np.concatenate, zip(*parts, strict=True))
            life = OrdinaryLife.read(detector.model.folder, signal) or OrdinaryLife.read(
                SHIPPED / "swing", signal
            )
            if life and (labels == 1).any():
                level = float(logit(detector.rule.threshold))
                places[place].heads[signal] = fit_head(features, logits, labels == 1, life, level)
        return Calibration(architecture=Architecture.SWING, method=Method.TAUGHT, sensors=[*places.values()])

    def scores(self, calibration: Calibration | None) -> Floats:
        return np.concatenate(
            [
                lesson.scores(Sensors.at(lesson.info.placements, each.model, calibration), each.model.blend)
                for lesson, each in zip(self.lessons, self._detectors, strict=True)
            ]
        )

    def tally(self, scores: Floats) -> Tally:
        parts = zip(self.lessons, self._detectors, np.split(scores, self._starts), strict=True)
        return pooled(lesson.tally(detector, own) for lesson, detector, own in parts)

    def tally_now(self) -> Tally:
        """Of the detector that runs now, which may be of another kind."""
        return pooled(lesson.tally(self.detection.load(lesson.info)) for lesson in self.lessons)
