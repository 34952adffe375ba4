"""`fogwatch review`, and its page in a real browser."""

import asyncio
import json
import shutil
import sqlite3
import wave
from contextlib import asynccontextmanager, closing
from pathlib import Path
from types import SimpleNamespace

import aiohttp
import numpy as np
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.review import finding
from fogwatch.app.review.api import STATIC, ReviewApi
from fogwatch.app.review.finding import find_reviewables
from fogwatch.app.web.server import listening, page_app
from fogwatch.replay.readers import open_recordings
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.review import read_review, with_corrections
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.recording import Block, Recording
from support import sessions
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
    api = ReviewApi(find_reviewables(list(map(str, paths)), tables, None))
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


async def set_field(page, label, text):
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
        await set_field(page, "Start, in s", "21")
        await set_field(page, "End, in s", "29")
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
    async def drag(from_s, to_s):
        box = await page.locator("#signal .u-over").bounding_box()
        for t_s, press in ((from_s, page.mouse.down), (to_s, page.mouse.up)):
            await page.mouse.move(box["x"] + box["width"] * t_s / 99.98, box["y"] + 20)
            await press()

    async with reviewing(walk) as url:
        await page.goto(url)
        for _ in range(2):
            await page.get_by_role("button", name="Zoom out").click()
        await drag(float(await page.get_by_label("End, in s").input_value()), 26)
        await drag(40, 44)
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
async def test_a_video_follows_the_cursor_by_its_offset_and_the_cursor_follows_it(page, walk, tmp_path):
    with wave.open(str(tmp_path / "film.wav"), "wb") as film:  # which the same element plays
        film.setparams((1, 1, 8000, 0, "NONE", ""))
        film.writeframes(b"\x80" * 8000 * 60)
    async with reviewing(walk) as url:
        await page.goto(url)
        await set_field(page, "Start, in s", "21")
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
    monkeypatch.setattr(finding, "_CHECKED_FIRST_BYTES", 0)
    info, chunk = sessions.walk(rate_hz=100)
    chunk.acc_g[1234, 0, 0] = 7
    items = sessions.watched(
        [info, *(chunk.slice(first, first + 100) for first in range(0, len(chunk), 100))]
    )
    path = sessions.store(
        tmp_path / "a.fogwatch", [*items, sessions.mark(items, 1, "false", "sat down")], batch=3
    )
    (reviewable,) = find_reviewables([path], {}, None)
    evidence = reviewable.load()
    edges = [event.t for event in sessions.events_of(items, "freeze_start", "freeze_end")]
    assert evidence.alerts.ravel().tolist() == edges
    assert evidence.remarks == [(*edges[2:], "A carer marked this as a false alert. Carer's note: sat down")]
    t_s, x_g, *_ = evidence.plotted(11.995, 12.995)["signal"]
    assert (t_s[0], len(t_s), x_g[34]) == (12, 100, 7)
    t_s, x_g, *_ = evidence.plotted(0, 960)["signal"]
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
        monkeypatch.setattr(finding, "_CHECKED_FIRST_BYTES", 0)
        monkeypatch.setattr(finding, "_FIRST_VIEW_S", 0)
        monkeypatch.setattr(finding, "Thread", lambda target, daemon: SimpleNamespace(start=target))
    (reviewable,) = find_reviewables([str(path)], {}, None)
    evidence = reviewable.load()
    assert "bed-3's samples from 18.0 s" in " ".join(evidence.late_damage if large else evidence.notes)
    assert "bed-3's samples from 18.0 s" in caplog.text
