"""MQTT as a user meets it: replay, the embedded broker and listen."""

import asyncio
import json
import re
import subprocess
from contextlib import aclosing, contextmanager
from datetime import UTC, datetime

import paho.mqtt.publish
import psutil
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.gait import simulate
from fogwatch.rt.events import Event, EventType
from fogwatch.rt.mqtt.broker import Broker
from fogwatch.rt.mqtt.embedded import embedded_broker
from fogwatch.rt.mqtt.subscriber import Connection, subscribe
from support.cli import FOGWATCH, fogwatch, free_port, wait_until
from support.gateway import gateway, until

QUICK = ["--speed", "max", "--detector", "freeze-index"]


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    path = tmp_path_factory.mktemp("walk") / "walk.csv"
    write_plain_csv(simulate(duration_s=60), path)
    return path


@contextmanager
def running(tmp_path, *words):
    """Yields the process, and a function that returns all that it has printed."""
    with (tmp_path / "printed").open("w") as printed:
        process = subprocess.Popen(words, stdout=printed, stderr=printed)
        try:
            yield process, (tmp_path / "printed").read_text
        finally:
            process.kill()
            process.wait()


def test_an_independent_subscriber_hears_exactly_what_replay_prints(data, mosquitto):
    with mosquitto.subscriber() as heard:
        done = fogwatch(
            "replay", data / "daphnet/S02R02.txt", "--speed", "max", "--broker", mosquitto.url, "--json"
        )
        wait_until(lambda: heard.events("status") and not heard.events("status")[-1]["online"])
    lines = done.stdout.splitlines()
    alerts = [line for line in lines if json.loads(line)["type"] in ("freeze_start", "freeze_end")]
    assert len(alerts) >= 10
    assert heard.payloads("alert") == alerts
    assert heard.payloads("state") == [event["state"] for event in map(json.loads, lines) if "state" in event]
    assert "never reached" not in done.stderr


def test_an_unreachable_broker_gets_a_clear_message_and_no_verdict(walk):
    url = f"mqtt://127.0.0.1:{free_port()}"
    done = fogwatch("replay", walk, *QUICK, "--broker", url, expect=2)
    assert f"cannot reach the broker at {url}" in done.stderr
    assert "--broker none" in done.stderr
    assert done.stdout == ""


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--broker 127.0.0.1:1", "mqtt://HOST:PORT"),
        ("--broker http://127.0.0.1:1", "mqtt://HOST:PORT"),
        ("--broker mqtt://127.0.0.1:99999", "mqtt://HOST:PORT"),
        ("--broker mqtt://", "mqtt://HOST:PORT"),
        ("--broker mqtt://me:hunter2@127.0.0.1:1", "put it in FOGWATCH_MQTT_PASSWORD"),
        ("--broker mqtt://me:hunter2/x@127.0.0.1:1", "mqtt://HOST:PORT"),
        ("--broker mqtt://127.0.0.1:{port} --mqtt-ca {walk}", "must start with mqtts://"),
        ("--broker mqtts://127.0.0.1:{port} --mqtt-ca {walk}", "no usable certificate"),
        ("--broker mqtts://127.0.0.1:{port} --mqtt-ca missing.crt", "missing.crt: No such file"),
        ("--broker mqtts://127.0.0.1:{port}", "needs a listener with TLS"),
        ("--broker none --gateway a/#", "cannot be a gateway ID"),
        ("--broker none --metrics nine", "give a port"),
        ("--broker none --metrics {port}", "another port"),
    ],
)
def test_mistakes_in_settings_are_named(walk, mosquitto, arguments, said):
    words = arguments.format(walk=walk, port=mosquitto.port).split()
    result = CliRunner().invoke(cli, ["replay", str(walk), *QUICK, *words])
    assert result.exit_code == 2
    assert said in result.stderr
    assert "hunter2" not in result.output


