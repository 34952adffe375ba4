"""What was the case when, on one clock."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ...replay.review import Review, Verdict
from ...replay.scoring.timeline import inside, spans
from ...replay.store.history import Episode, History, union, without
from ...rt.events import EndReason, State
from ...rt.samples import Floats


class Kind(Enum):
    WATCHED = auto()
    STILL = auto()
    MOVING = auto()
    FROZEN = auto()
    NOT_WORN = auto()
    OFFLINE_MONITORED = auto()
    OFFLINE_FROZEN = auto()


_MONITORED = {State.STILL: Kind.STILL, State.MOVING: Kind.MOVING, State.FREEZING: Kind.FROZEN}


@dataclass(frozen=True)
class Periods:
    """Spans are (n, 2), in order and apart. Still, moving, frozen and not worn exclude each other."""

    spans: Mapping[Kind, Floats]
    episodes: Sequence[Episode]
    """In order of their start."""

    @classmethod
    def of(cls, history: History) -> "Periods":
        states = {kind: history.states[state] for state, kind in _MONITORED.items()}
        return cls({Kind.WATCHED: history.watched, **states}, history.episodes)

    def __getitem__(self, kind: Kind) -> Floats:
        return self.spans.get(kind, spans([]))

    @property
    def monitored(self) -> Floats:
        return _any_of(*(self[kind] for kind in _MONITORED.values()))

    @property
    def unmonitored(self) -> Floats:
        pairs = without(self[Kind.WATCHED], self.monitored)
        return pairs[pairs[:, 1] - pairs[:, 0] > 1e-3]

    def shifted(self, by_s: float) -> "Periods":
        moved = {kind: at + by_s for kind, at in self.spans.items()}
        return Periods(moved, [episode.shifted(by_s) for episode in self.episodes])

    def filled_from(self, other: "Periods") -> "Periods":
        """With `other` wherever this one did not monitor, so that no moment counts twice."""
        known = self.monitored
        joined = {kind: _any_of(self[kind], without(other[kind], known)) for kind in Kind}
        joined[Kind.NOT_WORN] = without(joined[Kind.NOT_WORN], other.monitored)
        seen = inside(known, np.array([episode.start_t for episode in other.episodes]))
        added = (episode for episode, twice in zip(other.episodes, seen, strict=True) if not twice)
        return Periods(joined, sorted([*self.episodes, *added], key=lambda episode: episode.start_t))

    def with_offline(self, episodes: Floats, monitored: Floats) -> "Periods":
        found = {Kind.OFFLINE_FROZEN: union(episodes), Kind.OFFLINE_MONITORED: union(monitored)}
        return Periods({**self.spans, **found}, self.episodes)

    def with_not_worn(self, motionless: Floats) -> "Periods":
        """A sensor that lies on a table monitors nobody."""
        not_worn = without(motionless, without(motionless, self[Kind.STILL]))
        kept = {
            kind: at if kind is Kind.WATCHED else without(at, not_worn) for kind, at in self.spans.items()
        }
        return Periods(kept | {Kind.NOT_WORN: not_worn}, self.episodes)

    def corrected(self, review: Review, path: str) -> "Periods":
        """With the reviewer's episodes in the reviewed time, and the alerts elsewhere.

        The review's clock must be this one. Time that is no longer frozen counts as moving.
        """
        episodes = list(self._reviewed(review, path))
        frozen = union(spans((episode.start_t, episode.end_t) for episode in episodes))
        states = {kind: without(self[kind], frozen) for kind in (Kind.STILL, Kind.NOT_WORN)}
        moving = without(_any_of(self[Kind.MOVING], self[Kind.FROZEN]), frozen)
        return Periods({**self.spans, **states, Kind.MOVING: moving, Kind.FROZEN: frozen}, episodes)

    def _reviewed(self, review: Review, path: str) -> Iterator[Episode]:
        alerts = spans((episode.start_t, episode.end_t) for episode in self.episodes)
        last_t, claimed = float(self[Kind.WATCHED][-1, 1]), -1
        ends = [
            *((one.end_t, one.reason) for one in self.episodes if one.cut_off),
            (last_t, EndReason.STOPPED),
        ]
        for found in review.merged_with(alerts):
            if found.verdict is Verdict.REJECTED or found.start_s >= last_t:
                continue
            start_t, end_t = found.start_s, min(found.end_s, last_t)
            episode = Episode(start_t=start_t, end_t=end_t, onset_t=start_t, path=path)
            overlapped = np.flatnonzero((alerts[:, 0] < end_t) & (alerts[:, 1] > start_t))
            if len(fresh := overlapped[overlapped > claimed]):
                # Of an alert that was split, the first piece keeps the cue and the marks.
                episode, claimed = replace(self.episodes[fresh[0]], start_t=start_t, end_t=end_t), fresh[-1]
            episode.reason = next((why for t, why in ends if abs(t - end_t) < 0.01), EndReason.RECOVERED)
            episode.confirmed |= found.verdict is Verdict.ACCEPTED
            episode.note = "; ".join(filter(None, [episode.note, found.note]))
            yield episode


def _any_of(*covers: Floats) -> Floats:
    return union(np.concatenate(covers))
