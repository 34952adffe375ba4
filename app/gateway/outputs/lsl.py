"""The `[lsl]` output: events as LSL markers, for LabRecorder to align with video and EEG."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

from pydantic import Field

from ....devices.lsl import MarkerOutlet
from ....rt.events import Event, EventType
from ....rt.live.inbox import Feed, Inbox
from ....rt.protocols import Sink
from ...config.settings import Flag, Section, flag
from ..session import Session

FLAGS: list[Flag] = [
    flag("--lsl-markers", "lsl.markers", metavar="NAME", help="Publish the events as an LSL marker stream.")
]

_ON_SIGNAL_TIME = {EventType.FREEZE_START, EventType.FREEZE_END, EventType.ONSET, EventType.TREMOR}


class Lsl(Section):
    markers: str | None = Field(default=None, pattern=r"^[^\x00-\x1f]+$")
    """The marker stream's name. Left out, there is none."""

    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[list[Sink]]:
        if self.markers is None:
            yield []
            return
        with closing(MarkerOutlet(self.markers)) as outlet:
            yield [MarkerSink(outlet, session)]
            await outlet.drain()


class MarkerSink:
    """Each marker is the event's JSON."""

    feed = Feed(name="the LSL marker stream")

    def __init__(self, outlet: MarkerOutlet, session: Session) -> None:
        self._outlet = outlet
        self._session = session

    async def run(self, inbox: Inbox) -> None:
        async for event in inbox:
            if isinstance(event, Event):
                self._outlet.push(event.to_json(), self._instant_s(event, inbox.queued_at_s))

    def _instant_s(self, event: Event, raised_s: float) -> float:
        """A live finding bears its newest sample's time; anything else, the moment it was raised."""
        watch = self._session.runtime.watches.get(event.patient)
        origin_s = watch.pipeline.origin_s if watch and watch.pipeline else None
        if self._session.live and origin_s is not None and event.type in _ON_SIGNAL_TIME:
            return origin_s + event.t
        return raised_s
