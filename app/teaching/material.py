"""Reads what has been marked of one stay, and learns from it. It runs in the process of a `Worker`."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...lab.settings import Detection
from ...lab.teaching import still_needed, teach
from ...replay.review import Verdict, read_review
from ...replay.scoring.timeline import Timeline, length_s, spans, union, without
from ...replay.store import Stream, read_samples, read_session
from ...replay.store.labels import timeline_of
from ...rt.errors import InputError
from ...rt.recording import Block, Recording
from ...rt.samples import Chunk
from .messages import Progress

MOST_MARKED_S = 3600.0
"""Only the newest marked time is used, so that learning stays quick in a long stay."""
_MARGINS_S = np.array([-30.0, 5.0])
"""The signal that is read around marked time. The detector remembers what led up to a moment."""


class Learnt(NamedTuple):
    sentences: list[str]
    calibration: bytes | None
    """The content of its file. None if the model in use should stay."""


def progress(session: Path, stay: str) -> Progress:
    """Count what there is to learn from. `session` is the file that is being recorded."""
    timelines = [timeline for _, timeline in _marked(session, stay)]
    freezes = sum(len(timeline.episodes) for timeline in timelines)
    frozen_s = sum(length_s(timeline.episodes) for timeline in timelines)
    calm_s = sum(length_s(timeline.calm) for timeline in timelines)
    needed = still_needed(freezes, frozen_s, calm_s)
    return Progress(freezes=freezes, frozen_s=frozen_s, calm_s=calm_s, needed=needed)


def learn(session: Path, stay: str, detection: Detection, person: str) -> Learnt:
    """Try to beat `detection` on all that has been marked. Raises `InputError`."""
    recordings = [each for marked in _marked(session, stay) for each in _excerpts(*marked)]
    if not recordings:
        raise InputError("nothing has been marked yet", "Give a lesson while the sensor is worn.")
    outcome = teach(recordings, detection, person=person)
    calibration = outcome.calibration
    return Learnt(outcome.sentences(), calibration.model_dump_json().encode() if calibration else None)


def _marked(session: Path, stay: str) -> list[tuple[Stream, Timeline]]:
    """Oldest first: the stay's streams in this file and those beside it, if the sensors were worn as now."""
    streams = list(_streams(session, stay))
    for path in set(session.parent.glob("*.fogwatch")) - {session}:
        with suppress(InputError, OSError):  # such as another program's file
            streams += _earlier_streams(path, stay, path.stat().st_mtime_ns)
    streams.sort(key=lambda stream: stream.started_at.timestamp() if stream.started_at else 0.0)
    places = [stream.recording and stream.recording.info.placements for stream in streams]
    found, room_s = list[tuple[Stream, Timeline]](), MOST_MARKED_S
    for stream, place in zip(streams[::-1], places[::-1], strict=True):
        if place == places[-1] and len((timeline := _newest(_reviewed(stream), room_s)).labelled):
            found.insert(0, (stream, timeline))
            room_s -= length_s(timeline.labelled)
    return found


def _streams(path: Path, stay: str) -> list[Stream]:
    streams = read_session(str(path), events=False, check=False)
    return [stream for stream in streams if stream.stay == stay and stream.recording]


@lru_cache(maxsize=4096)
def _earlier_streams(path: Path, stay: str, changed_ns: int) -> list[Stream]:
    return [stream for stream in _streams(path, stay) if stream.live]  # a replay would count twice


def _reviewed(stream: Stream) -> Timeline:
    """Its marks' labels, but for the time that a review speaks of."""
    marks = timeline_of(stream.labels) if stream.labels else Timeline(spans([]), spans([]))
    if not (review := stream.recording and read_review(stream.recording)):
        return marks
    reviewed, accepted = review.reviewed + stream.first_t, review.spans(Verdict.ACCEPTED) + stream.first_t
    frozen = union(without(marks.episodes, reviewed), accepted)
    return Timeline(frozen, without(union(marks.calm, reviewed), frozen))


def _newest(timeline: Timeline, most_s: float) -> Timeline:
    for start_t, end_t in timeline.labelled[::-1].tolist():
        if end_t - start_t > most_s:
            older = [(-np.inf, end_t - most_s)]
            return Timeline(without(timeline.episodes, older), without(timeline.calm, older))
        most_s -= end_t - start_t
    return timeline


def _excerpts(stream: Stream, timeline: Timeline) -> Iterator[Recording]:
    """The marked stretches alone, since a stream may last for weeks."""
    whole = stream.recording
    assert whole is not None
    for from_t, to_t in union(timeline.labelled + _MARGINS_S).tolist():
        if chunks := read_samples(stream.path, whole.part, from_t, to_t):
            chunk = Chunk.join(chunks)
            began = stream.started_at and stream.started_at + timedelta(seconds=float(chunk.t_s[0]))
            block = Block(chunk, timeline.at(chunk.t_s))
            excerpt = Recording.of(replace(whole.info, started_at=began), block, format=whole.format)
            yield replace(excerpt, patient=whole.patient, stay=whole.stay, part=whole.part)
