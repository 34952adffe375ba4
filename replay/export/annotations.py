"""What happened in a stream, as the timed notes that BIDS, EDF+ and ELAN share."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from ...rt.events import EventType, iso_time
from ...rt.falls import fall_rows, outcome_words
from ...rt.recording import Recording
from ...rt.samples import MAX_GAP_S, Floats
from ..scoring.timeline import LabelLog, union
from ..store.history import episodes_of
from ..store.marks import loose_marks
from ..store.stream import Stream


class Tier(StrEnum):
    """The kinds of annotation, which are the tiers of an ELAN document."""

    FREEZE = "freeze"
    """A label, which a detector's alert is not."""
    LABELLED = "labelled"
    ALERT = "alert"
    FALL = "fall"
    MARK = "mark"
    DOSE = "dose"
    NOTE = "note"
    """Any other mark that is about none of the stream's alerts."""
    UNKNOWN = "unknown"
    GAP = "gap"
    CUE = "cue"
    GO = "go"
    ONSET = "onset"
    TREMOR = "tremor"


class Exported(NamedTuple):
    """What every format is given. Times in `recording` and `unmonitored` count from the first sample."""

    stream: Stream
    recording: Recording | None
    """None if no sample came."""
    unmonitored: Floats

    @property
    def began(self) -> datetime | None:
        """When the first sample was taken, in UTC."""
        zero = self.stream.started_at
        return zero and (zero + timedelta(seconds=self.stream.first_t)).astimezone(UTC)

    @property
    def length_s(self) -> float:
        """The time that the samples span, or with no `recording` the watch."""
        stream, recording = self.stream, self.recording
        return stream.last_t - stream.first_t + 1 / recording.info.rate_hz if recording else stream.ended_t


class Annotation(NamedTuple):
    """A span or an instant, in seconds from the stream's first sample."""

    begin_s: float
    end_s: float
    tier: Tier
    text: str = ""

    @property
    def caption(self) -> str:
        """One line, which starts with our word and so is no spreadsheet formula."""
        text = " ".join("".join(c if c.isprintable() else " " for c in self.text).split())
        return f"{self.tier}: {text}" if text else self.tier.value


def annotations(exported: Exported) -> list[Annotation]:
    """In order of time, and within `length_s`.

    A dose or a note from outside that time stands at its edge. Its text gives its own time.
    """
    stream, recording, unmonitored = exported
    length_s, first_t = exported.length_s, stream.first_t
    last_s = stream.last_t - first_t if recording else length_s
    found = [n._replace(begin_s=n.begin_s - first_t, end_s=n.end_s - first_t) for n in _of_events(stream)]
    found += [Annotation(a, b, Tier.UNKNOWN) for a, b in unmonitored.tolist() if b > 0 and a < last_s]
    found += _of_samples(recording) if recording else []
    inside = [
        note._replace(begin_s=max(note.begin_s, 0.0), end_s=min(note.end_s, length_s))
        for note in found
        if note.end_s >= 0 and note.begin_s < length_s
    ]
    for mark in loose_marks(stream):
        at_s = min(max(mark.t - first_t, 0.0), last_s)
        text = f"{'taken' if mark.is_dose else mark.words}{f' at {iso_time(mark.time)}' if mark.time else ''}"
        tier = Tier.DOSE if mark.is_dose else Tier.NOTE
        inside.append(Annotation(at_s, at_s, tier, "; ".join(filter(None, [text, mark.note]))))
    return sorted(inside)


def _of_events(stream: Stream) -> Iterator[Annotation]:
    for episode in episodes_of(stream):
        yield Annotation(episode.start_t, episode.end_t, Tier.ALERT, episode.reason or "cut off")
        if said := "; ".join(filter(None, [episode.mark, episode.note])):
            yield Annotation(episode.start_t, episode.end_t, Tier.MARK, said)
    for fall in fall_rows(stream.events):
        verdict = f"; marked {fall['verdict']}" if fall["verdict"] else ""
        yield Annotation(fall["start_s"], fall["end_s"], Tier.FALL, outcome_words(fall) + verdict)
    since_t: dict[Tier, float] = {}
    for event in stream.events:
        if event.type is EventType.ONSET and (onset_t := event.details.get("onset_t")) is not None:
            yield Annotation(onset_t, onset_t, Tier.ONSET)
        elif event.type in (EventType.CUE, EventType.TREMOR):
            tier = Tier(event.type.value)
            if event.details.get("command") == "start" or event.details.get("present"):
                since_t.setdefault(tier, event.t)
            elif tier in since_t:
                yield Annotation(since_t.pop(tier), event.t, tier)
    for tier, begin_t in since_t.items():
        yield Annotation(begin_t, max(begin_t, stream.last_t), tier)


def _of_samples(recording: Recording) -> Iterator[Annotation]:
    labels, last_s = LabelLog(recording.info.rate_hz), None
    for block in recording.blocks():
        labels.add(block)
        yield from (Annotation(at_s, at_s, Tier.GO) for at_s in block.chunk.go_s)
        for piece in filter(len, block.chunk.split_at_gaps()):
            if last_s is not None and (piece.interrupted or piece.t_s[0] - last_s > MAX_GAP_S):
                yield Annotation(last_s, float(piece.t_s[0]), Tier.GAP)
            last_s = float(piece.t_s[-1])
    timeline = labels.timeline()
    labelled = union(timeline.episodes, timeline.calm)
    yield from (Annotation(begin_s, end_s, Tier.FREEZE) for begin_s, end_s in timeline.episodes.tolist())
    yield from (Annotation(begin_s, end_s, Tier.LABELLED) for begin_s, end_s in labelled.tolist())
