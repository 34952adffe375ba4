"""A ward that changes while it runs, and between its runs."""

import asyncio
import json
import re
import shutil
import signal
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.config import file as config
from fogwatch.app.dashboard.ward import Ward
from fogwatch.app.folders import state_folder
from fogwatch.app.gateway.admissions import Admissions
from fogwatch.app.gateway.register import Register, load, same_name
from fogwatch.replay.store import read_session
from fogwatch.rt.errors import InputError
from fogwatch.rt.health import Alarm, Health
from support.bedside import until
from support.cli import FOGWATCH, wait_until
from support.ward import Room

pytestmark = pytest.mark.usefixtures("puppets_for_ports", "never_stale")

TWO = {"bed-1": "First Patient", "bed-2": "Second Patient"}


def changes(room):
    return [(event.patient, event.details["change"]) for event in room.events("stay")]


def alarms(room):
    return " ".join(alarm.details["message"] for alarm in room.session.runtime.alarms)


async def test_one_leaves_and_another_comes_while_a_third_freezes_on(tmp_path):
    async with Room(tmp_path, TWO).running() as room:
        first_stay, second_stay = room.stays.values()
        await room.freeze("bed-1", recover=False)
        room["bed-1"].sensors[0].send(
            Health(sensor="s", alarm=Alarm.LOW_BATTERY, active=True, message="Low.")
        )
        await room.freeze("bed-2", recover=False)
        await room.reload(TWO | {"bed-1": "Next Patient", "bed-3": ""})
        next_stay = room.stays["bed-1"]
        assert (room.stays["bed-2"], len({first_stay, second_stay, next_stay, room.stays["bed-3"]})) == (
            second_stay,
            4,
        )
        assert [(e.stay, e.details["reason"]) for e in room.events("freeze_end")] == [(first_stay, "stopped")]
        assert "Low" not in alarms(room)
        await room.freeze("bed-1")
        room.session.runtime.mark("bed-1", {"mark": "dose"}, stay=first_stay)
        await until(lambda: room.events("receipt"))
    assert changes(room)[2:] == [("bed-1", "discharged"), ("bed-1", "admitted"), ("bed-3", "admitted")]
    first, second, third, _ = streams = room.streams()
    assert [(s.stay, s.patient_name) for s in streams[:3]] == [
        (first_stay, "First Patient"),
        (second_stay, "Second Patient"),
        (next_stay, "Next Patient"),
    ]
    assert all(event.stay == stream.stay for stream in streams for event in stream.events)
    assert [sum(event.type == "mark" for event in stream.events) for stream in streams] == [1, 0, 0, 0]
    assert [len(stream.recording.load().chunk) for stream in (first, second, third)] == [1300, 1300, 2100]
    assert "First" not in " ".join(event.to_json() for event in room.heard)


@pytest.mark.parametrize(
    ("after", "goes_on"),
    [
        ({"bed-1": "First Patiant"}, True),
        ({"bed-1": "Next Patient"}, False),
        ({"bed-1": ""}, False),
        ({"bed-7": "First Patient"}, True),
        ({"bed-1": {"name": "Another Label", "stay": "OWN"}}, True),
        ({"bed-1": {"name": "First Patient", "stay": "2031-7"}}, False),
    ],
)
@pytest.mark.parametrize("restart", [False, True])
async def test_which_edits_of_the_file_mean_another_person(tmp_path, after, goes_on, restart):
    async with Room(tmp_path, {"bed-1": "First Patient"}).running() as room:
        stay = room.stays["bed-1"]
        after = json.loads(json.dumps(after).replace("OWN", stay))
        await room.ask("change", "bed-1", sensitivity="quiet")
        if not restart:
            await room.reload(after)
    room.write(after)
    async with room.running():
        (patient,) = room.session.patients
    assert (patient.stay == stay, patient.detection.sensitivity == "quiet") == (goes_on, goes_on)
    assert bool(changes(room)) == restart


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("Jon Smith", "John Smith", True),
        ("Jose Munoz", "José  muñoz", True),
        ("Anne-Marie Roy", "Anne Marie Roy", True),
        ("Patient 1", "Patient 2", False),
        ("Patient A", "Patient B", False),
        ("Study P1001", "Study P1002", False),
        ("Mr Smith", "Mrs Smith", False),
        ("Maria", "Mario", False),
        ("Maria Huber", "Mario Huber", False),
        ("Paul Roy", "Paula Roy", False),
        ("Anna Berg", "Hanna Berg", False),
        ("王伟", "王芳", False),
        ("", "?", False),
    ],
)
def test_only_a_slip_of_spelling_is_the_same_name(old, new, same):
    assert same_name(old, new) == same


