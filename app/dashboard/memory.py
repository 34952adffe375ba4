"""What a dashboard must not forget when it restarts: unfinished episodes, and whom to expect."""

import asyncio
import logging
import os
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from ...rt.errors import InputError
from ...rt.events import checked_id
from ..folders import state_folder
from .episode import ShownEpisode
from .tile import Tile

log = logging.getLogger(__name__)

_FLUSH_S = 2.0


class _StoredTile(BaseModel):
    format_version: Literal[1] = 1
    name: str | None
    origin: str
    gateway: str
    episodes: list[ShownEpisode]


class Memory:
    """One small file for each patient of whom there is something to keep. With no `name`, it keeps nothing.

    A disk that fails is logged, and holds up no alert.
    """

    def __init__(self, name: str | None) -> None:
        self._folder = state_folder() / "dashboard" / name if name else None
        self._texts: dict[str, str] = {}
        self._thread = ThreadPoolExecutor(1, "dashboard-memory")
        self._last_write: Future[None] | None = None
        self._failing = False

    def recall(self) -> dict[str, Tile]:
        """The tiles that an earlier run kept, by patient."""
        tiles = {}
        for path in sorted(self._folder.glob("*.json")) if self._folder else ():
            try:
                tile, text = Tile(checked_id(path.stem)), path.read_text("utf-8")
                stored = _StoredTile.model_validate_json(text)
            except (OSError, ValueError, InputError):
                log.warning("%s cannot be read, so what the dashboard knew of that patient is lost.", path)
                continue
            tile.name, tile.origin, tile.gateway = stored.name, stored.origin, stored.gateway
            tile.episodes = {episode.id: episode for episode in stored.episodes}
            tiles[tile.patient], self._texts[tile.patient] = tile, text
        return tiles

    def keep(self, tile: Tile) -> None:
        episodes = [episode for episode in tile.episodes.values() if episode.unfinished]
        stored = _StoredTile(name=tile.name, origin=tile.origin, gateway=tile.gateway, episodes=episodes)
        self._store(tile.patient, stored.model_dump_json() if episodes or tile.gateway else "")

    def forget(self, patient: str) -> None:
        self._store(patient, "")

    async def flush(self) -> None:
        if self._last_write:
            await asyncio.wait([asyncio.wrap_future(self._last_write)], timeout=_FLUSH_S)

    def _store(self, patient: str, text: str) -> None:
        if self._folder and text != self._texts.get(patient, ""):
            self._texts[patient] = text
            self._last_write = self._thread.submit(self._write, self._folder / f"{patient}.json", text)

    def _write(self, path: Path, text: str) -> None:
        try:
            if text:
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                partial = path.with_suffix(f".{os.getpid()}.partial")
                with partial.open("w", encoding="utf-8") as file:
                    file.write(text)
                    file.flush()
                    os.fsync(file.fileno())
                partial.replace(path)
            else:
                path.unlink(missing_ok=True)
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning(
                    "The dashboard cannot write to %s (%s), so a restart will forget unacknowledged freezes. "
                    "Set XDG_STATE_HOME to a folder that it can write to.",
                    path.parent,
                    error.strerror,
                )
            self._failing = True
