"""A real recording as a live sensor, and a teacher who is a little late."""

import asyncio
import itertools
import time
from dataclasses import replace

from fogwatch.app.teaching.messages import LessonRequest
from fogwatch.replay.readers.opening import open_recordings
from fogwatch.replay.scoring.timeline import LabelLog
from fogwatch.rt.events import new_id
from fogwatch.rt.samples import Placement

LATE_S = 0.5


class Played:
    """A recording from `from_s`. What lies before `now_s` comes at once, and the rest in real time."""

    name, live, silent_after_s = "played", True, 600

    def __init__(self, path, from_s, now_s):
        recording = open_recordings(str(path))[0].worn_at(Placement.ANKLE)
        block, labels = recording.load(), LabelLog(recording.info.rate_hz)
        labels.add(block)
        self.freezes_s = labels.timeline().episodes
        self._info = recording.info
        self._chunk = replace(block.chunk, t_s=block.chunk.t_s - block.chunk.t_s[0])
        self._from_s, self._now_s = from_s, now_s
        self.zero = None
        """The recording's first sample, in POSIX seconds."""

    async def stream(self):
        yield self._info
        zero_s, self.zero = time.monotonic() - self._now_s, time.time() - self._now_s
        sent = self._chunk.t_s.searchsorted(self._from_s)
        while True:
            due = self._chunk.t_s.searchsorted(time.monotonic() - zero_s)
            piece, sent = self._chunk.slice(sent, due), due
            yield replace(piece, t_s=piece.t_s + zero_s)
            await asyncio.sleep(0.1)

    def lesson(self):
        """The spans that a teacher would have marked of the part that came at once."""
        edges_s = [t for t in self.freezes_s.ravel() + LATE_S if self._from_s < t < self._now_s]
        edges_s = [self._from_s, *edges_s, self._now_s]
        return [
            span("frozen" if n % 2 else "not_frozen", self.zero + min(start_s + 60, b), min(60, b - start_s))
            for n, (a, b) in enumerate(itertools.pairwise(edges_s))
            for start_s in (a + 60 * k for k in range(int((b - a) // 60) + 1))
        ]


def span(mark, ended_at, duration_s):
    return {"id": new_id(), "mark": mark, "ended_at": float(ended_at), "duration_s": float(duration_s)}


async def ask(room, bed="bed-1", **fields):
    request = {"action": "teach", "patient": bed, "stay": room.stays[bed]} | fields
    return await room.session.lessons.answer(LessonRequest.model_validate(request))


async def status_when(room, condition, bed="bed-1"):
    async with asyncio.timeout(120):
        while not condition(status := await ask(room, bed)):
            await asyncio.sleep(0.1)
    return status
