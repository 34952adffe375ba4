"""Fills the page from the gateway that serves it."""

import time
from typing import Any

from ...rt.events import Event, EventType, Finding
from ...rt.live.inbox import Feed, Frame, Inbox
from ..gateway.session import Session
from .tile import Tile
from .ward import Ward


class LocalWard:
    def __init__(self, session: Session) -> None:
        self.feed = Feed(name="the dashboard", signal=True, lossless=True)
        self.ward = Ward(live=session.live, simulated=session.simulated)
        self._runtime = session.runtime
        for patient in session.patients:
            self.ward.add(Tile(patient.id, patient.name))

    async def run(self, inbox: Inbox) -> None:
        try:
            async for item in inbox:
                self._take(item)
        finally:
            self.ward.close()  # even after an error: a page that is no longer fed must not look calm

    def send_mark(self, patient: str, details: dict[str, Any]) -> None:
        watch = self._runtime.watches[patient]
        self._runtime.emit(watch.event(Finding(EventType.MARK, watch.t, details)))

    def _take(self, item: Event | Frame) -> None:
        tile = self.ward.tiles.get(item.patient)
        if isinstance(item, Event):
            if tile and item.type is EventType.STATE and item.t == 0 and not self.ward.live:
                tile.alarms.forget_sensors()  # each file starts afresh
            (tile or self.ward.alarms).hear(item)
            self.ward.touch(tile)
        elif tile:
            tile.trace.push(item)
            if len(item.chunk):
                tile.heard_at_s = time.monotonic()
            if tile.detecting != (item.detector is not None):
                tile.detecting = not tile.detecting
                self.ward.touch(tile)
