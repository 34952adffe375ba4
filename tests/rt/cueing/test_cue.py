import asyncio
import math
import random
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.config.detection import Detection
from fogwatch.app.gateway.serving import Outputs
from fogwatch.app.gateway.session import Patient, Session
from fogwatch.devices.metamotion import MetaMotionSource, radio
from fogwatch.replay.pacing import ReplaySource
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.cueing.cues import CueRule, CueStage, seconds_left
from fogwatch.rt.errors import InputError
from fogwatch.rt.events import Event, EventType
from fogwatch.rt.recording import Block, Recording
from fogwatch.rt.samples import Placement
from support.bedside import Heard, Puppet, gateway, until
from support.bluez import BlueZ
from support.metawear import EmulatedBoard

WALK, FREEZE, STAND = Activity.WALKING, Activity.FREEZING, Activity.STANDING


def event(kind, t, **details):
    return Event(type=kind, patient="bed-1", source="s", t=t, time=datetime.now(UTC), details=details)


def start(t, episode="a"):
    return event(EventType.FREEZE_START, t, episode=episode, onset_t=t)


def end(t, reason="recovered", episode="a"):
    return event(EventType.FREEZE_END, t, reason=reason, episode=episode)


def mark(t, word, episode="a"):
    return event(EventType.MARK, t, mark=word, episode=episode)


def answered(*events, draw=random.random, **rule):
    stage = CueStage(CueRule(**rule), draw)
    return [answer for each in events for answer in stage.answer(each)]


def commands(*events, **rule):
    cues = [cue for cue in answered(*events, **rule) if cue.type == "cue"]
    return [(cue.t, cue.details.get("reason", cue.details["command"])) for cue in cues]


@pytest.mark.parametrize("reason", ["recovered", "signal_lost", "stopped"])
def test_a_cue_ends_with_its_freeze(reason):
    assert commands(start(3), end(7, reason)) == [(3, "start"), (7, reason)]


def test_a_long_freeze_is_cued_again_after_each_pause():
    assert commands(start(1), end(33)) == [
        *[(1, "start"), (11, "time_limit"), (16, "start"), (26, "time_limit")],
        *[(31, "start"), (33, "recovered")],
    ]


def test_a_freeze_in_the_pause_is_cued_only_if_it_outlasts_it():
    first = [start(1), end(3)]
    assert commands(*first, start(4, "b"), end(7, episode="b"))[2:] == []
    assert commands(*first, start(4, "b"), end(9, episode="b"))[2:] == [(8, "start"), (9, "recovered")]


def test_marking_the_alert_false_ends_its_cues_and_other_marks_do_not():
    others = [mark(2, "acknowledged"), mark(2, "true"), mark(2, "false", "earlier")]
    assert commands(start(1), *others, mark(4, "false"), end(60)) == [(1, "start"), (4, "marked_false")]


@pytest.mark.parametrize("word", ["undone", "true"])
def test_taking_back_a_false_mark_resumes_the_cue_at_once(word):
    cues = commands(start(1), mark(4, "false"), mark(5, word), end(8))
    assert cues == [(1, "start"), (4, "marked_false"), (5, "start"), (8, "recovered")]


def test_an_alert_that_lasts_too_long_is_no_longer_cued_and_says_so():
    events = [start(1), end(600), start(610, "b"), end(612, episode="b")]
    assert commands(*events, max_alert_s=20) == [
        *[(1, "start"), (11, "time_limit"), (16, "start"), (21, "too_long")],
        *[(610, "start"), (612, "recovered")],
    ]
    answers = answered(*events)
    alarms = [(e.t, e.details["alarm"], e.details["active"]) for e in answers if e.type == "gateway"]
    assert alarms == [(121, "long_alert", True), (600, "long_alert", False)]
    assert [e.t for e in answers] == sorted(e.t for e in answers)


def test_the_stated_share_of_freezes_gets_no_cue_and_each_draw_is_recorded():
    events = [e for n in range(400) for e in (start(60 * n, str(n)), end(60 * n + 30, episode=str(n)))]
    answers = answered(*events, draw=random.Random(0).random, withhold_share=0.25)
    withheld = {e.details["episode"]: e.details["withheld"] for e in answers if e.type == "cue_draw"}
    cued = {e.details["episode"] for e in answers if e.type == "cue"}
    assert len(withheld) == 400
    assert cued == {episode for episode in withheld if not withheld[episode]}
    assert sum(withheld.values()) == pytest.approx(100, abs=20)
    assert [e for e in answers if e.type.startswith("freeze")] == events
    assert not any(e.type == "cue_draw" for e in answered(*events[:2]))


def test_no_mark_brings_a_cue_to_a_withheld_freeze():
    assert commands(start(1), mark(2, "false"), mark(3, "true"), end(30), withhold_share=1) == []