def test_when_its_port_is_taken_the_embedded_broker_moves_and_leaves_the_other_alone(walk, mosquitto):
    with mosquitto.subscriber() as heard:
        done = fogwatch("replay", walk, *QUICK, "--embedded-port", mosquitto.port)
    assert f"Port {mosquitto.port} is taken" in done.stderr
    assert int(re.search(r"Embedded broker at mqtt://127.0.0.1:(\d+)", done.stderr)[1]) != mosquitto.port
    assert not heard


async def test_the_embedded_broker_delivers_to_the_last_and_keeps_subscribers_apart():
    port, heard = free_port(), []

    async def listen():
        broker = Broker(host="127.0.0.1", port=port)
        async with aclosing(subscribe(broker, ["fogwatch/+/alert", "fogwatch/+/state"])) as items:
            async for item in items:
                heard.append(item)

    listening = asyncio.create_task(listen())  # before there is a broker
    await until(lambda: heard)
    async with gateway(None, live=False, mqtt={"embedded_port": port}) as replay:
        await until(lambda: len(heard) == 3)
        async with replay.session.broker.client() as other:
            await other.subscribe("elsewhere")
            await other.publish("elsewhere", "hello")
            assert (await anext(other.messages)).payload == b"hello"
        _, stranger = await asyncio.open_connection("127.0.0.1", port)
        stranger.write(b"GET / HTTP/1.1\r\n\r\n")
        stranger.close()
        made = [replay.emit("onset") for _ in range(300)]
    await until(lambda: isinstance(heard[-1], Connection))
    listening.cancel()
    absent, present, state, *alerts, lost = heard
    assert (bool(absent.problem), present.problem, state.text, bool(lost.problem)) == (
        True,
        None,
        "unknown",
        True,
    )
    assert [alert.text for alert in alerts] == [event.to_json() for event in made]


async def test_the_embedded_broker_listens_on_loopback_only():
    async with embedded_broker(0) as broker:
        listeners = [each for each in psutil.Process().net_connections() if each.status == "LISTEN"]
        assert [each.laddr.ip for each in listeners if each.laddr.port == broker.port] == ["127.0.0.1"]


def test_listen_prints_each_alert_once_and_outlives_nonsense_and_its_broker(mosquitto, tmp_path):
    def event(kind, patient="bed-3", **details):
        return Event(type=kind, patient=patient, source="x", t=1, time=datetime.now(UTC), details=details)

    def publish(*messages):
        batch = [(f"fogwatch/{topic}", payload, 1, topic.endswith("health")) for topic, payload in messages]
        paho.mqtt.publish.multiple(batch, hostname="127.0.0.1", port=mosquitto.port)

    flat = event(EventType.SENSOR, alarm="flat", active=True, message="Flat.\x1b[2J")
    start = event(EventType.FREEZE_START, score=0.9, detector="cnn")
    publish(("bed-3/health", json.dumps({"alarms": [flat.to_dict(), 7]})))
    with running(tmp_path, FOGWATCH, "listen", "--broker", mosquitto.url, "--patient", "bed-3") as (
        process,
        printed,
    ):
        wait_until(lambda: "ALARM        Flat.?[2J" in printed(), 90)
        publish(
            ("bed-3/alert", b"\xff not JSON"),
            ("bed-3/alert", event(EventType.FREEZE_START, score="high", detector=1).to_json()),
            ("bed-4/alert", event(EventType.FREEZE_START, "bed-4", score=0.9, detector="cnn").to_json()),
            ("bed-3/alert", start.to_json()),
            ("bed-3/alert", start.to_json()),
            ("bed-3/state", "unknown"),
        )
        wait_until(lambda: "bed-3: state UNKNOWN" in printed())
        mosquitto.kill()
        wait_until(lambda: "Nothing is known about anyone" in printed())
        mosquitto.start()
        wait_until(lambda: printed().count("Listening to") == 2)
        publish(
            ("bed-3/alert", event(EventType.FREEZE_END, duration_s=3, reason="recovered", late_s=9).to_json())
        )
        wait_until(lambda: "recovered (LATE by 9 s)" in printed())
        process.terminate()
        assert process.wait(30) == 0
    assert printed().count("FREEZE") == 1
    assert "Traceback" not in printed()
