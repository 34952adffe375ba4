"""When a person was watched, still, moving or frozen, and their episodes, all on one clock."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from operator import itemgetter
from typing import Any

import numpy as np

from ...models.declaring import Tables
from ...models.walking.context import contexts
from ...replay.review import Review, ReviewedEpisode, Verdict
from ...replay.scoring.tally import NEAR_S
from ...replay.scoring.timeline import covered_s, inside, longer_than, spans, union, within, without
from ...replay.store.history import Episode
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
_EDGE_S = 0.45  # an offline episode that comes within two scores of unknown time may go on in it

SUMS: dict[str, tuple[str, Callable[[dict[str, Any]], tuple[float, float, float]]]] = {
    "walking_s": ("bouts", lambda bout: (bout["start_s"], bout["end_s"], bout["end_s"] - bout["start_s"])),
    "steps": ("bouts", itemgetter("start_s", "end_s", "steps")),
    "turns": ("turns", lambda turn: (turn["start_s"], turn["start_s"], 1)),
    "falls": ("falls", lambda fall: (fall["start_s"], fall["start_s"], fall["verdict"] != "false")),
}
"""What totals add up from the analyses: a table, and from when to when a row of it adds how much."""


def amounts_of(tables: Tables) -> dict[str, Floats]:
    """Return `Periods.amounts` for the analyses that have a table."""
    rows = {name: list(map(row, tables[table])) for name, (table, row) in SUMS.items() if table in tables}
    return {name: np.reshape(own, (-1, 3)) for name, own in rows.items()}


def spans_by_kind(watched: Floats, states: Mapping[State, Floats], motionless: Floats) -> dict[Kind, Floats]:
    """Return the spans of the live kinds. A sensor that lies on a table monitors nobody."""
    not_worn = within(motionless, states[State.STILL])
    found = {kind: states[state] for state, kind in _MONITORED.items()}
    still = without(found[Kind.STILL], not_worn)
    return found | {Kind.WATCHED: watched, Kind.STILL: still, Kind.NOT_WORN: not_worn}


@dataclass(frozen=True)
class Periods:
    """Spans are (n, 2), in order and apart. Still, moving, frozen and not worn exclude each other."""

    spans: Mapping[Kind, Floats]
    episodes: Sequence[Episode]
    """In order of their start."""
    amounts: Mapping[str, Floats] = field(default_factory=dict)
    """For each of the `SUMS` that was measured, (n, 3): a start, an end, and the amount between them."""

    def __getitem__(self, kind: Kind) -> Floats:
        return self.spans.get(kind, spans([]))

    @property
    def monitored(self) -> Floats:
        return union(*(self[kind] for kind in _MONITORED.values()))

    @property
    def unmonitored(self) -> Floats:
        return longer_than(1e-3, without(self[Kind.WATCHED], self.monitored))

    @property
    def on_foot(self) -> Floats | None:
        """When the person was monitored, and walking or frozen. None if walking was not measured."""
        if (bouts := self.amounts.get("walking_s")) is None:
            return None
        # Steps are also counted while the detector knows nothing. That is no time without a freeze.
        return without(union(bouts[:, :2], self[Kind.FROZEN]), self.unmonitored)

    def with_contexts(self, tables: Tables) -> "Periods":
        """With what each episode interrupted, by the bouts and turns on this clock."""
        freezes_s = [(min(episode.onset_t, episode.start_t), episode.end_t) for episode in self.episodes]
        found = contexts(freezes_s, tables, union(self[Kind.MOVING], self[Kind.FROZEN]))
        pairs = zip(self.episodes, found, strict=True)
        return replace(self, episodes=[replace(one, context=its and its.value) for one, its in pairs])

    def shifted(self, by_s: float) -> "Periods":
        moved = {kind: at + by_s for kind, at in self.spans.items()}
        amounts = {name: rows + np.array([by_s, by_s, 0]) for name, rows in self.amounts.items()}
        return Periods(moved, [episode.shifted(by_s) for episode in self.episodes], amounts)

    def filled_from(self, other: "Periods") -> "Periods":
        """With `other` wherever this one did not monitor, so that no moment counts twice."""
        known = self.monitored
        joined = {kind: union(self[kind], without(other[kind], known)) for kind in Kind}
        joined[Kind.NOT_WORN] = without(joined[Kind.NOT_WORN], other.monitored)
        seen = inside(known, np.array([episode.start_t for episode in other.episodes]))
        added = (episode for episode, twice in zip(other.episodes, seen, strict=True) if not twice)
        amounts = dict(self.amounts)
        for name, rows in other.amounts.items():
            unseen = rows[inside(known, rows[:, 0]) == 0]
            amounts[name] = np.concatenate([amounts.get(name, rows[:0]), unseen])
        return Periods(joined, sorted([*self.episodes, *added], key=lambda episode: episode.start_t), amounts)

    def offline(self, path: str) -> "Periods":
        """With the offline episodes in place of the alerts."""
        frozen, monitored = self[Kind.OFFLINE_FROZEN], self[Kind.OFFLINE_MONITORED]
        around = frozen + np.array([-_EDGE_S, _EDGE_S])
        whole = np.diff(around)[:, 0] - covered_s(monitored, around) < 1e-6
        episodes = [
            Episode(start_t=start_t, end_t=end_t, onset_t=start_t, path=path, reason=reason)
            for (start_t, end_t), seen in zip(frozen.tolist(), whole, strict=True)
            for reason in [EndReason.RECOVERED if seen else EndReason.SIGNAL_LOST]
        ]
        still = without(within(self[Kind.STILL], monitored), frozen)
        moving = without(monitored, union(still, frozen))
        return self._with(episodes, {Kind.STILL: still, Kind.MOVING: moving, Kind.FROZEN: frozen})

    def corrected(self, review: Review, path: str, *, saw_alerts: bool) -> "Periods":
        """With the reviewer's episodes in the reviewed time, and the alerts elsewhere.

        The review's clock must be this one. Time that is no longer frozen counts as moving. Of a file
        that is no session, a reviewer is shown the offline episodes: then `saw_alerts` is False.
        """
        episodes = list(self._reviewed(review.joined(), path, saw_alerts))
        frozen = union(spans((episode.start_t, episode.end_t) for episode in episodes))
        states = {kind: without(self[kind], frozen) for kind in (Kind.STILL, Kind.NOT_WORN)}
        moving = without(union(self[Kind.MOVING], self[Kind.FROZEN]), frozen)
        return self._with(episodes, states | {Kind.MOVING: moving, Kind.FROZEN: frozen})

    def _with(self, episodes: Sequence[Episode], states: Mapping[Kind, Floats]) -> "Periods":
        return replace(self, spans={**self.spans, **states}, episodes=episodes)

    def _reviewed(self, review: Review, path: str, saw_alerts: bool) -> Iterator[Episode]:
        alerts = spans((episode.start_t, episode.end_t) for episode in self.episodes)
        last_t, claimed = float(self[Kind.WATCHED][-1, 1]), -1
        ends = [
            *((one.end_t, one.reason) for one in self.episodes if one.reason is not EndReason.RECOVERED),
            (last_t, EndReason.STOPPED),
        ]
        for found in review.merged_with(alerts) if saw_alerts else _with_lagging(review, alerts):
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


def _with_lagging(review: Review, alerts: Floats) -> list[ReviewedEpisode]:
    """An alert lags the freeze that a reviewer decided on, so what is left of it is no episode of its own."""
    decided = review.spans(Verdict.ACCEPTED, Verdict.REJECTED)
    widened = union(review.reviewed, decided + np.array([0, NEAR_S]))
    settled = (covered_s(decided, alerts) > 0) & (2 * covered_s(widened, alerts) >= np.diff(alerts)[:, 0])
    merged: list[ReviewedEpisode] = []
    for each in review.merged_with(alerts[~settled]):
        touches = merged and merged[-1].end_s == each.start_s
        if touches and {each.verdict, merged[-1].verdict} == {Verdict.ACCEPTED, Verdict.UNDECIDED}:
            whole = {"end_s": each.end_s, "verdict": Verdict.ACCEPTED, "note": merged[-1].note or each.note}
            merged[-1] = merged[-1].model_copy(update=whole)
        else:
            merged.append(each)
    return merged