async def replayed(*recordings, speed=math.inf, **cue):
    patient = Patient(id="bed-1", detection=Detection(detector="freeze-index"))
    session, heard = Session(patients=[patient], live=False), Heard()
    async with Outputs.model_validate({"mqtt": {"broker": "none"}, "cue": cue}).serving(session, heard):
        for recording in recordings:
            await session.watch(patient, ReplaySource(recording, speed=speed))
    return [(e.t, e.details["command"], e.details["tempo_bpm"]) for e in heard if e.type == "cue"]


async def test_a_replay_gives_the_same_cues_at_any_speed_and_for_each_file():
    recording = simulate([(WALK, 15), (FREEZE, 22), (WALK, 6), (FREEZE, 8)])
    fast = await replayed(recording, follow_cadence=True)
    assert [command for _, command, _ in fast] == ["start", "stop"] * 3
    assert await replayed(recording, speed=60, follow_cadence=True) == fast
    assert await replayed(recording, recording, follow_cadence=True) == fast * 2


async def test_nobody_listening_means_no_cues_unless_they_are_asked_for():
    recording = simulate([(WALK, 6), (FREEZE, 6)])
    assert await replayed(recording) == []
    assert await replayed(recording, enabled=False, tempo_bpm=80) == []
    assert [tempo for *_, tempo in await replayed(recording, enabled=True)] == [100, 100]


def gait_g(t_s, steps_per_min):
    stride = np.pi * steps_per_min / 60 * t_s
    return np.column_stack([0.5 * np.sin(stride), 1 + 0.3 * np.cos(2 * stride), 0.1 * np.sin(3 * stride)])


@pytest.mark.parametrize(("cadence_spm", "tempo_bpm"), [(97.3, 97), (50.0, 60), (170.0, 85)])
def test_a_tempo_that_follows_the_cadence_stays_within_what_can_be_walked_to(cadence_spm, tempo_bpm):
    def tempo(freeze_t, **rule):
        stage = CueStage(CueRule(**rule))
        stage.answer(event(EventType("walking"), 5, walking=False, since_t=4, cadence_spm=cadence_spm))
        return stage.answer(start(freeze_t))[-1].details["tempo_bpm"]

    assert tempo(5, follow_cadence=True) == tempo_bpm
    assert tempo(700, follow_cadence=True) == tempo(5) == 100


async def test_the_tempo_is_the_cadence_before_standing_or_else_the_fixed_one():
    recording = simulate([(STAND, 75), (FREEZE, 6)])
    chunk = recording.load().chunk
    acc_g = chunk.acc_g.copy()
    acc_g[:1500, 0] = gait_g(chunk.t_s[:1500], 88)
    walked = Recording.of(recording.info, Block(replace(chunk, acc_g=acc_g)))
    cues = await replayed(walked, recording, follow_cadence=True, tempo_bpm=70)
    assert [tempo for _, command, tempo in cues if command == "start"] == [88, 70]


async def test_each_patient_may_differ_and_fixed_tempos_need_no_signal():
    puppets = {name: Puppet() for name in ("bed-1", "bed-2", "bed-3")}
    cue = {"tempo_bpm": 90, "patients": {"bed-2": {"tempo_bpm": 60}, "bed-3": {"enabled": False}}}
    async with gateway(puppets, cue=cue) as (session, heard):
        assert not any(feed.signal for feed, _ in session.runtime.inboxes)
        for puppet in puppets.values():
            puppet.freeze()
        await until(lambda: len(heard.details("freeze_start")) == 3)
    stops = [e for e in heard if e.type == "cue" and e.details["command"] == "stop"]
    assert {e.patient: (e.details["tempo_bpm"], e.details["reason"]) for e in stops} == {
        "bed-1": (90, "stopped"),
        "bed-2": (60, "stopped"),
    }


async def test_the_time_limit_stops_a_cue_while_no_other_event_comes():
    puppet = Puppet()
    async with gateway({"bed-1": puppet}, cue={"max_duration_s": 2}) as (_, heard):
        puppet.freeze(7)
        await until(lambda: len(heard.details("cue")) == 2)
        assert heard.details("cue")[1]["reason"] == "time_limit"
        assert not heard.details("freeze_end")


class Board(Puppet):
    def __init__(self):
        super().__init__()
        self.pulses, self.in_reach = [], True

    async def pulse(self, duration_s):
        self.pulses.append(duration_s)
        return self.in_reach


async def test_a_board_buzzes_only_if_asked_and_only_until_the_stop():
    asked, other = Board(), Board()
    cue = {"tempo_bpm": 200, "max_duration_s": 60, "patients": {"bed-1": {"haptic": True}}}
    async with gateway({"bed-1": asked, "bed-2": other}, cue=cue) as (_, heard):
        asked.in_reach = False
        asked.freeze()
        other.freeze()
        await until(lambda: heard.details("gateway"))
        asked.in_reach = True
        await until(lambda: len(heard.details("gateway")) == 2)
        asked.drop_out()
        await until(lambda: len(heard.details("cue")) == 3)
        count = len(asked.pulses)
        await asyncio.sleep(0.4)
        assert len(asked.pulses) == count >= 2
    assert [alarm["active"] for alarm in heard.details("gateway")] == [True, False]
    assert max(asked.pulses) < 0.2
    assert [played["player"] for played in heard.details("cue_played")] == ["board"]
    assert other.pulses == []


