"""Finds the episodes of a whole recording. Unlike a live alert, it may look at what came next."""

from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from ...rt.filters import FilterKind
from ...rt.pipeline import Pipeline
from ...rt.protocols import Detector
from ...rt.recording import Recording
from ...rt.samples import Floats
from ...rt.signal.windows import HOP_S
from .examples import cut_windows
from .features import Signal
from .features.rotation import swings_like_a_leg
from .inference import Network, fused, open_network, stretches
from .manifest import network_file
from .swing import SwingDetector, combined, features_of

STRIDE = 2
"""The offline networks take every second window: neighbours share all but 0.2 s."""

_SEGMENT, _MARGIN = 900, 100  # windows: 6 minutes at a time, with 40 s of context on each side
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
    """Score a recording with a fresh `detector`. Raises `InputError` if it cannot be read.

    A swing model has networks that look both ways. Any other detector's live scores are smoothed.
    """
    if isinstance(detector, SwingDetector):
        return judged(*_two_way_scores(recording, detector, filter), detector.offline_threshold)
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


def _two_way_scores(
    recording: Recording, detector: SwingDetector, filter: FilterKind
) -> tuple[Floats, Floats]:
    model, sensors = detector.model, detector.sensors
    networks = {s: open_network(model.folder / network_file(s, offline=True)) for s in model.live}
    times, swung_hops = list[Floats](), np.zeros_like(sensors.swung_hops)

    def features() -> Iterator[dict[Signal, Floats]]:
        for t, *both in cut_windows(recording, filter, every=STRIDE):
            times.append(t)
            windows = {signal: signal.pick(*both) for signal in networks}
            found = {s: features_of(s, own, sensors.usable(own)) for s, own in windows.items()}
            if Signal.ROTATION in found:
                swung_hops[:] += STRIDE * swings_like_a_leg(found[Signal.ROTATION]).sum(axis=0)
            yield found

    def scored(segment: Mapping[Signal, Floats], kept: slice) -> dict[Signal, Floats]:
        return {s: _logits(networks[s], own, sensors.places)[kept] for s, own in segment.items()}

    parts: list[Future[dict[Signal, Floats]]] = []
    with ThreadPoolExecutor(1) as beside:  # one segment is scored while the next is read
        for segment, kept in _segments(features()):
            wait(parts[-1:])
            parts.append(beside.submit(scored, segment, kept))
    if not parts:
        return np.empty(0), np.empty(0)
    logits = {signal: np.concatenate([part.result()[signal] for part in parts]) for signal in networks}
    return np.concatenate(times), fused(combined(logits, sensors.on_leg(swung_hops), model.rotation_share))


def _segments(pieces: Iterable[Mapping[Signal, Floats]]) -> Iterator[tuple[Mapping[Signal, Floats], slice]]:
    """Overlapping stretches of the same rows however they arrive, each with the part of it that counts."""
    waiting: Mapping[Signal, Floats] = {}
    first = 0
    for piece in pieces:
        waiting = {s: np.concatenate([waiting.get(s, rows[:0]), rows]) for s, rows in piece.items()}
        while min(map(len, waiting.values())) > _SEGMENT:
            yield {s: rows[:_SEGMENT] for s, rows in waiting.items()}, slice(first, _SEGMENT - _MARGIN)
            waiting, first = {s: rows[_SEGMENT - 2 * _MARGIN :] for s, rows in waiting.items()}, _MARGIN
    if waiting:
        yield waiting, slice(first, None)


def _logits(network: Network, features: Floats, places: Floats) -> Floats:
    logits = np.full(features.shape[:2], np.nan, np.float32)
    for sensor in range(len(places)):
        one = slice(sensor, sensor + 1)
        for run in stretches(~np.isnan(features[:, sensor, 0])):
            (logits[run, one],) = network(features=features[run, one], place=places[one])
    return logits
