"""A ward seen through a real Mosquitto."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.dashboard import courier
from fogwatch.app.dashboard.remote import RemoteWard
from fogwatch.replay.store import open_session
from fogwatch.rt.health import Alarm, Health
from fogwatch.rt.mqtt.broker import Broker
from support.bedside import Puppet, gateway, until
from support.mosquitto import Mosquitto


@asynccontextmanager
async def watching(mosquitto):
    remote = RemoteWard(Broker.at(mosquitto.url))
    running = asyncio.create_task(remote.run())
    try:
        await until(lambda: not remote.ward.alarms.view())
        yield remote
        assert not running.done()
    finally:
        running.cancel()
        await asyncio.gather(running, return_exceptions=True)


def on(mosquitto, name, patients, **outputs):
    return gateway(patients, mqtt={"broker": mosquitto.url, "gateway": name}, **outputs)


async def shown(remote, condition, patient="bed-1"):
    """Waits until the patient's tile meets the condition, as a browser would be sent it."""

    def tile():
        tiles = json.loads(json.dumps(remote.ward.view(0), allow_nan=False))["tiles"]
        return next((tile for tile in tiles if tile["id"] == patient and condition(tile)), None)

    return await until(tile)


def alarms(tile):
    return " ".join(alarm["message"] for alarm in tile["alarms"])


async def publish(mosquitto, topic, payload, *, retain=False):
    async with Broker.at(mosquitto.url).client() as client:
        text = payload if isinstance(payload, str) else json.dumps(payload)
        await client.publish(f"fogwatch/{topic}", text, qos=1, retain=retain)


def status(**changes):
    return {"instance": "1", "online": True, "interval_s": 60, "patients": [{"id": "bed-1"}]} | changes


async def test_a_late_dashboard_learns_what_stands_and_its_mark_reaches_the_recording(mosquitto, tmp_path):
    puppet, path = Puppet(), tmp_path / "night.fog"
    with mosquitto.subscriber() as wire:
        async with on(mosquitto, "east", {"bed-1": puppet}, record={"path": path}) as (_, heard):
            puppet.freeze()
            puppet.send(
                Health(sensor="s", alarm=Alarm.LOW_BATTERY, active=True, message="Low.", battery_pct=9)
            )
            await until(wire.events)
            async with watching(mosquitto) as remote:
                tile = await shown(remote, lambda tile: tile["state"] == "freezing" and tile["freeze"])
                assert (tile["battery_pct"], alarms(tile), tile["name"]) == (9, "Low.", "(simulated)")
                assert remote.ward.view(0)["ages_s"]["bed-1"] > 0
                remote.send_mark(
                    "bed-1", {"episode": tile["freeze"]["id"], "mark": "false", "note": "a rare note"}
                )
                await until(lambda: heard.details("mark"))
    assert len(heard.details("mark")) == 1
    assert len(open_session(str(path))) == 1
    assert b"a rare note" in path.read_bytes()


async def test_two_gateways_on_one_patient_are_named_and_neither_ones_calm_is_believed(mosquitto):
    first, second = Puppet(), Puppet()
    async with watching(mosquitto) as remote, on(mosquitto, "east", {"bed-1": first}):
        first.walk()
        await shown(remote, lambda tile: tile["state"] == "moving")
        async with on(mosquitto, "west", {"bed-1": second}):
            tile = await shown(remote, lambda tile: "east and west" in alarms(tile))
            assert tile["state"] == "unknown"
            second.freeze()
            await shown(remote, lambda tile: tile["state"] == "freezing")
        tile = await shown(
            remote, lambda tile: tile["state"] == "moving" and "east and west" not in alarms(tile)
        )
        assert tile["missed"]["reason"] == "stopped"


async def test_a_broker_outage_is_unknown_and_a_mark_waits_it_out(mosquitto, monkeypatch):
    monkeypatch.setattr(courier, "_OVERDUE_S", 0)
    puppet = Puppet()
    async with watching(mosquitto) as remote, on(mosquitto, "east", {"bed-1": puppet}) as (_, heard):
        puppet.freeze()
        await shown(remote, lambda tile: tile["freeze"] and tile["state"] == "freezing")
        mosquitto.kill()
        tile = await shown(remote, lambda tile: tile["state"] == "unknown")
        assert (tile["missed"]["reason"], tile["missed"]["duration_s"]) == ("signal_lost", None)
        assert "Nothing is known" in alarms(remote.ward.view(0))
        remote.send_mark("bed-1", {"episode": tile["missed"]["id"], "mark": "acknowledged", "note": ""})
        await until(lambda: "not recorded yet" in alarms(remote.ward.view(0)))
        mosquitto.start()
        await shown(remote, lambda tile: tile["state"] == "freezing" and tile["freeze"])
        await until(lambda: heard.details("mark") and not remote.ward.alarms.view())