async def test_a_board_that_misses_the_stop_falls_silent_and_an_expired_start_never_plays():
    board = Board()
    async with gateway({"bed-1": board}, cue={"haptic": True}) as (session, _):

        def command(expires):
            details = {"command": "start", "tempo_bpm": 200, "max_duration_s": 0.2, "expires": expires}
            session.runtime.emit(event(EventType.CUE, 0, cue_id="c", episode="a", **details))

        command("2001-01-01T00:00:00Z")
        await asyncio.sleep(0.05)
        assert board.pulses == []
        command("2999-01-01T00:00:00Z")
        await until(lambda: board.pulses)
        await asyncio.sleep(0.7)
        assert len(board.pulses) == 1


async def test_settings_that_cannot_work_are_refused():
    with pytest.raises(InputError, match="no board that can buzz"):
        async with gateway({"bed-1": Puppet()}, cue={"haptic": True}):
            pass


async def test_commands_reach_a_broker_with_no_flag_and_are_not_retained(mosquitto):
    puppet = Puppet()
    with mosquitto.subscriber("fogwatch/bed-1/#") as heard:
        async with gateway({"bed-1": puppet}, mqtt={"broker": mosquitto.url}):
            await until(lambda: heard.payloads("state"))
            puppet.freeze()
            await until(lambda: heard.events("cue"))
        await until(lambda: len(heard.events("cue")) == 2)
    first, last = heard.events("cue")
    assert (first["command"], last["command"], last["reason"]) == ("start", "stop", "stopped")
    assert (first["cue_id"], first["episode"]) == (last["cue_id"], heard.events()[0]["episode"])
    assert (first["tempo_bpm"], first["max_duration_s"]) == (100, 10)
    assert seconds_left(Event.from_dict(first)) <= 2
    with mosquitto.subscriber("fogwatch/bed-1/#") as later:
        await until(lambda: later.payloads("state") and later.payloads("health"))
    assert later.payloads("cue") == []


def test_flags(tmp_path):
    write_plain_csv(simulate([(WALK, 6), (FREEZE, 6)]), tmp_path / "walk.csv")

    def run(*flags):
        fixed = ["--speed", "max", "--broker", "none", "--json", "--detector", "freeze-index"]
        return CliRunner().invoke(cli, ["replay", str(tmp_path / "walk.csv"), *fixed, *flags])

    assert (
        '"tempo_bpm": 80.0, "max_duration_s": 4.0' in run("--cue-tempo", "80", "--cue-duration", "4").stdout
    )
    assert '"cue"' in run("--cue").stdout
    assert '"cue"' not in run().stdout
    for flags in (["--cue-tempo", "0"], ["--cue-duration", "nan"], ["--cue-pause", "-1"], ["--cue-haptic"]):
        assert run(*flags).exit_code == 2


async def test_old_samples_from_a_live_sensor_start_no_cue():
    puppet = Puppet(live=True, behind_s=8)
    async with gateway({"bed-1": puppet}, cue={"enabled": True}) as (_, heard):
        puppet.freeze()
        await until(lambda: heard.details("freeze_start"))
    assert "start" not in [cue["command"] for cue in heard.details("cue")]
    assert heard.details("freeze_start")[0]["late_s"] > 4


async def test_a_freeze_pulses_the_motor_of_an_emulated_board(monkeypatch):
    monkeypatch.setattr(radio, "ROUND_S", 0.2)
    board = EmulatedBoard(
        "C0:00:00:00:00:01", acc=lambda t: (0.3 * math.sin(2 * math.pi * 5.5 * t), 1.0, 0.1)
    )
    sensors = {"bed-1": MetaMotionSource(board.address, placement=Placement.ANKLE)}
    with BlueZ(board):
        async with gateway(sensors, cue={"haptic": True, "tempo_bpm": 200}) as (_, heard):
            await until(lambda: len(board.pulses_ms) >= 2, timeout_s=90)
    assert set(board.pulses_ms) == {120}
    assert heard.details("cue")[-1]["command"] == "stop"


async def test_a_fault_in_cueing_is_an_alarm_and_the_next_freeze_is_cued(monkeypatch):
    puppet = Puppet()
    async with gateway({"bed-1": puppet}, cue={"enabled": True}) as (_, heard):
        with monkeypatch.context() as patch:
            patch.setattr(CueStage, "_start", lambda *_: 1 / 0)
            puppet.freeze()
            await until(lambda: heard.details("freeze_start"))
        (alarm,) = (each for each in heard.details("gateway") if each["alarm"] == "output")
        assert "cueing (ZeroDivisionError" in alarm["message"]
        puppet.walk()
        puppet.freeze()
        await until(lambda: heard.details("cue"))
    assert len(heard.details("freeze_start")) == len(heard.details("freeze_end")) == 2
