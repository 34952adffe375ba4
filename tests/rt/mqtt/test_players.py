"""Compact commands and a device's answers, on their own and between a gateway and the ESP32 example."""

import asyncio
import json
import time

import pytest

from fogwatch.app.bench.wearer import Wearer
from fogwatch.rt.mqtt import players
from fogwatch.rt.mqtt.players import CompactCues, PlayerMessage
from fogwatch.rt.mqtt.subscriber import Message
from fogwatch.rt.mqtt.topics import Leaf
from support.esp32 import esp32
from support.gateway import gateway, signal, until

START = {"command": "start", "cue_id": "3f9a1c2e" * 4, "tempo_bpm": 133.33333, "max_duration_s": 60.0}
NEVER = "2999-01-01T00:00:00Z"


def said(**fields):
    return PlayerMessage.read(Message("bed-3", Leaf.PLAYER, json.dumps(fields), False))


def test_each_device_gets_a_deadline_on_its_own_counter_in_under_128_bytes(monkeypatch):
    now_s, compact = 5000.0, CompactCues()
    monkeypatch.setattr(players.time, "monotonic", lambda: now_s)
    assert compact.payloads(START, 2) == ['{"cmd":"start","id":"3f9a1c2e","bpm":133.3,"for_ms":60000}']
    for name, ms in [("wraps", 2**32 - 1000), ("x" * 32, 4 * 10**9), ("reboots", 99_000), ("leaves", 1)]:
        compact.hear(said(player=name, status="ready", ms=ms))
    compact.hear(said(player="reboots", status="ready", ms=0))
    compact.hear(said(player="leaves", status="offline"))
    now_s += 10
    payloads = compact.payloads(START, 2)
    deadlines = {copy["to"]: copy["by"] for copy in map(json.loads, payloads)}
    assert deadlines == {"wraps": 11_000, "x" * 32: 4 * 10**9 + 12_000, "reboots": 12_000}
    assert max(map(len, payloads)) < 128
    assert compact.full_id("3f9a1c2e") == START["cue_id"]
    for number in range(100):
        compact.hear(said(player=str(number), status="ready", ms=0))
    assert len(compact.payloads(START, 2)) == 16


@pytest.mark.parametrize(
    ("fields", "mistake"),
    [
        ({"status": "ready"}, "player: Field required"),
        ({"player": "a\x1b[2J", "status": "ready"}, "player: String should match"),
        ({"player": "a", "status": "on"}, "status: Input should be 'ready'"),
        ({"player": "a", "status": "playing"}, "needs the cue's ID"),
        ({"player": "a", "status": "playing", "id": ""}, "id: String should have at least 8"),
        ({"player": "a", "status": "ready", "ms": -1}, "ms: Input should be greater"),
    ],
)
def test_a_wrong_answer_is_named(fields, mistake):
    with pytest.raises(ValueError, match=mistake):
        said(**fields)


async def test_a_missing_device_is_an_alarm_and_a_present_one_confirms_its_cues(mosquitto):
    def no_player():
        return [alarm.details["active"] for alarm in running.alarms("no_player")]

    async with gateway(mosquitto.url, cue={"expect": ["device"]}) as running:
        running.watch("bed-3", Wearer(signal(("walking", 8), ("freezing", 8)), packet=20, speed=8))
        await until(lambda: no_player() == [True])
        with esp32(mosquitto.port) as board:
            (played, *_) = await until(lambda: running.of("cue_played", "bed-3"))
            await until(lambda: no_player()[1:] == [False] and board.buzzes)
        await until(lambda: no_player()[2:] == [True])
    assert played.details["cue_id"] in [cue.details["cue_id"] for cue in running.of("cue", "bed-3")]
    assert (played.details["player"], played.details["name"]) == ("device", "esp32")


async def test_a_stalled_network_neither_prolongs_a_cue_nor_plays_an_old_one(mosquitto):
    def statuses():
        return [answer["status"] for answer in heard.events("player") if answer["status"] != "ready"]

    with mosquitto.subscriber() as heard, esp32(mosquitto.port) as board:
        async with gateway(mosquitto.url) as running:
            await running.connected()
            before = len(heard.events("player"))
            await until(lambda: len(heard.events("player")) > before + 1)  # the gateway has the counter
            running.emit("cue", **START | {"max_duration_s": 0.5}, expires=NEVER)
            await until(statuses)
            board.network_runs.clear()
            await asyncio.sleep(0.1)
            running.emit("cue", **START | {"cue_id": "b" * 32}, expires=NEVER)
            await until(lambda: len(heard.events("beat")) == 2)
            stalled_s = time.monotonic()
            await until(lambda: time.monotonic() > stalled_s + 2.1 and not board.buzzing)
            buzzes = board.buzzes
            board.network_runs.set()
            await until(lambda: len(statuses()) == 3)
    assert statuses()[:3] == ["playing", "stopped", "expired"]
    assert board.buzzes == buzzes <= 2
