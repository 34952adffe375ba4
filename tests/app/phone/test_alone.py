"""The page's own detector in Chromium: out of the gateway's reach, and as a site that has none."""

import asyncio
import json
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from aiohttp import web

from fogwatch.app.phone.standalone import write_site
from fogwatch.app.printing import stderr
from fogwatch.app.web.server import listening
from fogwatch.lab.settings import Detection
from fogwatch.models.freeze.calibration import Calibration
from fogwatch.rt.cueing.cues import CueRule
from fogwatch.rt.errors import InputError
from fogwatch.rt.samples import Placement
from support.browser import MISFITS, expect, holds
from support.cli import FOGWATCH
from support.gateway import signal, until
from support.phone import BEATS, NO_GYROSCOPE, PATIENT_MS, emulated_phone, links_in, says
from support.ward import Room

pytestmark = pytest.mark.asyncio(loop_scope="module")

GUIDE = (Path(__file__).parents[3] / "docs" / "guides" / "home.md").read_text()
WRITE_SITE, _, REPORT = map(
    shlex.split, re.findall(r"^ *fogwatch ((?:phone-site|run|report) .*)", GUIDE, re.M)
)
ALONE = "Nobody else is being told."


def act(phone, activity):
    phone.move(signal((activity, 30))[:, 0], 100)


async def index(_request):
    return web.FileResponse("site/index.html")


async def fogwatch(*arguments):
    return await asyncio.to_thread(subprocess.run, [FOGWATCH, *arguments], capture_output=True, text=True)


async def test_out_of_reach_the_phone_cues_and_later_delivers_everything_with_no_second_beat(
    browser, capsys, tmp_path
):
    room = Room(
        tmp_path,
        {"bed-1": {"sensor": "phone = true"}},
        phone={"host": "127.0.0.1", "port": 0},
        detection={"detector": "swing"},
        cue={"tempo_bpm": 120, "max_duration_s": 60, "pause_s": 0},
    )

    def state():
        return room.events("state")[-1].details["state"]

    async with room.running():
        stderr.drain(30)
        async with emulated_phone(
            browser, links_in(capsys.readouterr().err)["bed-1"], script=NO_GYROSCOPE
        ) as phone:
            page = phone.page
            await says(phone, "Ready")
            await page.route("**/api/*", lambda route: route.abort())
            await phone.press("Log a dose")
            await phone.press("Yes")
            await says(phone, "To send it a recording, open this page")
            await page.unroute_all(behavior="ignoreErrors")
            await expect(page.locator("main")).not_to_contain_text("out of reach")

            act(phone, "walking")
            await phone.press("Start")
            await until(lambda: state() == "moving", PATIENT_MS / 1000)
            await page.route("**/api/report", lambda route: route.abort())
            await says(phone, ALONE)
            await until(lambda: state() == "unknown")
            await holds(
                page, "import('./journal.js').then((its) => its.storedBlocks()).then((all) => all.length)"
            )

            act(phone, "freezing")
            await says(phone, "Step with the beat.")
            await holds(page, f"{BEATS}.length >= 6")
            assert not room.events("freeze_start")
            await page.unroute_all(behavior="ignoreErrors")
            await until(lambda: state() == "freezing" and room.events("cue_played"), PATIENT_MS / 1000)
            await holds(page, f"{BEATS}.length >= {await page.evaluate(f'{BEATS}.length') + 4}")

            act(phone, "walking")
            await says(phone, "You are moving.")
            act(phone, "freezing")
            await says(phone, "Step with the beat.")
            await page.route("**/api/report", lambda route: None)  # now in the middle of the gateway's cue
            await says(phone, ALONE)
            await holds(page, f"{BEATS}.length >= {await page.evaluate(f'{BEATS}.length') + 4}")
            assert np.diff(await page.evaluate(BEATS)).min() > 0.4  # of 0.5 s
            await page.unroute_all(behavior="ignoreErrors")
            await expect(page.locator("main")).not_to_contain_text(ALONE, timeout=PATIENT_MS)

            await room.ask("discharge", "bed-1")
            await says(phone, "has ended")
            await expect(page.locator("#patient")).to_be_empty()
            await expect(page.locator("#lock")).to_be_visible()

    start, played = room.events("freeze_start")[0], room.events("cue_played")[0]
    assert start.details["late_s"] > 2
    assert (played.details["by_itself"], played.details["episode"]) == (True, start.details["episode"])
    assert abs(played.time - start.time).total_seconds() < 1.5
    (recorded,) = (stream.recording.load().chunk for stream in room.streams() if stream.recording)
    assert np.diff(recorded.t_s).max() < 0.25


