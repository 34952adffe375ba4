"""Labels and alerts as spans of time: (spans, 2) arrays of start and end, in order and apart."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...rt.events import Event, EventType, Finding, State
from ...rt.recording import UNLABELLED, Block, Labels
from ...rt.samples import MAX_GAP_S, Floats


def spans(pairs: Iterable[Iterable[float]]) -> Floats:
    """Return pairs of a start and an end as an (n, 2) array, also if there are none."""
    return np.array(list(pairs), float).reshape(-1, 2)


def length_s(pairs: Floats) -> float:
    """Return the summed length of the spans."""
    return float(np.diff(pairs).sum())


def union(*covers: Floats) -> Floats:
    """Return the time under any of these spans, which may overlap and come in any order."""
    merged = [[-math.inf, -math.inf]]
    for start, end in sorted(np.concatenate(covers).tolist()):
        if start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return spans(merged[1:])


def without(kept: Floats, removed: Iterable[Iterable[float]]) -> Floats:
    """Return the parts of the spans `kept` that lie outside `removed`."""
    holes = spans(removed)
    edges = np.unique(np.concatenate([kept, holes]))
    pieces = np.column_stack([edges[:-1], edges[1:]])
    return union(pieces[inside(kept, pieces[:, 0]) > inside(holes, pieces[:, 0])])


def within(kept: Floats, cover: Floats) -> Floats:
    """Return the parts of the spans `kept` that lie under `cover`."""
    return without(kept, without(kept, cover))


def longer_than(shortest_s: float, pairs: Floats) -> Floats:
    """Return the spans without the brief ones, such as rounding leaves behind."""
    return pairs[pairs[:, 1] - pairs[:, 0] > shortest_s]


def covered_s(cover: Floats, of: Floats) -> Floats:
    """For each span in `of`, how much of it lies under `cover`."""
    if not len(cover):
        return np.zeros(len(of))
    total_s = np.cumsum(cover[:, 1] - cover[:, 0])
    running_s = np.column_stack([np.concatenate([[0.0], total_s[:-1]]), total_s])
    under_s: Floats = np.diff(np.interp(of, cover.ravel(), running_s.ravel()))[:, 0]
    return under_s


def inside(cover: Floats, t: Floats) -> Labels:
    """1 where `t` is within a span, else 0."""
    return (cover.ravel().searchsorted(t, side="right") % 2).astype(np.int8)


def alert_spans(events: Iterable[Event | Finding]) -> Floats:
    edges = (EventType.FREEZE_START, EventType.FREEZE_END)
    return np.array([event.t for event in events if event.type in edges], float).reshape(-1, 2)


def known_spans(events: Iterable[Event]) -> Floats:
    """When the patient's state was anything but `unknown`."""
    edges: list[float] = []
    for event in events:
        if event.type is EventType.STATE and (event.details["state"] == State.UNKNOWN) == len(edges) % 2:
            edges.append(event.t)
    return np.array(edges, float).reshape(-1, 2)


@dataclass(frozen=True)
class Timeline:
    episodes: Floats
    calm: Floats
    """Labelled as no freeze."""

    @property
    def labelled(self) -> Floats:
        """Episodes and calm together, in order."""
        both = np.concatenate([self.episodes, self.calm])
        return both[np.lexsort(both.T[::-1])]

    def at(self, t: Floats) -> Labels:
        """The label at each time: 1, 0 or `UNLABELLED`."""
        return (2 * inside(self.episodes, t) + inside(self.calm, t) + UNLABELLED).astype(np.int8)


class LabelLog:
    """Keeps only where labels change, so that a long recording costs no memory."""

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._origin_s: float | None = None
        self._runs: list[list[float]] = []  # label, start, end

    def add(self, block: Block) -> None:
        if not len(block.chunk):
            return
        if self._origin_s is None:
            self._origin_s = float(block.chunk.t_s[0])
        t = block.chunk.t_s - self._origin_s
        labels = np.full(len(t), UNLABELLED) if block.freeze is None else block.freeze
        cuts = (np.flatnonzero((np.diff(labels) != 0) | (np.diff(t) > MAX_GAP_S)) + 1).tolist()
        for first, stop in zip([0, *cuts], [*cuts, len(t)], strict=True):
            run = [float(labels[first]), float(t[first]), float(t[stop - 1]) + self._period_s]
            if self._runs and run[1] - (self._runs[-1][2] - self._period_s) <= MAX_GAP_S:
                self._runs[-1][2] = run[1]
                if self._runs[-1][0] == run[0]:
                    run[1] = self._runs.pop()[1]
            self._runs.append(run)

    def timeline(self) -> Timeline:
        episodes, calm = (spans(run[1:] for run in self._runs if run[0] == label) for label in (1, 0))
        return Timeline(episodes, calm)
