"""Finds the episodes of a whole recording. Unlike a live alert, it may look at what came next."""

from typing import NamedTuple

import numpy as np

from ...rt.filters import FilterKind
from ...rt.pipeline import Pipeline
from ...rt.protocols import Detector
from ...rt.recording import Recording
from ...rt.samples import Floats
from ...rt.signal.windows import HOP_S
from .general import stretches

_SMOOTHING_HOPS = 9
_SHORTEST_S = 0.5  # of an episode, and of a pause between two


class Judgement(NamedTuple):
    """Times are seconds from the recording's first sample."""

    score_t: Floats
    scores: Floats
    """NaN where nothing is known."""
    threshold: float
    episodes: Floats
    """(episodes, 2): start and end."""
    monitored: Floats
    """(stretches, 2): when there was a score."""


def judge(recording: Recording, detector: Detector, *, filter: FilterKind = FilterKind.IIR) -> Judgement:
    """Score a recording with a fresh `detector`. Raises `InputError` if it cannot be read."""
    pipeline = Pipeline(recording.info, detector, filter=filter)
    updates = [pipeline.push(block.chunk) for block in recording.blocks()] + [pipeline.stop()]
    t = np.concatenate([update.score_t for update in updates])
    scores = _smoothed(np.concatenate([update.scores for update in updates]), detector.rule.lag_s)
    return judged(t, scores, detector.rule.threshold)


def judged(t: Floats, scores: Floats, threshold: float) -> Judgement:
    """The episodes that these scores show at `threshold`."""
    episodes, monitored = [], []
    for known in stretches(~np.isnan(scores)):
        # Each score stands for the time from halfway to the one before until halfway to the next.
        own = t[known]
        edges = np.concatenate([own[:1], (own[1:] + own[:-1]) / 2, own[-1:]])
        monitored.append([edges[0], edges[-1]])
        found: list[list[float]] = []
        for run in stretches(scores[known] >= threshold):
            if found and edges[run.start] - found[-1][1] < _SHORTEST_S:
                found[-1][1] = edges[run.stop]
            else:
                found.append([edges[run.start], edges[run.stop]])
        episodes += [span for span in found if span[1] - span[0] >= _SHORTEST_S]
    return Judgement(t, scores, threshold, np.reshape(episodes, (-1, 2)), np.reshape(monitored, (-1, 2)))


def _smoothed(scores: Floats, lag_s: float) -> Floats:
    """A live score's mean around each moment, moved back by the time that it takes to rise."""
    lead, half = round(lag_s / HOP_S), _SMOOTHING_HOPS // 2
    for known in stretches(~np.isnan(scores)):
        padded = np.pad(scores[known], (half, half + lead), mode="edge")[lead:]
        scores[known] = np.convolve(padded, np.ones(_SMOOTHING_HOPS) / _SMOOTHING_HOPS, mode="valid")
    return scores