@pytest.mark.parametrize(
    ("name", "words"), [("Marria Huber", "for the same person"), ("Mario Huber", 'stay = "OWN"')]
)
@pytest.mark.parametrize("restart", [False, True])
async def test_a_guess_from_a_similar_name_is_never_silent(tmp_path, name, words, restart):
    async with Room(tmp_path, {"bed-1": "Maria Huber"}).running() as room:
        stay = room.stays["bed-1"]
        if not restart:
            await room.reload({"bed-1": name})
            assert words.replace("OWN", stay) in alarms(room)
    room.write({"bed-1": name})
    async with room.running():
        assert (words.replace("OWN", stay) in alarms(room)) == restart
        assert "Huber" not in alarms(room)
        await room.reload({"bed-1": {"name": name, "stay": stay}})
        assert (room.stays["bed-1"], alarms(room)) == (stay, "")


async def test_a_name_and_a_stay_that_disagree_are_an_alarm(tmp_path):
    async with Room(tmp_path, {"bed-1": {"name": "Maria Huber", "stay": "A"}}).running() as room:
        await room.reload({"bed-1": {"name": "Maria Huber-Lang", "stay": "A"}})
        assert alarms(room) == ""
        await room.reload({"bed-1": {"name": "Karl Berg", "stay": "A"}})
        assert "another name, but the same `stay`" in alarms(room)
        await room.reload({"bed-1": {"name": "Karl Berg", "stay": "B"}})
        assert alarms(room) == ""
        await room.ask("discharge", "bed-1")
        await room.ask("admit", "bed-1", name="Olga Roth")
        admitted = room.stays["bed-1"]
        await room.reload({"bed-1": {"name": "Olga Roth", "stay": "C"}})
        assert f'write stay = "{admitted}"' in alarms(room)
        await room.reload({"bed-1": {"name": "Olga Roth", "stay": admitted}})
        assert (room.stays["bed-1"], alarms(room)) == (admitted, "")


async def test_a_calibration_or_a_familys_address_that_is_left_for_the_next_patient_is_not_used(tmp_path):
    def in_force():
        urls = [url.get_secret_value().rpartition("/")[2] for url in room["bed-1"].notify.urls]
        return room["bed-1"].detection.calibration is not None, urls

    models = Path(__file__).parents[2] / "models/version-2"
    own = {"detection.calibration": str(models / "calibration.json")}
    family = {"bed-1": {"urls": ["json://127.0.0.1:9/family"]}}
    notify = {"urls": ["json://127.0.0.1:9/ward"], "patients": family}
    beds = TWO | {"bed-1": {"name": "First", **own}}
    room = Room(tmp_path, beds, detection={"detector": str(models / "swing")}, notify=notify)
    async with room.running():
        first = room.stays["bed-1"]
        await room.reload(beds | {"bed-2": "Next Patient"})
        assert (alarms(room), in_force()) == ("", (True, ["family"]))
        await room.reload(beds | {"bed-1": {"name": "Misspelt", **own}})
        assert in_force() == (False, ["ward"])
        await room.reload(beds | {"bed-1": {"name": "Misspelt", "stay": first, **own}})
        assert (alarms(room), in_force()) == ("", (True, ["family"]))
    room.write(beds := {"bed-1": {"name": "Next", **own}})
    async with room.running():
        await room.reload(beds)
        assert "former one's `calibration`" in alarms(room)
        assert "[notify.patients.bed-1]" in alarms(room)
        assert in_force() == (False, ["ward"])
        notify["patients"] = {}
        await room.reload({"bed-1": "Next"})
        notify["patients"] = family
        await room.reload(beds)
        assert (alarms(room), in_force()) == ("", (True, ["family"]))


