"""In a real browser: nobody who needs help is out of sight, no control moves, and no mark is misreported."""

import re
import sqlite3
from contextlib import closing

import pytest

from fogwatch.replay.store import read_session
from fogwatch.rt.events import EventType
from fogwatch.rt.health import Alarm, Health
from support.bedside import Puppet, gateway, until
from support.browser import MISFITS, expect, holds
from support.cli import free_port
from support.dashboard import EAR, FREE_PORT, FREEZE_NOTES, open_patient, state, tile, turn_sound_on

pytestmark = pytest.mark.asyncio(loop_scope="module")

PLACES = """[...document.querySelectorAll("header, .tile, .foot")].map((e) => {
  const box = e.getBoundingClientRect();
  return [box.left, box.top + scrollY * !e.matches("header"), box.height].map(Math.round);
})"""

LEAST_CONTRAST = """(tile) => {
  const light = (colour) => colour.match(/[0-9]+/g).map((c) => ((c / 255 + 0.055) / 1.055) ** 2.4)
    .reduce((sum, c, i) => sum + c * [0.2126, 0.7152, 0.0722][i], 0.05);
  const style = getComputedStyle;
  const behind = (e) => (style(e).backgroundColor.startsWith("rgba") ? behind(e.parentElement) : e);
  return Math.min(...[...tile.querySelectorAll("*")].filter((e) => e.checkVisibility()).map((e) => {
    const [text, back] = [light(style(e).color), light(style(behind(e)).backgroundColor)];
    return (Math.max(text, back) / Math.min(text, back)) * style(e).opacity;
  }));
}"""


def beds(count):
    puppets = {f"bed-{number}": Puppet() for number in range(1, count + 1)}
    return puppets, {patient: f"Person {patient[4:]}" for patient in puppets}


def marks(heard):
    """Each mark's word, and the number of its episode."""
    episodes = [start["episode"] for start in heard.details("freeze_start")]
    return [(mark["mark"], episodes.index(mark["episode"])) for mark in heard.details("mark")]


def press(within, name):
    return within.get_by_role("button", name=name).click()


async def middle(locator):
    box = await locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


async def test_every_unacknowledged_freeze_is_named_or_counted_newest_first_and_no_tile_moves(page):
    puppets, names = beds(8)
    await page.set_viewport_size({"width": 320, "height": 640})
    async with gateway(puppets, names=names, dashboard=FREE_PORT) as (session, _):
        for puppet in puppets.values():
            puppet.walk()
        await page.goto(session.dashboard_url)
        await expect(page.locator(".state")).to_have_text(["Moving"] * 8)
        calm = await page.evaluate(PLACES)
        for act in (puppets["bed-1"].freeze, puppets["bed-1"].walk, puppets["bed-2"].freeze):
            act()
        puppets["bed-2"].drop_out()
        puppets["bed-2"].send(Health(sensor="s", alarm=Alarm.LOW_BATTERY, active=True, message="Charge it."))
        await expect(tile(page, "bed-2")).to_contain_text("Outcome unknown")
        for patient in ("bed-7", "bed-3", "bed-8", "bed-5"):
            puppets[patient].freeze()
            await expect(state(page, patient)).to_have_text("Freezing")
        await press(tile(page, "bed-5"), "Acknowledge")
        await page.evaluate("scrollTo(0, 1e6)")

        await expect(page.locator("#counts")).to_have_text(
            "4 need help · 1 acknowledged · 2 technical alarms · 1 froze earlier"
        )
        await expect(page).to_have_title("Person 8: freezing (+3) · fogwatch")
        assert await page.evaluate(PLACES) == calm
        for patient in ("bed-5", "bed-8"):
            assert await tile(page, patient).evaluate(LEAST_CONTRAST) >= 4.5
        for width, named in ((320, "8"), (390, "83"), (1280, "83725")):
            await page.set_viewport_size({"width": width, "height": 640})
            await expect(page.locator("#chips span")).to_have_text([f"Person {n}" for n in named])
            await expect(page.locator("#chips a").last).to_be_in_viewport(ratio=1)
            if width < 1280:
                await expect(page.locator("#more")).to_have_text(f"+{4 - len(named)} need help")
            assert await page.evaluate(MISFITS) == []
        await page.click("#counts")
        await expect(page.locator("#everyone span")).to_have_text([f"Person {n}" for n in "837251"])
        await expect(page.locator("#everyone a").last).to_be_visible()


