"""`fogwatch broker` with a real Mosquitto, the guide to a cueing device, and the files in docs/deploy."""

import json
import re
import shlex
import shutil
import socket
import subprocess
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest
from click.testing import CliRunner

from fogwatch.app.builders import cue_test
from fogwatch.app.cli import cli
from fogwatch.app.gateway.outputs.mqtt import Mqtt
from fogwatch.rt.errors import InputError
from fogwatch.rt.health import GatewayAlarm
from fogwatch.rt.mqtt.topics import Leaf
from support.cli import FOGWATCH, free_port, wait_until
from support.esp32 import esp32
from support.gateway import signal
from support.mosquitto import make_certificates

ROOT = Path(__file__).parents[3]
DEPLOY = ROOT / "docs/deploy"
pytestmark = pytest.mark.usefixtures("mosquitto")  # skips where it is not installed


@contextmanager
def started(folder, words, until):
    """Runs a command until it has printed `until`, yields what reads its output, and stops it cleanly."""
    log = folder / f"{words[0]}.log"
    with log.open("w") as out:
        process = subprocess.Popen([FOGWATCH, *map(str, words)], cwd=folder, stdout=out, stderr=out)
    try:
        wait_until(lambda: until in log.read_text() or process.poll() is not None, 120)
        assert process.poll() is None, log.read_text()
        yield log.read_text
    finally:
        process.terminate()
        code = process.wait(60)
    assert code == 0, log.read_text()


def on_loopback(text, port):
    return re.sub(r"\b188[34]\b", str(port), text).replace("0.0.0.0", "127.0.0.1")


def password(folder, login):
    return (folder / "broker/logins" / login).read_text().strip()


def test_the_guide_works_with_the_example_as_cueing_device_and_sensor(tmp_path, monkeypatch):
    port = free_port()
    guide = on_loopback((ROOT / "docs/guides/cueing-device.md").read_text(), port).replace("\\\n", "")
    (tmp_path / "room.toml").write_text(re.search(r"```toml\n(.*?)```", guide, re.DOTALL)[1])
    broker, test, simulate, replay, run = map(shlex.split, re.findall(r"^fogwatch (.*)", guide, re.MULTILINE))
    exact = ["--detector", "freeze-index", "--json"]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cue_test, "PLAY_S", 0.4)
    frozen = signal(("freezing", 60))[:, 0]
    with (
        started(tmp_path, broker, " running"),
        esp32(port, acc_g=frozen, PASSWORD=password(tmp_path, "bed-3")) as board,
    ):
        assert CliRunner().invoke(cli, test).stdout.count("pass ") == 4
        assert CliRunner().invoke(cli, simulate).exit_code == 0
        assert '"cue_played"' in CliRunner().invoke(cli, [*replay, *exact, "--speed", "8"]).stdout
        with started(tmp_path, [*run, *exact], '"cue_played"') as printed:
            board.off.set()
            wait_until(lambda: '"no_player"' in printed() and '"signal_lost"' in printed())


async def test_each_login_reaches_only_its_own_topics_over_tls_and_keeps_its_password(tmp_path):
    port = free_port()
    make_certificates(tmp_path)
    east = re.search(r"```toml\n(\[mqtt].*?)```", (ROOT / "docs/ward.md").read_text(), re.DOTALL)[1]
    east = east.replace("broker.example.org", f"localhost:{port}")
    (tmp_path / "east.toml").write_text(east)
    (tmp_path / "west.toml").write_text(east.replace("east", "west").replace("bed-3", "bed-4"))
    words = ["broker", "east.toml", "west.toml", "--cert", "broker.crt", "--key", "broker.key"]

    def login(name, password_of=None):
        file = tmp_path / "broker/logins" / (password_of or name)
        url = f"mqtts://localhost:{port}"
        return Mqtt(broker=url, username=name, password_file=file, ca_file=tmp_path / "ca.crt").remote()

    everything = [f"fogwatch/{bed}/{leaf}" for bed in ("bed-3", "bed-4") for leaf in Leaf]
    everything += ["fogwatch/_gateway/east/status", "fogwatch/_gateway/west/status"]

    async def passed(writer, reader):
        """The topics on which a message from one login reaches another."""
        async with (
            login(writer).client() as out,
            login(reader).client() as into,
            login("east").client() as end,
        ):
            await into.subscribe("#", qos=1)
            for topic in everything:
                await out.publish(topic, "x", qos=1)
            await end.publish("fogwatch/bed-3/alert", "end", qos=1)
            heard = set()
            while (message := await anext(into.messages)).payload != b"end":
                heard.add(message.topic.value.removeprefix("fogwatch/"))
            return heard

    with started(tmp_path, words, " running") as printed:
        assert await passed("bed-3", "ward-dashboard") == {"bed-3/player", "bed-3/samples", "bed-3/button"}
        assert await passed("east", "bed-3") == {"bed-3/cue", "bed-3/beat", "bed-3/alert", "bed-3/state"}
        assert await passed("west", "bed-3") == await passed("west", "east") == set()
        assert await passed("ward-dashboard", "east") == {"bed-3/mark", "bed-3/player"}
        assert await passed("east", "ward-dashboard") == {
            "_gateway/east/status",
            *(f"bed-3/{x}" for x in Leaf),
        }
        with pytest.raises(InputError, match="refused the user name"):
            await login("bed-3", password_of="bed-4").check()
    first = password(tmp_path, "bed-3")
    assert first not in printed() + (tmp_path / "broker/passwords").read_text()
    assert (tmp_path / "broker").stat().st_mode & 0o077 == 0
    with started(tmp_path, [*words[:2], *words[3:]], " running"):
        assert password(tmp_path, "bed-3") == first
        await login("bed-3").check()
        with pytest.raises(InputError, match="refused the user name"):
            await login("bed-4").check()


