"""A terminal or pipe that stalls, closes or is sent escape codes."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.gait import Activity, simulate
from support.cli import FOGWATCH, fogwatch, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's pipes and signals")


@pytest.fixture
def walk(tmp_path):
    write_plain_csv(
        simulate([(Activity.WALKING, 5), (Activity.FREEZING, 600)], rate_hz=25), tmp_path / "w.csv"
    )
    return [FOGWATCH, "replay", tmp_path / "w.csv", "--detector", "freeze-index", "--speed", "5"]


@contextmanager
def started(command, **streams):
    with subprocess.Popen(command, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def test_with_both_streams_stalled_alerts_go_out_and_a_signal_ends_the_run(walk, mosquitto, tmp_path):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing, b"x")
    os.set_blocking(writing, True)
    command = [*walk, "--broker", mosquitto.url, "--onset", "--record", tmp_path / "s"]  # both log
    with mosquitto.subscriber() as heard, started(command, stdout=writing, stderr=writing) as process:
        wait_until(lambda: any(alert["type"] == "freeze_start" for alert in heard.events("alert")), 90)
        process.terminate()
        assert process.wait(90) == 0
        wait_until(lambda: heard.payloads("state")[-1] == "unknown")
    os.close(reading)
    os.close(writing)


def test_a_closed_standard_error_stops_nothing(walk, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*walk, "--broker", "none", "--speed", "max", "--json", "--record", tmp_path / "s"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=writing, check=False, timeout=200)
    os.close(writing)
    assert (done.returncode, b"freeze_end" in done.stdout) == (0, True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_start_up_exits_with_0(walk, number):
    with started([*walk, "--broker", "none"], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        wait_until(lambda: any("numpy" in each.path for each in psutil.Process(process.pid).memory_maps()))
        process.send_signal(number)
        assert (process.wait(60), b"Traceback" in process.stderr.read()) == (0, False)


def test_escape_codes_in_names_never_reach_the_terminal(tmp_path):
    path = tmp_path / "a\x1b[2J\x9b.csv"
    write_plain_csv(simulate(duration_s=5), path)
    flags = ["--broker", "none", "--speed", "max", "--detector", "freeze-index"]
    done = fogwatch("replay", path, *flags, "--record", path.with_suffix(".fogwatch"))
    refused = CliRunner().invoke(cli, ["replay", f"{path}x", *flags])
    for text in (done.stdout, done.stderr, refused.stderr):
        assert "a?[2J?" in text
        assert "\x1b" not in text
