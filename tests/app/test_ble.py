"""The commands, end to end: an emulated board, BlueZ, bleak, fogwatch and Mosquitto."""

import json
import signal
import subprocess
import time
import uuid
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.commands import doctor
from fogwatch.devices.metamotion import finding
from fogwatch.rt.signal.windows import HOP_S
from support.bluez import BlueZ
from support.cli import FOGWATCH, replay_events, wait_until
from support.metawear import ACC, GYRO, EmulatedBoard, swaying

A, B = "C0:00:00:00:00:01", "C0:00:00:00:00:02"
RAW_SAMPLE_S = 1 / 64
"""An event bears the time of the first raw sample at or after its hop, and the two rates differ."""


@contextmanager
def running(*arguments):
    """`fogwatch run`, which must exit with 0 on SIGTERM."""
    command = [FOGWATCH, "run", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield
            process.send_signal(signal.SIGTERM)
            _, said = process.communicate(timeout=60)
        finally:
            process.kill()
    assert "Traceback" not in said, said
    assert process.returncode == 0, said


def playing(rows):
    """A board worn where Daphnet's ankle sensor was. It falls silent at the end of the rows."""
    t_s, acc_g = (rows[:, 0] - rows[0, 0]) / 1000, rows[:, 1:4].T / 1000
    board = EmulatedBoard(A, acc=lambda t: [np.interp(t, t_s, axis) for axis in acc_g])
    board.lose = lambda frame: board.imus[ACC].taken > 100 * t_s[-1]
    return board.leave_streams_on()


def test_alerts_from_a_board_match_a_replay_of_the_same_stretch(data, mosquitto, tmp_path):
    # Clear steps follow this freeze. After faint ones, resampling decides which of them ends the alert.
    rows = np.loadtxt(next(data.glob("daphnet/**/S02R02.txt")), skiprows=34648, max_rows=11 * 64)
    np.savetxt(stretch := tmp_path / "S02R02.txt", rows, fmt="%d")
    detectors = {"index": ["--detector", "freeze-index"], "shipped": []}
    boards = {patient: playing(rows) for patient in detectors}

    def heard_of(patient, level):
        return [event for event in heard.events(level) if event["patient"] == patient]

    with mosquitto.subscriber() as heard, ExitStack() as stack:
        for patient, board in boards.items():  # side by side, each on a bus of its own
            stack.enter_context(BlueZ(board))
            flags = ["--patient", patient, "--gateway", patient, "--broker", mosquitto.url, "--cue-haptic"]
            stack.enter_context(running("--ble", f"{A}@ankle", *flags, *detectors[patient]))
        replays = {p: replay_events(stretch, "--placement", "ankle", *detectors[p]) for p in detectors}
        for patient in boards:
            wait_until(lambda p=patient: any(e["alarm"] == "stale" for e in heard_of(p, "sensor")), 90)

    for patient, board in boards.items():
        expected = [event for event in replays[patient] if event["type"].startswith("freeze")]
        live = heard_of(patient, "alert")
        assert expected
        assert [event["type"] for event in live] == [event["type"] for event in expected]
        for got, wanted in zip(live, expected, strict=True):
            assert got["t"] == pytest.approx(wanted["t"], abs=HOP_S + RAW_SAMPLE_S)
            assert got.get("detector") == wanted.get("detector")
            assert (got.get("reason") == "recovered") == (wanted.get("reason") == "recovered")
        assert board.pulses_ms
        assert board.idle
        assert not board.connected


def test_without_an_adapter_the_other_sources_still_work(mosquitto, tmp_path):
    import pylsl

    name = f"imu-{uuid.uuid4().hex}"
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Accelerometer", 3, 50, "float32", name))
    (config := tmp_path / "ward.toml").write_text(
        f'[[patients]]\nid = "bed-1"\nsensors = [{{ble = "{A}"}}]\n'
        f'[[patients]]\nid = "bed-2"\nsensors = [{{lsl = "{name}", columns = [1, 2, 3], acc_unit = "g"}}]\n'
    )

    def states(patient):
        return [message.payload for message in heard if message.topic == f"fogwatch/{patient}/state"]

    def fed_until_moving():
        outlet.push_sample(swaying(time.monotonic()))
        return b"moving" in states("bed-2")

    flags = ["--detector", "freeze-index", "--broker", mosquitto.url]
    with BlueZ(adapter=False), mosquitto.subscriber() as heard, running(config, *flags):
        wait_until(fed_until_moving, 90)
    (alarm,) = [event for event in heard.events("sensor") if event["patient"] == "bed-1"]
    assert (alarm["alarm"], alarm["active"]) == ("lost", True)
    assert "no Bluetooth LE adapter was found. Plug one in" in alarm["message"]
    assert set(states("bed-1")) == {b"unknown"}


def test_two_boards_on_the_ankles_are_judged_together_and_one_may_be_lost(mosquitto):
    def states():
        return heard.payloads("state")

    left, right = EmulatedBoard(A), EmulatedBoard(B, "no gyroscope")
    flags = ["--ble", f"{A}@ankle", "--ble", f"{B}@ankle", "--broker", mosquitto.url]
    with BlueZ(left, right), mosquitto.subscriber() as heard, running(*flags):
        wait_until(lambda: set(states()) - {"unknown"} and right.imus[ACC].taken > 500, 90)
        assert left.imus[GYRO].power
        wait_until(lambda: states()[-1] != "unknown", 90)
        left.in_range = False
        wait_until(lambda: any(e["alarm"] == "lost" and e["sensor"] == A for e in heard.events("sensor")), 90)
        taken = right.imus[ACC].taken
        wait_until(lambda: right.imus[ACC].taken > taken + 200 and states()[-1] != "unknown", 90)
    assert {event["source"] for event in heard.events("sensor")} == {f"{A} + {B}"}


def test_without_an_adapter_a_lone_board_is_an_error():
    with BlueZ(adapter=False):
        result = CliRunner().invoke(cli, ["run", "--ble", A, "--broker", "none"])
    assert result.exit_code == 2
    assert result.stderr.splitlines()[-1].startswith(f"Error: {A}: no Bluetooth LE adapter was found.")


def test_scan_blink_and_doctor(monkeypatch):
    monkeypatch.setattr(finding, "FLASH_PERIOD_MS", 10)
    monkeypatch.setattr(doctor, "LOOKING_S", 1.0)
    with BlueZ(board := EmulatedBoard(A, name="left", rssi=-55)):
        listed = CliRunner().invoke(cli, ["scan", "--timeout", "1", "--json"])
        blinked = CliRunner().invoke(cli, ["scan", "--blink", A.lower()])
        examined = CliRunner().invoke(cli, ["doctor", "--ble", f"{A}@ankle", "--ble", f"{B}@back"])
    assert json.loads(listed.stdout)["boards"] == [{"address": A, "name": "left", "rssi_dbm": -55}]
    assert (blinked.exit_code, len(board.patterns_played)) == (0, 1)
    assert examined.exit_code == 1
    assert f"{A} is at -55 dBm" in examined.stdout
    assert f"{B} is not found" in examined.stdout
