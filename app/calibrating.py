"""From one person's recordings to their calibration."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..models.freeze import load_detector
from ..models.freeze.calibration import Calibration, Method, Sensor, usual_walking
from ..models.freeze.examples import series
from ..models.freeze.features import features
from ..replay.scoring.figures import pooled
from ..replay.scoring.tally import Tally
from ..replay.scoring.trace import trace
from ..rt.errors import InputError
from ..rt.filters import FilterKind
from ..rt.pipeline import Pipeline
from ..rt.recording import Block, Recording
from ..rt.samples import Floats, Placement
from ..rt.signal.windows import HOP_S

MIN_WALKING_S = 30
_SHIFTS = np.arange(-1.5, 1.51, 0.25).tolist()


def from_walking(recordings: Sequence[Recording]) -> Calibration:
    """All movement counts as walking, except what is labelled as a freeze."""
    walks: defaultdict[Placement | None, list[Floats]] = defaultdict(list)
    for recording in recordings:
        block = recording.load()
        labels = np.zeros(len(block.chunk), np.int8) if block.freeze is None else block.freeze
        cut = series(
            recording.info, Block(block.chunk, labels), features, FilterKind.IIR, dataset="", person=""
        )
        for sensor, placement in enumerate(cut.placements):
            if placement is not Placement.WRIST:
                walks[placement].append(cut.inputs[(cut.usable[:, sensor] > 0) & (cut.labels == 0), sensor])
    usual = {
        place: usual_walking(np.concatenate(own), round(MIN_WALKING_S / HOP_S))
        for place, own in walks.items()
    }
    sensors = [
        Sensor(placement=place, walking=own.astype(float).round(4).tolist())
        for place, own in usual.items()
        if own is not None
    ]
    if not sensors:
        remedy = "Record a minute or two of this person's ordinary walking; `fogwatch inspect` checks a file."
        raise InputError(
            f"there is under {MIN_WALKING_S} s of usable walking", remedy, recordings[0].info.name
        )
    return Calibration(method=Method.WALKING, sensors=sensors)


def with_labels(
    calibration: Calibration, recordings: Sequence[Recording], detector: str | None
) -> Calibration:
    """Also move the threshold, as far as the labels justify: not at all without a labelled freeze."""
    traces = [
        trace(each, Pipeline(each.info, load_detector(detector, each.info, calibration=calibration)))
        for each in recordings
        if each.labelled
    ]
    if not any(len(each.labels.episodes) for each in traces):
        return calibration

    def merit(candidate: Calibration) -> float:
        moved = (t.under(replace(t.rule, threshold=candidate.shifted(t.rule.threshold))) for t in traces)
        counts = pooled(each.tally(chance=False) for each in moved)
        return _worth(counts) - 0.1 * candidate.threshold_shift**2  # one recording is thin evidence

    changes = ({"method": Method.LABELLED, "threshold_shift": shift} for shift in _SHIFTS)
    return max((calibration.model_copy(update=change) for change in changes), key=merit)


def _worth(counts: Tally) -> float:
    """In seconds of needless alert for each second labelled: what alerts gained, less what they cost."""
    gained_s = 3 * counts.alert_in_freeze_s + 6 * len(counts.delays_s)
    cost_s = counts.alert_in_calm_s + 4 * counts.false_alerts
    return (gained_s - cost_s) / (counts.freeze_s + counts.calm_s + 60)
