"""Messages through Apprise, to a real HTTP server."""

import io
import json
import logging
import shutil
import threading
from pathlib import Path

import pytest

from fogwatch.app.folders import state_folder
from fogwatch.app.gateway.session import Patient
from fogwatch.app.notify import services, sink
from fogwatch.replay.store import read_session
from fogwatch.rt.falls import FALL
from support.cli import fogwatch, free_port
from support.falling import chunk_of, fall, standing, walking, write_csv
from support.gateway import gateway, until
from support.ward import Room, never_stale, puppets_for_ports  # noqa: F401
from support.webhook import SECRET, webhook


@pytest.fixture
def hook():
    with webhook() as server:
        yield server


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(sink, "RETRY_AFTER_S", (0.02, 0.05))
    monkeypatch.setattr(sink, "LAST_TRIES_S", 0.2)


def falls(running, patient="bed-3"):
    running.session.runtime.tell(patient, FALL.type, {"fall": "f", "impact_t": 0, "episode": None})


async def test_each_patient_has_their_own_address_and_a_name_goes_out_only_if_asked(hook):
    patients = [Patient(id="bed-3", name="A. N. Other"), Patient(id="bed-4", name="{who} <b>")]
    own = {"bed-4": {"urls": [hook.url("family")], "names": True}}
    notify = {"urls": [hook.url("ward")], "fall_s": 0.1, "patients": own}
    async with gateway("none", patients, notify=notify) as running:
        falls(running, "bed-3")
        falls(running, "bed-4")
        await until(lambda: len(hook.taken) == 2)
        assert {each["path"].rpartition("/")[2]: each["title"] for each in hook.taken} == {
            "ward": "bed-3 may have fallen",
            "family": "{who} <b> (bed-4) may have fallen",
        }


async def test_a_refusal_is_an_alarm_and_the_message_goes_out_later_once_and_in_order(
    hook, caplog, monkeypatch
):
    caplog.set_level(logging.DEBUG)
    log = io.StringIO()  # pytest's own handler also hears loggers that pass nothing on
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(log)])
    hook.status = 503
    async with gateway("none", notify={"urls": [hook.url()], "fall_s": 0}) as running:
        falls(running)
        [alarm] = await until(lambda: running.alarms("notify"))
        assert "JSON (address 1): it refused, with HTTP status 503" in alarm.details["message"]
        running.emit("fall_update", fall="f", status="got_up", down_s=20.0)
        await until(lambda: hook.tries > 3)
        hook.status = 200
        await until(lambda: len(running.alarms("notify")) == 2)
    assert hook.titles == ["bed-3 may have fallen", "bed-3 has got up"]
    assert SECRET not in log.getvalue() + "".join(event.to_json() for event in running.events)


async def test_a_service_that_hangs_delays_no_other_and_not_the_end(hook, monkeypatch, caplog):
    monkeypatch.setattr(services, "ANSWER_WITHIN_S", 0.5)
    with webhook() as hung:
        hung.answering.clear()
        async with gateway("none", notify={"urls": [hung.url(), hook.url()], "fall_s": 0}) as running:
            falls(running)
            await until(lambda: hook.taken and hung.tries)
            [alarm] = await until(lambda: running.alarms("notify"))
            assert "(address 1): it did not answer" in alarm.details["message"]
            assert all(thread.daemon for thread in threading.enumerate() if thread.name == "notify")
        assert hung.taken == []
    assert "never reached JSON (address 1): 2" in caplog.text


def test_a_replay_tells_on_signal_time_and_records_what_was_sent_and_what_was_not(hook, tmp_path):
    samples = chunk_of(walking(6), fall(30), standing(3), walking(10), fall(5))
    path, record = write_csv(tmp_path / "fall.csv", samples), tmp_path / "session.fogwatch"
    nobody = f"json://127.0.0.1:{free_port()}/{SECRET}"
    flags = ["--speed=max", "--broker=none", "--detector=freeze-index", "--json", "--record", record]
    done = fogwatch("replay", path, *flags, "--notify", hook.url(), "--notify", nobody)
    assert hook.titles == [
        f"Replay: replay {words}" for words in ("may have fallen", "has got up", "may have fallen")
    ]
    [stream] = read_session(str(record))
    stored = [event.details for event in stream.events if event.type == "notice"]
    assert [each["text"] for each in stored if each["sent"]] == [each["message"] for each in hook.taken]
    assert [each["service"] for each in stored if not each["sent"]] == ["JSON (address 2)"] * 3
    assert "notify" in [json.loads(line).get("alarm") for line in done.stdout.splitlines()]
    assert SECRET not in done.stdout + done.stderr
    assert SECRET.encode() not in record.read_bytes()


