"""The page in Chromium, whose emulated motion sensors play a real recording."""

from types import SimpleNamespace

import numpy as np
import pytest
import pytest_asyncio

from fogwatch.replay.readers.opening import open_recordings
from fogwatch.rt.samples import Placement
from support.browser import MISFITS, expect, holds
from support.gateway import until
from support.phone import BEAT_HZ, BEATS, PATIENT_MS, emulated_phone, says, watching

pytestmark = pytest.mark.asyncio(loop_scope="module")

NAME = "<b>Bed</b> 3"
TOML = f"""
[cue]
tempo_bpm = 120
pause_s = 0
max_duration_s = 60
[[patients]]
id = "bed-3"
name = "{NAME}"
[[patients.sensors]]
phone = true
"""
WARNINGS = f"notes.filter((note) => note.hz !== {BEAT_HZ}).length"


@pytest.fixture(scope="module")
def daphnet(data):
    """A stretch of walking, and a stretch that the data set's authors labelled as a freeze."""
    block = open_recordings(str(data / "daphnet" / "S02R02.txt"))[0].worn_at(Placement.ANKLE).load()
    walk, freeze = ((block.chunk.t_s > from_s) & (block.chunk.t_s < from_s + 10) for from_s in (355, 502))
    assert (block.freeze[walk] == 0).all()
    assert (block.freeze[freeze] == 1).all()
    return SimpleNamespace(walk_g=block.chunk.acc_g[walk, 0], freeze_g=block.chunk.acc_g[freeze, 0])


@pytest_asyncio.fixture(loop_scope="module")
async def ward(capsys, tmp_path):
    async with watching(capsys, tmp_path, TOML) as (gateway, links):
        gateway.link = links["bed-3"]
        yield gateway


async def lost(ward, cause):
    await until(lambda: cause in "".join(each.details["message"] for each in ward.alarms("lost")[-1:]))
    await until(lambda: ward.of("state", "bed-3")[-1].details["state"] == "unknown")


async def test_a_real_freeze_brings_an_alert_and_a_beat_that_stops_when_the_link_is_lost(
    browser, ward, daphnet
):
    async with emulated_phone(browser, ward.link) as phone:
        page = phone.page
        await phone.press("Strap on the ankle")
        phone.move(daphnet.walk_g, 64)
        await phone.press("Start")
        await says(phone, "You are moving.")
        alerts_before = len(ward.of("freeze_start", "bed-3"))
        assert ward.info.placements == (Placement.ANKLE,)
        assert ward.info.gyro

        phone.move(daphnet.freeze_g, 64)
        await says(phone, "Step with the beat.")
        await until(lambda: ward.of("cue_played", "bed-3"), PATIENT_MS / 1000)
        await holds(page, f"{BEATS}.length >= 2 && pulses.length >= 2")
        await until(lambda: len(ward.of("freeze_start", "bed-3")) > alerts_before)
        assert await page.evaluate(f"notesDue({BEAT_HZ})") < 30  # of 120: a page that hangs must fall silent
        played = ward.of("cue_played", "bed-3")[0].details
        assert played["player"] == "phone"
        assert played["cue_id"] in {cue.details["cue_id"] for cue in ward.of("cue", "bed-3")}
        assert played["episode"] in {start.details["episode"] for start in ward.of("freeze_start", "bed-3")}

        await page.route("**/api/report", lambda route: None)  # lost Wi-Fi gives no error, only silence
        await says(phone, "There is no connection")
        await lost(ward, "Check its Wi-Fi")
        assert await page.evaluate(f"notesDue({BEAT_HZ})") == 0  # of a cue that had a minute to run
        await holds(phone.page, f"{WARNINGS} >= 2")

        await page.unroute_all(behavior="ignoreErrors")
        await says(phone, "Step with the beat.")


async def test_refused_motion_and_a_hidden_page_are_told_on_both_ends_and_pass(browser, ward, daphnet):
    async with emulated_phone(browser, ward.link) as phone:
        page = phone.page
        await page.context.grant_permissions([])  # which denies all others
        phone.move(daphnet.walk_g, 64)
        await phone.press("Start")
        await says(phone, "Motion access was refused")
        await lost(ward, "refused motion access")

        await page.context.clear_permissions()
        await says(phone, "You are moving.")
        await page.evaluate("setHidden(true)")
        await lost(ward, "screen locked")
        await holds(page, f"{WARNINGS} >= 4")  # two notes each, and the first was for the motion
        await page.evaluate("skip(31)")
        await holds(page, f"{WARNINGS} >= 6")
        await page.evaluate("setHidden(false)")
        await until(lambda: not ward.alarms("lost")[-1].details["active"])
        await says(phone, "The screen was locked, or this page was not in front.")
        await holds(page, "wakeLocks === 1")
        await page.evaluate("wakeLock.release()")  # as the system may at any time
        await holds(page, "wakeLocks === 1")
        await page.evaluate("savesBattery = true; wakeLock.release()")
        await says(phone, "The screen may go off")
        await page.reload()
        await lost(ward, "closed the page")


async def test_a_beat_without_sound_is_not_acknowledged(browser, ward, daphnet):
    muted = "Object.defineProperty(AudioContext.prototype, 'state', { get: () => 'suspended' });"
    async with emulated_phone(browser, ward.link, script=muted) as phone:
        phone.move(daphnet.freeze_g, 64)
        await phone.press("Start")
        await says(phone, "The sound is off.")
        await until(lambda: ward.alarms("no_player") and ward.alarms("unplayed"), PATIENT_MS / 1000)
    assert not ward.of("cue_played", "bed-3")


