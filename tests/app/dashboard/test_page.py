"""The page in a real browser."""

import asyncio
import re
import signal
from urllib.parse import quote

import numpy as np
import pytest

from fogwatch.app.config.detection import Detection
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.health import Alarm, Health
from fogwatch.rt.samples import Placement
from support.bedside import Puppet, gateway, until
from support.browser import MARKUP, MISFITS, expect, holds, process
from support.cli import free_port
from support.dashboard import (
    BEATS,
    EAR,
    FREE_PORT,
    FREEZE_NOTES,
    TECHNICAL_NOTES,
    open_patient,
    state,
    tile,
    turn_sound_on,
)

pytestmark = pytest.mark.asyncio(loop_scope="module")


async def test_a_replayed_freeze_appears_and_clears_and_a_hung_or_dead_server_is_noticed(page, tmp_path):
    write_plain_csv(
        simulate([(Activity.WALKING, 9), (Activity.FREEZING, 9)] * 60, rate_hz=25), tmp_path / "a.csv"
    )
    flags = ["--speed", 6, "--broker", "none", "--detector", "freeze-index", "--dashboard-port", 0]
    async with process("replay", tmp_path / "a.csv", *flags) as (server, url):
        await page.goto(url)
        await holds(page, "document.querySelector('.state')?.textContent === 'Freezing'")
        await holds(page, "document.querySelector('.state').textContent === 'Moving'")
        await expect(page.locator("#origin")).to_have_text("Replay of a recording")
        await expect(page.locator("#episodes li").first).to_contain_text("Recovered after")
        await expect(page.locator("#threshold")).to_have_text(re.compile(r"threshold \d"))
        await expect(page.locator("#plots canvas")).to_have_count(2)

        server.send_signal(signal.SIGSTOP)
        await expect(page.locator("#offline")).to_be_visible()
        await expect(state(page, "replay")).to_have_text("Unknown")
        server.send_signal(signal.SIGCONT)
        await expect(page.locator("#offline")).to_be_hidden()
        server.kill()
        await expect(page.locator("#offline")).to_be_visible()
        await expect(page.locator("#offline")).to_contain_text("Connection lost")
        await expect(state(page, "replay")).to_have_text("Unknown")
        await expect(page).to_have_title(re.compile("No connection · fogwatch$"))


async def test_a_freeze_that_ended_unseen_stays_until_it_is_acknowledged(page):
    puppet = Puppet()
    async with gateway({"bed-1": puppet}, dashboard=FREE_PORT) as (session, heard):
        for act in (puppet.walk, puppet.freeze, puppet.walk, puppet.freeze, puppet.walk):
            act()
        puppet.send(Health(sensor="simulated", battery_pct=64, loss_pct=1.5))
        await page.goto(session.dashboard_url)
        bed = tile(page, "bed-1")
        await expect(page.locator("#origin")).to_have_text("Simulated signals")
        await expect(state(page, "bed-1")).to_have_text("Moving")
        await expect(bed.locator(".detail")).to_have_text("walking")
        await expect(bed).to_contain_text("2 freezes ended unseen")
        await expect(bed.locator("dd")).to_have_text([re.compile(r"\d s ago"), "64%", "1.5%"])
        await bed.get_by_role("button", name="Acknowledge").click()
        await expect(bed.locator(".missed")).to_be_hidden()
        episodes = [start["episode"] for start in heard.details("freeze_start")]
        assert heard.details("mark") == [{"episode": e, "mark": "acknowledged", "note": ""} for e in episodes]


async def test_a_sensor_that_falls_silent_turns_unknown_and_its_freeze_is_no_recovery(page):
    puppet = Puppet(live=True)
    async with gateway({"bed-1": puppet}, dashboard=FREE_PORT) as (session, heard):

        async def keep_freezing():
            while True:
                puppet.freeze()
                await asyncio.sleep(0.2)

        await page.goto(session.dashboard_url)
        bed = tile(page, "bed-1")
        await expect(bed).to_contain_text("Waiting for the sensor")
        freezing = asyncio.create_task(keep_freezing())
        await expect(state(page, "bed-1")).to_have_text("Freezing")
        await bed.get_by_role("button", name="Acknowledge").click()
        await until(lambda: heard.details("mark"))
        freezing.cancel()
        await expect(state(page, "bed-1")).to_have_text("Unknown")
        await expect(bed.locator(".missed")).to_be_visible()
        await expect(bed.locator(".missed")).to_contain_text("Outcome unknown: check on the patient")
        await expect(bed.locator(".alarms")).to_be_visible()
        await expect(page.locator("#technical-alarms")).to_contain_text("bed-1: The samples have stopped")
        await expect(page.locator("#episodes .outcome").first).to_contain_text("outcome unknown")
    await expect(page.locator("#offline")).to_be_visible()
    await expect(bed.locator(".missed")).to_be_visible()


