"""In a real browser: a lesson, its result, Use it, and the way back."""

import asyncio
import json
import time

import numpy as np
import paho.mqtt.publish
import pytest

from fogwatch.app.commands.dashboard import show_ward
from fogwatch.app.config.sources import SensorEntry
from fogwatch.app.gateway.outputs.dashboard import Dashboard
from fogwatch.rt.errors import InputError
from fogwatch.rt.mqtt.broker import Broker
from support.bedside import until
from support.browser import MISFITS, PHONE, expect, holds
from support.cli import free_port
from support.dashboard import FREE_PORT
from support.teaching import Played, ask, span, status_when
from support.ward import Room

pytestmark = [
    pytest.mark.asyncio(loop_scope="module"),
    pytest.mark.usefixtures("puppets_for_ports", "never_stale"),
]

ONE = {"bed-1": {"name": "First Patient", "detection.detector": "swing"}}
UNSENT = "JSON.parse(sessionStorage.lesson ?? '[]')"
SLOW = {"timeout": 120_000}
FROM_S, NOW_S = 330, 565  # of the recording, in which there are eight freezes


def press(page, name):
    return page.get_by_role("button", name=name, exact=True).click(**SLOW)


async def begin_lesson(page, url):
    await page.goto(url)
    await press(page, "Teach")
    await page.click("#start")


def marked(room, word):
    """The starts and ends of the spans with this mark, in POSIX seconds."""
    marks = [event for event in room.events("mark") if event.details["mark"] == word]
    return [(each.time.timestamp() - each.details["duration_s"], each.time.timestamp()) for each in marks]


def running_model(room):
    return room.session.runtime.watches["bed-1"].pipeline


async def test_the_whole_round_on_a_real_recording(page, data, tmp_path, monkeypatch):
    path = next((data / "daphnet").rglob("S02R02.txt"))
    beds = {"bed-1": ONE["bed-1"] | {"detection.threshold": 0.9999}}  # which misses nearly every freeze
    room = Room(tmp_path, beds, dashboard=FREE_PORT)

    def play(from_s, now_s):
        played = Played(path, from_s, now_s)
        monkeypatch.setattr(SensorEntry, "source", lambda *_: played)
        return played

    earlier = play(FROM_S, NOW_S)
    async with room.running():  # a lesson in an earlier run of the gateway
        await until(lambda: room.session.runtime.watches["bed-1"].t > NOW_S - FROM_S)
        await ask(room, spans=earlier.lesson())
    before = len(room.streams()[0].labels.frozen)

    start_s = earlier.freezes_s[earlier.freezes_s[:, 0] > NOW_S][0, 0]
    play(start_s - 40, start_s - 3)
    async with room.running():
        await begin_lesson(page, room.session.dashboard_url)
        await until(lambda: marked(room, "not_frozen"))
        times = [time.time()]
        await page.keyboard.down("Space")
        times.append(time.time())
        await until(lambda: marked(room, "frozen"))
        times.append(time.time())
        await page.keyboard.up("Space")
        times.append(time.time())
        await expect(page.locator("#marked-freezes")).to_have_text(str(before + 1), **SLOW)
        await press(page, "Finish and learn")
        await expect(page.locator("#use")).to_be_visible(**SLOW)
        assert "freezes" in await page.inner_text("#sentences")
        assert await page.evaluate(MISFITS) == []

        stream = room.streams()[-1]
        ((pressed, released),) = np.array(stream.labels.frozen) + stream.started_at.timestamp()
        assert times[0] - 0.5 < pressed < times[1] + 0.5
        assert times[2] - 0.5 < released < times[3] + 0.5
        assert room["bed-1"].detection.calibration is None, "nobody has agreed yet"
        with pytest.raises(InputError, match="no longer on offer"):
            await ask(room, step="use", result="another result")

        old = running_model(room)
        await press(page, "Use it")
        await expect(page.locator("#in-use")).to_have_text("In use: the new personal model.")
        await until(lambda: running_model(room) not in (old, None))
        await press(page, "Undo the last change")
        await expect(page.locator("#in-use")).to_have_text("In use: the standard model.")
        assert room["bed-1"].detection.threshold == 0.9999
        await page.locator("#use").press("Enter")
        await expect(page.locator("#in-use")).to_have_text("In use: the new personal model.")

    play(NOW_S, NOW_S + 150)
    async with room.running():  # it lasts over a restart, and catches freezes that it has not seen
        await until(lambda: room.events("freeze_start"))
        await page.goto(room.session.dashboard_url)
        await press(page, "Teach")
        await expect(page.locator("#in-use")).to_have_text("In use: a personal model.")
        await press(page, "Learn from what is marked")
        await status_when(room, lambda status: status.result)
        assert (await ask(room, step="standard")).result is None, "it was compared with the personal model"
        await ask(room, step="back")
        await room.ask("discharge", "bed-1")
        await expect(page.locator("#teaching")).to_be_hidden()
        play(0, 10)
        await room.ask("admit", "bed-1", name="Next Patient")
        status = await status_when(room, lambda status: status.progress)
        assert not status.personal
        assert status.progress.freezes == 0