@pytest.mark.parametrize("urls", [{}, {"urls": ["json://127.0.0.1:9/family"]}])
async def test_the_next_patient_is_neither_named_nor_less_reported_by_the_former_ones_table(tmp_path, urls):
    def in_force():
        own = room["bed-1"].notify
        return own.names, len(own.reasons), own.urls[0].get_secret_value().rpartition("/")[2]

    table = {"names": True, "reasons": ["fall"], **urls}
    notify = {"urls": ["json://127.0.0.1:9/ward"], "patients": {"bed-1": table}}
    async with Room(tmp_path, {"bed-1": "First"}, notify=notify).running() as room:
        assert in_force() == (True, 1, "family" if urls else "ward")
        await room.reload({"bed-1": "Next"})
    async with room.running():
        assert in_force() == (False, 4, "ward")
        assert "[notify.patients.bed-1]" in alarms(room)
        table["reasons"] = ["fall", "freeze"]
        await room.reload({"bed-1": "Next"})
        assert (in_force(), bool(alarms(room))) == ((True, 2, "ward"), bool(urls))


async def test_a_nurses_changes_outlast_a_reload_and_a_restart_until_the_file_says_otherwise(tmp_path):
    beds = {
        "bed-1": {"name": "First", "detection.threshold": 2.5},
        "bed-2": {"detection.sensitivity": "quiet"},
    }
    async with Room(tmp_path, beds, cue={"tempo_bpm": 90}).running() as room:
        first_stay, unnamed = room.stays.values()
        await room.ask("discharge", "bed-2")
        await room.ask("move", "bed-1", to="bed-2")
        await room.ask("change", "bed-2", name="First Patient", tempo_bpm=110)
        await room.reload(beds)
    async with room.running():
        assert (room.stays, room.admissions.empty_beds, changes(room)) == (
            {"bed-2": first_stay},
            ["bed-1"],
            [],
        )
        moved = room["bed-2"]
        assert (moved.name, moved.detection.threshold, room.session.runtime.cue_rules["bed-2"].tempo_bpm) == (
            "First Patient",
            2.5,
            110,
        )
        await room.ask("admit", "bed-1")
        newcomer = room["bed-1"]
        assert (
            newcomer.name,
            newcomer.detection.threshold,
            room.session.runtime.cue_rules["bed-1"].tempo_bpm,
        ) == (
            "",
            None,
            90,
        )
        assert newcomer.stay not in (first_stay, unnamed)
        await room.reload(beds | {"bed-1": {"name": "First", "detection.sensitivity": "sensitive"}})
        assert (room["bed-2"].detection.sensitivity, room["bed-2"].detection.threshold) == ("sensitive", None)
        assert room["bed-1"] is newcomer


async def test_a_request_about_someone_who_has_left_touches_nobody(tmp_path):
    async with Room(tmp_path, TWO).running() as room:
        before = room.stays
        for action, fields, words in [
            ("discharge", {"stay": "another"}, "no longer in bed-1"),
            ("change", {"stay": "", "name": "X"}, "no longer in bed-1"),
            ("admit", {}, "not an empty bed"),
            ("move", {"to": "bed-2"}, "not an empty bed"),
        ]:
            with pytest.raises(InputError, match=words):
                await room.ask(action, "bed-1", **fields)
        assert room.stays == before


async def test_new_settings_wait_for_a_freeze_to_end_and_lose_no_sample_and_no_alarm(tmp_path):
    async with Room(tmp_path, TWO).running() as room:
        puppet = room["bed-1"].sensors[0]
        puppet.send(Health(sensor="s", alarm=Alarm.LOW_BATTERY, active=True, message="Low."))
        await room.freeze("bed-1", recover=False)
        await room.ask("change", "bed-1", sensitivity="quiet", name="First Patiant")
        puppet.walk()
        await room.freeze("bed-1")
        await until(lambda: len(room.events("freeze_end")) == 2)
        assert room["bed-1"].sensors[0] is puppet
        assert "Low." in alarms(room)
    assert [event.details["reason"] for event in room.events("freeze_end")] == ["recovered"] * 2
    assert room.events("stay")[-1].details["settings"] == {"name": None, "sensitivity": "quiet"}
    parts = [stream for stream in room.streams() if stream.patient == "bed-1"]
    assert [(s.settings["sensitivity"], s.patient_name) for s in parts] == [
        ("balanced", "First Patiant"),
        ("quiet", "First Patiant"),
    ]
    assert [len(part.recording.load().chunk) for part in parts] == [2100, 2100]
    assert parts[0].threshold < parts[1].threshold


