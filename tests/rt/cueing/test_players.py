from pathlib import Path

import aiohttp
import pytest

from fogwatch.rt.cueing import players
from fogwatch.rt.cueing.cues import CutShort
from fogwatch.rt.cueing.players import Player
from fogwatch.rt.events import EndReason
from support.bedside import Puppet, gateway, until
from support.cli import free_port


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(players, "ANSWER_WITHIN_S", 0.2)


def alarms(heard, name):
    return [alarm["active"] for alarm in heard.details("gateway") if alarm["alarm"] == name]


async def test_an_absent_player_is_an_alarm_before_any_freeze_and_presence_lapses():
    puppet, port = Puppet(), free_port()
    async with gateway({"bed-1": puppet}, cue={"expect": ["device"]}, metrics={"listen": port}) as (
        session,
        heard,
    ):
        puppet.walk(3.1)
        await until(lambda: alarms(heard, "no_player"))
        assert [state["state"] for state in heard.details("state")] == ["unknown"]
        assert any("No device is ready" in alarm["message"] for alarm in heard.details("gateway"))
        async with aiohttp.ClientSession() as http:
            health = await (await http.get(f"http://127.0.0.1:{port}/health")).json()
        own = {alarm["alarm"] for alarm in health["alarms"]} - {"no_player"}  # a busy machine is `behind`
        assert health["status"] == ("failing" if own else "degraded")

        session.runtime.players.present("bed-1", Player.DASHBOARD, for_s=600)
        session.runtime.players.present("bed-1", Player.DEVICE, "buzzer", for_s=600)
        await until(lambda: alarms(heard, "no_player") == [True, False])
        session.runtime.players.present("bed-1", Player.DEVICE, "buzzer", for_s=0.05)
        await until(lambda: alarms(heard, "no_player") == [True, False, True])


async def test_a_cue_is_unplayed_until_it_is_acknowledged_and_the_delay_goes_out_once():
    puppet = Puppet()
    async with gateway({"bed-1": puppet, "bed-2": Puppet()}, cue={"expect": ["device"]}) as (session, heard):
        puppet.freeze()
        await until(lambda: alarms(heard, "unplayed"))
        (cue,), played = heard.details("cue"), session.runtime.players.played
        played("bed-1", "another cue", Player.DEVICE)
        played("bed-2", cue["cue_id"], Player.DEVICE)
        for _ in range(2):
            played("bed-1", cue["cue_id"], Player.DEVICE, "buzzer")
        await until(lambda: alarms(heard, "unplayed") == [True, False])
    (receipt,) = heard.details("cue_played")
    assert receipt.pop("delay_s") >= 0.2
    assert receipt == {
        "cue_id": cue["cue_id"],
        "episode": cue["episode"],
        "player": "device",
        "name": "buzzer",
    }


async def test_where_no_player_is_expected_a_cue_that_nobody_plays_is_a_warning(caplog):
    puppet = Puppet(live=True)
    async with gateway({"bed-1": puppet}, cue={"enabled": True}) as (_, heard):
        puppet.freeze()
        await until(lambda: "--cue-expect" in caplog.text)
    assert alarms(heard, "no_player") == alarms(heard, "unplayed") == []


async def test_a_sensor_that_is_a_player_is_cued_and_expected_without_any_setting():
    phone = Puppet()
    phone.player = Player.PHONE
    async with gateway({"bed-1": phone, "bed-2": Puppet()}) as (session, heard):
        phone.freeze()
        await until(lambda: heard.details("cue") and alarms(heard, "no_player"))
        assert list(session.runtime.cue_rules) == ["bed-1"]


async def test_the_manual_names_every_field_reason_and_player():
    puppet = Puppet()
    async with gateway({"bed-1": puppet}, cue={"withhold_share": 1e-12}) as (session, heard):
        puppet.freeze()
        (cue,) = await until(lambda: heard.details("cue"))
        session.runtime.players.played("bed-1", cue["cue_id"], Player.DEVICE)
    events = [event for event in heard if event.type.startswith("cue")]
    assert {event.type for event in events} == {"cue", "cue_played", "cue_draw"}
    page = (Path(__file__).parents[3] / "docs" / "cueing.md").read_text()
    names = {*CutShort, *EndReason, *Player, *(field for event in events for field in event.details)}
    assert [name for name in names if f"`{name}`" not in page] == []
