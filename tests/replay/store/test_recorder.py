"""The recorder on a disk that fills up or hangs."""

import asyncio
import threading
import time

import pytest

from fogwatch.replay.store import open_session, read_session
from fogwatch.replay.store import recorder as module
from fogwatch.replay.store.recorder import Recorder
from fogwatch.replay.store.writer import SessionWriter
from fogwatch.rt.live.runtime import Runtime
from support.cli import comparable
from support.sessions import INDEX, Scripted, events_of, walk, watched

INFO, CHUNK = walk()
ITEMS = [INFO, *(CHUNK.slice(i, i + 10) for i in range(0, len(CHUNK), 10))]


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(module, "WRITE_EVERY_S", 0.01)
    monkeypatch.setattr(module, "RETRY_AFTER_S", 0.01)


class Disk(SessionWriter):
    """SQLite reports a file at its page limit just as it does a full disk."""

    def __init__(self, path):
        super().__init__(path, [], live=False)
        self.full, self.answers = False, threading.Event()
        self.answers.set()

    def write(self, items):
        self.answers.wait()
        self._db.execute(f"PRAGMA max_page_count = {1 if self.full else 10**6}")
        super().write(items)


async def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        await asyncio.sleep(0.005)


async def record(disk, mend):
    """Watches a whole stream on the broken disk, and then mends it."""
    alarms, runtime = [], Runtime()
    recorder = Recorder(disk, lambda active, message: alarms.append((active, message)), live=True)
    async with runtime.feeding([recorder]):
        await runtime.watch("bed-3", Scripted(ITEMS), lambda info: INDEX.pipeline("bed-3", info))
        await until(lambda: alarms)
        if mend:
            await until(lambda: not any(len(inbox) for _, inbox in runtime.inboxes))
            mend()
            await until(lambda: not alarms[-1][0])
    await recorder.close()
    return alarms


def test_a_full_disk_raises_an_alarm_and_loses_nothing_if_room_is_made(tmp_path):
    disk = Disk(tmp_path / "s")
    disk.full = True
    alarms = asyncio.run(record(disk, lambda: setattr(disk, "full", False)))
    assert [active for active, _ in alarms] == [True, False]
    assert "the disk is full" in alarms[0][1]
    assert "nothing was lost" in alarms[1][1]
    (stream,) = read_session(str(disk.path))
    assert stream.recording.load().chunk.acc_g.tobytes() == CHUNK.acc_g.tobytes()
    assert comparable(stream.events) == comparable(events_of(watched(ITEMS)))


def test_a_hung_disk_holds_up_nothing_and_costs_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "BACKLOG_BYTES", 100_000)
    disk = Disk(tmp_path / "s")
    disk.answers.clear()
    alarms = asyncio.run(record(disk, disk.answers.set))
    (stream,) = read_session(str(disk.path))
    stored = len(stream.recording.load().chunk)
    assert 0 < stored < len(CHUNK) / 2
    assert "too slow" in alarms[0][1]
    assert f"{len(CHUNK) - stored} samples are missing" in alarms[1][1]
    assert comparable(stream.events) == comparable(events_of(watched(ITEMS)))


def test_a_hung_disk_raises_an_alarm_before_anything_is_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "STALLED_AFTER_S", 0.05)
    disk = Disk(tmp_path / "s")
    disk.answers.clear()
    alarms = asyncio.run(record(disk, disk.answers.set))
    assert "does not answer" in alarms[0][1]
    assert "nothing was lost" in alarms[-1][1]


def test_a_disk_that_stays_full_leaves_a_file_that_says_so(tmp_path, caplog):
    disk = Disk(tmp_path / "s")
    disk.write(watched([INFO, CHUNK.slice(0, 50)], "bed-4"))
    disk.full = True
    asyncio.run(record(disk, None))
    assert "is incomplete" in caplog.text
    assert "cut off" in open_session(str(disk.path))[0].notes[0]
