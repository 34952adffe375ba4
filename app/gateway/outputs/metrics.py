"""The `[metrics]` output."""

import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated

from ....rt.live.inbox import Sink
from ...config.settings import Flag, Section, checked_by, flag
from ..session import Session

FLAGS: list[Flag] = [
    flag("--metrics", "metrics.listen", "Serve /health and Prometheus's /metrics.", "[HOST:]PORT")
]


def _address(listen: int | str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:([\w.-]+|\[[0-9a-fA-F:]+\]):)?([0-9]{1,5})", str(listen))
    if match is None or int(match[2]) > 65535:
        raise ValueError("give a port, such as 9464, or HOST:PORT")
    return (match[1] or "127.0.0.1").strip("[]"), int(match[2])


class Metrics(Section):
    listen: Annotated[int | str, checked_by(_address)] | None = None
    """A port on loopback, or HOST:PORT."""

    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[list[Sink]]:
        if self.listen is None:
            yield []
            return
        from ..monitoring import Monitor

        monitor = Monitor(session)
        async with monitor.serving(*_address(self.listen)):
            yield [monitor]
