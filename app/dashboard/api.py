"""The page's routes. Each tab asks for the next update when it is ready, so one that stalls costs nothing."""

import asyncio
import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

from aiohttp import web
from pydantic import BaseModel, Field

from ...rt.events import Mark, new_id
from ..web.server import body_of, query_of
from .tile import MOST_EPISODES, Tile
from .ward import WardSource

STATIC = Path(__file__).with_name("static")

_PACE_S = 0.1
_HEARTBEAT_S = 0.4
_PATIENCE_S = 1.5


class Poll(BaseModel):
    """What the tab already has."""

    ward: str = ""
    since: int = 0
    patient: str = ""
    run: str = ""
    after_t: float = 0.0
    plays_for: str = ""
    """The patient whose cues it is ready to play."""


class AboutPatient(BaseModel):
    patient: str


class Marking(AboutPatient):
    episodes: list[str] = Field(min_length=1, max_length=MOST_EPISODES)
    mark: Literal[Mark.ACKNOWLEDGED, Mark.TRUE, Mark.FALSE, Mark.UNDONE]
    note: str = Field(default="", max_length=500)


class PlayedCue(AboutPatient):
    cue_id: str = Field(min_length=8, max_length=64)


class WardApi:
    def __init__(self, source: WardSource) -> None:
        self.routes = [
            web.get("/api/state", self._state),
            web.post("/api/marks", self._mark),
            web.post("/api/dose", self._dose),
            web.post("/api/played", self._played),
            web.post("/api/remove", self._remove),
        ]
        self._source = source
        self._ward = source.ward
        self._polled_at_s = -math.inf
        self._told_of_end = asyncio.Event()

    async def close(self) -> None:
        """Give open pages a moment to learn that this is an orderly end."""
        self._ward.set_closed(True)
        await self._ward.memory.flush()
        if time.monotonic() - self._polled_at_s < _PATIENCE_S:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._told_of_end.wait(), _PATIENCE_S)
                await asyncio.sleep(_HEARTBEAT_S)  # for tabs that are between two polls

    async def _state(self, request: web.Request) -> web.Response:
        poll, ward = query_of(request, Poll), self._ward
        self._polled_at_s = time.monotonic()
        if poll.plays_for in ward.tiles:
            self._source.player_present(poll.plays_for)
        since = poll.since if poll.ward == ward.id else 0
        tile = ward.tiles.get(poll.patient)
        await asyncio.sleep(_PACE_S)
        if not (tile and poll.run):  # a scrolling signal is news enough
            await ward.change(since, _HEARTBEAT_S)
        view = ward.view(since)
        if tile:
            view["trace"] = tile.trace.view(poll.run, poll.after_t)
        if ward.closed:
            self._told_of_end.set()
        return web.json_response(view)

    async def _mark(self, request: web.Request) -> web.Response:
        marking = await body_of(request, Marking)
        tile = self._tile(marking.patient)
        episodes = [tile.episodes[key] for key in dict.fromkeys(marking.episodes) if key in tile.episodes]
        if len(episodes) < len(set(marking.episodes)):
            raise web.HTTPNotFound(text="The dashboard no longer has that episode.")
        for episode in episodes:
            # A double click, a second carer or a repeated request says nothing new.
            if episode.changed_by(marking.mark, marking.note):
                episode.take_mark(new_id(), marking.mark, marking.note)
        self._source.send_marks(tile)
        self._ward.update(tile)
        return web.Response(status=204)

    async def _dose(self, request: web.Request) -> web.Response:
        tile = self._tile((await body_of(request, AboutPatient)).patient)
        if not tile.dose.is_recent():
            tile.dose.take(new_id())
            self._source.send_marks(tile)
            self._ward.update(tile)
        return web.Response(status=204)

    async def _played(self, request: web.Request) -> web.Response:
        played = await body_of(request, PlayedCue)
        self._source.cue_played(self._tile(played.patient).patient, played.cue_id)
        return web.Response(status=204)

    async def _remove(self, request: web.Request) -> web.Response:
        tile = self._tile((await body_of(request, AboutPatient)).patient)
        if not tile.removable:
            raise web.HTTPConflict(text="A gateway watches this patient, or a freeze still needs attention.")
        self._source.remove(tile)
        return web.Response(status=204)

    def _tile(self, patient: str) -> Tile:
        if self._ward.closed:
            raise web.HTTPServiceUnavailable(text="fogwatch has stopped.")
        if patient not in self._ward.tiles:
            raise web.HTTPNotFound(text="The dashboard no longer has that patient.")
        return self._ward.tiles[patient]
