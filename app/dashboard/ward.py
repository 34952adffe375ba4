"""Everything that the page shows. It holds the present alone, so a slow page makes nothing queue up."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from ...rt.details import RECEIPT
from ...rt.events import Event, EventType, new_id
from ...rt.falls import FALL, FALL_UPDATE
from .gateways import Claim
from .marks import MarkStatus
from .memory import Memory
from .tile import Tile, alarms_view

_FORMER_KEPT_S = 86_400
_OUTLAST_THE_BED = (EventType.FREEZE_START, EventType.FREEZE_END, FALL.type, FALL_UPDATE.type, EventType.MARK)


class _Shown(NamedTuple):
    revision: int
    view: Any


class Ward:
    def __init__(self, memory: Memory, *, live: bool, has_signal: bool, simulated: bool = False) -> None:
        self.memory = memory
        self.live = live
        self.has_signal = has_signal
        self.simulated = simulated
        self.tiles: dict[str, Tile] = {}
        self.closed = False
        self.id = new_id()
        self.revision = 0
        self._alarms: dict[str, str] = {}
        self._shown_tiles: dict[str, _Shown] = {}
        self._shown_episodes: dict[str, _Shown] = {}
        self._changed = asyncio.Event()

    @property
    def present(self) -> list[Tile]:
        """One for each bed, empty ones too."""
        return [tile for tile in self.tiles.values() if tile.left_at is None]

    @property
    def former(self) -> list[Tile]:
        """Of those who have left. They are kept for a day, since a stay may go on elsewhere."""
        return [tile for tile in self.tiles.values() if tile.left_at is not None]

    def update(self, tile: Tile) -> None:
        """Add a tile, or look at it again after a change."""
        self.tiles[tile.key] = tile
        self.memory.keep(tile)
        if not tile.shown:
            self._hide(tile.key)
            return
        episodes = [episode.view() for episode in tile.episodes.values()]
        for shown, view in ((self._shown_tiles, tile.view()), (self._shown_episodes, episodes)):
            if tile.key not in shown or shown[tile.key].view != view:
                shown[tile.key] = _Shown(self._next_revision(), view)

    def remove(self, key: str) -> None:
        del self.tiles[key]
        self.memory.forget(key)
        self._hide(key)

    def seat(self, claim: Claim) -> Tile:
        """Return the tile of the person whom a gateway names. Anyone else in that bed has left."""
        tile = self.tiles.get(claim.id)
        if tile is None or not tile.is_of(claim):
            self.vacate(claim.id)
            tile = self.tiles[claim.id] = Tile(claim.id)
        tile.name, tile.cued = claim.name, claim.cued
        tile.sensitivity, tile.tempo_bpm = claim.sensitivity, claim.tempo_bpm
        if tile.stay != claim.stay:
            tile.stay = claim.stay
            self._reunite(claim.stay)
        return tile

    def vacate(self, bed: str) -> None:
        """Whoever is in that bed has left."""
        if (tile := self.tiles.get(bed)) is None:
            return
        if tile.episodes or tile.doses or tile.stay:
            tile.leave(time.time())
            self.update(tile)  # before the old file goes
        self.remove(bed)
        self._reunite(tile.stay)
        for former in self.former:
            if time.time() - (former.left_at or 0) > _FORMER_KEPT_S and not former.shown:
                self.remove(former.key)

    def show_empty(self, bed: str) -> Tile:
        """Return the tile of a bed to which nobody is admitted."""
        if bed not in self.tiles or not self.tiles[bed].empty:
            self.vacate(bed)
            tile = self.tiles[bed] = Tile(bed)
            tile.empty, tile.watched = True, False
        return self.tiles[bed]

    def find(self, patient: str, stay: str) -> Tile | None:
        """The tile of a stay, wherever it is now. With no `stay`, that of whoever is in the bed."""
        tile = self.tiles.get(patient)
        if tile and not tile.empty and stay in ("", tile.stay):
            return tile
        return next((tile for tile in self.tiles.values() if stay and tile.stay == stay), None)

    def hear(self, event: Event) -> Tile | None:
        """Give an event to its tile, if it has one. Raises as `Tile.hear` does."""
        tile = self.find(event.patient, event.stay)
        if receipt := RECEIPT.of(event):
            mark_id, stored = receipt["mark_id"], receipt["stored"] is True
            tile = tile or next(
                (t for t in self.former if any(key == mark_id for _, key, _ in t.waiting_marks())), None
            )
            if tile:
                tile.end_wait(mark_id, MarkStatus.SAVED if stored else MarkStatus.NOT_KEPT)
        elif tile and (tile.key == event.patient or event.type in _OUTLAST_THE_BED):
            tile.hear(event)
        if tile:
            self.update(tile)
        return tile

    def set_alarms(self, messages: Mapping[str, str]) -> None:
        """The alarms that are about no one patient."""
        if messages != self._alarms:
            self._alarms = dict(messages)
            self._next_revision()

    def set_closed(self, closed: bool) -> None:
        """Nothing feeds a closed ward, and pages show it as unknown."""
        self.closed = closed
        self._next_revision()

    async def change(self, since: int, timeout_s: float) -> None:
        """Wait until there is a revision after `since`, or for the timeout."""
        if since == self.revision:
            self._changed.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), timeout_s)

    def view(self, since: int) -> dict[str, Any]:
        """What changed after revision `since`, and the age of everyone's newest sample."""
        now_s = time.monotonic()
        return {
            "ward": self.id,
            "revision": self.revision,
            "now_s": now_s,
            "time": time.time(),
            "live": self.live,
            "has_signal": self.has_signal,
            "simulated": self.simulated,
            "closed": self.closed,
            "alarms": alarms_view(self._alarms),
            "tiles": [view for revision, view in self._shown_tiles.values() if revision > since],
            "episodes": {key: view for key, (at, view) in self._shown_episodes.items() if at > since},
            "ages_s": {
                key: None if tile.heard_at_s is None else round(now_s - tile.heard_at_s, 1)
                for key, tile in self.tiles.items()
                if key in self._shown_tiles
            },
        }

    def _reunite(self, stay: str) -> None:
        """A person who has moved takes their episodes and doses along."""
        if home := next((tile for tile in self.present if stay and tile.stay == stay), None):
            for former in [tile for tile in self.former if tile.stay == stay]:
                home.take_over(former)
                self.update(home)
                self.remove(former.key)

    def _hide(self, key: str) -> None:
        if self._shown_tiles.pop(key, None):
            del self._shown_episodes[key]
            self._next_revision()

    def _next_revision(self) -> int:
        self.revision += 1
        self._changed.set()
        return self.revision


class WardSource(Protocol):
    """What fills a ward, and takes carers' actions to the gateways. Only `request` waits."""

    ward: Ward

    def send_marks(self, tile: Tile) -> None:
        """Send the marks that wait on this tile."""

    def player(self, patient: str, cue_id: str | None) -> None:
        """A page has begun to play this cue, or with None is ready to play the patient's cues."""

    def remove(self, tile: Tile) -> None:
        """Take a `removable` tile off the page, until a gateway announces its patient again."""

    async def request(self, gateway: str, fields: Mapping[str, Any]) -> Mapping[str, Any]:
        """Ask a gateway, and return its reply. Raises `InputError` unless it has done what was asked."""