def test_doctor_sends_a_test_message_to_each_address(hook):
    with webhook() as refusing:
        refusing.status = 401
        done = fogwatch("doctor", "--notify", hook.url(), "--notify", refusing.url(), expect=1)
    assert hook.titles == ["A test from fogwatch"]
    lines = [line for line in done.stdout.splitlines() if "Messages" in line]
    assert [line.split()[0] for line in lines] == ["ok", "FAULT"]
    assert "401" in lines[1]
    assert SECRET not in done.stdout + done.stderr


def test_a_bad_address_is_refused_without_being_shown(tmp_path):
    config = tmp_path / "home.toml"
    config.write_text(
        f'[notify]\nurls = ["nosuch://{SECRET}"]\n[[patients]]\nid = "p"\n[[patients.sensors]]\nlsl = "x"\n'
    )
    done = fogwatch("run", config, "--broker=none", expect=2)
    assert "address 1 for messages is not understood" in done.stderr
    assert SECRET not in done.stderr


@pytest.mark.usefixtures("puppets_for_ports")
async def test_a_family_s_address_follows_their_relative_and_never_passes_to_the_next_person(hook, tmp_path):
    async def told_of_a_fall(bed):
        count = len(hook.taken)
        falls(room, bed)
        path = (await until(lambda: hook.taken[count:]))[0]["path"]
        room.session.runtime.mark(bed, {"mark": "all_right", "episode": "f"})
        await until(lambda: hook.taken[count + 1 :])
        return path.rpartition("/")[2]

    notify = {"urls": [hook.url("ward")], "fall_s": 0, "patients": {"bed-3": {"urls": [hook.url("family")]}}}
    async with Room(tmp_path, {"bed-3": "Ada", "bed-4": "Ben"}, notify=notify).running() as room:
        assert await told_of_a_fall("bed-3") == "family"
        await room.ask("discharge", "bed-4")
        await room.ask("move", "bed-3", to="bed-4")
        await room.ask("admit", "bed-3", name="Cy")
        assert await told_of_a_fall("bed-3") == "ward"
        assert await told_of_a_fall("bed-4") == "family"


@pytest.mark.usefixtures("puppets_for_ports", "never_stale")
@pytest.mark.parametrize("crash", [False, True])
async def test_a_restart_hides_no_fall_until_the_person_has_walked(hook, tmp_path, mosquitto, crash):
    def retained():
        return [each.get("status") for each in wire.events("health")[-1]["falls"]]

    kept = state_folder() / "falls/east.json"
    notify, mqtt = {"urls": [hook.url()], "fall_s": 0}, {"broker": mosquitto.url}
    async with Room(tmp_path, {"bed-3": "Ada"}, notify=notify, mqtt=mqtt).running() as room:
        room["bed-3"].sensors[0].walk()
        room["bed-3"].sensors[0].move(fall(5))
        await until(lambda: hook.taken and kept.exists())
        while_down = kept.read_bytes()
    assert hook.titles == ["bed-3 may have fallen", "bed-3 may still be down"]
    [stopped] = room.events("fall_update")
    if crash:
        kept.write_bytes(while_down)
    with mosquitto.subscriber() as wire:
        async with room.running():
            await until(lambda: hook.titles[2:] == ["bed-3 may still be down"] and wire.events("fall"))
            [again] = wire.events("fall")
            assert (again["fall"], again["id"] == stopped.id) == (stopped.details["fall"], not crash)
            await until(lambda: retained() == ["stopped"])
            room["bed-3"].sensors[0].walk(12)
            await until(lambda: retained() == [] and hook.titles[3:] == ["bed-3 seems to be walking"])
    async with room.running():
        pass
    assert room.events("fall_update") == []


@pytest.mark.usefixtures("puppets_for_ports")
async def test_version_1_of_the_open_falls_is_announced(tmp_path):
    (folder := state_folder() / "falls").mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("falls-version-1.json"), folder / "east.json")
    async with Room(tmp_path, {"bed-3": {"stay": "A"}, "bed-4": ""}).running() as room:
        pass
    assert [(e.patient, e.details["fall"]) for e in room.events("fall_update")] == [("bed-3", "f")]
