"""Finds the episodes of a whole recording. Unlike a live alert, it may look at what came next."""

from collections.abc import Mapping

import numpy as np

from ...rt.samples import Floats
from ...rt.signal.sizes import HOP_S
from .features import Signal
from .features.rotation import swings_like_a_leg
from .inference import Network, fused, open_network, stretches
from .manifest import network_file
from .swing import SwingDetector, combined, correction

STRIDE = 2
"""The offline networks take every second window: neighbours share all but 0.2 s."""

_SEGMENT, _MARGIN = 900, 100  # windows: 6 minutes at a time, with 40 s of context on each side
_SMOOTHING_HOPS = 9
_SHORTEST_S = 0.5  # of an episode, and of a pause between two


def episodes_in(t: Floats, scores: Floats, threshold: float) -> tuple[Floats, Floats]:
    """Return the episodes that offline scores show at `threshold`, and when there was a score, as (n, 2)."""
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
    return np.reshape(episodes, (-1, 2)), np.reshape(monitored, (-1, 2))


def smoothed(scores: Floats, lag_s: float) -> Floats:
    """Return offline scores for a detector that has no networks for them.

    Each is the live score's mean around that moment, moved back by the time that it takes to rise.
    """
    lead, half = round(lag_s / HOP_S), _SMOOTHING_HOPS // 2
    for known in stretches(~np.isnan(scores)):
        padded = np.pad(scores[known], (half, half + lead), mode="edge")[lead:]
        scores[known] = np.convolve(padded, np.ones(_SMOOTHING_HOPS) / _SMOOTHING_HOPS, mode="valid")
    return scores


class TwoWayNetworks:
    """A swing model's offline networks. They score overlapping segments, however the windows arrive."""

    def __init__(self, detector: SwingDetector) -> None:
        self._sensors, self._model = detector.sensors, detector.model
        folder = detector.model.folder
        self._networks = {s: open_network(folder / network_file(s, offline=True)) for s in self._model.live}
        self._unknown = {
            s: np.full((1, len(self._sensors.places), s.width), np.nan, np.float32) for s in self._networks
        }
        self._waiting = {s: rows[:0] for s, rows in self._unknown.items()}
        self._times, self._logits = list[Floats]([np.empty(0)]), list[dict[Signal, Floats]]()
        self._count, self._swung_hops = 0, np.zeros_like(self._sensors.swung_hops)
        self._repeated = 0  # how many of the newest rows come from `repeat`

    def add(self, t: Floats, features: Mapping[Signal, Floats]) -> None:
        """Take the times of the next windows, and the features that the live detector found in them."""
        self._repeated = 0
        kept = self._kept(len(t))
        self._append(t[kept], {s: rows[kept] for s, rows in features.items()})

    def repeat(self, t: Floats) -> None:
        """Take the times of windows that are like the last one."""
        t = t[self._kept(len(t))]
        self._repeated += len(t)
        self._append(t, {s: rows[-1:].repeat(len(t), axis=0) for s, rows in self._waiting.items()})

    def lose(self, t: float) -> None:
        """The signal was lost, or has ended, after time `t`."""
        self.add(np.array([t]), self._unknown)

    def scores(self) -> tuple[Floats, Floats]:
        """Return the times and the scores, NaN where nothing is known. Call it once, at the end."""
        self._score(until=None)
        on_leg, blend = self._sensors.on_leg(self._swung_hops), self._model.blend
        scores = [fused(combined(logits, on_leg, blend)) for logits in self._logits]
        return np.concatenate(self._times), np.concatenate(scores)

    def _kept(self, count: int) -> slice:
        """Which of the next windows to use."""
        kept, self._count = slice(-self._count % STRIDE, None, STRIDE), self._count + count
        return kept

    def _append(self, t: Floats, features: Mapping[Signal, Floats]) -> None:
        self._times.append(t.copy())
        self._waiting = {s: np.concatenate([rows, features[s]]) for s, rows in self._waiting.items()}
        if Signal.ROTATION in features:
            self._swung_hops += STRIDE * swings_like_a_leg(features[Signal.ROTATION]).sum(axis=0)
        while (count := min(map(len, self._waiting.values()))) > _SEGMENT:
            if self._repeated >= count:  # all the rows are alike, so the last score stands
                last = self._logits[-1].items()
                self._logits.append({s: each[-1:].repeat(_SEGMENT - 2 * _MARGIN, axis=0) for s, each in last})
            else:
                self._score(until=_SEGMENT - _MARGIN)
            self._waiting = {s: rows[_SEGMENT - 2 * _MARGIN :] for s, rows in self._waiting.items()}

    def _score(self, until: int | None) -> None:
        kept, places = slice(_MARGIN if self._logits else 0, until), self._sensors.places
        self._logits.append(
            {
                s: _logits(self._networks[s], rows[:_SEGMENT], places)[kept]
                + correction(rows[:_SEGMENT][kept], self._sensors.heads[s])
                for s, rows in self._waiting.items()
            }
        )


def _logits(network: Network, features: Floats, places: Floats) -> Floats:
    logits = np.full(features.shape[:2], np.nan, np.float32)
    for sensor in range(len(places)):
        one = slice(sensor, sensor + 1)
        for run in stretches(~np.isnan(features[:, sensor, 0])):
            (logits[run, one],) = network(features=features[run, one], place=places[one])
    return logits
