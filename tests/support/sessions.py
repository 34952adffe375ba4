"""Makes session files from simulated signals, without waiting for them to happen."""

import asyncio
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from fogwatch.app.config.detection import Detection
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.replay.store.writer import SessionWriter, Subject
from fogwatch.rt.events import Event, EventType, new_id
from fogwatch.rt.live.inbox import Frame, NewStream
from fogwatch.rt.live.watch import Watch
from fogwatch.rt.samples import Chunk, Placement, StreamInfo

NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)
INDEX = Detection(detector="freeze-index")
TWO_FREEZES = [
    (Activity.STANDING, 6),
    *[(Activity.WALKING, 10), (Activity.FREEZING, 6)] * 2,
    (Activity.WALKING, 10),
]


class Scripted:
    """A source that yields what it is given."""

    def __init__(self, items, *, live=False):
        self.name, self.live, self._items = "scripted", live, items

    async def stream(self):
        for item in self._items:
            yield item
            await asyncio.sleep(0)


def walk(script=TWO_FREEZES, *, at=NOON, rate_hz=50.0, seed=0):
    recording = simulate(script, rate_hz=rate_hz, seed=seed)
    return replace(recording.info, started_at=at), recording.load().chunk


def trembling(seconds=60, *, at=NOON, rate_hz=50.0):
    """A wrist that is calm for half the time, and then shakes at 5 Hz with 0.1 g RMS."""
    t_s = np.arange(round(seconds * rate_hz)) / rate_hz
    acc_g = np.random.default_rng(0).normal([0, 0, 1], 0.002, (len(t_s), 3))
    acc_g[:, 0] += (t_s >= seconds / 2) * 0.1 * np.sqrt(2) * np.sin(2 * np.pi * 5 * t_s)
    info = StreamInfo(name="wrist", rate_hz=rate_hz, placements=(Placement.WRIST,), started_at=at)
    return info, Chunk(t_s, acc_g[:, None])


def watched(items, patient="bed-3", detection=INDEX):
    """The frames and events that a gateway makes of a source's items."""
    found = [NewStream(patient=patient, source="scripted")]
    build = lambda info: detection.pipeline(patient, info)  # noqa: E731
    watch = Watch(patient, Scripted(items), build, lambda item, *_: found.append(item), frames=True)
    asyncio.run(watch.run(lambda: asyncio.sleep(0)))
    return found


def events_of(items, *types):
    return [item for item in items if isinstance(item, Event) and (not types or item.type in types)]


def mark(items, index, word, note=""):
    start = events_of(items, EventType.FREEZE_START)[index]
    details = {"episode": start.details["episode"], "mark": word, "note": note}
    return replace(start, type=EventType.MARK, id=f"mark-{index}-{word}", details=details)


def store(path, items, *, name="", detection=INDEX, calibration=None, live=None, closed=True, batch=10**9):
    """`live` gives the seconds that the gateway ran before the first sample, and after the last event."""
    settings = detection.model_dump(mode="json")
    subjects = [
        Subject(id=patient, name=name, settings=settings, calibration=calibration)
        for patient in dict.fromkeys(item.patient for item in items)
    ]
    writer = SessionWriter(path, subjects, live=live is not None, simulated=True)
    for first in range(0, len(items), batch):
        writer.write(items[first : first + batch])
    writer.close(complete=closed)
    if live is not None:
        began = next((item.started_at for item in items if isinstance(item, Frame)), NOON)
        ended = began + timedelta(seconds=max(event.t for event in events_of(items)) + live[1])
        times = [(began - timedelta(seconds=live[0])).isoformat(), ended.isoformat()]
        with closing(sqlite3.connect(path)) as db, db:
            db.execute(
                "UPDATE session SET started_at = ?, alive_at = ?, utc_offset_s = 0, checksum = NULL", times
            )
    return str(path)


def by_hand(changes, at=NOON, patient="bed-3"):
    """A stream that goes through these states, as {t: state}, and ends at the last of them."""
    info, chunk = walk(at=at)
    *opening, frame = watched([info, chunk.slice(0, 2)], patient)[:3]
    items = [*opening, replace(frame, chunk=Chunk(np.array([0.0, max(changes)]), chunk.acc_g[:2]))]
    episode = None
    for t, state in changes.items():
        found = []
        if episode:
            reason = "signal_lost" if state == "unknown" else "recovered"
            found, episode = [(EventType.FREEZE_END, {"episode": episode, "reason": reason})], None
        if state == "freezing":
            episode = f"{patient}{at}{t}"
            found = [(EventType.FREEZE_START, {"episode": episode, "onset_t": t - 1})]
        items += [
            Event(type=kind, patient=patient, source="hand", t=t, time=NOON, details=details)
            for kind, details in [*found, (EventType.STATE, {"state": state})]
        ]
    return items


MORNING = {10: "still", 110: "moving", 150: "freezing", 160: "moving", 180: "freezing", 210: "unknown"}
MORNING |= {300: "still", 400: "unknown"}


def about(items, index, kind, **details):
    """A further event about one of the episodes."""
    start = events_of(items, EventType.FREEZE_START)[index]
    return replace(start, type=kind, id=new_id(), details={"episode": start.details["episode"], **details})