async def test_a_signal_that_keeps_breaking_off_is_not_shown_as_getting_ready(browser, ward, daphnet):
    gaps = "isHeard = (atMs) => atMs % 1000 > 700;"
    async with emulated_phone(browser, ward.link, script=gaps) as phone:
        phone.move(daphnet.walk_g, 64)
        await phone.press("Start")
        await expect(phone.page.locator("#state")).to_have_text("Not watching")
        await holds(phone.page, f"{WARNINGS} >= 2")
    assert {event.details["state"] for event in ward.of("state", "bed-3")} == {"unknown"}


async def test_the_controls_fit_a_small_phone_and_a_pocket_cannot_press_them(browser, ward):
    async with emulated_phone(browser, ward.link, viewport={"width": 320, "height": 568}) as phone:
        page = phone.page
        await expect(page.locator("#patient")).to_have_text(NAME)
        assert await page.evaluate(MISFITS) == []
        await expect(page.get_by_role("button", name="Start")).to_be_in_viewport(ratio=1)
        await phone.press("Test the beat")
        await holds(phone.page, f"{BEATS}.length === 4")
        assert np.diff(await page.evaluate(BEATS))[-1] == pytest.approx(60 / 120)
        assert not ward.of("cue_played", "bed-3")

        await phone.press("Start")
        await lost(ward, "gives no motion readings")
        for x, y in [(40, 500), (160, 500), (280, 500), (160, 400), (160, 200)]:
            await page.touchscreen.tap(x, y)
        await expect(page.locator("#lock")).to_be_in_viewport(ratio=1)
        await phone.slide(0.5)
        await expect(page.locator("#controls")).to_be_hidden()

        async with emulated_phone(browser, ward.link) as second:
            await second.press("Start")
            await says(second, "Another phone is using this link.")
            await second.page.goto(ward.link + "0")
            await says(second, "This link is not valid")
            await expect(second.page.locator("#patient")).to_be_empty()

        await phone.slide()
        await phone.press("Stop")
        await lost(ward, "stopped with its button")
        await holds(page, "wakeLocks === 0")


async def test_a_trembling_press_counts_once_and_the_choices_and_a_dose_outlast_the_page(browser, ward):
    async with emulated_phone(browser, ward.link) as phone:
        page = phone.page
        for name in ("Strap on the thigh", "Slower", "Start"):
            await phone.press(name, tremble_px=20)  # 3 mm
        await phone.slide()
        await phone.press("Stop", tremble_px=20)
        await says(phone, "Stopped")
        await expect(page.locator("#toggle")).to_be_disabled()
        await says(phone, "Ready")

        await page.route("**/api/report", lambda route: route.abort())
        await phone.press("Log a dose")
        await phone.press("Yes")
        await says(phone, "Waiting to be sent.")
        await page.reload()
        await expect(page.get_by_label("Strap on the thigh")).to_be_checked()
        await says(phone, "115 beats a minute")
        await page.unroute_all(behavior="ignoreErrors")
        await says(phone, "Not saved: the computer is not recording.")
    assert [mark.details["mark"] for mark in ward.of("mark", "bed-3")] == ["dose"]


async def test_the_wearer_starts_stops_and_pauses_the_beat(browser, ward, daphnet):
    def marks():
        return [mark.details for mark in ward.of("mark", "bed-3")]

    async with emulated_phone(browser, ward.link) as phone:
        page = phone.page
        phone.move(np.array([[0.0, 1.0, 0.0]]), 64, sway_dps=0)  # at rest, every reading is the same
        await phone.press("Start")
        await says(phone, "You are still.")
        await phone.slide()
        await phone.press("Beat now")
        await holds(page, f"{BEATS}.length >= 2")
        await until(marks)
        assert (marks()[0]["mark"], marks()[0]["by"]) == ("missed", "wearer")
        await phone.press("Pause the beat")
        await says(phone, "The beat is paused until")
        await until(lambda: ward.alarms("no_player"))
        assert not ward.alarms("flat")

        phone.move(daphnet.freeze_g, 64)
        await says(phone, "Take your time.")
        assert await page.evaluate(f"notesDue({BEAT_HZ})") == 0
        await phone.press("End the pause")
        await says(phone, "Step with the beat.")
        await phone.press("Not a freeze")
        await until(lambda: len(marks()) == 2)
        assert marks()[1]["mark"] == "false"
        assert marks()[1]["episode"] in {
            start.details["episode"] for start in ward.of("freeze_start", "bed-3")
        }


@pytest.mark.parametrize("percent", [150, 200])
async def test_large_text_on_a_small_phone_breaks_no_word_and_covers_nothing(browser, ward, percent):
    async with emulated_phone(browser, ward.link, viewport={"width": 320, "height": 568}) as phone:
        page = phone.page
        await page.evaluate(f"document.documentElement.style.fontSize = '{1.25 * percent}%'")
        await phone.press("Strap on the ankle")
        assert await page.evaluate(MISFITS) == []
        await phone.press("Start")
        await says(phone, "gives no motion readings")
        assert await page.evaluate(MISFITS) == []
        for name in ("#state", "#lock"):
            await expect(page.locator(name)).to_be_in_viewport(ratio=1)
        await phone.touch([(160, 350), (160, 250), (160, 150)])
        await holds(page, "document.querySelector('#news').scrollTop > 0")


async def test_at_the_wrist_the_page_says_that_it_sees_no_freeze(browser, capsys, tmp_path, daphnet):
    async with (
        watching(capsys, tmp_path, TOML + 'placement = "wrist"') as (_, links),
        emulated_phone(browser, links["bed-3"]) as phone,
    ):
        await expect(phone.page.get_by_label("On the wrist")).to_be_checked()
        phone.move(daphnet.walk_g, 64)
        await phone.press("Start")
        await expect(phone.page.locator("#detail")).to_have_text("Freezes cannot be seen at the wrist.")
