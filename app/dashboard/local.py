"""Fills the page from the gateway that serves it."""

import math
import time

from ...rt.cueing.players import Player
from ...rt.events import Event, EventType
from ...rt.health import AlarmSet
from ...rt.live.inbox import Feed, Frame, Inbox, NewStream
from ..gateway.session import Session
from .memory import Memory
from .tile import Tile
from .ward import Ward


class LocalWard:
    """A sink, and a `WardSource`. `memory_name` names what it keeps between runs; None keeps nothing."""

    def __init__(self, session: Session, memory_name: str | None) -> None:
        self.feed = Feed(name="the dashboard", signal=True, streams=True, lossless=True)
        self.ward = Ward(Memory(memory_name), live=session.live, has_signal=True, simulated=session.simulated)
        self._runtime = session.runtime
        self._alarms = AlarmSet[Event]()
        remembered = self.ward.memory.recall()
        for patient in session.patients:
            tile = remembered.get(patient.id) or Tile(patient.id)
            tile.set_name(patient.name)
            tile.give_up_freezes(-math.inf)
            tile.recording, tile.cued = session.recording, patient.id in session.cue_rules
            self.ward.update(tile)

    async def run(self, inbox: Inbox) -> None:
        self.ward.set_closed(False)
        try:
            async for item in inbox:
                self._take(item)
        finally:
            self.ward.set_closed(True)  # even after an error: a page that is not fed must not look calm

    def send_marks(self, tile: Tile) -> None:
        for marked in tile.with_waiting_marks:
            for mark_id, mark in marked.waiting.items():
                if mark.sent_s is None:
                    mark.sent_s = time.monotonic()
                    self._runtime.report(tile.patient, EventType.MARK, marked.details(mark), id=mark_id)

    def player_present(self, patient: str) -> None:
        self._runtime.players.present(patient, Player.DASHBOARD)

    def cue_played(self, patient: str, cue_id: str) -> None:
        self._runtime.players.played(patient, cue_id, Player.DASHBOARD)

    def remove(self, tile: Tile) -> None:
        """A gateway never loses contact with itself, so none of its tiles is removable."""

    def _take(self, item: Event | Frame | NewStream) -> None:
        tile = self.ward.tiles.get(item.patient)
        if isinstance(item, Event):
            if self._alarms.take(item, reworded=True):
                self._show_alarms()
            if tile:
                tile.hear(item)
                tile.forget_former_patients()
                self.ward.update(tile)
        elif tile and isinstance(item, NewStream):
            self.send_marks(tile)  # those that an earlier run left waiting
            if not self.ward.live:  # each file starts afresh
                self._alarms.forget(lambda e: e.patient == item.patient and e.type is EventType.SENSOR)
                self._show_alarms()
                self.ward.update(tile)
        elif tile and isinstance(item, Frame):
            tile.trace.push(item)
            if len(item.chunk):
                tile.heard_at_s = time.monotonic()
            if tile.detecting != (item.detector is not None):
                tile.detecting = not tile.detecting
                self.ward.update(tile)

    def _show_alarms(self) -> None:
        general: dict[str, str] = {}
        for tile in self.ward.tiles.values():
            tile.alarms = {}
        for event in self._alarms:
            messages = self.ward.tiles[event.patient].alarms if event.patient in self.ward.tiles else general
            alarm = event.details["alarm"]
            messages[f"{event.details.get('sensor', '')}/{alarm}"] = event.details.get("message") or alarm
        self.ward.set_alarms(general)
