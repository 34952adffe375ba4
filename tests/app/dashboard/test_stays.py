"""In a real browser: a nurse admits, changes and discharges, and each mark stays with its person."""

import asyncio
import re
from datetime import UTC, datetime

import pytest

from fogwatch.app.commands.dashboard import show_ward
from fogwatch.app.gateway.outputs.dashboard import Dashboard
from fogwatch.rt.health import Alarm, Health
from fogwatch.rt.mqtt.broker import Broker
from support.bedside import Puppet, gateway, until
from support.browser import MISFITS, expect, holds
from support.cli import free_port
from support.dashboard import BEATS, EAR, FREE_PORT, FREEZE_NOTES, open_patient, state, tile, turn_sound_on
from support.falling import fall
from support.ward import Room

pytestmark = [
    pytest.mark.asyncio(loop_scope="module"),
    pytest.mark.usefixtures("puppets_for_ports", "never_stale"),
]

TWO = {"bed-1": "First Patient", "bed-2": "Second Patient"}
JUST_NOW = "performance.now = () => 1"  # however slow the machine


def press(within, name):
    return within.get_by_role("button", name=name, exact=True).click()


def stored_marks(room):
    return [
        (s.patient_name, e.details["mark"], e.details["note"])
        for s in room.streams()
        for e in s.events
        if e.type == "mark"
    ]


async def test_a_nurse_changes_discharges_moves_and_admits_through_the_broker(
    page, mosquitto, tmp_path, caplog
):
    caplog.set_level("INFO", "fogwatch.app.gateway.outputs.dashboard")
    port = free_port()
    showing = asyncio.create_task(show_ward(Broker.at(mosquitto.url), Dashboard(port=port)))
    try:
        await until(lambda: "The dashboard is at" in caplog.text)
        async with Room(tmp_path, TWO, mqtt={"broker": mosquitto.url}).running() as room:
            first = room.stays["bed-1"]
            await page.goto(f"http://127.0.0.1:{port}/#patient=bed-2")
            await page.get_by_text("Name, settings and discharge").click()
            await expect(page.get_by_role("button", name="Move there")).to_be_hidden()
            await press(page, "Discharge")
            await expect(page.locator("#stay")).to_contain_text(
                "ends the monitoring of Second Patient (bed-2)"
            )
            await press(page, "End this stay")
            await expect(state(page, "bed-2")).to_have_text("Empty")
            await expect(page.locator("#counts")).to_have_text("1 not monitored")

            await room.freeze("bed-1")
            await open_patient(page, "bed-1")
            await page.get_by_text("Name, settings and discharge").click()
            await page.get_by_label("Name").fill("Corrected")
            await expect(page.locator("#stay")).to_contain_text("For another person, press Discharge first.")
            await page.get_by_label("Sensitivity").select_option("quiet")
            await page.get_by_label("Beats a minute").fill("88")
            await press(page, "Save")
            await expect(page.locator("#stay")).to_contain_text("Changed.")
            await press(page, "Move there")
            await page.wait_for_url("**/#patient=bed-2")  # the answer can come after the tiles have changed
            await expect(tile(page, "bed-2")).to_contain_text(
                re.compile("Corrected.*A freeze ended unseen", re.DOTALL)
            )

            await open_patient(page, "bed-1")
            await page.get_by_label("Name").fill("Next Patient")
            await press(page, "Admit")
            await expect(tile(page, "bed-1")).to_contain_text("Next Patient")
            await expect(page.locator("#no-episodes")).to_be_visible()
            assert (room["bed-2"].stay, room["bed-2"].detection.sensitivity) == (first, "quiet")
            assert [room.session.runtime.cue_rules[bed].tempo_bpm for bed in TWO] == [100, 88]
    finally:
        showing.cancel()
        await asyncio.gather(showing, return_exceptions=True)


async def test_a_slow_answer_to_a_move_leaves_the_nurse_with_the_patient_she_has_opened_since(page, tmp_path):
    async with Room(tmp_path, TWO | {"bed-3": ""}, dashboard=FREE_PORT).running() as room:
        await room.ask("discharge", "bed-3")
        held = []
        await page.route("**/api/change", lambda route: held.append(route))
        await page.goto(f"{room.session.dashboard_url}#patient=bed-1")
        await page.get_by_text("Name, settings and discharge").click()
        await press(page, "Move there")
        await open_patient(page, "bed-2")
        await (await until(lambda: held))[0].continue_()
        await expect(page.get_by_label("Name")).to_be_enabled()
        assert (page.url.split("=")[1], list(room.stays)) == ("bed-2", ["bed-2", "bed-3"])