async def test_users_text_stays_text_and_fits_a_phone(page):
    await page.set_viewport_size({"width": 320, "height": 640})
    puppets, long_id = {"constructor": Puppet(), "b" * 64: Puppet()}, "b" * 64
    async with gateway(puppets, names={long_id: MARKUP * 3}, dashboard=FREE_PORT) as (session, heard):
        puppets[long_id].freeze()
        puppets[long_id].send(Health(sensor=MARKUP, alarm=Alarm.LOW_BATTERY, active=True, message=MARKUP))
        await page.goto(session.dashboard_url)
        await expect(page.locator("#technical-alarms")).to_contain_text(MARKUP)
        assert await page.evaluate(MISFITS) == []
        await page.get_by_role("button", name="Silence").click()
        await open_patient(page, long_id)
        await page.get_by_label("Note").fill(MARKUP)
        await page.get_by_role("button", name="False alert").click()
        await expect(page.locator("#episodes .receipt")).to_have_text("Not kept: no recording")
        await page.reload()
        await expect(page.locator("#episodes .notes")).to_contain_text(MARKUP)
        await expect(page.locator("#not-kept")).to_be_visible()
        await expect(page.locator("#episodes .status")).to_have_text("False alert")
        await expect(tile(page, long_id).locator("h2 a")).to_have_text(MARKUP * 3)
        await expect(page.locator("img")).to_have_count(0)
        assert await page.evaluate(MISFITS) == []
        assert [(mark["mark"], mark["note"]) for mark in heard.details("mark")] == [("false", MARKUP)]


async def test_freezes_and_faults_differ_in_sound_and_shape_and_the_metronome_keeps_to_its_cue(page):
    puppet = Puppet()
    cue = {"tempo_bpm": 120, "max_duration_s": 60}
    async with gateway({"bed-1": puppet}, dashboard=FREE_PORT, cue=cue) as (session, heard):
        await page.add_init_script(EAR)
        puppet.walk()
        puppet.send(Health(sensor="simulated", alarm=Alarm.LOW_BATTERY, active=True, message="Charge it."))
        await page.goto(session.dashboard_url)
        await turn_sound_on(page)
        await holds(page, f"{TECHNICAL_NOTES}.length")
        assert await page.evaluate(FREEZE_NOTES) == []
        await expect(page.locator("#calls use")).to_have_attribute("href", "#technical")

        puppet.freeze()
        await holds(page, f"{FREEZE_NOTES}.length")
        await expect(page.locator("#calls use")).to_have_attribute("href", "#freezing")
        assert (await page.evaluate(BEATS), heard.details("cue_played")) == ([], [])

        await page.get_by_label("Play cues here").check()
        await holds(page, f"{BEATS}.length")
        starts = [beat["start"] for beat in await page.evaluate(BEATS)]
        assert np.diff(starts) == pytest.approx(0.5)
        assert starts[-1] - starts[0] < 60  # all that it will ever play, stop or no stop
        (played,) = await until(lambda: heard.details("cue_played"))
        assert (played["cue_id"], played["player"]) == (heard.details("cue")[0]["cue_id"], "dashboard")
        puppet.walk()
        await holds(page, f"{BEATS}.every((beat) => beat.stop === 'cut')")


async def test_live_tremor_is_shown_and_is_unknown_without_a_signal(page):
    puppet = Puppet(Placement.WRIST)
    detection = Detection.model_validate({"tremor": {"enabled": True}})
    async with gateway({"bed-1": puppet}, detection=detection, dashboard=FREE_PORT) as (session, _):
        shaking_g = 0.2 * np.sin(2 * np.pi * 5 * np.arange(2000) / 100)
        puppet.move(np.column_stack([shaking_g, np.zeros(2000), np.ones(2000)])[:, None])
        await page.goto(session.dashboard_url)
        await expect(page.locator(".tremor")).to_have_text(re.compile(r"Tremor: 5\.0 Hz, 0\.1[34]\d g"))
        await expect(page.locator(".detail")).to_contain_text("falls are not watched at the wrist")
        puppet.drop_out()
        await expect(page.locator(".tremor")).to_have_text("Tremor unknown")


