"""Gives the demo's patient a lesson in real time, and makes the picture of docs/guides/teaching.md.

PYTHONPATH=tests python tests/app/teaching/picture.py docs/guides/teaching.png
"""

import asyncio
import io
import signal
import sys

from PIL import Image

from support.browser import chromium, expect, process

PHONE, DESK = {"width": 380, "height": 760}, {"width": 1100, "height": 760}
LATE_S = 0.5
LONG = {"timeout": 180_000}


async def give_lesson(page):
    """Return a picture of the button while it is held."""
    figure = page.locator("#simulated strong")
    await page.click("#start", **LONG)
    for _ in range(20):
        await expect(figure).to_have_text("Frozen")
        await asyncio.sleep(LATE_S)
        await page.keyboard.down("Space")
        if not (enough := await page.locator("#marked.enough").count()):
            picture = await page.screenshot()
        await expect(figure).to_have_text("Walking")
        await asyncio.sleep(LATE_S)
        await page.keyboard.up("Space")
        if enough:
            return picture
    raise AssertionError(await page.inner_text("#teaching"))


async def main(path):
    demo = process("demo", "--no-browser", "--embedded-port=0", "--dashboard-port=0")
    async with demo as (running, url), chromium() as browser:
        page = await browser.new_page(viewport=PHONE)
        await page.goto(f"{url}#patient=teach-me")
        await page.click("#teach")
        pictures = [await give_lesson(page)]
        await page.click("#finish")
        await page.set_viewport_size(DESK)
        await expect(page.locator("#use")).to_be_visible(**LONG)
        pictures.append(await page.screenshot())
        await page.click("#use")
        await expect(page.locator(".tile.selected .state")).to_have_text("Freezing", **LONG)
        running.send_signal(signal.SIGINT)
        await running.communicate()
    whole = Image.new("RGB", (PHONE["width"] + 20 + DESK["width"], DESK["height"]), "white")
    for picture, left in zip(pictures, (0, PHONE["width"] + 20), strict=True):
        whole.paste(Image.open(io.BytesIO(picture)), (left, 0))
    whole.quantize(128).save(path, optimize=True)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))