async def test_the_guides_site_works_offline_asks_for_nothing_and_saves_a_day_for_a_report(
    browser, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert (await fogwatch(*WRITE_SITE)).returncode == 0
    host = web.Application()
    host.router.add_get("/any/folder/", index)
    host.router.add_static("/any/folder", "site")
    async with emulated_phone(
        browser, None, viewport={"width": 320, "height": 568}, script=NO_GYROSCOPE
    ) as phone:
        page, requests = phone.page, []
        async with listening(host, "127.0.0.1", [0], remedy="") as url:
            await page.goto(f"{url}any/folder/")
            await says(phone, "Ready")
            await expect(page.locator("main")).not_to_contain_text("not stored on the phone")
            faults = (await phone.devtools.send("Page.getInstallabilityErrors"))["installabilityErrors"]
            assert {fault["errorId"] for fault in faults} <= {"in-incognito"}
        await page.context.set_offline(True)
        page.on(
            "request", lambda request: requests.append((request.method, request.url.partition("folder/")[2]))
        )
        await page.reload()
        await phone.press("Strap on the ankle")
        await phone.press("Log a dose")
        await phone.press("Yes")
        await says(phone, "Saved on this phone.")
        act(phone, "walking")
        await phone.press("Start")
        await says(phone, ALONE)
        act(phone, "freezing")
        await holds(page, f"{BEATS}.length >= 8")
        await phone.slide()
        await phone.press("Not a freeze")
        await says(phone, "You said that this is not a freeze.")
        await phone.press("Stop")
        await says(phone, "Recordings on this phone")

        await page.reload()
        async with page.expect_download() as saving:
            await phone.press("Save as a file")
        download = await saving.value
        await download.save_as(tmp_path / "week" / download.suggested_filename)
        assert await page.evaluate(MISFITS) == []
        await phone.press("Delete")
        await phone.press("Yes")
        await expect(page.locator("#days")).to_be_hidden()
    assert set(requests) <= {("GET", name) for name in ("", *(path.name for path in Path("site").iterdir()))}

    (patient,) = json.loads((await fogwatch(*REPORT, "--json")).stdout)["patients"]
    assert download.suggested_filename.startswith(patient["patient"])
    assert patient["episodes"] >= 1
    assert patient["since_dose"][0]["episodes"] == patient["episodes"]
    assert "Alerts marked false: 1" in (tmp_path / "week.html").read_text()


@pytest.mark.parametrize("redirects", [False, True])
async def test_the_site_opens_offline_from_a_host_with_only_one_address_for_the_page(
    browser, tmp_path, monkeypatch, redirects
):
    async def to_the_folder(_request):
        raise web.HTTPPermanentRedirect("/")

    monkeypatch.chdir(tmp_path)
    write_site(Path("site"), Detection(), CueRule(), None)
    host = web.Application()
    host.add_routes([web.get("/", index), web.get("/index.html", to_the_folder)] * redirects)
    host.router.add_static("/", "site")
    async with emulated_phone(browser, None) as phone:
        async with listening(host, "127.0.0.1", [0], remedy="") as url:
            await phone.page.goto(f"{url}index.html")
            await phone.page.evaluate("navigator.serviceWorker.ready")
        await phone.page.context.set_offline(True)
        for name in ("", "index.html"):
            await phone.page.goto(f"{url}{name}")
            await says(phone, "Ready")


async def test_a_calibration_decides_where_the_sites_phone_is_worn(tmp_path):
    made = Calibration(
        architecture="swing", method="labelled", sensors=[{"placement": "ankle"}], threshold_shift=-0.5
    )
    (path := tmp_path / "ankle.json").write_text(made.model_dump_json())
    write_site(tmp_path / "site", Detection.of(calibration=path), CueRule(), None)
    assert '"placement": "ankle"' in (tmp_path / "site" / "site.js").read_text()
    with pytest.raises(InputError, match="is for ankle, but the sensor is at pocket"):
        write_site(tmp_path / "other", Detection.of(calibration=path), CueRule(), Placement.POCKET)


@pytest.mark.parametrize(
    ("flags", "said"),
    [(["--detector", "freeze-index"], "only the swing detector"), (["--cue-tempo", "5"], "tempo_bpm")],
)
async def test_a_site_that_could_not_work_is_not_written(tmp_path, flags, said):
    result = await fogwatch("phone-site", "-o", str(tmp_path / "site"), *flags)
    assert (result.returncode, said in result.stderr) == (2, True)
    assert not (tmp_path / "site").exists()