async def test_the_keyboard_reaches_the_newest_freeze_first_and_keeps_its_place(page):
    puppets, names = beds(3)
    async with gateway(puppets, names=names, dashboard=FREE_PORT) as (session, heard):
        await page.goto(session.dashboard_url)
        for patient in ("bed-1", "bed-3"):
            puppets[patient].freeze()
            await expect(state(page, patient)).to_have_text("Freezing")
        await page.keyboard.press("Tab")
        await page.keyboard.press("Enter")
        await expect(page.get_by_role("button", name="Acknowledge Person 3")).to_be_focused()
        await page.keyboard.press("Enter")
        await expect(tile(page, "bed-3")).to_be_focused()
        await page.keyboard.press("Enter")  # which must not reach the next patient
        assert await until(lambda: marks(heard)) == [("acknowledged", 1)]


async def test_a_verdict_lands_where_it_was_aimed_once_and_can_be_undone(page):
    puppet = Puppet()
    async with gateway({"bed-1": puppet}, dashboard=FREE_PORT, cue={"max_duration_s": 60}) as (
        session,
        heard,
    ):
        puppet.freeze()
        puppet.walk(12)
        await page.set_viewport_size({"width": 390, "height": 2000})
        await page.goto(session.dashboard_url)
        rows = page.locator("#episodes li")
        await expect(rows).to_contain_text("Recovered")
        await expect(page.locator("#plots")).to_be_visible()
        aim = await middle(rows.get_by_role("button", name="False alert"))
        puppet.freeze()
        await expect(rows).to_have_count(2)
        await page.mouse.dblclick(*aim)
        await expect(rows.first.locator(".receipt")).to_have_text("Not kept: no recording")
        assert marks(heard) == [("false", 0)]

        await press(rows.last, "False alert")
        await expect(state(page, "bed-1")).to_have_text("False alert")
        await expect(page.locator(".calling")).to_have_count(0)
        await until(lambda: heard.details("cue")[-1].get("reason") == "marked_false")
        await press(rows.last, "Undo")
        await expect(rows.last.locator(".status")).to_have_text("Not acknowledged")
        await expect(page.locator(".calling")).to_have_count(1)
        await until(lambda: heard.details("cue")[-1]["command"] == "start")
        assert marks(heard) == [("false", 0), ("false", 1), ("undone", 1)]


async def test_a_click_on_a_call_that_has_just_been_displaced_does_nothing(page):
    puppets, names = beds(2)
    async with gateway(puppets, names=names, dashboard=FREE_PORT) as (session, _):
        await page.add_init_script("performance.now = () => 1")  # however slow the machine, it is "just now"
        puppets["bed-1"].freeze()
        await page.goto(session.dashboard_url)
        await expect(page.locator("#chips span").first).to_have_text("Person 1")
        aim = await middle(page.locator("#chips a").first)
        puppets["bed-2"].freeze()
        await expect(page.locator("#chips span").first).to_have_text("Person 2")
        await page.mouse.click(*aim)
        await expect(page.locator("#failure")).to_contain_text("nothing was done")
        assert page.url == session.dashboard_url


async def test_a_draft_and_the_choice_to_play_cues_stay_with_their_patient(page):
    puppets, names = beds(2)
    async with gateway(puppets, names=names, dashboard=FREE_PORT) as (session, _):
        puppets["bed-1"].freeze()
        await page.goto(f"{session.dashboard_url}#patient=bed-1")
        await page.get_by_label("Note").fill("half a no")
        await page.get_by_label("Play cues here").check()
        await open_patient(page, "bed-2")
        await expect(page.get_by_label("Play cues here")).not_to_be_checked()
        await expect(page.locator("#counts")).to_contain_text("cues for Person 1 play here")
        await open_patient(page, "bed-1")
        await expect(page.get_by_label("Note")).to_have_value("half a no")
        await expect(page.locator("#episodes .receipt")).to_have_text("Note not saved yet")
        await expect(page.get_by_label("Play cues here")).to_be_checked()


