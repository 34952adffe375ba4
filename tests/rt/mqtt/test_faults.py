"""A real Mosquitto that is away, killed or stalled, and a real gateway process that is paused or killed."""

import asyncio
import json
import logging
import signal as signals
import socket
import subprocess
import sys
import time

import paho.mqtt.client as paho
import psutil
import pytest

from fogwatch.app.bench.wearer import Wearer
from fogwatch.rt.errors import InputError
from fogwatch.rt.events import LATE_AFTER_S
from fogwatch.rt.mqtt import sink
from fogwatch.rt.mqtt.broker import Broker
from support import gateway as script
from support.cli import wait_until
from support.gateway import gateway, signal, until
from support.persistence import keeping_broker

NEVER = "2999-01-01T00:00:00Z"
CUE = {"cue_id": "c1", "tempo_bpm": 100, "max_duration_s": 60}


def once(events):
    """QoS 1 may repeat itself; subscribers go by `id`."""
    return list({event["id"]: event for event in events}.values())


@pytest.fixture
def keeper(tmp_path):
    with keeping_broker(tmp_path) as broker:
        yield broker


async def test_with_the_broker_down_at_start_detection_goes_on_and_alerts_come_late_and_in_order(keeper):
    async with gateway(keeper.url) as running:
        running.watch("bed-3", Wearer(signal(("walking", 8), ("freezing", 6)), packet=100, speed=30))
        await until(lambda: len(running.of("freeze_end", "bed-3")) >= 2 and running.alarms("broker"))
        running.tasks[0].cancel()
        await asyncio.sleep(LATE_AFTER_S + 0.1)
        keeper.start()
        await until(lambda: len(running.alarms("broker")) == 2)
        made = [event.to_dict() for event in running.events if event.type.startswith("freeze")]
        await until(lambda: len(once(keeper.heard.events())) == len(made))
    alerts = once(keeper.heard.events())
    assert all(alert.pop("late_s") >= LATE_AFTER_S for alert in alerts)
    assert alerts == made
    down, up = (event.details for event in running.alarms("broker"))
    assert down["active"]
    assert f"Cannot reach the broker at {keeper.url}" in down["message"]
    assert not up["active"]


async def test_after_a_restart_the_present_state_comes_first_and_no_stale_cue_follows(keeper):
    keeper.start()
    async with gateway(keeper.url) as running:
        await running.connected()
        keeper.kill()
        await running.disconnected()
        running.emit("state", state="freezing")
        running.emit("freeze_start", episode="e1")
        running.emit("cue", command="start", **CUE, expires=NEVER)
        running.emit("state", state="moving")
        running.emit("cue", command="stop", **CUE, expires=NEVER)
        await asyncio.sleep(LATE_AFTER_S + 0.1)
        keeper.start()
        heard = keeper.heard
        await until(lambda: heard.events("cue"))
        assert [cue["command"] for cue in once(heard.events("cue"))] == ["stop"]
        assert "freezing" not in heard.payloads("state")
        order = [message.payload for message in heard if message.topic.endswith(("/state", "/alert"))]
        assert order[-2] == b"moving"
        assert json.loads(order[-1])["late_s"] >= LATE_AFTER_S


async def test_a_stalled_broker_is_noticed_and_nothing_is_lost(mosquitto, monkeypatch):
    monkeypatch.setattr("fogwatch.app.gateway.outputs.mqtt.Mqtt.remote", short_keepalive(mosquitto))
    with mosquitto.subscriber() as heard:
        async with gateway(mosquitto.url) as running:
            await running.connected()
            descriptors = psutil.Process().num_fds()
            mosquitto.process.send_signal(signals.SIGSTOP)
            made = [running.emit("freeze_start", episode="e1")]
            await until(lambda: running.alarms("broker"))
            made.append(running.emit("freeze_end", episode="e1"))
            running.emit("state", state="still")
            mosquitto.process.send_signal(signals.SIGCONT)
            await until(lambda: len(once(heard.events())) == 2 and heard.payloads("state")[-1] == "still")
            assert [alert["id"] for alert in once(heard.events())] == [event.id for event in made]
            await until(lambda: psutil.Process().num_fds() <= descriptors)


