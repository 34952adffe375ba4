"""Serves one page: its files, the files that all pages share, and its routes under `/api/`."""

import errno
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TypeVar

from aiohttp import web
from pydantic import BaseModel, ValidationError
from yarl import URL

from ...rt.errors import InputError
from .access import HEADERS, guard

Model = TypeVar("Model", bound=BaseModel)

_SHARED = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".wasm": "application/wasm",
}

# A malformed request is the client's trouble, and no reason for a traceback among the alerts.
_quiet = logging.getLogger(__name__)
_quiet.addFilter(lambda record: not (record.exc_info and "http_exceptions" in repr(record.exc_info[0])))


def page_app(
    routes: Iterable[web.RouteDef],
    static: Path,
    *,
    token: str | None,
    names: Sequence[str] = (),
    max_body_bytes: int = 64_000,
) -> web.Application:
    """A page's routes and files, and the files that pages share, behind `guard`."""
    app = web.Application(middlewares=[guard(token, names)], client_max_size=max_body_bytes)
    app.on_response_prepare.append(_add_headers)
    app.add_routes([*routes, *file_routes(static), *file_routes(_SHARED)])
    return app


def file_routes(folder: Path) -> list[web.RouteDef]:
    """A route for each file in the folder, with `index.html` at `/`."""
    return [
        file_route(path.relative_to(folder).as_posix(), path.read_bytes()) for path in folder.rglob("*.*")
    ]


def file_route(name: str, content: bytes) -> web.RouteDef:
    """A route that gives a file from memory, so that serving never waits for a disk."""
    kind = _TYPES.get(Path(name).suffix, "text/plain")

    async def send(_request: web.Request) -> web.Response:
        return web.Response(body=content, content_type=kind, charset="utf-8")

    return web.get("/" + name.removesuffix("index.html"), send)


@asynccontextmanager
async def listening(
    app: web.Application, host: str, ports: Sequence[int], *, remedy: str, tls: ssl.SSLContext | None = None
) -> AsyncIterator[URL]:
    """Serve on the first of `ports` that is free, where 0 is any, and yield the address.

    Raises `InputError`, with `remedy`, if it cannot listen.
    """
    runner = web.AppRunner(app, access_log=None, logger=_quiet, shutdown_timeout=0.5)
    await runner.setup()
    try:
        for port in ports:
            try:
                await web.TCPSite(runner, host, port, ssl_context=tls).start()
                break
            except (OSError, UnicodeError) as error:
                if port == ports[-1] or getattr(error, "errno", None) != errno.EADDRINUSE:
                    raise InputError(f"cannot listen on {host}, port {port} ({error})", remedy) from None
        name = socket.gethostname() if host in ("0.0.0.0", "::") else host
        name = f"[{name}]" if ":" in name else name
        yield URL(f"{'https' if tls else 'http'}://{name}:{runner.addresses[0][1]}/", encoded=True)
    finally:
        await runner.cleanup()


def query_of(request: web.Request, model: type[Model]) -> Model:
    """The request's query. Answers 400 if it does not fit the model."""
    return _validated(model, dict(request.query))


async def body_of(request: web.Request, model: type[Model]) -> Model:
    """The request's JSON body. Answers 400 if it does not fit the model, and 415 if it is not JSON."""
    if request.content_type != "application/json":  # which no other site's form can send
        raise web.HTTPUnsupportedMediaType(text="Send application/json.")
    return _validated(model, await request.read())


def _validated(model: type[Model], given: bytes | Mapping[str, str]) -> Model:
    try:
        return model.model_validate_json(given) if isinstance(given, bytes) else model.model_validate(given)
    except ValidationError as error:
        mistake = error.errors()[0]
        raise web.HTTPBadRequest(text=": ".join([*map(str, mistake["loc"]), mistake["msg"]])) from None


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
