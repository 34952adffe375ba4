"""Makes the guide's picture from the real page and a simulated walk.

PYTHONPATH=tests python tests/app/phone/picture.py docs/guides/phone.png
"""

import asyncio
import io
import os
import sys
import tempfile

from PIL import Image

from fogwatch.app.config.detection import Detection
from fogwatch.app.gateway.serving import Outputs
from fogwatch.app.gateway.session import Patient, Session
from fogwatch.devices.phone import PhoneSource
from support.browser import chromium, expect
from support.cli import free_port
from support.gateway import signal
from support.phone import NO_GYROSCOPE, emulated_phone

WIDTH, HEIGHT, GAP = 360, 700, 16


async def screenshots():
    source, port, shots = PhoneSource(), free_port(), []
    patient = Patient(id="p01", sensors=[source], detection=Detection())
    session = Session(patients=[patient], live=True)
    outputs = Outputs(mqtt={"broker": "none"}, phone={"host": "127.0.0.1", "port": port})
    link = f"https://127.0.0.1:{port}/#{source.pairing.secret}"
    async with (
        outputs.serving(session),
        chromium() as browser,
        emulated_phone(
            browser, link, viewport={"width": WIDTH, "height": HEIGHT}, script=NO_GYROSCOPE
        ) as phone,
    ):
        watch = asyncio.create_task(session.watch(patient, source))
        for activity, text in [(None, "Ready"), ("walking", "You are moving"), ("freezing", "Step with")]:
            if activity:
                phone.move(signal((activity, 20))[:, 0], 100)
            if activity == "walking":
                await phone.press("Strap on the ankle")
                await phone.press("Start")
            await expect(phone.page.locator("main")).to_contain_text(text)
            if activity == "freezing":
                await phone.slide()
                await expect(phone.page.locator("#controls")).to_be_visible()
            shots.append(Image.open(io.BytesIO(await phone.page.screenshot())))
        watch.cancel()
    return shots


if __name__ == "__main__":
    sheet = Image.new("RGB", (3 * WIDTH + 2 * GAP, HEIGHT), "white")
    with tempfile.TemporaryDirectory() as os.environ["XDG_STATE_HOME"]:
        for column, shot in enumerate(asyncio.run(screenshots())):
            sheet.paste(shot, (column * (WIDTH + GAP), 0))
    sheet.quantize(48).save(sys.argv[1], optimize=True)
