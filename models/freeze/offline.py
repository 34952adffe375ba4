"""Finds the episodes of a whole recording. Unlike a live alert, it may look at what came next."""

import numpy as np

from ...rt.protocols import Detector
from ...rt.samples import Floats
from ...rt.signal.sizes import HOP_S, WINDOW
from ...rt.signal.windows import Windows
from .features import Signal
from .features.rotation import swings_like_a_leg
from .inference import Network, fused, open_network, stretches
from .manifest import network_file
from .swing import SwingDetector, combined, correction, features_of

STRIDE = 2
"""The offline networks take every second window: neighbours share all but 0.2 s."""

_SEGMENT, _MARGIN = 900, 100  # windows: 6 minutes at a time, with 40 s of context on each side
_SMOOTHING_HOPS = 9
_SHORTEST_S = 0.5  # of an episode, and of a pause between two


class OfflineScorer:
    """Is given the windows that a live pipeline cuts, in order, and scores them with what came next in view.

    A swing model has networks that look both ways. Any other detector's live scores are smoothed.
    """

    def __init__(self, detector: Detector) -> None:
        swing = isinstance(detector, SwingDetector) and detector
        self.threshold = swing.offline_threshold if swing else detector.rule.threshold
        self.needs_live_scores = not swing
        self._lag_s = detector.rule.lag_s
        self._two_way = _TwoWayNetworks(swing) if swing else None

    def add(self, windows: Windows) -> None:
        if self._two_way:
            self._two_way.add(windows.t, windows.acc_g, windows.gyro_dps)

    def lose(self, t: float) -> None:
        """The signal was lost, or has ended, after time `t`."""
        if self._two_way:
            unknown = np.full((1, len(self._two_way.sensors.places), WINDOW, 3), np.nan, np.float32)
            self._two_way.add(np.array([t]), unknown, unknown)

    def scores(self, live_t: Floats, live_scores: Floats) -> tuple[Floats, Floats]:
        """Return the times and the scores, NaN where nothing is known. Call it once, at the end."""
        return self._two_way.scores() if self._two_way else (live_t, _smoothed(live_scores, self._lag_s))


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


def _smoothed(scores: Floats, lag_s: float) -> Floats:
    """A live score's mean around each moment, moved back by the time that it takes to rise."""
    lead, half = round(lag_s / HOP_S), _SMOOTHING_HOPS // 2
    for known in stretches(~np.isnan(scores)):
        padded = np.pad(scores[known], (half, half + lead), mode="edge")[lead:]
        scores[known] = np.convolve(padded, np.ones(_SMOOTHING_HOPS) / _SMOOTHING_HOPS, mode="valid")
    return scores


class _TwoWayNetworks:
    """Scores overlapping segments, which are the same however the windows arrive."""

    def __init__(self, detector: SwingDetector) -> None:
        self.sensors, self._model = detector.sensors, detector.model
        folder = detector.model.folder
        self._networks = {s: open_network(folder / network_file(s, offline=True)) for s in self._model.live}
        self._waiting = {
            s: np.empty((0, len(self.sensors.places), s.width), np.float32) for s in self._networks
        }
        self._times, self._logits = list[Floats]([np.empty(0)]), list[dict[Signal, Floats]]()
        self._count, self._swung_hops = 0, np.zeros_like(self.sensors.swung_hops)

    def add(self, t: Floats, acc_g: Floats, gyro_dps: Floats) -> None:
        kept, self._count = slice(-self._count % STRIDE, None, STRIDE), self._count + len(t)
        if not len(t[kept]):
            return
        self._times.append(t[kept].copy())
        for signal, waiting in self._waiting.items():
            windows = signal.pick(acc_g, gyro_dps)[kept]
            features = features_of(signal, windows, self.sensors.usable(windows))
            self._waiting[signal] = np.concatenate([waiting, features])
            if signal is Signal.ROTATION:
                self._swung_hops += STRIDE * swings_like_a_leg(features).sum(axis=0)
        while min(map(len, self._waiting.values())) > _SEGMENT:
            self._score(until=_SEGMENT - _MARGIN)
            self._waiting = {s: rows[_SEGMENT - 2 * _MARGIN :] for s, rows in self._waiting.items()}

    def scores(self) -> tuple[Floats, Floats]:
        self._score(until=None)
        on_leg, share = self.sensors.on_leg(self._swung_hops), self._model.rotation_share
        scores = [fused(combined(logits, on_leg, share)) for logits in self._logits]
        return np.concatenate(self._times), np.concatenate(scores)

    def _score(self, until: int | None) -> None:
        kept, places = slice(_MARGIN if self._logits else 0, until), self.sensors.places
        self._logits.append(
            {
                s: _logits(self._networks[s], rows[:_SEGMENT], places)[kept]
                + correction(rows[:_SEGMENT][kept], self.sensors.heads[s])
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
