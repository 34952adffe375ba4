"""Carers' marks in recorded streams: where each belongs, and those that are about no freeze."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from ...rt.details import FREEZE_START, LESSON_MARKS, MARK
from ...rt.events import Event, EventType, Mark
from ...rt.falls import FALL
from .stream import Stream


class LooseMark(NamedTuple):
    """A dose, or any other mark that is neither a lesson's nor about one of its stream's freezes."""

    t: float
    """On the clock of the stream's events. It may lie before the first sample, or after the last."""
    time: datetime | None
    """When it was made. None in a replay."""
    is_dose: bool
    """A dose that was not taken back."""
    words: str
    note: str


def with_later_marks(streams: Sequence[Stream]) -> list[Stream]:
    """Put each mark, once, in the stream of what it is about. A restart may have stored it in another.

    A mark about nothing in these streams goes to the one in which its stay was being watched at that time.
    """
    marks: dict[str, tuple[int, Event]] = {}
    homes: dict[str, int] = {}
    for index, stream in enumerate(streams):
        for event in stream.events:
            if event.type is EventType.MARK:
                marks.setdefault(event.id, (_watching_then(event, index, streams), event))
            elif subject := _begun(event):
                homes[subject] = index
    homes |= {key: index for key, (index, _) in marks.items()}
    events = [[event for event in stream.events if event.type is not EventType.MARK] for stream in streams]
    for index, mark in sorted(marks.values(), key=lambda placed: placed[1].time):
        index = homes.get(str(mark.details.get("episode") or mark.details.get("dose")), index)
        zero = streams[index].started_at if streams[index].live and mark.stay else None
        events[index].append(replace(mark, t=(mark.time - zero).total_seconds()) if zero else mark)
    return [replace(stream, events=own) for stream, own in zip(streams, events, strict=True)]


def loose_marks(stream: Stream) -> list[LooseMark]:
    """Return them in order of time."""
    begun = {subject: event.type for event in stream.events if (subject := _begun(event))}
    marks = {event.id: (event, said) for event in stream.events if (said := MARK.of(event))}
    undone = {said.get("dose") for _, said in marks.values() if said["mark"] == Mark.DOSE_UNDONE}
    found = []
    for event, said in marks.values():
        word, about = str(said["mark"]), said.get("episode")
        if word in LESSON_MARKS:  # they are labels
            continue
        if begun.get(about or "") is EventType.FREEZE_START or said.get("dose") in marks:
            continue
        words = _WORDS.get(word, word) + ", taken back" * (event.id in undone)
        if about:
            words += ", about a fall" if about in begun else ", about an alert in another recording"
        is_dose = word == Mark.DOSE and event.id not in undone
        found.append(
            LooseMark(event.t, event.time if stream.live else None, is_dose, words, said.get("note", ""))
        )
    return sorted(found, key=lambda mark: mark.t)


_WORDS: dict[str, str] = {
    Mark.DOSE: "dose taken",
    Mark.DOSE_UNDONE: "a dose in another recording was taken back",
    Mark.MISSED: "a freeze that raised no alert",
    Mark.TRUE: "marked true",
    Mark.FALSE: "marked false",
    Mark.UNDONE: "verdict taken back",
    Mark.ALL_RIGHT: "all right",
}


def _begun(event: Event) -> str | None:
    """The ID of the freeze or the fall that this event begins."""
    if freeze := FREEZE_START.of(event):
        return freeze["episode"]
    return fall["fall"] if (fall := FALL.of(event)) else None


def _watching_then(mark: Event, stored_in: int, streams: Sequence[Stream]) -> int:
    def covers(stream: Stream) -> bool:
        zero = stream.started_at if stream.live and stream.recording and stream.stay == mark.stay else None
        return bool(
            zero
            and timedelta(seconds=stream.began_t) <= mark.time - zero <= timedelta(seconds=stream.ended_t)
        )

    if not mark.stay or covers(streams[stored_in]):
        return stored_in
    return next((index for index, stream in enumerate(streams) if covers(stream)), stored_in)