async def test_the_token_is_asked_for_remembered_and_never_replaced_by_a_wrong_one(page):
    token = 'a+token&of#some%41"length'
    puppets = {"bed-1": Puppet(), "bed-6": Puppet()}
    async with gateway(puppets, dashboard=FREE_PORT | {"token": token}) as (session, _):
        url, tiles = session.dashboard_url, page.locator(".tile")
        await page.goto(url)
        await page.get_by_label("token").fill("wrong")
        await page.keyboard.press("Enter")
        await expect(page.locator("#login")).to_contain_text("That token is wrong")
        await page.get_by_label("token").fill(token)
        await page.keyboard.press("Enter")
        await expect(tiles).to_have_count(2)
        await page.goto(f"{url}#token=wrong")
        await page.reload()
        await expect(tiles).to_have_count(2)
        for link in (f"token={token}&patient=bed-6", f"patient=bed-6&token={quote(token)}"):
            await page.get_by_role("button", name="Sign out").click()
            await expect(tiles).to_have_count(0)
            assert await page.evaluate("localStorage.length") == 0
            await page.goto(f"{url}#{link}")
            await expect(page.locator("#patient h2")).to_have_text("bed-6")
            assert page.url == f"{url}#patient=bed-6"
            assert await page.evaluate("localStorage.token") == token


async def test_a_refusal_takes_everything_off_the_page(page):
    puppet, address = Puppet(), {"port": free_port()}
    settings = {"names": {"bed-1": "Private Name"}, "dashboard": address | {"token": "first-token-of-16"}}
    async with gateway({"bed-1": puppet}, **settings) as (session, _):
        puppet.freeze()
        await page.goto(f"{session.dashboard_url}#token=first-token-of-16")
        await page.get_by_label("Note").fill("Private note")
        await page.locator("#teach").press("Enter")
        await expect(page.locator("#teaching")).to_contain_text("Private Name")
    async with gateway({"bed-1": Puppet()}, dashboard=address | {"token": "other-token-of-16"}):
        await expect(page.locator("#login")).to_be_visible()
        assert "Private" not in await page.content()
        await expect(page.locator("textarea, canvas:not([width='0']), .tile")).to_have_count(0)


async def test_a_ward_is_shown_from_its_broker_and_a_killed_gateway_turns_unknown(page, mosquitto, tmp_path):
    write_plain_csv(simulate([(Activity.WALKING, 600)], rate_hz=25), tmp_path / "a.csv")
    replay = ["replay", tmp_path / "a.csv", "--speed", 3, "--patient", "bed-2", "--detector", "freeze-index"]
    puppet = Puppet()
    async with (
        process("dashboard", "--broker", mosquitto.url, "--dashboard-port", 0) as (server, url),
        gateway({"bed-1": puppet}, mqtt={"broker": mosquitto.url, "gateway": "east"}) as (_, heard),
        process(*replay, "--broker", mosquitto.url, "--gateway", "west", "--dashboard-port", 0) as (west, _),
    ):
        await page.goto(url)
        await expect(state(page, "bed-2")).to_have_text("Moving")
        west.kill()
        await expect(state(page, "bed-2")).to_have_text("Unknown")
        await expect(page.locator("#technical-alarms")).to_contain_text("bed-2: Gateway west is offline")
        puppet.freeze()
        await expect(state(page, "bed-1")).to_have_text("Freezing")
        await open_patient(page, "bed-1")
        await page.get_by_label("Play cues here").check()
        assert (await until(lambda: heard.details("cue_played")))[0]["player"] == "dashboard"
        await page.get_by_role("button", name="Real freeze").click()
        (mark,) = await until(lambda: heard.details("mark"))
        assert (mark["mark"], mark["episode"]) == ("true", heard.details("freeze_start")[0]["episode"])
        await expect(page.locator("#episodes .receipt")).to_have_text("Not kept: no recording")
        await open_patient(page, "bed-2")
        await page.get_by_role("button", name="Remove from this dashboard").click()
        await expect(page.locator(".tile")).to_have_count(1)
        server.terminate()
        assert await server.wait() == 0
        await expect(page.locator("#offline")).to_be_visible()
