"""A fall on the dashboard, in a real browser."""

import pytest

from fogwatch.app.config.detection import Detection
from fogwatch.replay.store import read_session
from fogwatch.rt.falls import fall_rows
from fogwatch.rt.samples import Placement
from support.bedside import Puppet, gateway
from support.browser import MISFITS, expect, holds
from support.dashboard import EAR, FREE_PORT, open_patient, state, tile, turn_sound_on
from support.falling import fall

pytestmark = pytest.mark.asyncio(loop_scope="module")

SIREN = "heard(1700, 1800)"
DETECTION = Detection(detector="freeze-index", falls={"down_s": 10})


def falls(puppet, *, down_s=5):
    puppet.walk()
    puppet.move(fall(down_s))


async def test_a_fall_outranks_a_freeze_calls_again_while_down_and_takes_a_verdict(page, tmp_path):
    puppets = {"bed-1": Puppet(), "bed-2": Puppet(), "bed-3": Puppet(Placement.WRIST)}
    record = {"path": tmp_path / "ward.fogwatch"}
    await page.add_init_script(EAR)
    async with gateway(puppets, detection=DETECTION, dashboard=FREE_PORT, record=record) as (session, _):
        await page.goto(session.dashboard_url)
        await turn_sound_on(page)
        falls(puppets["bed-1"])
        await expect(state(page, "bed-1")).to_have_text("Fall")
        for puppet in puppets.values():
            if puppet is not puppets["bed-1"]:
                puppet.walk()
                puppet.freeze()
        await expect(page.locator("#chips strong")).to_have_text(["Fall", "Freezing"])
        await expect(tile(page, "bed-3")).to_contain_text("falls are not watched")
        await holds(page, f"{SIREN}.length > 0")
        assert await page.evaluate(MISFITS) == []

        await open_patient(page, "bed-1")
        await tile(page, "bed-1").get_by_role("button").press("Enter")
        await expect(page.locator("#chips strong")).to_have_text(["Freezing", "Fall acknowledged"])
        puppets["bed-1"].move(fall(12)[-800:])
        await expect(page.locator("#chips strong").first).to_have_text("Fall: still down")
        await page.get_by_role("button", name="Real fall").press("Enter")
        row = page.locator("#episodes li").filter(has_text="Fall")
        await expect(row).to_contain_text("Saved")
        puppets["bed-1"].walk(12)
        await expect(row).to_contain_text("Fall: got up and walked")
        await expect(state(page, "bed-1")).to_have_text("Moving")
    events = next(each.events for each in read_session(str(record["path"])) if each.patient == "bed-1")
    assert [(row["outcome"], row["verdict"]) for row in fall_rows(events)] == [("got_up", "true")]


async def test_the_wearer_s_answer_ends_the_alarm_and_leaves_the_fall_to_be_seen(page):
    puppet = Puppet()
    async with gateway({"bed-1": puppet}, dashboard=FREE_PORT) as (session, heard):
        await page.goto(session.dashboard_url)
        falls(puppet)
        await expect(state(page, "bed-1")).to_have_text("Fall")
        session.runtime.mark("bed-1", {"mark": "all_right", "episode": heard.details("fall")[0]["fall"]})
        await expect(tile(page, "bed-1")).to_contain_text("A fall: says they are all right")
        await expect(page.locator(".tile.calling")).to_have_count(0)
