"""Everything that the page shows. It holds the present alone, so a slow page makes nothing queue up."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from ...rt.events import new_id
from .memory import Memory
from .tile import Tile, alarms_view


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

    def update(self, tile: Tile) -> None:
        """Add a tile, or look at it again after a change."""
        self.tiles[tile.patient] = tile
        episodes = [episode.view() for episode in tile.episodes.values()]
        for shown, view in ((self._shown_tiles, tile.view()), (self._shown_episodes, episodes)):
            if tile.patient not in shown or shown[tile.patient].view != view:
                shown[tile.patient] = _Shown(self._next_revision(), view)
        self.memory.keep(tile)

    def remove(self, patient: str) -> None:
        del self.tiles[patient], self._shown_tiles[patient], self._shown_episodes[patient]
        self.memory.forget(patient)
        self._next_revision()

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
            },
        }

    def _next_revision(self) -> int:
        self.revision += 1
        self._changed.set()
        return self.revision


class WardSource(Protocol):
    """What fills a ward, and takes carers' actions to the gateways. None of the methods waits."""

    ward: Ward

    def send_marks(self, tile: Tile) -> None:
        """Send the marks that wait on this tile's episodes."""

    def player_present(self, patient: str) -> None:
        """A page is ready to play this patient's cues."""

    def cue_played(self, patient: str, cue_id: str) -> None:
        """A page has begun to play this cue."""

    def remove(self, tile: Tile) -> None:
        """Take a `removable` tile off the page, until a gateway announces its patient again."""
