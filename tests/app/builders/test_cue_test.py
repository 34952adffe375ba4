"""`fogwatch cue test` against the ESP32 example, sound and with a fault put in."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from fogwatch.app.builders import cue_test
from fogwatch.app.cli import cli
from support.cli import free_port
from support.esp32 import SOURCE, esp32


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(cue_test, "PLAY_S", 0.4)


def run(*words):
    return CliRunner().invoke(cli, ["cue", "test", *map(str, words)])


def results(done):
    return {check["cue"]: check for check in map(json.loads, done.stdout.splitlines())}


def test_the_example_passes_and_is_left_silent(mosquitto):
    with esp32(mosquitto.port) as board:
        done = run("--patient", "bed-3", "--broker", mosquitto.url, "--json")
        assert done.exit_code == 0, done.output
        assert board.buzzes
        assert not board.buzzing
    said = {cue: check["acknowledged"] for cue, check in results(done).items()}
    played = ["playing", "stopped"]
    assert said == {"normal": played, "expired": ["expired"], "repeated": played, "never_stopped": played}


def test_the_example_for_a_computer_passes_with_the_full_commands_and_the_embedded_broker():
    port, example = free_port(), Path(__file__).parents[3] / "examples/cue_player.py"
    with subprocess.Popen([sys.executable, example, "patient", str(port)], stdout=subprocess.PIPE) as player:
        try:
            done = run("--embedded-port", port, "--wait", 60)
        finally:
            player.kill()
        assert done.exit_code == 0, done.output
        assert player.stdout.read().count(b"beat") >= 2


@pytest.mark.parametrize(
    ("sound", "faulty", "failed"),
    [
        ('"by" in cue', "False", "expired"),
        (', "ms": uptime.now_ms() % WRAP_MS', "", "expired"),
        (' and cue["id"] != self._last_id', "", "repeated"),
        ("now_ms - start_ms >= length_ms", "False", "never_stopped"),
        ('== "stop":\n            self.stop()', '== "stop":\n            pass', "normal"),
    ],
    ids=["ignores by", "sends no ms", "forgets IDs", "has no limit", "ignores stops"],
)
def test_each_fault_fails_its_own_cue(mosquitto, sound, faulty, failed):
    assert sound in SOURCE
    with esp32(mosquitto.port, source=SOURCE.replace(sound, faulty)):
        done = run("--patient", "bed-3", "--broker", mosquitto.url, "--json")
    assert done.exit_code == 1
    assert [cue for cue, check in results(done).items() if not check["passed"]] == [failed]


def test_silence_passes_nothing(monkeypatch):
    monkeypatch.setattr(cue_test, "ANSWER_S", 0.05)
    done = run("--embedded-port", 0, "--wait", 0)
    assert done.exit_code == 1
    assert [line.split()[0] for line in done.stdout.splitlines()] == ["FAIL"] * 4


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--broker none", "without a broker"),
        ("--broker mqtt://127.0.0.1:{port}", "cannot reach the broker"),
        ("--patient a/b", "cannot be a patient ID"),
        ("{config}", "one of a, b"),
        ("{config} --patient c", "one of a, b"),
    ],
)
def test_mistakes_are_named(tmp_path, words, said):
    (config := tmp_path / "room.toml").write_text('[[patients]]\nid = "a"\n[[patients]]\nid = "b"')
    done = run(*words.format(port=free_port(), config=config).split())
    assert done.exit_code == 2
    assert said in done.stderr
