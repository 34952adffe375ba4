"""The web server that phones talk to. Every route but the page's own files needs a link's secret."""

import asyncio
import logging
import ssl
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from http import HTTPStatus
from pathlib import Path
from typing import TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler

from .browser import PhoneSource
from .pairing import Refused
from .pushed import PushedSource
from .sensor_logger import SensorLoggerSource

MAX_REPORT_BYTES = 200_000
MAX_PUSH_BYTES = 1_000_000
"""Sensor Logger sends every sensor that is switched on, whether it is of use or not."""

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_READ_TIMEOUT_S = 5.0

Kind = TypeVar("Kind", bound=PushedSource)

# Anything on the network may knock, and that is no reason for a traceback among the alerts.
log = logging.getLogger(__name__)
log.addFilter(lambda record: not (record.exc_info and "http_exceptions" in repr(record.exc_info[0])))


def page_routes(sources: Sequence[PhoneSource]) -> list[web.RouteDef]:
    def source_of(request: web.Request) -> PhoneSource:
        return _paired(sources, request.headers.get("Authorization", "").removeprefix("Bearer "), request)

    async def wearer(request: web.Request) -> web.Response:
        return web.json_response(source_of(request).introduction())

    async def report(request: web.Request) -> web.Response:
        source = source_of(request)
        return web.json_response(await source.exchange(await _body(request, MAX_REPORT_BYTES)))

    return [web.get("/api/wearer", wearer), web.post("/api/report", report), *map(_file, _STATIC.iterdir())]


def push_routes(sources: Sequence[SensorLoggerSource]) -> list[web.RouteDef]:
    async def push(request: web.Request) -> web.Response:
        source = _paired(sources, request.match_info["secret"], request)
        source.push(await _body(request, MAX_PUSH_BYTES))
        return web.Response(text="OK")

    return [web.post("/push/{secret}", push)]


@asynccontextmanager
async def serving(
    routes: Sequence[web.RouteDef], host: str, port: int, tls: ssl.SSLContext | None
) -> AsyncIterator[int]:
    """Yields the port. Raises OSError if it cannot listen."""
    app = web.Application(middlewares=[_refusals])
    app.add_routes(routes)
    runner = web.AppRunner(
        app, access_log=None, logger=log, shutdown_timeout=0.5, keepalive_timeout=15, auto_decompress=False
    )
    await runner.setup()
    try:
        await web.TCPSite(runner, host, port, ssl_context=tls).start()
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()


@web.middleware
async def _refusals(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        response = await handler(request)
    except Refused as refusal:
        response = web.Response(status=refusal.status, text=str(refusal))
    response.headers.update(_HEADERS)
    return response


def _paired(sources: Sequence[Kind], secret: str, request: web.Request) -> Kind:
    for source in sources:
        if source.pairing.matches(secret):
            source.pairing.count_request(min(request.content_length or 0, MAX_PUSH_BYTES), time.monotonic())
            return source
    text = "This link is not valid, or fogwatch was restarted. Scan the code on the computer again."
    raise Refused(HTTPStatus.UNAUTHORIZED, text)


async def _body(request: web.Request, limit_bytes: int) -> bytes:
    if request.content_length is None:
        raise Refused(HTTPStatus.LENGTH_REQUIRED, "A message must state its length.")
    if request.content_length > limit_bytes:
        raise Refused(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"A message may have {limit_bytes} bytes at most.")
    try:
        async with asyncio.timeout(_READ_TIMEOUT_S):
            return await request.read()
    except (TimeoutError, ConnectionError):
        raise Refused(HTTPStatus.REQUEST_TIMEOUT, "The message did not arrive whole.") from None


def _file(path: Path) -> web.RouteDef:
    body = path.read_bytes()  # now, so that serving never waits for a disk

    async def send(_request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=_TYPES.get(path.suffix, "text/plain"), charset="utf-8")

    return web.get("/" + path.name.removesuffix("index.html"), send)
