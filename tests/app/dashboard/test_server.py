"""The server as any HTTP client meets it. Every socket here is on loopback and is the test's own."""

import asyncio
import math
import re
import socket
from contextlib import asynccontextmanager
from pathlib import Path
from types import SimpleNamespace

import aiohttp
import numpy as np
import pytest
from yarl import URL

from fogwatch.app.gateway.outputs import dashboard
from fogwatch.replay.pacing import ReplaySource
from fogwatch.replay.simulate.gait import simulate
from fogwatch.rt.errors import InputError
from fogwatch.rt.events import Mark
from fogwatch.rt.health import Health
from support.bedside import Puppet, gateway, until

TOKEN = "a-token-of-some-length"


@asynccontextmanager
async def frozen(**settings):
    """A client of a gateway whose one patient is freezing."""
    puppet = Puppet()
    async with (
        gateway({"bed-1": puppet}, dashboard={"port": 0, **settings}) as (session, heard),
        aiohttp.ClientSession(session.dashboard_url) as client,
    ):
        puppet.freeze()
        episode = (await until(lambda: heard.details("freeze_start")))[0]["episode"]
        marking = {"patient": "bed-1", "episodes": [episode], "mark": "true"}
        yield SimpleNamespace(
            get=client.get, post=client.post, marking=marking, puppet=puppet, heard=heard, session=session
        )


async def statuses(client, headers):
    read = await client.get("/api/state", headers=headers)
    act = await client.post("/api/marks", json=client.marking, headers=headers)
    return read.status, act.status


async def state(client, **query):
    return await (await client.get("/api/state", params=query)).json()


async def test_another_site_can_neither_read_nor_act():
    async with frozen() as client:
        heard, session = client.heard, client.session
        url = URL(session.dashboard_url)
        assert url.host == "127.0.0.1"
        for headers in [
            {"Host": f"other.example:{url.port}"},
            {"Host": f"127.0.0.1.other.example:{url.port}", "Origin": f"http://127.0.0.1:{url.port}"},
            {"Host": f"192.0.2.1:{url.port}"},
            {"Host": "[::"},
            {"Origin": "http://other.example"},
            {"Origin": f"http://127.0.0.1:{url.port + 1}"},
            {"Origin": "null"},
            {"Sec-Fetch-Site": "cross-site"},
            {"Sec-Fetch-Site": "same-site"},
        ]:
            assert await statuses(client, headers) == (403, 403), headers
        assert (await client.post("/api/marks", data="{}")).status == 415
        assert heard.details("mark") == []
        assert "frame-ancestors 'none'" in (await client.get("/")).headers["Content-Security-Policy"]
        for name in ("127.0.0.1", "localhost", "[::1]"):
            own = {"Host": f"{name}:{url.port}", "Origin": f"http://{name}:{url.port}"}
            assert await statuses(client, own) == (200, 204)


async def test_a_token_guards_reading_and_acting_and_is_never_printed(caplog):
    caplog.set_level("INFO", "fogwatch")
    async with frozen(token=TOKEN, names=["Ward.example"]) as client:
        for wrong in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer é"}):
            assert await statuses(client, wrong) == (401, 401)
        right = {"Authorization": f"Bearer {TOKEN}"}
        assert await statuses(client, right | {"Host": "other.example"}) == (403, 403)
        for host in ("ward.example", "192.0.2.1:80"):
            assert await statuses(client, right | {"Host": host}) == (200, 204)
        assert TOKEN not in caplog.text + client.session.dashboard_url


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"host": "0.0.0.0"}, "needs a token"),
        ({"host": "::"}, "needs a token"),
        ({"names": ["ward.example"]}, "needs a token"),
        ({"token": "short"}, "16 or more"),
    ],
)
async def test_it_does_not_open_to_other_machines_without_a_sound_token(settings, words, monkeypatch):
    monkeypatch.delenv(dashboard.TOKEN_VARIABLE, raising=False)
    with pytest.raises(InputError, match=words):
        async with frozen(**settings):
            pass


