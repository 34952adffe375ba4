"""Remakes docs/dashboard.png from simulated patients: python tests/screenshot.py"""

import asyncio
import io
from pathlib import Path

from PIL import Image

from fogwatch.app.config.detection import Detection
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.health import Health
from support.bedside import Puppet, gateway, until
from support.browser import chromium, expect

TARGET = Path(__file__).parent.parent / "docs" / "dashboard.png"
WALK, FREEZE = Activity.WALKING, Activity.FREEZING
LEAD_S = 28


async def play(puppet, script, seed):
    """The first stretch at once, so that the plots are full, and the rest in real time."""
    acc_g = simulate(script, seed=seed).load().chunk.acc_g
    puppet.send(Health(sensor=puppet.name, battery_pct=84 - 19 * seed, loss_pct=0.2 * seed))
    puppet.move(acc_g[: LEAD_S * 100])
    for start in range(LEAD_S * 100, len(acc_g), 5):
        puppet.move(acc_g[start : start + 5])
        await asyncio.sleep(0.05)
    puppet.drop_out()


async def main():
    scripts = {
        "bed-1": [(WALK, 14), (FREEZE, 6), (WALK, 14), (FREEZE, 60)],
        "bed-2": [(WALK, 120)],
        "bed-3": [(WALK, 10)],
    }
    puppets = {patient: Puppet(behind_s=LEAD_S) for patient in scripts}
    async with (
        chromium() as browser,
        gateway(puppets, detection=Detection(), dashboard={"port": 0}) as (session, heard),
    ):
        page = await browser.new_page(viewport={"width": 1280, "height": 900}, locale="en-GB")
        await page.goto(f"{session.dashboard_url}#patient=bed-1")
        players = [asyncio.create_task(play(puppets[p], scripts[p], seed)) for seed, p in enumerate(scripts)]
        await page.click("#sound")
        await page.get_by_role("button", name="Real freeze").click()
        await until(lambda: len(heard.details("freeze_start")) == 2)
        await expect(page.locator(".state").first).to_have_text("Freezing")
        await page.mouse.move(0, 0)
        await asyncio.sleep(2)
        picture = Image.open(io.BytesIO(await page.screenshot(animations="disabled", full_page=True)))
        for player in players:
            player.cancel()
    picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(TARGET, optimize=True)


if __name__ == "__main__":
    asyncio.run(main())