async def test_a_calibration_belongs_to_the_stay(tmp_path):
    calibration = (Path(__file__).parents[2] / "models/version-2/calibration.json").read_bytes()
    room = Room(
        tmp_path, TWO, detection={"detector": str(Path(__file__).parents[2] / "models/version-2/swing")}
    )
    async with room.running():
        with pytest.raises(InputError):
            await room.admissions.calibrate("bed-1", room.stays["bed-1"], b"{", None)
        await room.admissions.calibrate("bed-1", room.stays["bed-1"], calibration, None)
    async with room.running():
        assert room["bed-1"].subject.calibration == calibration
        await room.ask("discharge", "bed-1")
        await room.ask("admit", "bed-1")
        assert room["bed-1"].subject.calibration is None
        await room.admissions.calibrate("bed-1", room.stays["bed-1"], calibration, None)
    room["bed-1"].detection.calibration.unlink()
    async with room.running():
        assert room["bed-1"].subject.calibration is None
    assert changes(room) == [("bed-1", "changed")]


async def test_a_bad_file_is_an_alarm_and_changes_nothing(tmp_path):
    async with Room(tmp_path, TWO).running() as room:
        before = list(room.session.patients)
        for bad, words in [
            ({"bed-1": {"nmae": "X"}}, "no such setting"),
            ({"bed-1": {"stay": "a"}, "bed-2": {"stay": "a"}}, "listed twice"),
            ({"bed-1": {"sensor": "mqtt_samples = true"}}, "need a broker"),
        ]:
            await room.reload(bad)
            assert words in alarms(room)
            assert room.session.patients == before
        await room.reload(TWO)
        assert (alarms(room), room.session.patients) == ("", before)
        room.path.write_text(f"metrics.listen = 9\n{room.path.read_text()}")
        await room.admissions.reload()
        assert "[metrics] need a restart" in alarms(room)


async def test_a_stay_follows_its_table_to_another_gateway_of_this_computer(tmp_path):
    async with Room(tmp_path, TWO).running() as east, Room(tmp_path, {"bed-9": ""}, "west").running() as west:
        stay = east.stays["bed-2"]
        await east.reload({"bed-1": TWO["bed-1"]})
        await west.reload({"bed-9": "", "bed-2": TWO["bed-2"]})
        assert west.stays["bed-2"] == stay


async def test_a_dose_keeps_its_time_with_no_sample_and_a_stay_its_span(tmp_path):
    given_at = datetime.now(UTC).replace(microsecond=0) - timedelta(minutes=7)
    async with Room(tmp_path, TWO).running() as room:
        room.session.runtime.mark("bed-1", {"mark": "dose"}, at=given_at)
        await room.freeze("bed-1")
        await room.ask("discharge", "bed-2")
        await room.ask("admit", "bed-2")
    first_stay, second_stay, next_one = room.streams()
    (dose,) = [event for event in first_stay.events if event.type == "mark"]
    assert dose.time == given_at
    assert abs(first_stay.started_at + timedelta(seconds=dose.t) - given_at) < timedelta(seconds=0.02)
    assert second_stay.started_at + timedelta(seconds=second_stay.ended_t) <= next_one.started_at + timedelta(
        seconds=next_one.began_t
    )


async def test_a_register_that_cannot_be_kept_stops_no_watch_and_no_change_is_claimed(
    tmp_path, monkeypatch, caplog
):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    async with Room(tmp_path, TWO).running() as room:
        assert "will begin a new stay" in caplog.text
        with pytest.raises(InputError, match="cannot be kept"):
            await room.ask("discharge", "bed-1")
        await room.freeze("bed-1")


async def test_version_1_of_the_register_opens_whole(tmp_path):
    (folder := state_folder() / "stays").mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("register-version-1.json"), folder / "east.json")
    assert len(load(Register, folder / "east.json", "").stays) == 2
    async with Room(tmp_path, TWO, cue={"enabled": True}).running() as room:
        assert (room.stays, room.admissions.empty_beds) == ({"bed-1": "5d0c7a1be943"}, ["bed-2"])
        assert (room["bed-1"].detection.sensitivity, room.session.runtime.cue_rules["bed-1"].tempo_bpm) == (
            "quiet",
            88,
        )


