"""Who may read the page and act on it."""

import hmac
import ipaddress
import socket
from collections.abc import Sequence

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from yarl import URL

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; media-src blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def guard(token: str | None, names: Sequence[str]) -> Middleware:
    """Refuse other sites and unknown host names (403), and a wrong token (401).

    With no token, only loopback is served. `names` are further names that the page is reached by.
    """
    known = {"localhost", *(name.lower() for name in names)}
    if token:
        machine = socket.gethostname().lower()
        known |= {machine, f"{machine.partition('.')[0]}.local"}

    def is_ours(name: str) -> bool:
        # Another site can point its own name at this machine, but it cannot take an address for a name.
        try:
            return ipaddress.ip_address(name).is_loopback or token is not None
        except ValueError:
            return name in known

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "").lower()
        if not is_ours(_name(host)):
            raise web.HTTPForbidden(text="Unknown host name. A dashboard takes it as --dashboard-name.")
        if request.path.startswith("/api/"):  # the page's own files hold nothing about anyone
            origin = request.headers.get("Origin")
            foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
            if foreign or request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
                raise web.HTTPForbidden(text="Another site may not use this page.")
            given = request.headers.get("Authorization", "").encode(errors="replace")
            if token and not hmac.compare_digest(given, f"Bearer {token}".encode()):
                raise web.HTTPUnauthorized(text="The token is wrong.", headers={"WWW-Authenticate": "Bearer"})
        return await handler(request)

    return check


def _name(host: str) -> str:
    try:
        return URL(f"http://{host}").raw_host or ""
    except ValueError:
        return ""
