"""A ward seen through a real Mosquitto."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.dashboard import gateways, sender
from fogwatch.app.dashboard import remote as remote_module
from fogwatch.app.dashboard import tile as tile_module
from fogwatch.app.dashboard.marks import SaidMark
from fogwatch.app.dashboard.remote import RemoteWard
from fogwatch.replay.store import read_session
from fogwatch.rt.events import Mark, new_id
from fogwatch.rt.health import Alarm, Health
from fogwatch.rt.mqtt.broker import Broker
from support.bedside import Puppet, gateway, until
from support.falling import fall
from support.mosquitto import Mosquitto


@asynccontextmanager
async def watching(mosquitto):
    remote = RemoteWard(Broker.at(mosquitto.url))
    running = asyncio.create_task(remote.run())
    try:
        await until(lambda: "Not yet connected" not in alarms(remote.ward.view(0)))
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
        view = json.loads(json.dumps(remote.ward.view(0), allow_nan=False))
        tiles = [tile | {"episodes": view["episodes"][tile["id"]]} for tile in view["tiles"]]
        return next((tile for tile in tiles if tile["id"] == patient and condition(tile)), None)

    return await until(tile)


def alarms(tile):
    return " ".join(alarm["message"] for alarm in tile["alarms"])


def mark(remote, word, note="", key="bed-1"):
    """Marks a tile's newest episode, as the page's route does."""
    tile = remote.ward.tiles[key]
    [*tile.episodes.values()][-1].take_mark(new_id(), SaidMark(mark=Mark(word), note=note))
    remote.send_marks(tile)
    remote.ward.update(tile)


def statuses(tile):
    return [episode["mark_status"] for episode in tile["episodes"]]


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
            await until(lambda: wire.events("alert") and wire.events("sensor"))
            async with watching(mosquitto) as remote:
                # The state, the health record and the heartbeat come in any order.
                await shown(remote, lambda tile: tile["state"] == "freezing" and tile["freeze"])
                tile = await shown(remote, lambda tile: (tile["battery_pct"], alarms(tile)) == (9, "Low."))
                assert tile["origin"] == "simulated"
                await until(lambda: remote.ward.view(0)["ages_s"]["bed-1"])
                mark(remote, "false", "a rare note")
                await shown(remote, lambda tile: statuses(tile) == ["saved"])
                assert "a rare note" in str(read_session(str(path))[0].events)
    assert len(heard.details("mark")) == 1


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
        assert tile["episodes"][-1]["reason"] == "stopped"


async def test_a_broker_outage_is_unknown_and_a_mark_waits_it_out(mosquitto, monkeypatch):
    monkeypatch.setattr(remote_module, "_OVERDUE_S", 0)
    puppet = Puppet()
    async with watching(mosquitto) as remote, on(mosquitto, "east", {"bed-1": puppet}) as (_, heard):
        puppet.freeze()
        await shown(remote, lambda tile: tile["freeze"] and tile["state"] == "freezing")
        mosquitto.kill()
        tile = await shown(remote, lambda tile: tile["state"] == "unknown")
        assert [(e["reason"], e["duration_s"]) for e in tile["episodes"]] == [("signal_lost", None)]
        assert "Nothing is known" in alarms(remote.ward.view(0))
        mark(remote, "acknowledged")
        await until(lambda: "not saved yet" in alarms(remote.ward.view(0)))
        mosquitto.start()
        await shown(remote, lambda tile: tile["state"] == "freezing" and tile["freeze"])
        await until(lambda: heard.details("mark") and not alarms(remote.ward.view(0)))


async def test_a_short_outage_does_not_call_carers_back_and_a_long_one_does(mosquitto, monkeypatch):
    monkeypatch.setattr(tile_module, "ACKNOWLEDGED_GRACE_S", 300)
    going_on = status(recording=False, patients=[{"id": "bed-1", "episode": "a"}])
    async with watching(mosquitto) as remote:
        await publish(mosquitto, "_gateway/east/status", going_on)
        await publish(
            mosquitto, "bed-1/health", {"alarms": [], "sensors": [{"sensor": "s", "battery_pct": 9}]}
        )
        await shown(remote, lambda tile: tile["freeze"] and tile["battery_pct"])
        mark(remote, "acknowledged")
        mosquitto.kill()
        tile = await shown(remote, lambda tile: not tile["in_contact"])
        assert (tile["unseen"], tile["battery_pct"]) == ([], None)
        monkeypatch.setattr(tile_module, "ACKNOWLEDGED_GRACE_S", 0)
        await shown(remote, lambda tile: tile["unseen"] == ["a"])
        mosquitto.start()
        await until(lambda: "Nothing is known" not in alarms(remote.ward.view(0)))
        await publish(mosquitto, "_gateway/east/status", going_on)
        assert (await shown(remote, lambda tile: tile["freeze"]))["unseen"] == []


@pytest.mark.parametrize("recording", [True, None])
async def test_the_brokers_echo_is_no_receipt(mosquitto, recording, monkeypatch):
    monkeypatch.setattr(sender, "_REPEAT_S", 0.05)
    monkeypatch.setattr(gateways, "_LISTENING_AFTER_S", -1)
    stalled = status(recording=recording, patients=[{"id": "bed-1", "episode": "a"}])
    with mosquitto.subscriber() as wire:
        async with watching(mosquitto) as remote:
            await publish(mosquitto, "_gateway/east/status", stalled)
            await shown(remote, lambda tile: tile["freeze"])
            mark(remote, "true")
            if recording is None:  # an older gateway, which will send none
                await shown(remote, lambda tile: statuses(tile) == ["unconfirmed"])
                return
            await until(lambda: len(wire.events("mark")) > 2)
            assert statuses(await shown(remote, bool)) == ["waiting"]
            (sent,) = {event["id"] for event in wire.events("mark")}
            receipt = {"type": "receipt", "id": "r", "mark_id": sent, "stored": True}
            await publish(mosquitto, "bed-1/receipt", wire.events("mark")[0] | receipt)
            await shown(remote, lambda tile: statuses(tile) == ["saved"])


async def test_a_dead_gateways_patients_and_freezes_outlast_the_broker_and_the_dashboard(
    mosquitto, monkeypatch
):
    monkeypatch.setattr(gateways, "_USUAL_INTERVAL_S", 0.05)
    patients = [{"id": "bed-1", "name": "First", "episode": "a"}, {"id": "bed-2"}]
    async with watching(mosquitto) as remote:  # nothing is retained, as after the broker's restart
        await publish(mosquitto, "_gateway/east/status", status(patients=patients, recording=True))
        await publish(
            mosquitto,
            "_gateway/west/status",
            status(patients=[{"id": "bed-3"}], online=False, ended="finished"),
        )
        await shown(remote, bool, "bed-3")
        mark(remote, "undone", "a waiting note")
    async with watching(mosquitto) as remote:
        tile = await shown(remote, lambda tile: "east has fallen silent" in alarms(tile))
        assert (tile["name"], tile["unseen"], statuses(tile)) == ("First", ["a"], ["waiting"])
        assert (list(remote.ward.tiles), tile["removable"]) == (["bed-1", "bed-2", "bed-3"], False)
        remote.remove(remote.ward.tiles["bed-2"])
    async with watching(mosquitto) as remote:
        assert list(remote.ward.tiles) == ["bed-1", "bed-3"]


async def test_a_discharged_patient_leaves_and_the_next_one_in_the_bed_inherits_nothing(mosquitto):
    async with watching(mosquitto) as remote:
        puppets = {"bed-1": Puppet(), "bed-2": Puppet()}
        async with on(mosquitto, "east", puppets, names={"bed-1": "First"}):
            for puppet in puppets.values():
                puppet.freeze()
                puppet.walk()
            puppets["bed-1"].freeze()
            await shown(remote, lambda tile: len(tile["episodes"]) == 2 and tile["name"])
            await shown(remote, lambda tile: tile["episodes"] and not tile["freeze"], "bed-2")
        async with on(mosquitto, "east", {"bed-1": Puppet()}, names={"bed-1": "Second"}) as (_, heard):
            tile = await shown(remote, lambda tile: tile["name"] == "Second")
            (former,) = [each for each in remote.ward.view(0)["tiles"] if each["id"] != "bed-1"]
            assert (tile["episodes"], former["name"], former["left"]) == ([], "First", True)
            mark(remote, "acknowledged", "a note", former["id"])  # this gateway knows no stays
            await shown(remote, lambda tile: "lost" in statuses(tile), former["id"])
    assert heard.details("mark") == []


async def test_a_stopped_gateways_stored_status_brings_nobody_back(mosquitto):
    patients = [{"id": "bed-1", "name": "Earlier"}, {"id": "bed-2", "name": "Gone"}]
    await publish(mosquitto, "_gateway/old/status", status(patients=patients, online=False), retain=True)
    present = status(patients=[{"id": "bed-1", "name": "Present", "stay": "b"}])
    async with watching(mosquitto) as remote:
        await shown(remote, bool, "bed-2")
        remote.remove(remote.ward.tiles["bed-2"])
        await publish(mosquitto, "_gateway/new/status", present)
        await shown(remote, lambda tile: tile["name"] == "Present")
        await publish(mosquitto, "_gateway/new/status", present | {"patients": []})
        await until(lambda: not remote.ward.view(0)["tiles"])
    async with watching(mosquitto) as remote:
        await publish(mosquitto, "_gateway/new/status", status(patients=[{"id": "bed-3"}]))
        await shown(remote, bool, "bed-3")
        assert [tile["id"] for tile in remote.ward.view(0)["tiles"]] == ["bed-3"]


async def test_a_stay_takes_its_freezes_and_doses_to_another_name_bed_and_gateway(mosquitto):
    first = {"id": "bed-1", "name": "First", "stay": "a", "episode": "e"}
    async with watching(mosquitto) as remote:
        await publish(mosquitto, "_gateway/east/status", status(patients=[first], recording=True))
        await shown(remote, lambda tile: tile["freeze"])
        remote.ward.tiles["bed-1"].take_dose("d", SaidMark(mark=Mark.DOSE))
        await publish(mosquitto, "_gateway/east/status", status(patients=[first], online=False))
        await publish(
            mosquitto,
            "_gateway/west/status",
            status(patients=[{"id": "bed-9", "name": "Other", "stay": "a"}]),
        )
        tile = await shown(remote, lambda tile: tile["doses"], "bed-9")
        assert (tile["name"], tile["unseen"], list(remote.ward.tiles)) == ("Other", ["e"], ["bed-9"])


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
        tile = await shown(remote, lambda tile: not tile["watched"] and not tile["freeze"])
        mark(remote, "acknowledged")
        await until(lambda: "A mark for bed-1 is not recorded" in caplog.text)
        tile = await shown(remote, bool)
        assert (tile["alarms"], tile["unseen"], statuses(tile)) == ([], [], ["lost"])


async def test_a_dashboard_that_starts_late_learns_who_is_down_and_remembers_them(mosquitto):
    def statuses_of_falls(tile):
        return [episode["fall"]["status"] for episode in tile["episodes"] if "fall" in episode]

    puppet = Puppet()
    async with on(mosquitto, "east", {"bed-1": puppet, "bed-2": Puppet("wrist")}) as (_, heard):
        puppet.walk()
        puppet.move(fall(5))
        await until(lambda: heard.details("fall"))
        async with watching(mosquitto) as remote:
            await shown(remote, lambda tile: statuses_of_falls(tile) == [None] and tile["unseen"])
            await shown(remote, lambda tile: "wrist" in tile["falls_unwatched"], "bed-2")
        async with watching(mosquitto) as remote:
            puppet.walk(12)
            await shown(remote, lambda tile: statuses_of_falls(tile) == ["got_up"] and tile["unseen"])
        async with watching(mosquitto) as remote:
            await shown(remote, lambda tile: statuses_of_falls(tile) == ["got_up"] and tile["unseen"])


async def test_a_mark_on_a_stay_that_was_never_announced_goes_to_the_gateway_of_its_bed(
    mosquitto, monkeypatch
):
    monkeypatch.setattr(gateways, "_LISTENING_AFTER_S", -1)
    alert = {
        "schema": 1,
        "id": "e",
        "type": "freeze_start",
        "patient": "bed-1",
        "stay": "gone",
        "source": "s",
    }
    with mosquitto.subscriber() as wire:
        async with watching(mosquitto) as remote:
            await publish(
                mosquitto,
                "_gateway/east/status",
                status(patients=[{"id": "bed-1", "stay": "b"}], empty_beds=[]),
            )
            await publish(
                mosquitto, "bed-1/alert", alert | {"t": 1, "time": "2030-01-01T00:00:00Z", "episode": "a"}
            )
            (former,) = await until(lambda: remote.ward.former)
            mark(remote, "true", key=former.key)
            assert (await until(lambda: wire.events("request")))[0]["stay"] == "gone"
            assert (wire.events("mark"), remote.ward.tiles["bed-1"].episodes) == ([], {})
