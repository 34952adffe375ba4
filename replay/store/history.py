"""A stream's events as spans of time: states, episodes, and what carers said of them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...rt.events import EndReason, Event, EventType, State
from ...rt.samples import Floats
from ..scoring.timeline import spans
from .stream import Stream

KNOWN = (State.STILL, State.MOVING, State.FREEZING)


@dataclass(kw_only=True)
class Episode:
    """An alert, from its `freeze_start` to its `freeze_end`."""

    start_t: float
    end_t: float
    onset_t: float
    path: str
    reason: EndReason | None = None
    """None if the session was cut off first."""
    real: bool | None = None
    """A carer's last word on it."""
    acknowledged: bool = False
    notes: list[str] = field(default_factory=list)
    cued: bool = False

    @property
    def duration_s(self) -> float:
        return self.end_t - self.start_t

    @property
    def mark(self) -> str:
        if self.real is None:
            return "acknowledged" if self.acknowledged else ""
        return "true" if self.real else "false"


@dataclass(frozen=True)
class History:
    """Spans are (spans, 2) arrays, in order and apart. Watched time in no known state was not monitored."""

    watched: Floats
    states: dict[State, Floats]
    episodes: list[Episode]

    @classmethod
    def of(cls, stream: Stream) -> "History":
        # After a crash nothing closes the last state or episode: they end with what was stored.
        changes = [(e.t, State(e.details["state"])) for e in stream.events if e.type is EventType.STATE]
        end_t = max([stream.last_t, *(t for t, _ in changes)])
        ends_t = [*(t for t, _ in changes[1:]), end_t]
        by_state = defaultdict(list)
        for (t, state), until_t in zip(changes, ends_t, strict=False):
            by_state[state].append((t, until_t))
        states = {state: spans(by_state[state]) for state in KNOWN}
        return cls(spans([(stream.began_t, stream.ended_t)]), states, _episodes(stream, end_t))

    @classmethod
    def joined(cls, histories: Sequence["History"]) -> "History":
        """Of one clock, in order. Only their watched time may overlap."""
        return cls(
            union(np.concatenate([history.watched for history in histories])),
            {state: np.concatenate([history.states[state] for history in histories]) for state in KNOWN},
            [episode for history in histories for episode in history.episodes],
        )

    @property
    def monitored(self) -> Floats:
        return union(np.concatenate(list(self.states.values())))

    @property
    def unmonitored(self) -> Floats:
        # Monitored spans lie within watched ones, so their edges alternate.
        pairs = np.sort(np.concatenate([self.watched, self.monitored]), axis=None).reshape(-1, 2)
        return pairs[pairs[:, 1] - pairs[:, 0] > 1e-3]

    def shifted(self, by_s: float) -> "History":
        episodes = [
            replace(one, start_t=one.start_t + by_s, end_t=one.end_t + by_s, onset_t=one.onset_t + by_s)
            for one in self.episodes
        ]
        return History(self.watched + by_s, {state: at + by_s for state, at in self.states.items()}, episodes)

    def since(self, t: float) -> "History":
        states = {state: np.maximum(at[at[:, 1] > t], t) for state, at in self.states.items()}
        return History(self.watched, states, [episode for episode in self.episodes if episode.start_t >= t])


def union(pairs: Floats) -> Floats:
    merged = [[-math.inf, -math.inf]]
    for start, end in sorted(pairs.tolist()):
        if start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return spans(merged[1:])


def _episodes(stream: Stream, end_t: float) -> list[Episode]:
    found: dict[str, Episode] = {}
    for event in stream.events:
        key = str(event.details.get("episode"))
        if event.type is EventType.FREEZE_START:
            onset_t, until_t = event.details["onset_t"], max(end_t, event.t)
            found[key] = Episode(start_t=event.t, end_t=until_t, onset_t=onset_t, path=stream.path)
        elif key in found:
            _amend(found[key], event)
    return list(found.values())


def _amend(episode: Episode, event: Event) -> None:
    match event.type, event.details:
        case EventType.FREEZE_END, {"reason": reason}:
            episode.end_t, episode.reason = event.t, EndReason(reason)
        case EventType.CUE, {"command": "start"}:
            episode.cued = True
        case EventType.MARK, {"mark": mark}:
            episode.acknowledged = True
            episode.real = {"true": True, "false": False}.get(mark, episode.real)
            if (note := event.details.get("note")) and note not in episode.notes:
                episode.notes.append(str(note))