async def test_a_mark_waits_for_the_network_and_the_disk_and_only_then_is_saved(page, tmp_path):
    puppet, path = Puppet(), tmp_path / "day.fogwatch"
    outputs = {"dashboard": FREE_PORT, "record": {"path": path}, "cue": {"enabled": False}}
    async with gateway({"bed-1": puppet}, **outputs) as (session, heard):
        puppet.freeze()
        await page.goto(session.dashboard_url)
        await expect(page.get_by_label("Play cues here")).to_be_disabled()
        receipt = page.locator("#episodes .receipt")
        with closing(sqlite3.connect(path, timeout=30)) as other_writer:
            other_writer.execute("BEGIN IMMEDIATE")
            await page.route("**/api/marks", lambda route: route.abort(), times=1)
            await press(page, "Real freeze")
            await expect(receipt).to_have_text("Waiting to be saved")
            await until(lambda: marks(heard))
            await page.reload()
            await expect(receipt).to_have_text("Waiting to be saved")
        await expect(receipt).to_have_text("Saved")
        await page.add_init_script("performance.now = () => 1")  # so that the question does not lapse
        await page.reload()
        await press(page, "Dose taken")
        await press(page, "Confirm")
        await expect(page.locator("#doses span")).to_have_text(re.compile(r"Last at .* Saved"))
        stored = [
            event.details["mark"] for event in read_session(str(path))[0].events if event.type == "mark"
        ]
        assert stored == ["true", "dose"]


@pytest.mark.usefixtures("real_patients")
async def test_an_unknown_outcome_calls_after_the_run_has_ended_and_after_a_restart(page):
    (puppets, names), address = beds(2), {"port": free_port()}
    await page.add_init_script(EAR)
    async with gateway(puppets, names=names, dashboard=address) as (session, heard):
        await page.goto(session.dashboard_url)
        for patient, puppet in puppets.items():
            puppet.freeze()
            await press(tile(page, patient), "Acknowledge")
        await until(lambda: len(marks(heard)) == 2)
        await turn_sound_on(page)
    await expect(page.locator("#counts")).to_have_text("2 need help")
    await expect(page.locator("#offline")).to_be_visible()
    await page.evaluate("notes.length = 0")
    await holds(page, f"{FREEZE_NOTES}.length")
    await open_patient(page, "bed-1")
    await expect(page.locator("#episodes .outcome")).to_contain_text("outcome unknown")
    await expect(page.get_by_role("button", name="Real freeze")).to_be_disabled()
    await expect(page.locator("#no-signal")).to_have_text("No signal: there is no connection.")
    await press(tile(page, "bed-1"), "Acknowledge")
    await expect(page.locator("#counts")).to_have_text("1 needs help")

    async with gateway(beds(2)[0], names=names, dashboard=address) as (_, heard):
        await until(lambda: heard.details("mark"))  # the one that was made while nothing ran
        await page.reload()
        await expect(tile(page, "bed-2")).to_contain_text("Outcome unknown: check on the patient")
        await expect(tile(page, "bed-1").locator(".missed")).to_be_hidden()


async def test_someone_who_has_not_walked_on_is_never_called_recovered_and_calls_until_they_do(page):
    puppets, _ = beds(2)
    async with gateway(puppets, dashboard=FREE_PORT, cue={"enabled": False}) as (session, heard):

        def report(kind, **details):
            session.runtime.report("bed-1", EventType(kind), details)

        await page.goto(f"{session.dashboard_url}#patient=bed-1")
        report("freeze_start", episode="a")
        await press(tile(page, "bed-1"), "Acknowledge")
        await until(lambda: heard.details("mark"))
        report("freeze_end", episode="a", reason="still", duration_s=4.0)
        await expect(page.locator("#episodes .outcome")).to_have_text(
            "Stood still after 4.0 s, has not walked on"
        )
        await expect(page.locator("#counts")).to_contain_text("1 has not walked on")
        await expect(tile(page, "bed-1")).to_contain_text("Has not walked on: check on the patient")
        report("walking", walking=True)
        await expect(page.locator("#episodes .outcome")).to_contain_text("walked on later")
        await expect(tile(page, "bed-1").locator(".missed")).to_be_hidden()

        report("freeze_start", episode="b")
        report("freeze_end", episode="b", reason="still", duration_s=2.0)
        await expect(page.locator("#counts")).to_contain_text("1 needs help")  # since nobody has answered it
        await expect(page.locator("#chips strong").first).to_have_text("Has not walked on")
        assert "ecovered" not in await page.inner_text("body")
