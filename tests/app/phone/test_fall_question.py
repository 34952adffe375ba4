"""After a fall, the page in Chromium asks its wearer, and a pocket cannot answer for them."""

import pytest

from support.browser import MISFITS, expect, holds
from support.falling import fall, standing
from support.gateway import until
from support.phone import emulated_phone, watching
from support.webhook import webhook

pytestmark = pytest.mark.asyncio(loop_scope="module")

TOML = """
notify = {{ urls = ["{url}"], fall_s = 0 }}
[[patients]]
id = "bed-3"
sensors = [{{ phone = true }}]
"""


async def test_the_page_asks_and_only_a_hand_can_answer(browser, capsys, tmp_path):
    def answers():
        return [(mark.details["mark"], mark.details["episode"]) for mark in ward.of("mark", "bed-3")]

    async def falls(id):
        ward.emit("fall", fall=id, impact_t=0.0, peak_g=3.0, seen_down=True, episode=None)
        await expect(heading).to_have_text("Are you all right?")

    with webhook() as hook:
        async with (
            watching(capsys, tmp_path, TOML.format(url=hook.url())) as (ward, links),
            emulated_phone(browser, links["bed-3"]) as phone,
        ):
            page, heading = phone.page, phone.page.locator("h1")
            phone.move(fall(60)[200:], 100)
            await phone.press("Start")
            await expect(heading).to_have_text("Watching", timeout=60_000)

            await falls("picked up")
            await expect(page.locator("#detail")).to_have_text("A message has been sent to your carer.")
            await holds(page, "notes.some((note) => note.hz === 1568)")
            assert await page.evaluate(MISFITS) == []
            phone.move(standing(10), 100)
            await phone.press("I am all right")
            await until(lambda: answers() == [("all_right", "picked up")])
            await until(lambda: hook.titles == ["bed-3 may have fallen", "bed-3 is all right"])

            await falls("lain on")
            ward.emit("fall_update", fall="lain on", status="got_up", down_s=5.0)  # it is still asked
            await phone.press("I am all right")
            await expect(page.locator("#detail")).to_have_text("Slide the arrow to confirm.")
            assert len(answers()) == 1
            await phone.slide()
            await until(lambda: answers()[1:] == [("all_right", "lain on")])
            await expect(page.locator("#all-right")).to_be_hidden()
