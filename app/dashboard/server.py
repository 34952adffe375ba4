"""Serves the page. Each tab asks for the next update when it is ready, so one that stalls costs nothing."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from aiohttp import web
from pydantic import BaseModel, Field, ValidationError

from .access import HEADERS, guard
from .tile import KEPT_EPISODES, Mark
from .ward import SendMark, Ward

STATIC = Path(__file__).with_name("static")

_PACE_S = 0.1
_HEARTBEAT_S = 0.4
_PATIENCE_S = 1.5
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

# A malformed request is the client's trouble, and no reason for a traceback among the alerts.
_quiet = logging.getLogger(__name__)
_quiet.addFilter(lambda record: not (record.exc_info and "http_exceptions" in repr(record.exc_info[0])))


class Poll(BaseModel):
    """What the tab already has."""

    ward: str = ""
    since: int = 0
    patient: str = ""
    run: str = ""
    after_t: float = 0.0


class Marking(BaseModel):
    patient: str
    episodes: list[str] = Field(min_length=1, max_length=KEPT_EPISODES)
    mark: Mark
    note: str = Field(default="", max_length=500)


class Api:
    def __init__(self, ward: Ward, send_mark: SendMark) -> None:
        self._polled_at_s = -math.inf
        self._told_of_end = asyncio.Event()
        self._ward = ward
        self._send_mark = send_mark

    async def state(self, request: web.Request) -> web.Response:
        try:
            poll, ward = Poll.model_validate(dict(request.query)), self._ward
        except ValidationError as error:
            raise _bad_request(error) from None
        self._polled_at_s = time.monotonic()
        since = poll.since if poll.ward == ward.id else 0
        tile = ward.tiles.get(poll.patient)
        await asyncio.sleep(_PACE_S)
        if not (tile and poll.run):  # a scrolling signal is news enough
            await ward.change(since, _HEARTBEAT_S)
        view = ward.view(since)
        if tile:
            view["trace"] = tile.trace.view(poll.run, poll.after_t)
            if any(changed["id"] == tile.patient for changed in view["tiles"]):
                view["episodes"] = [episode.view() for episode in tile.episodes.values()]
        if ward.closed:
            self._told_of_end.set()
        return web.json_response(view)

    async def take_leave(self) -> None:
        """Give open pages a moment to learn that this is an orderly end."""
        self._ward.close()
        if time.monotonic() - self._polled_at_s < _PATIENCE_S:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._told_of_end.wait(), _PATIENCE_S)
                await asyncio.sleep(_PACE_S)

    async def mark(self, request: web.Request) -> web.Response:
        if request.content_type != "application/json":  # which no other site's form can send
            raise web.HTTPUnsupportedMediaType(text="Send application/json.")
        try:
            marking = Marking.model_validate_json(await request.read())
        except ValidationError as error:
            raise _bad_request(error) from None
        tile = self._ward.tiles.get(marking.patient)
        if tile is None or not tile.episodes.keys() >= set(marking.episodes):
            raise web.HTTPNotFound(text="There is no such episode.")
        if self._ward.closed:
            raise web.HTTPServiceUnavailable(text="fogwatch has stopped.")
        for episode in dict.fromkeys(marking.episodes):
            self._send_mark(marking.patient, {"episode": episode, "mark": marking.mark, "note": marking.note})
        return web.Response(status=204)


def _bad_request(error: ValidationError) -> web.HTTPBadRequest:
    mistake = error.errors()[0]
    return web.HTTPBadRequest(text=": ".join([*map(str, mistake["loc"]), mistake["msg"]]))


def _file(path: Path) -> web.RouteDef:
    body = path.read_bytes()  # now, so that serving never waits for a disk

    async def send(_request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=_TYPES.get(path.suffix, "text/plain"), charset="utf-8")

    return web.get("/" + path.relative_to(STATIC).as_posix().removesuffix("index.html"), send)


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


@asynccontextmanager
async def serving(
    ward: Ward, send_mark: SendMark, *, host: str, port: int, token: str | None, names: Sequence[str]
) -> AsyncIterator[int]:
    """Yields the port. Raises OSError if it cannot listen."""
    api = Api(ward, send_mark)
    app = web.Application(middlewares=[guard(token, [host, *names])], client_max_size=64_000)
    app.on_response_prepare.append(_add_headers)
    app.add_routes([web.get("/api/state", api.state), web.post("/api/marks", api.mark)])
    app.add_routes(_file(path) for path in STATIC.rglob("*.*"))
    runner = web.AppRunner(app, access_log=None, logger=_quiet, shutdown_timeout=0.5)
    await runner.setup()
    try:
        await web.TCPSite(runner, host, port).start()
        yield runner.addresses[0][1]
    finally:
        await api.take_leave()
        await runner.cleanup()
