"""What a dashboard must not forget when it restarts: who is where, their episodes, doses and marks."""

import asyncio
import json
import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor
from heapq import merge
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from ...rt.errors import InputError
from ...rt.events import checked_id
from ..folders import keep, state_folder
from ..gateway.register import load
from .episode import ShownEpisode
from .fall import ShownFall
from .marks import ShownDose
from .tile import Tile

log = logging.getLogger(__name__)

_FLUSH_S = 2.0
_DISMISSED = "_dismissed"  # no patient ID starts with an underscore


class _StoredTile(BaseModel):
    format_version: Literal[2] = 2
    stay: str = ""
    name: str | None
    origin: str
    gateway: str
    recording: bool | None = None
    left_at: float | None = None
    episodes: list[ShownEpisode]
    falls: list[ShownFall] = []
    doses: list[ShownDose] = []


class Memory:
    """One small file for each tile of which there is something to keep. With no `name`, it keeps nothing.

    A disk that fails is logged, and holds up no alert.
    """

    def __init__(self, name: str | None) -> None:
        self._folder = state_folder() / "dashboard" / name if name else None
        self._texts: dict[str, str] = {}
        self._thread = ThreadPoolExecutor(1, "dashboard-memory")
        self._last_write: Future[None] | None = None
        self._failing = False

    def recall(self) -> list[Tile]:
        """The tiles that an earlier run kept."""
        tiles = []
        for path in sorted(self._folder.glob("[!_]*.json")) if self._folder else ():
            try:
                self._texts[path.stem] = text = path.read_text("utf-8")
                patient, _, former = path.stem.partition("~")
                tiles += [_tile(checked_id(patient), former, one) for one in _migrated(json.loads(text))]
            except (OSError, ValueError, LookupError, TypeError, AttributeError, InputError):
                log.warning("%s cannot be read, so what the dashboard knew of that patient is lost.", path)
        return tiles

    def keep(self, tile: Tile) -> None:
        """Of a replay, only what is unfinished is kept."""
        lasting = bool(tile.gateway) or (bool(tile.stay) and not tile.origin)
        kept = [episode for episode in tile.episodes.values() if lasting or episode.unfinished]
        stored = _StoredTile(
            **{key: getattr(tile, key) for key in _PLAIN_FIELDS},
            episodes=[each for each in kept if not isinstance(each, ShownFall)],
            falls=[each for each in kept if isinstance(each, ShownFall)],
            doses=list(tile.doses.values()) if lasting else [],
        )
        expected = tile.gateway and tile.left_at is None
        self._store(tile.key, stored.model_dump_json() if kept or stored.doses or expected else "")

    def forget(self, key: str) -> None:
        self._store(key, "")

    def recall_dismissed(self) -> list[str]:
        """The claims of stopped gateways that are no longer believed."""
        loss = "beds that were removed from the dashboard may come back"
        return load(_Dismissed, self._folder / f"{_DISMISSED}.json", loss).claims if self._folder else []

    def keep_dismissed(self, claims: list[str]) -> None:
        self._store(_DISMISSED, _Dismissed(claims=claims).model_dump_json())

    async def flush(self) -> None:
        if self._last_write:
            await asyncio.wait([asyncio.wrap_future(self._last_write)], timeout=_FLUSH_S)

    def _store(self, key: str, text: str) -> None:
        if self._folder and text != self._texts.get(key, ""):
            self._texts[key] = text
            self._last_write = self._thread.submit(self._write, self._folder / f"{key}.json", text)

    def _write(self, path: Path, text: str) -> None:
        try:
            if text:
                keep(path, text.encode())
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


class _Dismissed(BaseModel):
    format_version: Literal[2] = 2
    claims: list[str] = []


_PLAIN_FIELDS = ("stay", "name", "origin", "gateway", "recording", "left_at")


def _migrated(fields: dict[str, Any]) -> list[_StoredTile]:
    """Version 1 had one note for an episode, and kept former patients' episodes under the present one."""
    if fields.get("format_version", 1) != 1:
        return [_StoredTile.model_validate(fields)]
    by_name: dict[str | None, list[dict[str, Any]]] = {None: []}
    for episode in fields["episodes"]:
        notes = [{"text": episode["note"], "at": None}] if episode.get("note") else []
        by_name.setdefault(episode.get("former_name"), []).append(episode | {"notes": notes})
    return [
        _StoredTile.model_validate(
            fields
            | {"format_version": 2, "episodes": episodes}
            | ({"name": name, "left_at": time.time()} if name else {})
        )
        for name, episodes in by_name.items()
    ]


def _tile(patient: str, former: str, stored: _StoredTile) -> Tile:
    tile = Tile(patient)
    for key in _PLAIN_FIELDS:
        setattr(tile, key, getattr(stored, key))
    tile.serial = former or tile.serial
    episodes = merge(stored.episodes, stored.falls, key=lambda episode: episode.heard_at)
    tile.episodes = {episode.id: episode for episode in episodes}
    tile.doses = {dose.id: dose for dose in stored.doses}
    if tile.left_at:
        tile.leave(tile.left_at)
    return tile