async def test_a_stored_status_is_not_believed_and_a_silent_gateway_is_given_up(mosquitto):
    await publish(mosquitto, "bed-1/state", "moving", retain=True)
    await publish(mosquitto, "_gateway/east/status", status(), retain=True)
    replayed = status(online=False, live=False, patients=[{"id": "replay"}])
    await publish(mosquitto, "_gateway/desk/status", replayed, retain=True)
    async with watching(mosquitto) as remote:
        assert (await shown(remote, bool))["state"] == "unknown"
        await publish(mosquitto, "_gateway/east/status", status())
        await shown(remote, lambda tile: tile["state"] == "moving")
        await publish(mosquitto, "_gateway/east/status", status(interval_s=0.05))
        await shown(
            remote, lambda tile: tile["state"] == "unknown" and "east has fallen silent" in alarms(tile)
        )
        await publish(mosquitto, "_gateway/east/status", status(online=False))
        await shown(remote, lambda tile: "east is offline" in alarms(tile))
        await publish(mosquitto, "_gateway/east/status", "", retain=True)
        await until(lambda: not remote.ward.tiles)


async def test_malformed_messages_are_ignored_and_an_unannounced_patients_alert_is_not(mosquitto):
    event = {
        "schema": 1,
        "id": "e",
        "patient": "bed-1",
        "source": "s",
        "t": 1,
        "time": "2030-01-01T00:00:00Z",
    }
    async with watching(mosquitto) as remote:
        await publish(mosquitto, "_gateway/east/status", status())
        for topic, payload in [
            ("_gateway/east/status", "[]"),
            ("_gateway/east/status", status(patients=7)),
            ("bed-1/state", "dancing"),
            ("bed-1/health", {"alarms": [], "sensors": [{"sensor": "s", "battery_pct": "full"}]}),
            ("bed-1/alert", "{"),
            ("bed-1/alert", event | {"type": "freeze_start", "episode": "a", "t": "inf"}),
            (
                "bed-1/alert",
                event | {"type": "freeze_end", "episode": "a", "reason": "recovered", "duration_s": 1e99},
            ),
            ("bed-1/cue", event | {"type": "cue", "command": "start", "expires": "2999-01-01"}),
            ("bed-1/tremor", event | {"type": "tremor", "present": True, "frequency_hz": "x"}),
            ("bed-1/mark", event | {"type": "mark", "episode": [], "mark": "true"}),
            ("bed-9/alert", event | {"type": "freeze_start", "episode": "b", "patient": "bed-9"}),
        ]:
            await publish(mosquitto, topic, payload)
        await shown(remote, lambda tile: tile["unseen"] == ["b"], "bed-9")
        tile = await shown(remote, bool)
        assert [tile[key] for key in ("state", "unseen", "cue", "tremor")] == ["unknown", [], None, None]


@pytest.mark.parametrize(("broker", "words"), [("none", "without a broker"), (None, "refused the user name")])
def test_the_command_says_why_it_cannot_start(broker, words, tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous false") as closed:
        result = CliRunner().invoke(
            cli, ["dashboard", "--broker", broker or closed.url, "--dashboard-port", "0"]
        )
    assert result.exit_code == 2
    assert words in result.stderr


async def test_the_end_of_a_replay_is_no_fault_and_a_mark_does_not_wait_for_it(mosquitto, caplog):
    puppet = Puppet()
    async with watching(mosquitto) as remote:
        async with on(mosquitto, "desk", {"bed-1": puppet}, live=False):
            puppet.freeze()
            await shown(remote, lambda tile: tile["freeze"])
        tile = await shown(remote, lambda tile: tile["state"] == "unknown" and tile["missed"])
        remote.send_mark("bed-1", {"episode": tile["missed"]["id"], "mark": "acknowledged", "note": ""})
        await until(lambda: "A mark for bed-1 is not recorded" in caplog.text)
        tile = await shown(remote, bool)
        assert (tile["alarms"], tile["unseen"]) == ([], [])