async def test_a_carers_phone_and_a_device_teach_through_the_broker(browser, mosquitto, tmp_path):
    port = free_port()
    showing = asyncio.create_task(show_ward(Broker.at(mosquitto.url), Dashboard(port=port)))
    page = await browser.new_page(viewport=PHONE, has_touch=True, is_mobile=True)
    await page.add_init_script("const real = Date.now; Date.now = () => real() + 3e5")  # its clock is wrong
    try:
        async with Room(tmp_path, ONE, mqtt={"broker": mosquitto.url}).running() as room:
            await begin_lesson(page, f"http://127.0.0.1:{port}/")
            await expect(page.locator("#teaching-news")).to_contain_text("No signal")
            assert await page.evaluate(MISFITS) == []
            box, screen = (
                await page.locator("#freezing-now").bounding_box(),
                await page.context.new_cdp_session(page),
            )
            assert box["y"] + box["height"] < PHONE["height"]

            def finger(kind, *points):
                return screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [*points]})

            before = time.time()
            await finger("touchStart", {"x": 100, "y": box["y"] + 50})
            await finger("touchMove", {"x": 100, "y": 20})  # it slides off, and still holds
            await until(lambda: len(marked(room, "frozen")) > 1)
            await finger("touchEnd")
            await press(page, "Undo last press")
            ((start, end),) = await until(lambda: marked(room, "unwatched"))
            assert before - 1 < start < time.time()
            assert (start, end) == pytest.approx(np.ravel(marked(room, "frozen"))[[0, -1]], abs=0.01)
            await press(page, "Pause")

            for payload in ("down", json.dumps({"freezing": True, "for_ms": 3000, "ago_ms": 60_000})):
                paho.mqtt.publish.single(
                    "fogwatch/bed-1/button", payload, hostname="127.0.0.1", port=mosquitto.port
                )
            (mark,) = await until(lambda: [e for e in room.events("mark") if e.details.get("by") == "button"])
            assert mark.details["duration_s"] == 3
            assert before - 60 < mark.time.timestamp() < time.time() - 60
    finally:
        await page.close()
        showing.cancel()
        await asyncio.wait([showing])


async def test_a_lesson_outlasts_a_lost_link_but_not_its_teacher(page, tmp_path):
    async with Room(tmp_path, ONE, dashboard=FREE_PORT).running() as room:
        await page.add_init_script(
            "const real = performance.now.bind(performance); window.aheadMs = 0;"
            "performance.now = () => real() + aheadMs"
        )
        await begin_lesson(page, room.session.dashboard_url)
        await page.route("**/api/teach", lambda route: route.abort())
        await page.keyboard.down("Space")
        await holds(page, "sessionStorage.lesson?.includes('\"frozen')")
        await page.evaluate("dispatchEvent(new Event('blur'))")  # so the key's release is never heard
        await expect(page.locator("#freezing-now")).to_contain_text("Paused")
        paused = time.time()
        assert marked(room, "frozen") == []
        await page.unroute("**/api/teach")
        await holds(page, "!sessionStorage.lesson")
        assert (await until(lambda: marked(room, "frozen")))[-1][1] < paused + 0.5

        await press(page, "Go on")
        await page.route("**/api/teach", lambda route: route.abort())
        for count in range(2):
            await page.evaluate("aheadMs += 80_000")
            await holds(page, f"{UNSENT}.filter((each) => each.duration_s > 79).length > {count}")
        await expect(page.locator("#freezing-now")).to_contain_text("Still watching?")
        await page.evaluate("aheadMs += 30_000")
        await expect(page.locator("#freezing-now")).to_contain_text("Paused")
        *_, last, taken_back = await page.evaluate(UNSENT)
        assert (taken_back["mark"], taken_back["ended_at"]) == ("unwatched", last["ended_at"])
        assert taken_back["duration_s"] > 180


async def test_without_a_recording_it_says_why_not(page, tmp_path):
    async with Room(tmp_path, ONE, dashboard=FREE_PORT, record={}).running() as room:
        await page.goto(room.session.dashboard_url)
        await press(page, "Teach")
        await expect(page.locator("#teaching-news")).to_contain_text("--record")
        await expect(page.locator("#start")).to_be_hidden()
        with pytest.raises(InputError, match="nothing is being recorded"):
            await ask(room, spans=[span("frozen", time.time(), 2)])
