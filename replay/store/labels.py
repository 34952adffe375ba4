"""What people marked during a recorded session, as labels on its samples.

Each mark of a lesson is a closed span that somebody vouches for. So when a link or a teacher is lost, the
labels simply end: no freeze is left open, and no time passes for calm.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...rt.details import LESSON_MARKS, MARK, LessonMark
from ...rt.events import Event, Mark
from ...rt.recording import Block
from ...rt.samples import Floats
from ..scoring.timeline import Timeline, covered_s, length_s, longer_than, spans, union, within, without
from .history import episodes_of
from .marks import with_later_marks
from .stream import MarkedLabels, Stream

BEFORE_BEAT_NOW_S = 2.0
"""A wearer who asks for a beat has been frozen for at least this long."""
_TAKEN_BACK_WITHIN_S = 40.0
_SHORTEST_S = 0.02  # anything shorter is left over from rounding
_JITTER_S = 0.5  # between two reports of one button, which are dated as they arrive


def labels_of(streams: Sequence[Stream], gaps: Mapping[int, Floats]) -> list[MarkedLabels | None]:
    """Return each stream's labels, or None if it has none.

    Of their events it needs the marks and the alerts. `gaps` are the spans without samples, by stream number.
    """
    streams = with_later_marks(streams)
    by_stay = defaultdict[str, list[Event]](list)
    for stream in streams:
        by_stay[stream.stay] += _lesson_marks(stream.events)

    def lesson_of(stream: Stream) -> list[Event]:
        """A lesson may run on into the stay's next stream."""
        if not (stream.live and stream.stay and (zero := stream.started_at)):
            return _lesson_marks(stream.events)
        return [replace(mark, t=(mark.time - zero).total_seconds()) for mark in by_stay[stream.stay]]

    return [
        _labels(stream, lesson_of(stream), gaps.get(stream.number, spans([]))) if stream.recording else None
        for stream in streams
    ]


def timeline_of(labels: MarkedLabels) -> Timeline:
    """Return the labels as arrays, on the clock of the stream's events."""
    return Timeline(spans(labels.frozen), spans(labels.calm))


def labelled(stream: Stream, labels: MarkedLabels | None) -> Stream:
    """Return the stream with these labels, also on its recording's samples, and a note that says so."""
    if labels is None or (recording := stream.recording) is None:
        return stream
    timeline = timeline_of(labels)

    def blocks() -> Iterator[Block]:
        zero_s = None
        for chunk in (block.chunk for block in recording.blocks()):
            if zero_s is None and len(chunk):
                zero_s = chunk.t_s[0] - stream.first_t
            yield Block(chunk, timeline.at(chunk.t_s - (zero_s or 0.0)))

    notes = [*recording.notes, labels.summary]
    marked = replace(recording, blocks=blocks, labelled=True, notes=notes)
    return replace(stream, recording=marked, labels=labels)


def _labels(stream: Stream, lesson: Sequence[Event], gaps: Floats) -> MarkedLabels | None:
    """Where marks disagree, a freeze outweighs no freeze: people miss more freezes than they invent."""
    sampled = without(spans([(stream.first_t, stream.last_t)]), union(gaps))

    def kept(pairs: Floats) -> Floats:
        return longer_than(_SHORTEST_S, within(pairs, sampled))

    said = {word: _joined(_spans(lesson, word)) for word in LESSON_MARKS}
    held, released = (
        kept(without(said[word], said[LessonMark.UNWATCHED]))
        for word in (LessonMark.FROZEN, LessonMark.NOT_FROZEN)
    )
    alerts = [episode for episode in episodes_of(stream) if episode.reason]
    real, false = (spans((e.start_t, e.end_t) for e in alerts if e.real is word) for word in (True, False))
    asked = spans((t - BEFORE_BEAT_NOW_S, t) for t in _beats_asked_for(stream.events))
    frozen = kept(union(held, real, asked))
    calm = without(kept(union(released, false)), frozen)
    if not len(frozen) + len(calm):
        return None
    return MarkedLabels(
        frozen=frozen.tolist(),
        calm=calm.tolist(),
        lesson_s=length_s(union(held, released)),
        presses=len(held),
        verdicts=len(real) + len(false),
        beats_asked_for=int((covered_s(sampled, asked) > 0).sum()),
    )


def _lesson_marks(events: Iterable[Event]) -> list[Event]:
    return [event for event in events if (said := MARK.of(event)) and said["mark"] in LESSON_MARKS]


def _spans(marks: Iterable[Event], word: LessonMark) -> Floats:
    return spans((e.t - e.details["duration_s"], e.t) for e in marks if e.details["mark"] == word)


def _joined(pairs: Floats) -> Floats:
    margin_s = np.array([-_JITTER_S, _JITTER_S]) / 2
    joined: Floats = union(pairs + margin_s) - margin_s
    return joined


def _beats_asked_for(events: Iterable[Event]) -> list[float]:
    """When the wearer pressed Beat now. Not a freeze, about no alert, takes a recent press back."""
    times: list[float] = []
    for event in events:
        if (said := MARK.of(event)) and not said.get("episode"):
            if said["mark"] == Mark.MISSED:
                times.append(event.t)
            elif said["mark"] == Mark.FALSE and times and event.t - times[-1] <= _TAKEN_BACK_WITHIN_S:
                times.pop()
    return times
