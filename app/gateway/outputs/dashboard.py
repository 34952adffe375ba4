"""The `[dashboard]` output."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING

from pydantic import Field, SecretStr

from ....rt.errors import InputError
from ....rt.live.inbox import Sink
from ...config.settings import Flag, Section, flag
from ...loopback import is_loopback
from ..session import Session

if TYPE_CHECKING:
    from ...dashboard.ward import WardSource

log = logging.getLogger(__name__)

DEFAULT_PORT = 8765
TOKEN_VARIABLE = "FOGWATCH_DASHBOARD_TOKEN"

PORT = flag(
    "--dashboard-port",
    "dashboard.port",
    f"Default: {DEFAULT_PORT}, or a free one if that is taken.",
    "PORT",
    type=int,
)
SERVER_FLAGS: list[Flag] = [
    flag(
        "--dashboard-host",
        "dashboard.host",
        f"Default: 127.0.0.1. Beyond loopback it needs a token, in {TOKEN_VARIABLE}.",
        "ADDRESS",
    ),
    PORT,
    flag(
        "--dashboard-name",
        "dashboard.names",
        "A further host name that browsers reach the dashboard by.",
        "NAME",
        multiple=True,
    ),
]
FLAGS = [flag("--dashboard", "dashboard.enabled", "Serve the live page.", is_flag=True), *SERVER_FLAGS]


class Dashboard(Section):
    enabled: bool | None = None
    """By default, on if any other of these settings is given."""
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int | None = Field(default=None, ge=0, le=65535)
    token: SecretStr | None = None
    names: tuple[str, ...] = ()

    @property
    def on(self) -> bool:
        return bool(self.model_fields_set) if self.enabled is None else self.enabled

    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[list[Sink]]:
        if not self.on:
            yield []
            return
        from ...dashboard.local import LocalWard
        from ...dashboard.memory import Memory

        # Without a register it is known by its port, so one that asks for any port has no earlier run.
        port = f"{'live' if session.live else 'replay'}-{self.port or DEFAULT_PORT}"
        by_port = Memory(None if session.simulated or self.port == 0 else port)
        if session.admissions:
            local = LocalWard(session, Memory(f"gateway-{session.admissions.name}"), by_port)
        else:
            local = LocalWard(session, by_port, Memory(None))
        await session.add_follower(local)
        async with self.serving(local) as session.dashboard_url:
            yield [local]

    @asynccontextmanager
    async def serving(self, source: WardSource) -> AsyncIterator[str]:
        """Serve the page, and yield its address. Raises `InputError` if the settings do not allow it."""
        from ...dashboard.api import STATIC, WardApi
        from ...web.server import listening, page_app

        token, api = self.checked_token(), WardApi(source)
        app = page_app(api.routes, STATIC, token=token, names=[self.host, *self.names])
        ports = (DEFAULT_PORT, 0) if self.port is None else (self.port,)
        remedy = "Give --dashboard-port a free port, and --dashboard-host a local address."
        async with listening(app, self.host, ports, remedy=remedy) as url:
            log.info("The dashboard is at %s%s", url, " and asks for its token." if token else "")
            try:
                yield str(url)
            finally:
                await api.close()

    def checked_token(self) -> str | None:
        """The token, if any. Raises `InputError` for a weak one, or for none where one is needed."""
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
