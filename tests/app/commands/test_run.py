"""`run`, `scan` and `doctor`, over real liblsl and Mosquitto."""

import asyncio
import json
import os
import signal
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pylsl
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.commands import doctor
from fogwatch.app.config.detection import Detection
from fogwatch.app.gateway.serving import Outputs
from fogwatch.app.gateway.session import Patient, Session
from fogwatch.app.gateway.watches import Watches
from fogwatch.app.terminal import TerminalSink
from fogwatch.devices.lsl import LslSource
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.samples import Placement
from fogwatch.rt.signal.windows import HOP_S
from support.bluez import BlueZ
from support.cli import FOGWATCH, fogwatch, free_port, wait_until
from support.metawear import EmulatedBoard
from support.outlets import Sender, unique, until

FREEZING_G = simulate([(Activity.WALKING, 6), (Activity.FREEZING, 6)]).load().chunk.acc_g[:, 0]
INDEX = Detection(detector="freeze-index")
NO_BROKER = {"mqtt": {"broker": "none"}}


@pytest.fixture(autouse=True)
def _no_bluetooth(tmp_path, monkeypatch):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/no-bus")


@contextmanager
def running(folder, *arguments, stop=signal.SIGTERM, **options):
    """Yields a function that gives the events so far."""
    out, err = folder / "out", folder / "err"

    def events():
        return [json.loads(line) for line in out.read_text().split("\n")[:-1]]

    with out.open("w") as stdout, err.open("w") as stderr:
        command = [FOGWATCH, "run", "--json", *map(str, arguments)]
        process = subprocess.Popen(command, stdout=stdout, stderr=stderr, **options)
    try:
        yield events
        process.send_signal(stop)
        assert process.wait(60) == 0, err.read_text()
    finally:
        process.kill()
        process.wait()
    assert "Traceback" not in err.read_text()


def of(events, *kinds, **fields):
    return [e for e in events if e["type"] in kinds and fields.items() <= e.items()]


def test_alerts_from_a_played_daphnet_file_match_its_replay(data, mosquitto, tmp_path):
    rows = np.loadtxt(next(data.glob("daphnet/**/S02R01.txt")), skiprows=53848, max_rows=60 * 64)
    np.savetxt(stretch := tmp_path / "S02R01.txt", rows, fmt="%d")
    name = unique()
    with (
        mosquitto.subscriber() as heard,
        running(tmp_path, "--lsl", name, "--broker", mosquitto.url, stop=signal.SIGINT) as events,
    ):
        replay = ["replay", str(stretch), "--speed", "max", "--broker", "none", "--json"]
        replayed = [json.loads(line) for line in CliRunner().invoke(cli, replay).stdout.splitlines()]
        wait_until(events)
        assert CliRunner().invoke(cli, [*replay[:2], "--speed", "40", "--to-lsl", name]).exit_code == 0
        wait_until(lambda: of(heard.events("sensor"), "sensor", alarm="stale"))
        wait_until(lambda: heard.payloads("state")[-1] == "unknown")

    expected, live = of(replayed, "freeze_start", "freeze_end"), heard.events("alert")
    assert expected
    assert [(e["type"], e.get("detector")) for e in live] == [
        (e["type"], e.get("detector")) for e in expected
    ]
    assert [e["t"] for e in live] == pytest.approx([e["t"] for e in expected], abs=HOP_S)


def test_a_signal_ends_the_open_episode_as_stopped(mosquitto, tmp_path):
    sender, done = Sender(name := unique(), unit="m/s^2"), threading.Event()
    acc_g = simulate([(Activity.WALKING, 5), (Activity.FREEZING, 600)]).load().chunk.acc_g[:, 0]

    def keep_freezing():
        start_s = time.monotonic()
        for second, piece in enumerate(np.split(acc_g * 9.80665, 605)):
            sender.send(piece, start_s=start_s + second)
            if done.wait(0.1):
                return

    flags = ["--lsl", name, "--detector", "freeze-index", "--broker", mosquitto.url, "--patient", "bed-3"]
    with mosquitto.subscriber() as heard, ExitStack() as stack:
        stack.callback(done.set)
        with running(tmp_path, *flags, "--threshold", "0.8") as events:
            wait_until(sender.heard)
            threading.Thread(target=keep_freezing).start()
            wait_until(lambda: of(events(), "freeze_start"))
        wait_until(lambda: len(heard.events("alert")) == 2)
    assert heard.events("alert") == of(events(), "freeze_start", "freeze_end", patient="bed-3")
    assert heard.events("alert")[1]["reason"] == "stopped"
    assert of(events(), "state")[-1]["state"] == "unknown"
    assert "INFO|" not in (tmp_path / "err").read_text()


class Broken:
    name, live = "broken", True

    async def stream(self):
        raise ZeroDivisionError("a bug")
        yield


async def run(patients, outputs):
    watches = Watches(session := Session(patients=patients, live=True))
    async with outputs.serving(session, TerminalSink(as_json=True)):
        try:
            await watches.start()
            await asyncio.Event().wait()
        finally:
            await watches.stop_all()