def test_sighup_changes_the_ward_under_one_gateway_id_and_one_last_will(mosquitto, tmp_path):
    def table(*beds):
        return "".join(f'[[patients]]\nid = "{bed}"\nsensors = [{{mqtt_samples = true}}]\n' for bed in beds)

    def announced():
        return [
            ([each["id"] for each in status["patients"]], status["online"])
            for status in heard.events("status")
        ]

    (path := tmp_path / "ward.toml").write_text(table("bed-1", "bed-2"))
    flags = [
        "--broker",
        mosquitto.url,
        "--detector",
        "freeze-index",
        "--record",
        f"{tmp_path}/week/",
        "--home-assistant",
    ]
    with mosquitto.subscriber() as heard, subprocess.Popen([FOGWATCH, "run", path, *flags]) as process:
        try:
            wait_until(lambda: len(heard.events("stay")) == 2, 90)
            path.write_text(table("bed-2", "bed-3"))
            process.send_signal(signal.SIGHUP)
            wait_until(
                lambda: len(heard.events("stay")) == 4 and announced().count((["bed-2", "bed-3"], True)) > 2
            )
        finally:
            process.kill()
        wait_until(lambda: not announced()[-1][1])
    assert [beds for beds, online in announced() if not online] == [["bed-2", "bed-3"]]
    assert len({status["gateway"] for status in heard.events("status")}) == 1
    assert len([message for message in heard if message.topic == "fogwatch/bed-2/state"]) == 2  # and its will
    (session,) = (tmp_path / "week").glob("*.fogwatch")
    assert [stream.patient for stream in read_session(str(session))] == ["bed-1", "bed-2", "bed-3"]


@pytest.mark.parametrize("secret", ["", ', secret = "a-link-of-my-own-choice"'])
async def test_a_phones_link_lasts_as_long_as_its_stay(tmp_path, secret):
    def beds(name):
        return {"bed-1": {"name": name, "sensor": f"phone = true{secret}"}}

    def link():
        return room["bed-1"].sensors[0].pairing.secret

    async with Room(tmp_path, beds("First"), phone={"host": "127.0.0.1", "port": 0}).running() as room:
        first = link()
        assert first in secret or not secret
    async with room.running():
        assert link() == first
        await room.reload(beds("Next"))
        assert link() != first


async def test_a_run_from_flags_watches_someone_even_after_a_discharge(tmp_path):
    async with Room(tmp_path, {"bed-1": ""}).running() as room:
        stay = room.stays["bed-1"]
        await room.ask("discharge", "bed-1")
    (patient,) = Admissions(config.plan(str(room.path), {}), None, "east", "east").session.patients
    assert patient.stay != stay


async def test_calibrate_says_who_the_people_of_one_bed_were(tmp_path):
    async with Room(tmp_path, {"bed-1": "First Patient"}).running() as room:
        await room.freeze("bed-1")
        await room.reload({"bed-1": "Next Patient"})
        await room.freeze("bed-1")
    command = [FOGWATCH, "calibrate", room.sessions, "-o", tmp_path / "own.json"]
    done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True)
    assert re.search(r"bed-1-\w+ \(First Patient, recorded .*bed-1-\w+ \(Next Patient, ", done.stderr)


def test_a_replay_announces_each_stay_of_a_bed_in_its_turn(mosquitto, tmp_path, monkeypatch):
    session = shutil.copy(Path(__file__).parents[2] / "replay/store/version-3.fogwatch", tmp_path)
    seated, seat = [], Ward.seat
    monkeypatch.setattr(Ward, "seat", lambda ward, claim: seated.append(claim.stay) or seat(ward, claim))
    flags = ["--speed", "max", "--json", "--broker", mosquitto.url, "--dashboard-port", "0"]
    done = CliRunner().invoke(cli, ["replay", session, *flags], catch_exceptions=False)
    assert (
        [json.loads(line)["stay"] for line in done.stdout.splitlines()] == seated[-2:] == ["stay-1", "stay-2"]
    )
