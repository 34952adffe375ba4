"""`fogwatch review`, and its page in a real browser."""

import asyncio
import json
import shutil
import sqlite3
import wave
from contextlib import asynccontextmanager, closing
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import aiohttp
import numpy as np
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.offline import Request
from fogwatch.app.review import opening
from fogwatch.app.review.api import STATIC, ReviewApi
from fogwatch.app.review.finding import find_reviewables
from fogwatch.app.review.plotting import plotted
from fogwatch.app.web.server import listening, page_app
from fogwatch.replay.readers import open_recordings
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.review import read_review, with_corrections
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.recording import Block, Recording
from fogwatch.rt.samples import Chunk
from support import falling, sessions
from support.browser import MARKUP, MISFITS, expect, holds, process

in_browser = pytest.mark.asyncio(loop_scope="module")

INDEX = {"detection": {"detector": "freeze-index"}}
VERSION_1 = Path(__file__).parents[2] / "replay" / "store" / "version-1.fogwatch"


@pytest.fixture
def walk(tmp_path):
    """An unlabelled file of 100 s, with freezes from 20, 50 and 80 s that last 10 s."""
    made = simulate(
        [*[(Activity.WALKING, 20), (Activity.FREEZING, 10)] * 3, (Activity.WALKING, 10)], rate_hz=50
    )
    write_plain_csv(Recording.of(made.info, Block(made.load().chunk)), tmp_path / "walk.csv")
    return tmp_path / "walk.csv"


@asynccontextmanager
async def reviewing(*paths, tables=INDEX):
    api = ReviewApi(find_reviewables(Request(paths, tables)))
    async with listening(page_app(api.routes, STATIC, token=None), "127.0.0.1", [0], remedy="") as url:
        yield str(url)


async def saved(page, path):
    """The episodes on disk once the page says that they are."""
    await expect(page.locator("#saving")).to_have_text("Saved")
    review = read_review(open_recordings(str(path))[0])
    return review and [(round(e.start_s), round(e.end_s), e.verdict, e.note) for e in review.episodes]


async def keys(page, *names):
    for name in names:
        await page.keyboard.press(name)


async def drawn(page):
    await expect(page.locator("#plots")).to_have_attribute("aria-busy", "false")


async def edge_s(page, label):
    minutes, seconds = (await page.get_by_label(label).input_value()).split(":")
    return 60 * int(minutes) + float(seconds)


async def drag(page, from_s, to_s):
    """With all of the 100 s in view."""
    await drawn(page)
    box = await page.locator("#signal .u-over").bounding_box()
    for t_s, press in ((from_s, page.mouse.down), (to_s, page.mouse.up)):
        await page.mouse.move(box["x"] + box["width"] * t_s / 99.98, box["y"] + 20)
        await press()


async def set_field(page, label, text):
    await drawn(page)
    await page.get_by_label(label).fill(text)
    await page.keyboard.press("Enter")


@in_browser
async def test_a_review_by_keyboard_is_saved_undone_and_used_by_the_report(page, walk):
    original, heading = walk.read_bytes(), page.locator("#episode h2")
    async with process("review", walk, "--detector", "freeze-index", "--port", 0) as (server, url):
        await page.goto(url)
        await expect(heading).to_have_text("Episode 1 of 3: Undecided")
        await keys(page, "a", "u")
        assert await saved(page, walk) is None
        await set_field(page, "Starts at", "21")
        await set_field(page, "Ends at", "0:29")
        await keys(page, "ArrowRight", "ArrowLeft", *">>>>", "x", "t")
        await page.keyboard.type("a door")
        await keys(page, "Enter", "d", "r", "d", "r", "Control+z")
        await expect(heading).to_have_text("Episode 4 of 4: Undecided")
        await keys(page, "y")
        episodes = await saved(page, walk)
        assert episodes[:2] == [(21, 25, "accepted", "a door"), (25, 29, "accepted", "")]
        assert [verdict for _, _, verdict, _ in episodes[2:]] == ["rejected", "rejected"]
        await page.reload()
        reviewed_s = read_review(open_recordings(str(walk))[0]).reviewed_s
        await expect(page.locator("#progress")).to_contain_text(
            f"4 of 4 episodes decided: 2 accepted, 2 rejected. Reviewed: {reviewed_s:.0f} s of 100 s"
        )
        server.terminate()
        assert await server.wait() == 0
    await keys(page, "r")
    await expect(page.locator("#saving")).to_have_text("Not saved")
    assert walk.read_bytes() == original
    flags = ["report", str(walk), "--detector", "freeze-index", "--json"]
    result = await asyncio.to_thread(CliRunner().invoke, cli, flags)
    assert json.loads(result.stdout)["patients"][0]["episodes"] == 2