async def test_a_former_patient_has_a_tile_of_their_own_and_marks_reach_their_recording(page, tmp_path):
    room = Room(tmp_path, TWO, dashboard={"port": free_port()})
    async with room.running():
        await room.freeze("bed-2")
        await room.freeze("bed-1", recover=False)
        await page.goto(f"{room.session.dashboard_url}#patient=bed-1")
        await press(page, "Dose taken")
        await press(page, "Confirm")
        await expect(page.locator("#doses")).to_contain_text("Saved")
        await page.get_by_label("Note").fill("half a no")
        await page.reload()
        await expect(page.get_by_label("Note")).to_have_value("half a no")
    await expect(page.locator("#offline")).to_be_visible()
    await press(page, "Save note")
    pressed_at = datetime.now(UTC)
    room.write(TWO | {"bed-1": "Next Patient"})
    async with room.running():
        await expect(tile(page, "bed-1")).to_contain_text("Next Patient")
        await expect(page.locator("#no-episodes")).to_be_visible()
        await expect(page.locator("#doses span")).to_have_text("")
        await expect(tile(page, "bed-2")).to_contain_text("A freeze ended unseen")
        await until(lambda: room.events("receipt"))
        assert room.events("mark")[0].time <= pressed_at

        await room.freeze("bed-1", recover=False)
        await room.ask("discharge", "bed-1")
        former = page.locator(".tile", has_text="Has left")
        await expect(former).to_contain_text(
            re.compile("Next Patient left bed-1.*Outcome unknown", re.DOTALL)
        )
        await former.get_by_role("button").click()
        await expect(former).to_have_count(0)
    assert stored_marks(room) == [
        ("First Patient", "dose", ""),
        ("Next Patient", "acknowledged", ""),
        ("First Patient", "acknowledged", "half a no"),
    ]


async def test_a_restart_does_not_calm_the_tile_of_someone_who_is_still_down(page, tmp_path):
    room = Room(tmp_path, TWO, dashboard={"port": free_port()})
    async with room.running():
        room["bed-1"].sensors[0].walk()
        room["bed-1"].sensors[0].move(fall(5))
        await page.goto(room.session.dashboard_url)
        await tile(page, "bed-1").get_by_role("button").press("Enter")
        await until(lambda: room.events("receipt"))
    async with room.running():
        await expect(tile(page, "bed-1")).to_contain_text("A fall: outcome unknown")
        await tile(page, "bed-1").get_by_role("button").press("Enter")
        await expect(page.locator(".tile.calling")).to_have_count(0)


async def test_every_note_is_kept_and_a_dose_is_neither_dropped_nor_given_by_accident(page, tmp_path):
    async with Room(tmp_path, {"bed-1": "First"}, dashboard=FREE_PORT).running() as room:
        await room.freeze("bed-1")
        await page.add_init_script(JUST_NOW)
        await page.goto(room.session.dashboard_url)
        for note in ("one carer's", "another's"):
            await page.get_by_label("Note").fill(note)
            await press(page, "Save note")
        await expect(page.locator(".notes")).to_have_text(re.compile("one carer's\n.*another's"))

        await page.get_by_role("button", name="Dose taken").focus()
        for _ in range(5):
            await page.keyboard.down("Enter")
        await page.keyboard.up("Enter")
        await press(page, "Cancel")
        for question in ("Medication taken just now?", "A dose was noted"):
            await page.get_by_role("button", name="Dose taken").press("Enter")
            await expect(page.locator("#doses")).to_contain_text(question)
            await page.get_by_role("button", name="Confirm").press("Enter")
        await page.get_by_role("button", name="Undo dose").press("Enter")
        await page.get_by_role("button", name="Confirm").press("Enter")
        await expect(page.locator("#doses span")).to_have_text(
            re.compile(r"Last at .* Saved\n.*taken back. Saved")
        )
    *_, second, undone = marks = room.events("mark")
    assert [mark.details["mark"] for mark in marks[2:]] == ["dose", "dose", "dose_undone"]
    assert undone.details["dose"] == second.id