@pytest.mark.parametrize(
    ("config", "words", "said"),
    [
        ("", "", "no patient"),
        ('[[patients]]\nid = "Gateway"', "", "two logins would be called gateway"),
        ('mqtt.username = "a\\nuser b"\n{bed}', "", "cannot be a user name"),
        ('mqtt.broker = "mqtts://localhost"\n{bed}', "", "Give both --cert and --key"),
        ("{bed}", "--folder {folder}", "not made by `fogwatch broker`"),
        ("{bed}", "--port {taken}", "cannot listen on 127.0.0.1"),
        ("{bed}", "--host everywhere", "IPv4 or IPv6"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(tmp_path, config, words, said):
    (path := tmp_path / "room.toml").write_text(config.format(bed='[[patients]]\nid = "bed-3"'))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        words = words.format(folder=tmp_path, taken=taken.getsockname()[1]).split()
        done = CliRunner().invoke(cli, ["broker", str(path), "--port", str(free_port()), *words])
    assert (done.exit_code, list(tmp_path.iterdir())) == (2, [path])
    assert said in done.stderr


def test_the_commands_of_the_compose_file_work_together(tmp_path):
    port = free_port()

    def here(name):
        text = re.sub(r"/(etc|var/lib)/fogwatch", str(tmp_path), (DEPLOY / name).read_text())
        return on_loopback(text, port).replace("//broker:", "//127.0.0.1:")

    (tmp_path / "ward.toml").write_text(here("ward.toml"))
    broker, gateway = map(json.loads, re.findall(r"command: (.*)", here("compose.yaml")))
    with started(tmp_path, broker, " running"):
        subprocess.run(json.loads(re.search(r"test: (.*)", here("compose.yaml"))[1])[1:], check=True)
        board = esp32(port, acc_g=signal(("walking", 60))[:, 0], PASSWORD=password(tmp_path, "bed-3"))
        with board, started(tmp_path, [*gateway, "--json"], '"moving"') as printed:
            assert '"access"' not in printed()
    assert len(list(tmp_path.glob("*.fogwatch"))) == 1


def test_the_image_is_given_every_folder_of_the_package():
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
    copied = re.findall(r"^COPY (\w+) \1$", (DEPLOY / "Containerfile").read_text(), re.MULTILINE)
    assert set(copied) == set(folders.values())


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    unit = (DEPLOY / "fogwatch.service").read_text().replace("/opt/fogwatch/.venv/bin/fogwatch", FOGWATCH)
    (path := tmp_path / "fogwatch.service").write_text(unit)
    done = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True, check=True)
    assert "fogwatch" not in done.stdout + done.stderr  # an unknown setting is only a warning


def test_the_manual_lists_every_gateway_alarm():
    table = (ROOT / "docs/ward.md").read_text().partition("|---|---|\n| `broker`")[2].partition("\n\n")[0]
    listed = re.findall(r"`(\w+)`", " ".join(row.split("|")[1] for row in table.splitlines()[1:]))
    assert {"broker", *listed} == set(GatewayAlarm)