@in_browser
async def test_the_mouse_trims_and_adds_and_a_checked_view_leaves_an_undecided_alert_unlabelled(page, walk):
    async with reviewing(walk) as url:
        await page.goto(url)
        for _ in range(2):
            await page.get_by_role("button", name="Zoom out").click()
        await drag(page, await edge_s(page, "Ends at"), 26)
        await drag(page, 40, 44)
        await page.get_by_label("Note").fill(MARKUP)
        trimmed, added = await saved(page, walk)
        assert (trimmed[1:3], added) == ((26, "accepted"), (40, 44, "accepted", MARKUP))
        labels = with_corrections(open_recordings(str(walk))[0]).load().freeze
        assert labels[50 * np.array([5, 24, 28, 42, 55])].tolist() == [-1, 1, 0, 1, -1]
        await page.get_by_role("button", name="No other freeze in view").click()
        await saved(page, walk)
        labels = with_corrections(open_recordings(str(walk))[0]).load().freeze
        assert labels[50 * np.array([5, 24, 28, 42, 55])].tolist() == [0, 1, 0, 1, -1]
        await page.set_viewport_size({"width": 320, "height": 640})
        await page.reload()
        await expect(page.locator("#progress")).to_contain_text("2 of 4 episodes decided")
        assert await page.evaluate(MISFITS) == []


@in_browser
async def test_a_typed_time_that_would_change_what_is_not_in_view_is_refused_with_its_reason(page, walk):
    async with reviewing(walk) as url:
        await page.goto(url)
        await drawn(page)
        await keys(page, "ArrowRight")
        await expect(page.locator("#episode h2")).to_contain_text("Episode 2 of 3")
        before = await page.get_by_label("Starts at").input_value()
        for text, reason in [
            ("8", "would reach over another episode"),
            ("0:35", "is not in view"),
            ("1:30", "must end after it starts"),
            ("9:24", "9:24.0 is beyond the recording"),
            ("0:75", "is not a time"),
        ]:
            await set_field(page, "Starts at", text)
            await expect(page.get_by_role("alert").filter(has_text=reason)).to_be_in_viewport()
            await expect(page.get_by_label("Starts at")).to_have_value(before)
    assert read_review(open_recordings(str(walk))[0]) is None


@in_browser
async def test_any_edge_trims_and_every_decision_can_be_taken_back_after_a_look_at_another_file(page, walk):
    other = shutil.copy(walk, walk.with_name("zigzag.csv"))
    async with reviewing(walk, other) as url:
        await page.goto(url)
        await drawn(page)
        await keys(page, "ArrowRight")
        start_s, end_s = await edge_s(page, "Starts at"), await edge_s(page, "Ends at")
        await keys(page, "ArrowLeft", "-", "-")
        await drag(page, end_s, 57)  # of an episode that is not the chosen one
        assert await saved(page, walk) == [(round(start_s), 57, "accepted", "")]
        await keys(page, "g")
        (joined,) = await saved(page, walk)
        assert joined[0] == round(start_s) < 85 < joined[1]
        await keys(page, "c", "q", "v")
        await expect(page.locator("#progress")).to_contain_text("0 of 2 episodes decided")
        await saved(page, walk)
        assert read_review(open_recordings(str(walk))[0]).reviewed_s == 0

        for path, count in ((other, 3), (walk, 2)):
            await page.get_by_label("Recording", exact=True).select_option(label=str(path))
            await expect(page.locator("#episode h2")).to_have_text(f"Episode 1 of {count}: Undecided")
        await keys(page, *"uuuuu")
        assert await saved(page, walk) is None


