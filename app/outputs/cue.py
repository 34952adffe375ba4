"""The `[cue]` output."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ...rt.protocols import Sink
from ..session import Session
from ..settings import Flag, Section

FLAGS: list[Flag] = []


class Cue(Section):
    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[list[Sink]]:
        yield []
