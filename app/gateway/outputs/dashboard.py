"""The `[dashboard]` output."""

from __future__ import annotations

import errno
import logging
import os
import re
import socket
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import TYPE_CHECKING

from pydantic import Field, SecretStr

from ....rt.errors import InputError
from ....rt.protocols import Sink
from ...config.settings import Flag, Section, flag
from ...loopback import is_loopback
from ..session import Session

if TYPE_CHECKING:
    from ...dashboard.ward import SendMark, Ward

log = logging.getLogger(__name__)

DEFAULT_PORT = 8765
TOKEN_VARIABLE = "FOGWATCH_DASHBOARD_TOKEN"

SERVER_FLAGS: list[Flag] = [
    flag(
        "--dashboard-host",
        "dashboard.host",
        metavar="ADDRESS",
        help=f"Default: 127.0.0.1. Beyond loopback it needs a token, in {TOKEN_VARIABLE}.",
    ),
    flag(
        "--dashboard-port",
        "dashboard.port",
        type=int,
        metavar="PORT",
        help=f"Default: {DEFAULT_PORT}, or a free one if that is taken.",
    ),
    flag(
        "--dashboard-name",
        "dashboard.names",
        multiple=True,
        metavar="NAME",
        help="A further host name that browsers reach the dashboard by.",
    ),
]
FLAGS = [flag("--dashboard", "dashboard.enabled", is_flag=True, help="Serve the live page."), *SERVER_FLAGS]


class Dashboard(Section):
    enabled: bool | None = None
    """By default, on if any other of these settings is given."""
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int | None = Field(default=None, ge=0, le=65535)
    token: SecretStr | None = None
    names: tuple[str, ...] = ()

    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[list[Sink]]:
        if not (self.model_fields_set if self.enabled is None else self.enabled):
            yield []
            return
        from ...dashboard.local import LocalWard

        local = LocalWard(session)
        async with self.serving(local.ward, local.send_mark) as session.dashboard_url:
            yield [local]

    @asynccontextmanager
    async def serving(self, ward: Ward, send_mark: SendMark) -> AsyncIterator[str]:
        """Yields the page's address."""
        from ...dashboard.server import serving

        token = self._token()
        async with AsyncExitStack() as stack:
            for port in (DEFAULT_PORT, 0) if self.port is None else (self.port,):
                try:
                    server = serving(
                        ward, send_mark, host=self.host, port=port, token=token, names=self.names
                    )
                    port = await stack.enter_async_context(server)
                    break
                except (OSError, UnicodeError) as error:
                    if self.port is not None or getattr(error, "errno", None) != errno.EADDRINUSE:
                        raise InputError(
                            f"the dashboard cannot listen on {self.host}, port {port} ({error})",
                            "Give --dashboard-port a free port, and --dashboard-host a local address.",
                        ) from None
            name = socket.gethostname() if self.host in ("0.0.0.0", "::") else self.host
            url = f"http://[{name}]:{port}/" if ":" in name else f"http://{name}:{port}/"
            log.info("The dashboard is at %s%s", url, " and asks for its token." if token else "")
            yield url

    def _token(self) -> str | None:
        token = self.token.get_secret_value() if self.token else os.environ.get(TOKEN_VARIABLE)
        remedy = f"Set {TOKEN_VARIABLE} to a secret, such as what `openssl rand -hex 16` prints."
        if token and not re.fullmatch(r"[!-~]{16,}", token):
            raise InputError(
                "the dashboard's token must be 16 or more ASCII characters, with no spaces", remedy
            )
        if not token and (outside := [name for name in (self.host, *self.names) if not is_loopback(name)]):
            raise InputError(
                f"a dashboard at {outside[0]} is open to other machines, so it needs a token", remedy
            )
        return token or None
