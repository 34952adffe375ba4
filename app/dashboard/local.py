"""Fills the page from the gateway that serves it."""

import time
from collections.abc import Mapping
from typing import Any

from ...rt.cueing.players import Player
from ...rt.events import Event
from ...rt.live.inbox import Feed, Frame, Inbox, NewStream
from ..gateway.session import Follower, Session
from .gateways import Claim
from .marks import MarkStatus
from .memory import Memory
from .tile import Tile
from .ward import Ward


class LocalWard(Follower):
    """A sink, and a `WardSource`.

    `memory` is what it keeps between runs. `earlier` is where a release before stays kept that, and other
    gateways may have used the same place.
    """

    def __init__(self, session: Session, memory: Memory, earlier: Memory) -> None:
        self.feed = Feed(name="the dashboard", signal=True, streams=True, lossless=True)
        self.ward = Ward(memory, live=session.live, has_signal=True, simulated=session.simulated)
        self._session = session
        self._runtime = session.runtime
        beds = {patient.id for patient in session.patients}
        inherited = [tile for tile in earlier.recall() if tile.patient in beds]
        for tile in (*inherited, *memory.recall()):
            if session.admissions or tile.patient in beds:
                tile.give_up_freezes()
                tile.give_up_falls()
                self.ward.update(tile)
        for tile in inherited:
            earlier.forget(tile.key)

    async def follow(self) -> None:
        session, ward = self._session, self.ward
        empty = session.admissions.empty_beds if session.admissions else []
        for bed in {tile.patient for tile in ward.present} - {patient.id for patient in session.patients}:
            ward.vacate(bed)
        for tile in [
            *(ward.seat(Claim(**session.described(patient))) for patient in session.patients),
            *map(ward.show_empty, empty),
        ]:
            tile.recording, tile.changeable = bool(session.recorder), session.admissions is not None
            tile.origin = "" if session.live else "replay"
            ward.update(tile)
        self._show_alarms()

    async def run(self, inbox: Inbox) -> None:
        self.ward.set_closed(False)
        for tile in self.ward.former:  # what an earlier run left waiting
            self.send_marks(tile)
        try:
            async for item in inbox:
                self._take(item)
        finally:
            self.ward.set_closed(True)  # even after an error: a page that is not fed must not look calm

    def send_marks(self, tile: Tile) -> None:
        if tile.left_at is None and tile.patient not in self._runtime.stays:
            return  # until their stream begins
        for marked, mark_id, said in tile.waiting_marks():
            if tile.left_at and not tile.stay:  # it would go to the next person
                marked.end_wait(mark_id, MarkStatus.LOST)
            elif said.sent_s is None:
                said.sent_s = time.monotonic()
                self._runtime.mark(tile.patient, marked.details(said), id=mark_id, at=said.at, stay=tile.stay)
        self.ward.update(tile)

    def player(self, patient: str, cue_id: str | None) -> None:
        if cue_id:
            self._runtime.players.played(patient, cue_id, Player.DASHBOARD)
        else:
            self._runtime.players.present(patient, Player.DASHBOARD)

    def remove(self, tile: Tile) -> None:
        self.ward.remove(tile.key)

    async def request(self, gateway: str, fields: Mapping[str, Any]) -> Mapping[str, Any]:
        return await self._session.answer(fields)

    def _take(self, item: Event | Frame | NewStream) -> None:
        if isinstance(item, Event):
            if item.details.get("alarm"):
                self._show_alarms()
            self.ward.hear(item)
        elif (tile := self.ward.tiles.get(item.patient)) is None:
            return
        elif isinstance(item, NewStream):
            tile.phone_link = self._session.phone_links.get(tile.patient)
            self._show_alarms()
            self.send_marks(tile)  # those that an earlier run left waiting
        else:
            tile.trace.push(item)
            if len(item.chunk):
                tile.heard_at_s = time.monotonic()
            if tile.detecting != (item.detector is not None):
                tile.detecting = not tile.detecting
                self.ward.update(tile)

    def _show_alarms(self) -> None:
        general: dict[str, str] = {}
        own: dict[str, dict[str, str]] = {tile.key: {} for tile in self.ward.present}
        for event in self._runtime.alarms:
            alarm = event.details["alarm"]
            key = f"{event.details.get('sensor', '')}/{alarm}"
            own.get(event.patient, general)[key] = event.details.get("message") or alarm
        for tile in self.ward.present:
            if tile.alarms != own[tile.key]:
                tile.alarms = own[tile.key]
                self.ward.update(tile)
        self.ward.set_alarms(general)
