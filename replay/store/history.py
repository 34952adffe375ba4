"""A stream's events as spans of time: states, episodes, their cues, and what carers said of them."""

from collections import defaultdict
from dataclasses import dataclass, replace

from ...rt.events import EndReason, Event, EventType, Mark, State
from ...rt.samples import Floats
from ..scoring.timeline import spans, union
from .stream import Stream

KNOWN = (State.STILL, State.MOVING, State.FREEZING)

_VERDICTS: dict[str, bool | None] = {Mark.TRUE: True, Mark.FALSE: False, Mark.UNDONE: None}


@dataclass(kw_only=True)
class Episode:
    """An alert, from its `freeze_start` to its `freeze_end`, or what a reviewer made of it."""

    start_t: float
    end_t: float
    onset_t: float
    path: str
    reason: EndReason | None = None
    """None if the session was cut off first."""
    context: str | None = None
    """`starting`, `turning` or `walking`, where an analysis of the samples could tell."""
    real: bool | None = None
    """A carer's last word on it."""
    acknowledged: bool = False
    note: str = ""
    """All that carers wrote, in order."""
    confirmed: bool = False
    """By a review or by labels, which outweigh a carer's mark."""
    cued: bool = False
    """A cue was commanded."""
    cue_delay_s: float | None = None
    """From a command to a player's first acknowledgement. None if no cue is known to have played."""
    withheld: bool | None = None
    """As drawn by a cueing trial; None outside one."""
    withheld_share: float | None = None

    @property
    def duration_s(self) -> float:
        """From its start to its end."""
        return self.end_t - self.start_t

    @property
    def cut_off(self) -> bool:
        """The signal or the recording ended first, so it lasted at least `duration_s`."""
        return self.reason in (None, EndReason.SIGNAL_LOST, EndReason.STOPPED)

    @property
    def false(self) -> bool:
        """A carer marked it as a false alert, and no review or label confirms it."""
        return self.real is False and not self.confirmed

    @property
    def mark(self) -> str:
        """`true`, `false`, `acknowledged`, or empty if no carer marked it."""
        if self.real is None:
            return "acknowledged" if self.acknowledged else ""
        return "true" if self.real else "false"

    def shifted(self, by_s: float) -> "Episode":
        """Return a copy with every time `by_s` seconds later."""
        return replace(
            self, start_t=self.start_t + by_s, end_t=self.end_t + by_s, onset_t=self.onset_t + by_s
        )


def states_of(stream: Stream) -> dict[State, Floats]:
    """Return the (n, 2) spans of each known state, in seconds on the clock of the stream's events.

    Other watched time was not monitored.
    """
    # After a crash nothing closes the last state or episode: they end with what was stored.
    changes = [(e.t, State(e.details["state"])) for e in stream.events if e.type is EventType.STATE]
    whole = [(one.start_t, one.end_t) for one in episodes_of(stream) if one.reason] if stream.breaks_t else []
    end_t = max([stream.last_t, *(t for t, _ in changes)])
    changes += [(t, State.UNKNOWN) for t in stream.breaks_t if not any(a <= t < b for a, b in whole)]
    changes.sort(key=lambda change: change[0])
    ends_t = [*(t for t, _ in changes[1:]), end_t]
    by_state = defaultdict(list)
    for (t, state), until_t in zip(changes, ends_t, strict=False):
        if until_t > t:
            by_state[state].append((t, until_t))
    return {state: union(spans(by_state[state])) for state in KNOWN}


def episodes_of(stream: Stream) -> list[Episode]:
    """Return the stream's alerts in order, with their cues and marks, on the clock of its events."""
    found: dict[str, Episode] = {}
    for event in stream.events:
        key = str(event.details.get("episode"))
        if event.type is EventType.FREEZE_START:
            until_t = min((t for t in stream.breaks_t if t >= event.t), default=max(stream.last_t, event.t))
            onset_t = event.details["onset_t"]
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
        case EventType.CUE_PLAYED, {"delay_s": float(delay_s) | int(delay_s)} if episode.cue_delay_s is None:
            episode.cued, episode.cue_delay_s = True, delay_s  # a phone out of reach cues with no command
        case EventType.CUE_DRAW, {"withheld": bool(withheld), "share": float(share) | int(share)}:
            episode.withheld, episode.withheld_share = withheld, share
        case EventType.MARK, {"mark": str(mark)}:
            episode.acknowledged |= mark in (Mark.ACKNOWLEDGED, Mark.TRUE)  # as the dashboard has it
            episode.real = _VERDICTS.get(mark, episode.real)
            episode.note = "; ".join(filter(None, [episode.note, str(event.details.get("note") or "")]))
