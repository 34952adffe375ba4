"""The `[lsl]` output: events as LSL markers, for LabRecorder to align with video and EEG."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

from pydantic import Field

from ....devices.lsl import MarkerOutlet
from ....rt.events import Event
from ....rt.live.inbox import Feed, Inbox, Sink
from ...config.settings import Flag, Section, flag
from ..session import Session

FLAGS: list[Flag] = [
    flag("--lsl-markers", "lsl.markers", "Publish the events as an LSL marker stream.", "NAME")
]


class Lsl(Section):
    markers: str | None = Field(default=None, pattern=r"^[^\x00-\x1f]+$")
    """The marker stream's name. Left out, there is none."""

    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[list[Sink]]:
        if self.markers is None:
            yield []
            return
        with closing(MarkerOutlet(self.markers)) as outlet:
            yield [MarkerSink(outlet)]
            await outlet.drain()


class MarkerSink:
    """Each marker is the event's JSON. A live finding bears the time of its newest sample."""

    feed = Feed(name="the LSL marker stream")

    def __init__(self, outlet: MarkerOutlet) -> None:
        self._outlet = outlet

    async def run(self, inbox: Inbox) -> None:
        async for event in inbox:
            if isinstance(event, Event):
                self._outlet.push(event.to_json(), inbox.moment_s)
