"""Everything that the page shows. It holds the present alone, so a slow page makes nothing queue up."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ...rt.events import new_id
from .alarms import Alarms
from .tile import Tile

SendMark = Callable[[str, dict[str, Any]], None]
"""Takes a patient and a `mark` event's details."""


class Ward:
    def __init__(self, *, live: bool, simulated: bool = False) -> None:
        self.live = live
        self.simulated = simulated
        self.tiles: dict[str, Tile] = {}
        self.alarms = Alarms()
        """Those that are about no one patient."""
        self.closed = False
        self.id = new_id()
        self.revision = 0
        self._revisions: dict[str, int] = {}
        self._changed = asyncio.Event()

    def add(self, tile: Tile) -> Tile:
        self.tiles[tile.patient] = tile
        self.touch(tile)
        return tile

    def remove(self, tile: Tile) -> None:
        del self.tiles[tile.patient], self._revisions[tile.patient]
        self.touch()

    def touch(self, tile: Tile | None = None) -> None:
        """Say that something has changed."""
        self.revision += 1
        if tile:
            self._revisions[tile.patient] = self.revision
        self._changed.set()

    def close(self) -> None:
        self.closed = True
        self.touch()

    async def change(self, since: int, timeout_s: float) -> None:
        if since == self.revision:
            self._changed.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), timeout_s)

    def view(self, since: int) -> dict[str, Any]:
        """The tiles that changed after revision `since`, and the age of everyone's newest sample."""
        now_s = time.monotonic()
        return {
            "ward": self.id,
            "revision": self.revision,
            "now_s": now_s,
            "live": self.live,
            "simulated": self.simulated,
            "closed": self.closed,
            "alarms": self.alarms.view(),
            "tiles": [tile.view() for key, tile in self.tiles.items() if self._revisions[key] > since],
            "ages_s": {
                key: None if tile.heard_at_s is None else round(now_s - tile.heard_at_s, 1)
                for key, tile in self.tiles.items()
            },
        }