async def test_a_taken_port_is_an_error_only_if_it_was_asked_for(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        monkeypatch.setattr(dashboard, "DEFAULT_PORT", port)
        async with gateway({}, dashboard={"enabled": True}) as (session, _):
            assert URL(session.dashboard_url).port != port
        with pytest.raises(InputError, match="--dashboard-port"):
            async with gateway({}, dashboard={"port": port}):
                pass


async def test_bad_requests_are_refused_and_mark_nothing(caplog):
    async with frozen() as client:
        good, heard = client.marking, client.heard
        for change, status in [
            ({"patient": "../#"}, 404),
            ({"episodes": [*good["episodes"], "none"]}, 404),
            ({"episodes": []}, 400),
            ({"mark": "maybe"}, 400),
            ({"mark": "dose"}, 400),
            ({"note": "x" * 501}, 400),
            ({"note": "\ud800"}, 400),
            ({"note": "x" * 100_000}, 413),
        ]:
            assert (await client.post("/api/marks", json=good | change)).status == status
        assert (await client.get("/api/state?since=soon")).status == 400
        assert (await client.get(URL("/%2e%2e/server.py", encoded=True))).status == 404
        reader, writer = await asyncio.open_connection("127.0.0.1", URL(client.session.dashboard_url).port)
        writer.write(b"no HTTP at all\r\n\r\n")
        assert b" 400 " in await reader.readline()
        writer.close()
        assert "Traceback" not in caplog.text
        assert heard.details("mark") == []


async def test_a_tab_gets_only_what_it_lacks_and_missing_values_stay_missing():
    async with frozen() as client:
        puppet = client.puppet
        first = await state(client, patient="bed-1")
        times = first["trace"]["signal"][0]
        assert (len(times), len(first["episodes"]["bed-1"])) == (500, 1)
        held = {"ward": first["ward"], "since": first["revision"], "run": first["trace"]["run"]}
        puppet.move(np.full((10, 1, 3), np.nan))
        second = await state(client, patient="bed-1", after_t=times[-1], **held)
        assert (second["tiles"], second["trace"]["signal"][1]) == ([], [None] * 10)
        puppet.walk(100)
        times = (await state(client, patient="bed-1"))["trace"]["signal"][0]
        assert times[-1] - times[0] == pytest.approx(30, abs=0.02)


async def test_a_tile_shows_its_weakest_sensor():
    async with frozen() as client:
        client.puppet.send(Health(sensor="a", battery_pct=80, loss_pct=4))
        client.puppet.send(Health(sensor="b", battery_pct=30, loss_pct=1))
        (tile,) = (await state(client))["tiles"]
        assert (tile["battery_pct"], tile["loss_pct"]) == (30, 4)


async def test_tabs_that_stop_reading_hold_up_no_alert_and_no_other_tab():
    async with frozen() as client:
        puppet, heard, session = client.puppet, client.heard, client.session
        with socket.socket() as stalled:
            stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            stalled.connect(("127.0.0.1", URL(session.dashboard_url).port))
            paths = ["/uplot/uPlot.iife.min.js"] * 200 + [
                "/api/state?patient=bed-1"
            ]  # 10 MB: no buffer holds it
            stalled.sendall(
                "".join(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n" for path in paths).encode()
            )
            await asyncio.sleep(0.2)
            for count in range(2, 6):
                puppet.walk()
                puppet.freeze()
                await until(lambda count=count: len(heard.details("freeze_start")) == count)
            assert len((await state(client))["episodes"]["bed-1"]) == 5
            assert not any(len(inbox) or inbox.dropped for _, inbox in session.runtime.inboxes)


async def test_the_next_file_of_a_replay_inherits_no_sensor_alarm_and_no_signal():
    puppet = Puppet()
    async with (
        gateway({"bed-1": puppet}, live=False, dashboard={"port": 0}) as (session, _),
        aiohttp.ClientSession(session.dashboard_url) as client,
    ):
        puppet.walk()
        puppet.drop_out()
        assert (await state(client))["tiles"][0]["alarms"]
        await session.watch(session.patients[0], ReplaySource(simulate(duration_s=2), speed=math.inf))
        after = await state(client, patient="bed-1")
        assert (after["tiles"][0]["alarms"], len(after["trace"]["signal"][0])) == ([], 200)


def test_the_manual_lists_every_mark():
    text = (Path(__file__).parents[3] / "docs" / "dashboard.md").read_text()
    listed = set(re.findall(r"^\|[^|]*\| `(\w+)` \|", text, re.MULTILINE))
    assert listed == {"mark", *Mark}