@in_browser
async def test_a_dead_sensor_is_named_and_passed_over_and_time_without_signal_is_never_checked(
    page, tmp_path
):
    info, chunk = sessions.walk()
    acc_g = np.concatenate([np.zeros_like(chunk.acc_g[:, :1]), chunk.acc_g[:, :1]], axis=1)
    t_s = chunk.t_s - chunk.t_s[0]
    acc_g[(t_s > 10) & (t_s < 15)] = np.nan
    info = replace(info, placements=("ankle", "thigh"), gyro=False)
    items = await asyncio.to_thread(sessions.watched, [info, Chunk(chunk.t_s, acc_g)])
    path = sessions.store(tmp_path / "a.fogwatch", items)
    async with reviewing(path, tables={}) as url:
        await page.goto(url)
        await drawn(page)
        await keys(page, "-", "-")
        await drawn(page)
        await expect(page.locator("#dead")).to_contain_text("Sensor 1 (ankle) is flat or absent")
        await expect(page.locator("#placement")).to_contain_text("thigh")
        await page.get_by_label("Sensor", exact=True).select_option(label="Sensor 1 (ankle)")
        await expect(page.locator("#placement")).to_contain_text("ankle")
        await keys(page, "c")
        await expect(page.locator("#refusal")).to_contain_text("nothing was marked")
        await page.get_by_label("Sensor", exact=True).select_option(label="Sensor 2 (thigh)")
        await drawn(page)
        await keys(page, "c")
        await saved(page, path)
    checked = read_review(open_recordings(str(path))[0]).checked
    assert np.ravel(checked) == pytest.approx([0, 10, 15, t_s[-1]], abs=0.3)


@in_browser
async def test_a_video_follows_the_cursor_by_its_offset_and_the_cursor_follows_it(page, walk, tmp_path):
    with wave.open(str(tmp_path / "film.wav"), "wb") as film:  # which the same element plays
        film.setparams((1, 1, 8000, 0, "NONE", ""))
        film.writeframes(b"\x80" * 8000 * 60)
    async with reviewing(walk) as url:
        await page.goto(url)
        await set_field(page, "Starts at", "21")
        await keys(page, "ArrowRight", "ArrowLeft")
        await page.set_input_files("#video-file", walk)
        await expect(page.locator("#film")).to_contain_text("cannot play that file")
        await page.set_input_files("#video-file", tmp_path / "film.wav")
        await set_field(page, "Time in the video", "7.5")
        await holds(page, "document.querySelector('video').currentTime === 28.5")
        await keys(page, "p")
        await expect(page.locator("#cursor")).not_to_have_text("0:21.0")
        await saved(page, walk)
    assert read_review(open_recordings(str(walk))[0]).video_offset_s == 7.5


@in_browser
async def test_a_folder_offers_a_version_1_session_and_a_second_tab_cannot_undo_the_first(page, walk):
    session = Path(shutil.copy(VERSION_1, walk.parent))
    async with reviewing(walk.parent) as url, aiohttp.ClientSession(url) as other_tab:
        await page.goto(url)
        await expect(page.locator("#episode h2")).to_contain_text("Episode 1 of")
        await keys(page, "a")
        assert len(await saved(page, session)) == 1
        stale = {"recording": 0, "revision": "", "review": {"length_s": 9, "checked": [[0, 5]]}}
        assert (await other_tab.post("/api/review", json=stale)).status == 409
        foreign = {"Origin": "http://other.example"}
        assert (await other_tab.post("/api/review", json=stale, headers=foreign)).status == 403
        for query in ("recording=99&from_s=0&to_s=9", "recording=0&from_s=0&to_s=nan"):
            assert (await other_tab.get(f"/api/signal?{query}")).status in (400, 404)
        await page.get_by_label("Recording", exact=True).select_option(label=str(walk))
        await expect(page.locator("#episode h2")).to_have_text("Episode 1 of 3: Undecided")
    assert session.read_bytes() == VERSION_1.read_bytes()


