"""The `[metrics]` output."""

import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from pydantic import field_validator

from ....rt.live.inbox import Sink
from ...config.settings import Flag, Section, flag
from ..session import Session

FLAGS: list[Flag] = [
    flag(
        "--metrics", "metrics.listen", metavar="[HOST:]PORT", help="Serve /health and Prometheus's /metrics."
    )
]


class Metrics(Section):
    listen: int | str | None = None
    """A port on loopback, or HOST:PORT."""

    @field_validator("listen")
    @classmethod
    def _an_address(cls, listen: int | str | None) -> int | str | None:
        if listen is not None:
            _address(listen)
        return listen

    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[list[Sink]]:
        if self.listen is None:
            yield []
            return
        from ..monitoring import Monitor

        monitor = Monitor(session)
        async with monitor.serving(*_address(self.listen)):
            yield [monitor]


def _address(listen: int | str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:([\w.-]+|\[[0-9a-fA-F:]+\]):)?([0-9]{1,5})", str(listen))
    if match is None or int(match[2]) > 65535:
        raise ValueError("give a port, such as 9464, or HOST:PORT")
    return (match[1] or "127.0.0.1").strip("[]"), int(match[2])
