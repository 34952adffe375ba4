"""The routes that phones talk to. All but the page's own files need the secret of a patient's link."""

import asyncio
import time
from collections.abc import Collection, Iterable
from http import HTTPStatus
from typing import TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler

from ...devices.phone import PhoneSource, SensorLoggerSource
from ...devices.phone.pairing import LINK_ENDED, Refused
from ...devices.phone.pushed import PushedSource
from ..web.access import HEADERS
from ..web.server import file_route
from .portable import page_files

MAX_REPORT_BYTES = 200_000
MAX_PUSH_BYTES = 1_000_000
"""Sensor Logger sends every sensor that is switched on, whether it is of use or not."""

_HEADERS = HEADERS | {
    "Content-Security-Policy": f"script-src 'self' 'wasm-unsafe-eval'; {HEADERS['Content-Security-Policy']}"
}
_READ_TIMEOUT_S = 5.0
_SHOWN_BY_SENSOR_LOGGER = 499  # with any other status, the app hides the server's text

Kind = TypeVar("Kind", bound=PushedSource)


def browser_app(sources: Collection[PhoneSource]) -> web.Application:
    """The page, and the requests that it makes. `sources` may change while it is served."""

    def source_of(request: web.Request) -> PhoneSource:
        return _paired(sources, request.headers.get("Authorization", "").removeprefix("Bearer "), request)

    async def wearer(request: web.Request) -> web.Response:
        return web.json_response(source_of(request).introduction())

    async def report(request: web.Request) -> web.Response:
        source = source_of(request)
        return web.json_response(await source.exchange(await _body(request, MAX_REPORT_BYTES)))

    async def model(request: web.Request) -> web.Response:
        host = source_of(request).host
        packed = await host.model() if host else None
        return web.Response(body=packed) if packed else web.Response(status=HTTPStatus.NO_CONTENT)

    api = [web.get("/api/wearer", wearer), web.get("/api/model", model), web.post("/api/report", report)]
    return _app([*api, *(file_route(name, content) for name, content in page_files().items())])


def sensor_logger_app(sources: Collection[SensorLoggerSource]) -> web.Application:
    """It only takes samples, and says nothing about anyone."""

    async def push(request: web.Request) -> web.Response:
        source = _paired(sources, request.match_info["secret"], request)
        source.push(await _body(request, MAX_PUSH_BYTES))
        return web.Response(text="OK")

    return _app([web.post("/push/{secret}", push)], refusal_status=_SHOWN_BY_SENSOR_LOGGER)


def _app(routes: Iterable[web.RouteDef], refusal_status: int | None = None) -> web.Application:
    @web.middleware
    async def answer(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            response = await handler(request)
        except Refused as refusal:
            response = web.Response(status=refusal_status or refusal.status, text=str(refusal))
        response.headers.update(_HEADERS)
        return response

    app = web.Application(middlewares=[answer])
    app.add_routes(routes)
    return app


def _paired(sources: Collection[Kind], secret: str, request: web.Request) -> Kind:
    for source in sources:
        if source.pairing.matches(secret):
            source.pairing.count_request(min(request.content_length or 0, MAX_PUSH_BYTES), time.monotonic())
            return source
    raise Refused(HTTPStatus.UNAUTHORIZED, LINK_ENDED)


async def _body(request: web.Request, limit_bytes: int) -> bytes:
    if request.content_length is None or "Content-Encoding" in request.headers:  # both would hide its size
        raise Refused(HTTPStatus.LENGTH_REQUIRED, "A message must state its length, and not be compressed.")
    if request.content_length > limit_bytes:
        raise Refused(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"A message may have {limit_bytes} bytes at most.")
    try:
        async with asyncio.timeout(_READ_TIMEOUT_S):
            return await request.read()
    except (TimeoutError, ConnectionError):
        raise Refused(HTTPStatus.REQUEST_TIMEOUT, "The message did not arrive whole.") from None