async def test_a_room_in_which_everything_goes_wrong_but_for_one_patient(capsys):
    names = {who: unique(who) for who in ("ankle", "thigh", "bare", "wrong", "flat", "events")}
    ankle, flat, wrong = (Sender(names[who]) for who in ("ankle", "flat", "wrong"))
    bare = Sender(names["bare"], unit=None)
    pair = [LslSource(names[place], placement=Placement(place)) for place in ("thigh", "ankle")]
    sensors = {"pair": pair, "bug": [Broken()]} | {
        w: [LslSource(names[w])] for w in ("bare", "wrong", "flat")
    }
    patients = [Patient(id=who, detection=INDEX, sensors=worn) for who, worn in sensors.items()]
    outputs = Outputs.model_validate(NO_BROKER | {"lsl": {"markers": names["events"]}})
    task, marked = asyncio.create_task(run(patients, outputs)), {}

    def mark_until_the_end():
        while (sample := recorder.pull_sample(0))[0]:
            event = json.loads(sample[0][0])
            marked[event["patient"], event["type"]] = event, sample[1]
            marked[event.get("sensor"), event.get("alarm")] = event, sample[1]
        return {("pair", "freeze_end"), ("thigh", "lost")} <= marked.keys()

    (outlet,) = await asyncio.to_thread(pylsl.resolve_byprop, "name", names["events"], 1, 60)
    assert (outlet.type(), outlet.nominal_srate(), outlet.channel_count()) == ("Markers", 0, 1)
    recorder = pylsl.StreamInlet(outlet)
    recorder.open_stream(60)
    await until(lambda: ankle.heard() and flat.heard() and wrong.heard())
    start_s = ankle.send(FREEZING_G, start_s=pylsl.local_clock() - 0.5)[0]
    wrong.send(FREEZING_G * 9.80665)
    flat.send(FREEZING_G * 0)
    await until(mark_until_the_end)
    assert not task.done()
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
    events = [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    start, end = of(events, "freeze_start", "freeze_end")
    assert (start["patient"], end["reason"]) == ("pair", "signal_lost")
    assert end["t"] == pytest.approx(11.99, abs=0.02)
    assert marked["pair", "freeze_start"] == (start, pytest.approx(start_s + start["t"], abs=0.02))
    assert of(events, "sensor", patient="pair", sensor="thigh", alarm="lost", active=True)
    for who, alarm, words in [
        ("bug", "lost", "ZeroDivisionError"),
        ("bare", "lost", "--acc-unit"),
        ("wrong", "implausible", "units"),
        ("flat", "flat", "all zeros"),
    ]:
        assert words in of(events, "sensor", patient=who, alarm=alarm, active=True)[0]["message"]
        assert {event["state"] for event in of(events, "state", patient=who)} == {"unknown"}
    assert not bare.heard()


def test_without_liblsl_one_line_explains_and_a_board_still_works(tmp_path):
    (library := tmp_path / "liblsl.so").write_text("not a library")
    env = os.environ | {"PYLSL_LIB": str(library)}
    done = fogwatch("run", "--lsl", "imu", "--broker", "none", expect=2, env=env)
    assert done.stderr.splitlines()[-1].startswith("Error: LSL cannot be used, because liblsl did not load.")

    (ward := tmp_path / "ward.toml").write_text(
        '[[patients]]\nid = "bed-3"\nsensors = [{lsl = "imu"}]\n'
        '[[patients]]\nid = "bed-4"\nsensors = [{lsl = "hip"}, {ble = "C0:00:00:00:00:01"}]\n'
    )
    with BlueZ(EmulatedBoard("C0:00:00:00:00:01")):
        env = os.environ | {"PYLSL_LIB": str(library)}
        with running(tmp_path, ward, "--broker", "none", "--detector", "freeze-index", env=env) as events:
            wait_until(lambda: of(events(), "state", patient="bed-4", state="moving"), 90)
            assert "PYLSL_LIB" in fogwatch("scan", "--timeout", "1", env=env).stdout
    for patient in ("bed-3", "bed-4"):
        (alarm,) = of(events(), "sensor", patient=patient, alarm="lost")
        assert "liblsl did not load" in alarm["message"]
        assert "\n" not in alarm["message"]


def test_scan_lists_streams_on_a_machine_without_bluetooth():
    ready, bare = unique("left ankle"), unique("\x1b[2J")
    senders = [Sender(ready, unit="mg"), Sender(bare, unit=None)]
    result = CliRunner().invoke(cli, ["scan", "--timeout", "2"])
    assert result.exit_code == 0
    assert "no Bluetooth service" in result.stdout
    assert f"--lsl '{ready}'  ACC, 3 channels, 100 Hz" in result.stdout
    assert "acceleration from channels 1, 2, 3; in mg" in result.stdout
    assert "not ready: it does not state its units" in result.stdout
    assert bare.replace("\x1b", "?") in result.stdout
    assert not any(sender.heard() for sender in senders)


def test_doctor_names_each_fault_and_its_remedy(mosquitto, monkeypatch, tmp_path):
    def examined(*arguments):
        result = CliRunner().invoke(cli, ["doctor", *arguments])
        return result.exit_code, {line[7:22].strip(): line for line in result.stdout.splitlines()}

    monkeypatch.setattr(doctor, "LOOKING_S", 1.5)
    sender = Sender(name := unique())
    code, lines = examined("--lsl", name, "--broker", mosquitto.url)
    assert code == 0
    assert [line.split()[0] for line in lines.values()] == ["ok", "unused", "ok", "ok", "ok"]
    sender.close()

    monkeypatch.setattr(doctor, "LOOKING_S", 0.1)
    closed = f"mqtt://127.0.0.1:{free_port()}"
    code, lines = examined("--lsl", unique(), "--ble", "C0:00:00:00:00:01", "--broker", closed)
    assert code == 1
    for what, remedy in [("Bluetooth", "BlueZ"), ("patient", "Start its sender"), ("Broker", "Start it")]:
        assert lines[what].startswith("FAULT")
        assert remedy in lines[what]

    (ward := tmp_path / "ward.toml").write_text("[mqtt]\nbrokr = 1\n")
    code, lines = examined(str(ward))
    assert code == 2
    assert "mqtt.brokr" in lines["Configuration"]