def test_a_session_gives_its_own_alerts_marks_and_samples_and_a_long_view_keeps_every_peak(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(opening, "_CHECKED_FIRST_BYTES", 0)
    info, chunk = sessions.walk(rate_hz=100)
    chunk.acc_g[1234, 0, 0] = 7
    items = sessions.watched(
        [info, *(chunk.slice(first, first + 100) for first in range(0, len(chunk), 100))]
    )
    path = sessions.store(
        tmp_path / "a.fogwatch", [*items, sessions.mark(items, 1, "false", "sat down")], batch=3
    )
    (reviewable,) = find_reviewables(Request([path], {}))
    opened = reviewable.load()
    edges = [event.t for event in sessions.events_of(items, "freeze_start", "freeze_end")]
    assert opened.result.alerts.ravel().tolist() == edges
    assert ReviewApi([reviewable])._described(0)["remarks"] == [
        (*edges[2:], "At the time, it was marked as a false alert. Carer's note: sat down")
    ]
    t_s, x_g, *_ = plotted(opened, 11.995, 12.995)["signal"]
    assert (t_s[0], len(t_s), x_g[34]) == (12, 100, 7)
    t_s, x_g, *_ = plotted(opened, 0, 960)["signal"]
    assert (len(t_s) < 200, max(x_g)) == (True, 7)


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("none.csv", [], "no such file"),
        ("", [], "no samples"),
        (VERSION_1, ["--threshold", "2"], "Leave out"),
    ],
)
def test_the_command_says_why_it_cannot_start(tmp_path, name, flags, words):
    result = CliRunner().invoke(cli, ["review", str(tmp_path / name), *flags])
    assert result.exit_code == 2
    assert words in result.stderr


@pytest.mark.parametrize("large", [False, True])
def test_damage_to_a_session_is_told_on_the_page_and_at_the_terminal(tmp_path, monkeypatch, caplog, large):
    info, chunk = sessions.walk()
    path = sessions.store(
        tmp_path / "s", sessions.watched([info, chunk.slice(0, 900), chunk.slice(900, 1800)]), batch=1
    )
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE chunks SET acc_g = zeroblob(length(acc_g)) WHERE id = 2")
    if large:
        monkeypatch.setattr(opening, "_CHECKED_FIRST_BYTES", 0)
        monkeypatch.setattr(opening, "_FIRST_VIEW_S", 0)
        monkeypatch.setattr(opening, "Thread", lambda target, daemon: SimpleNamespace(start=target))
    (reviewable,) = find_reviewables(Request([path], {}))
    opened = reviewable.load()
    assert "bed-3's samples from 18.0 s" in " ".join(opened.late_damage if large else opened.result.notes)
    assert "bed-3's samples from 18.0 s" in caplog.text


@in_browser
async def test_a_fall_is_marked_and_a_key_goes_to_it(page, tmp_path):
    path = falling.write_csv(tmp_path / "fall.csv", falling.chunk_of(falling.walking(60), falling.fall(20)))
    async with reviewing(path) as url:
        await page.goto(url)
        await expect(page.locator(".legend .fall")).to_be_visible()
        await keys(page, "f")
        await expect(page.locator("#falls")).to_contain_text("A fall was detected at 1:00.7")
        await expect(page.locator("#cursor")).to_have_text("1:00.7")
        await drawn(page)
