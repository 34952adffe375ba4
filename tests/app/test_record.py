"""`--record`, as users run it."""

import asyncio
import json
import resource
import subprocess
import time
from contextlib import suppress
from dataclasses import replace

import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.config.detection import Detection
from fogwatch.app.gateway.serving import Outputs
from fogwatch.app.gateway.session import Patient, Session
from fogwatch.replay.readers import open_recordings
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.gait import simulate
from fogwatch.replay.store import open_session, read_session
from fogwatch.rt.errors import InputError
from fogwatch.rt.samples import Chunk
from support.cli import FOGWATCH, comparable, fogwatch, wait_until
from support.sessions import Scripted, walk

QUIET = ["--broker", "none", "--json"]


@pytest.fixture(scope="module")
def walking(tmp_path_factory):
    path = tmp_path_factory.mktemp("record") / "walk.csv"
    write_plain_csv(simulate(duration_s=300), path)
    return path


def replay(*arguments, expect=0):
    result = CliRunner().invoke(cli, ["replay", *map(str, arguments), "--speed", "max", *QUIET])
    assert result.exit_code == expect, result.output
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_a_session_replays_with_its_own_patient_and_settings(walking, tmp_path):
    settings = ["--detector", "freeze-index", "--filter", "wavelet", "--threshold", 2.5, "--patient", "bed-3"]
    first = replay(walking, walking, *settings, "--record", tmp_path)
    (session,) = tmp_path.iterdir()
    assert sum(event["type"] == "freeze_start" for event in first) > 10
    assert comparable(replay(session)) == comparable(first)
    assert [event.to_dict() for stream in read_session(str(session)) for event in stream.events] == first


async def live_run(path, items):
    patient = Patient(id="bed-3", detection=Detection(detector="freeze-index", onset=True))
    session = Session(patients=[patient], live=True)
    async with Outputs.model_validate({"record": {"path": path}, "mqtt": {"broker": "none"}}).serving(
        session
    ):
        await session.watch(patient, Scripted(items, live=True))


def test_a_live_run_replays_with_the_same_events(tmp_path, monkeypatch):
    monkeypatch.setattr("fogwatch.rt.live.watch.STALE_AFTER_S", 600)  # a busy machine is no lost sensor
    info, chunk = walk(at=None)
    chunk = replace(chunk, t_s=chunk.t_s + time.monotonic())
    packets = [chunk.slice(i, i + 3) for i in range(0, len(chunk), 3)]
    packets[95] = replace(packets[95], go_s=(chunk.t_s[275],))  # it arrives late
    items = [info, *packets[:330], Chunk.interruption(), *packets[400:610], Chunk.interruption()]
    asyncio.run(live_run(tmp_path / "s", items))
    (stream,) = read_session(str(tmp_path / "s"))
    # The gateway rightly complains that this source outruns the clock; that is not in the samples.
    live = comparable(event for event in stream.events if event.type != "gateway")
    again = comparable(replay(tmp_path / "s"))
    assert [event["reason"] for event in live if "reason" in event] == ["signal_lost"] * 2
    assert any(event.get("latency_s") for event in live)
    assert [event | {"sensor": ""} for event in again] == [event | {"sensor": ""} for event in live]


def test_an_existing_file_is_kept_and_a_failed_start_leaves_none(walking, tmp_path):
    before = walking.read_bytes()
    replay(walking, "--record", walking, expect=2)
    assert walking.read_bytes() == before
    replay(walking, "--record", tmp_path / "no" / "folder", expect=2)
    with pytest.raises(InputError, match="sampling rate"):
        asyncio.run(live_run(tmp_path / "s", [replace(walk()[0], rate_hz=2.0)]))
    assert not list(tmp_path.iterdir())


def test_a_replay_that_is_stopped_is_reported_as_partial(tmp_path):
    async def stopped():
        patient = Patient(id="bed-3", detection=Detection(detector="freeze-index"))
        session = Session(patients=[patient], live=False)
        outputs = Outputs.model_validate({"record": {"path": tmp_path / "s"}, "mqtt": {"broker": "none"}})
        with suppress(asyncio.CancelledError):
            async with outputs.serving(session):
                await session.watch(patient, Scripted(walk()))
                raise asyncio.CancelledError

    asyncio.run(stopped())
    assert "s is partial" in CliRunner().invoke(cli, ["report", str(tmp_path / "s"), "--json"]).stderr


def stored_s(path):
    with suppress(InputError):
        return open_session(str(path))[0].duration_s
    return 0


@pytest.mark.parametrize(("speed", "after_s"), [(1, 0.5), (40, 50)])
def test_after_kill_9_the_file_opens_with_all_that_was_written(walking, tmp_path, speed, after_s):
    path = tmp_path / "s"
    command = [FOGWATCH, "replay", walking, "--speed", str(speed), "--record", path, *QUIET]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: stored_s(path) > after_s, 120)
        finally:
            process.kill()
    (recording,) = open_session(str(path))
    stored, whole = recording.load().chunk, open_recordings(str(walking))[0].load().chunk
    assert stored.t_s[-1] > after_s
    assert stored.acc_g.tobytes() == whole.acc_g[: len(stored)].tobytes()
    assert "cut off" in recording.notes[0]


def test_when_no_more_can_be_written_an_alarm_is_raised_and_alerts_go_on(walking, tmp_path):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    options = ["--speed", 100, "--detector", "freeze-index", "--record", tmp_path / "s", *QUIET]
    done = fogwatch("replay", walking, *options, preexec_fn=little_room, expect=2)
    events = [json.loads(line) for line in done.stdout.splitlines()]
    (alarm,) = [event for event in events if event["type"] == "gateway"]
    assert (alarm["alarm"], alarm["active"]) == ("recording", True)
    assert "is incomplete" in done.stderr
    events.remove(alarm)
    assert comparable(events) == comparable(replay(walking, "--detector", "freeze-index"))
    assert stored_s(tmp_path / "s") < 299
