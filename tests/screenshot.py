"""Remakes docs/dashboard.png and docs/review.png from simulated patients: python tests/screenshot.py"""

import asyncio
import contextlib
import io
import tempfile
from pathlib import Path

from PIL import Image

from fogwatch.app.config.detection import Detection
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.health import Health
from fogwatch.rt.recording import Block, Recording
from support.bedside import Puppet, gateway, until
from support.browser import chromium, expect, process

DOCS = Path(__file__).parent.parent / "docs"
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


async def save(page, name):
    picture = Image.open(io.BytesIO(await page.screenshot(animations="disabled")))
    picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(DOCS / name, optimize=True)


async def dashboard(page, folder):
    scripts = {
        "bed-1": [(WALK, 14), (FREEZE, 6), (WALK, 14), (FREEZE, 60)],
        "bed-2": [(WALK, 120)],
        "bed-3": [(WALK, 10)],
    }
    puppets = {patient: Puppet(behind_s=LEAD_S) for patient in scripts}
    outputs = {"dashboard": {"port": 0}, "record": {"path": folder}}
    async with gateway(puppets, detection=Detection(), **outputs) as (session, heard):
        await page.goto(f"{session.dashboard_url}#patient=bed-1")
        players = [asyncio.create_task(play(puppets[p], scripts[p], seed)) for seed, p in enumerate(scripts)]
        await page.click("#sound")
        await page.get_by_role("button", name="Real freeze").click()
        await until(lambda: len(heard.details("freeze_start")) == 2)
        await expect(page.locator(".state").first).to_have_text("Freezing")
        await page.mouse.move(0, 0)
        await asyncio.sleep(2)
        await save(page, "dashboard.png")
        for player in players:
            player.cancel()


async def review(page, folder):
    made = simulate([(WALK, 25), (FREEZE, 7), (WALK, 9), (FREEZE, 4), (WALK, 30)] * 3)
    write_plain_csv(Recording.of(made.info, Block(made.load().chunk)), folder / "simulated.csv")
    with contextlib.chdir(folder):
        async with process("review", "simulated.csv", "--port", 0) as (_, url):
            await page.goto(url)
            await expect(page.locator("#episode h2")).to_contain_text("Episode 1")
            for key in "adrcdad":
                await page.keyboard.press(key)
            await expect(page.locator("#saving")).to_have_text("Saved")
            await asyncio.sleep(1)
            await save(page, "review.png")


async def main():
    async with chromium() as browser:
        for show, height in ((dashboard, 1100), (review, 830)):
            page = await browser.new_page(viewport={"width": 1280, "height": height}, locale="en-GB")
            with tempfile.TemporaryDirectory() as folder:
                await show(page, Path(folder))
            await page.close()


if __name__ == "__main__":
    asyncio.run(main())