async def test_no_tap_goes_to_a_new_banner_or_through_a_button_that_has_gone(page):
    puppets = {f"bed-{n}": Puppet() for n in range(1, 7)}
    await page.set_viewport_size({"width": 390, "height": 700})
    await page.add_init_script(JUST_NOW)
    async with gateway(puppets, dashboard=FREE_PORT) as (session, heard):
        puppets["bed-1"].freeze()
        await page.goto(session.dashboard_url)
        await tile(page, "bed-1").get_by_role("button").dblclick()
        await until(lambda: heard.details("mark"))
        assert page.url == session.dashboard_url
        puppets["bed-5"].send(Health(sensor="s", alarm=Alarm.LOW_BATTERY, active=True, message="Low."))
        await press(page, "Silence 5 min")
        await expect(page.locator("#failure")).to_contain_text("nothing was done")
        await expect(page.locator("#technical-alarms")).not_to_contain_text("silenced")


async def test_the_siren_keeps_out_of_a_cues_pauses_and_returns_when_cueing_gives_up(page):
    puppet, cue = Puppet(), {"max_duration_s": 4, "pause_s": 10, "max_alert_s": 12}
    await page.add_init_script(EAR)
    async with gateway({"bed-1": puppet}, dashboard=FREE_PORT, cue=cue) as (session, _):
        await page.goto(session.dashboard_url)
        await page.get_by_label("Play cues here").check()
        await page.reload()
        await expect(page.get_by_label("Play cues here")).to_be_checked()
        await turn_sound_on(page)
        puppet.freeze()
        await holds(page, f"{BEATS}.length")
        await page.evaluate("notes.length = 0")
        puppet.freeze()
        await expect(page.locator(".detail")).to_contain_text("cue paused")
        assert await page.evaluate(FREEZE_NOTES) == []
        puppet.freeze(10)
        await expect(page.locator(".detail")).to_contain_text("cues have stopped")
        await holds(page, f"{FREEZE_NOTES}.length")
        await page.click("#sound")
        await expect(page.get_by_label("Play cues here")).not_to_be_checked()


async def test_forty_beds_fit_a_desk_and_one_patient_a_phone_on_its_side(page):
    puppets = {f"bed-{n}": Puppet() for n in range(1, 41)}
    names = {bed: f"A very long family name, number {bed[4:]}" for bed in puppets}
    async with gateway(puppets, names=names, dashboard=FREE_PORT) as (session, _):
        puppets["bed-7"].freeze()
        puppets["bed-8"].send(Health(sensor="s", alarm=Alarm.LOW_BATTERY, active=True, message="Low."))
        await page.goto(session.dashboard_url)
        await expect(page.locator("#chips b").first).to_have_text("bed-7")
        await expect(page.locator("#technical-alarms")).to_contain_text("number 8 (bed-8): Low.")
        await expect(page.locator("#counts")).to_contain_text("1 technical alarm")
        await expect(tile(page, "bed-8")).to_contain_text("Alarm: low battery")
        await expect(tile(page, "bed-40")).to_be_in_viewport(ratio=1)
        assert await page.evaluate(MISFITS) == []
        await page.set_viewport_size({"width": 740, "height": 340})
        await open_patient(page, "bed-7")
        free = "document.querySelector('#notices').offsetTop - document.querySelector('header').offsetHeight"
        assert await page.evaluate(free) > 220
        assert await page.evaluate(MISFITS) == []


async def test_the_next_patients_phone_link_is_on_the_page_and_the_former_ones_is_not(page, tmp_path):
    outputs = {"dashboard": FREE_PORT, "phone": {"host": "127.0.0.1", "port": 0}}
    async with Room(tmp_path, {"bed-1": {"sensor": "phone = true"}}, **outputs).running() as room:
        await page.goto(room.session.dashboard_url)
        for _ in range(2):
            await expect(page.locator("#stay-id")).to_contain_text(room.stays["bed-1"])
            await expect(page.locator("#phone-link figcaption")).to_have_text("")
            await page.get_by_text("Name, settings and discharge").click()
            await press(page, "Show the phone's link")
            await expect(page.locator("#phone-link")).to_contain_text(room["bed-1"].sensors[0].pairing.secret)
            await room.ask("discharge", "bed-1")
            await room.ask("admit", "bed-1")