def short_keepalive(mosquitto):
    return lambda _: Broker(host="127.0.0.1", port=mosquitto.port, keepalive_s=1)


async def test_an_outbox_is_bounded_and_its_losses_are_said(keeper, monkeypatch, caplog):
    monkeypatch.setattr(sink, "_FLUSH_PATIENCE_S", 0.25)
    monkeypatch.setattr(logging.getLogger("fogwatch"), "propagate", True)
    async with gateway(keeper.url, ["bed-3", "bed-4"]) as running:
        running.emit("freeze_start", "bed-4", episode="e1")
        for _ in range(2500):
            running.emit("onset")
        await until(lambda: running.alarms("dropped") and running.alarms("broker"))
        _, flooded, other = (link.outbox for link in running.session.mqtt.links)
        assert (len(flooded), flooded.dropped, len(other), other.dropped) == (2000, 500, 1, 0)
    assert "2503 messages never reached the broker" in caplog.text  # with the two alarms


async def test_a_replay_that_loses_its_broker_does_not_end_as_a_success(mosquitto, monkeypatch):
    monkeypatch.setattr(sink, "_FLUSH_PATIENCE_S", 0.25)

    async def replay():
        async with gateway(mosquitto.url, live=False) as running:
            mosquitto.kill()
            running.emit("freeze_start", episode="e1")

    with pytest.raises(InputError, match="not delivered in full"):
        await replay()


@pytest.mark.parametrize("embedded", [False, True])
async def test_a_subscriber_that_stops_reading_holds_nobody_up(mosquitto, embedded):
    async with gateway(None if embedded else mosquitto.url, mqtt={"embedded_port": 0}) as running:
        await running.connected()
        port = running.session.mqtt.sender.broker.port
        slow = paho.Client(paho.CallbackAPIVersion.VERSION2)
        slow.on_connect = lambda *_: slow.subscribe("fogwatch/#", qos=1)
        slow.on_subscribe = lambda *_: slow.user_data_set("subscribed")
        slow.connect("127.0.0.1", port)
        slow.socket().setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        await until(lambda: slow.loop(0.001) or slow.user_data_get())
        async with running.session.broker.client() as brisk:
            await brisk.subscribe("fogwatch/+/alert", qos=1)
            made = [running.emit("onset", padding="x" * 20_000).to_dict()["id"] for _ in range(300)]
            async with asyncio.timeout(60):
                heard = [json.loads((await anext(brisk.messages)).payload)["id"] for _ in made]
        assert heard == made
        slow.socket().close()


def test_a_paused_gateway_says_so_and_a_killed_one_leaves_its_patient_unknown(mosquitto, tmp_path):
    def printed(kind):
        lines = (tmp_path / "out").read_text().split("\n")[:-1]
        return [event for event in map(json.loads, lines) if event["type"] == kind]

    with mosquitto.subscriber() as heard, (tmp_path / "out").open("w") as out:
        process = subprocess.Popen([sys.executable, "-P", script.__file__, mosquitto.url], stdout=out)
        try:
            wait_until(lambda: "freezing" in heard.payloads("state"), 90)
            process.send_signal(signals.SIGSTOP)
            time.sleep(2.5)
            process.send_signal(signals.SIGCONT)
            wait_until(lambda: "paused" in [event["alarm"] for event in heard.events("event")])
            assert "paused" in [event["alarm"] for event in wait_until(lambda: printed("gateway"))]
            seen = len(heard.events("status"))
            wait_until(
                lambda: len(heard.events("status")) > seen and heard.payloads("state")[-1] == "freezing"
            )
            assert len(once(heard.events())) % 2 == 1  # whether or not the pause ended the first episode
        finally:
            process.kill()
            process.wait()
        wait_until(
            lambda: heard.payloads("state")[-1] == "unknown" and not heard.events("status")[-1]["online"]
        )
    with mosquitto.subscriber() as late:
        wait_until(lambda: late.payloads("state") and late.events("status"))
        assert late.payloads("state") == ["unknown"]
        assert [patient["id"] for patient in late.events("status")[0]["patients"]] == ["bed-3"]
