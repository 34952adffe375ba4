"""The page's routes. Each tab asks for the next update when it is ready, so one that stalls costs nothing."""

import asyncio
import math
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from aiohttp import web
from pydantic import BaseModel, Field

from ...rt.errors import InputError
from ...rt.events import Mark, new_id
from ..gateway.changes import Request
from ..teaching.messages import LessonRequest, LessonStatus
from ..web.server import body_of, query_of
from .marks import SaidMark
from .tile import MOST_EPISODES, Tile
from .ward import Ward, WardSource

STATIC = Path(__file__).with_name("static")

_PACE_S = 0.1
_HEARTBEAT_S = 0.4
_PATIENCE_S = 1.5
_OLDEST_PRESS_S = 30 * 86_400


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
    stay: str = ""
    """Whom the page showed. They may have left that bed since."""


class Press(AboutPatient):
    id: str = Field(default_factory=new_id, pattern=r"^[0-9a-f]{32}$")
    """The same when a request is repeated."""
    at: float | None = Field(default=None, allow_inf_nan=False)
    """When the carer pressed, in POSIX seconds by the server's clock."""

    def said(self, mark: Mark, note: str = "") -> SaidMark:
        now = time.time()
        at = now if self.at is None else min(max(self.at, now - _OLDEST_PRESS_S), now)
        return SaidMark(mark=mark, note=note, at=datetime.fromtimestamp(round(at, 3), UTC))


class Dosing(Press):
    undo: str | None = None
    """The ID of a dose to take back."""


class Marking(Press):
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
            web.post("/api/phone", self._phone),
            web.post("/api/change", self._change),
            web.post("/api/teach", self._teach),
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
        if player := ward.tiles.get(poll.plays_for):
            self._source.player(player.patient, None)
        since = poll.since if poll.ward == ward.id else 0
        await asyncio.sleep(_PACE_S)
        if not (poll.patient in ward.tiles and poll.run):  # a scrolling signal is news enough
            await ward.change(since, _HEARTBEAT_S)
        view = ward.view(since)
        if tile := ward.tiles.get(poll.patient):
            view["trace"] = tile.trace.view(poll.run, poll.after_t)
        if ward.closed:
            self._told_of_end.set()
        return web.json_response(view)

    async def _mark(self, request: web.Request) -> web.Response:
        marking = await body_of(request, Marking)
        tile = self._tile(marking)
        episodes = [tile.episodes[key] for key in dict.fromkeys(marking.episodes) if key in tile.episodes]
        if len(episodes) < len(set(marking.episodes)):
            raise web.HTTPNotFound(text="The dashboard no longer has that episode.")
        for episode in episodes:
            said = marking.said(marking.mark, marking.note)
            # A double click, a second carer or a repeated request says nothing new.
            if episode.changed_by(said):
                episode.take_mark(uuid.uuid5(uuid.NAMESPACE_OID, marking.id + episode.id).hex, said)
        return self._sent(tile)

    async def _dose(self, request: web.Request) -> web.Response:
        dosing = await body_of(request, Dosing)
        tile = self._tile(dosing)
        if dosing.undo is None:
            tile.take_dose(dosing.id, dosing.said(Mark.DOSE))
        elif dosing.undo in tile.doses:
            tile.undo_dose(dosing.undo, dosing.id, dosing.said(Mark.DOSE_UNDONE))
        else:
            raise web.HTTPNotFound(text="The dashboard no longer has that dose.")
        return self._sent(tile)

    def _sent(self, tile: Tile) -> web.Response:
        self._source.send_marks(tile)
        self._ward.update(tile)
        return web.Response(status=204)

    async def _change(self, request: web.Request) -> web.Response:
        change = await body_of(request, Request)
        tile = self._open_ward().tiles.get(change.patient)
        if tile is None or not (tile.changeable and tile.in_contact):
            raise web.HTTPConflict(text="No gateway takes changes for that bed now.")
        await self._request(tile, change)
        return web.Response(status=204)

    async def _phone(self, request: web.Request) -> web.Response:
        if not (link := self._tile(await body_of(request, AboutPatient)).phone_link):
            raise web.HTTPNotFound(text="This dashboard knows of no phone for that patient.")
        import segno

        code = [list(row) for row in segno.make_qr(link).matrix_iter()]
        return web.json_response({"link": link, "code": code})

    async def _teach(self, request: web.Request) -> web.Response:
        step = await body_of(request, LessonRequest)
        tile = self._open_ward().tiles.get(step.patient)
        if tile is None or not tile.in_contact:
            raise web.HTTPConflict(text="No gateway watches that bed now.")
        if tile.gateway and not tile.stay:
            why_not = "This is a replay, or a gateway of an older release. Neither takes lessons."
            return web.json_response(LessonStatus(now=time.time(), why_not=why_not).model_dump(mode="json"))
        reply = await self._request(tile, step)
        try:
            return web.json_response(LessonStatus.model_validate(reply.get("lesson")).model_dump(mode="json"))
        except ValueError:
            text = f"the answer of gateway {tile.gateway} is malformed. Upgrade both."
            raise web.HTTPConflict(text=text) from None

    async def _request(self, tile: Tile, asked: BaseModel) -> Mapping[str, Any]:
        fields = asked.model_dump(mode="json", exclude_defaults=True)
        try:
            return await self._source.request(tile.gateway, fields)
        except InputError as error:
            raise web.HTTPConflict(text=str(error)) from None

    async def _played(self, request: web.Request) -> web.Response:
        played = await body_of(request, PlayedCue)
        self._source.player(self._tile(played).patient, played.cue_id)
        return web.Response(status=204)

    async def _remove(self, request: web.Request) -> web.Response:
        tile = self._tile(await body_of(request, AboutPatient))
        if not tile.removable:
            raise web.HTTPConflict(text="A gateway watches this patient, or a freeze still needs attention.")
        self._source.remove(tile)
        return web.Response(status=204)

    def _open_ward(self) -> Ward:
        if self._ward.closed:
            raise web.HTTPServiceUnavailable(text="fogwatch has stopped.")
        return self._ward

    def _tile(self, about: AboutPatient) -> Tile:
        if (tile := self._open_ward().find(about.patient, about.stay)) is None:
            raise web.HTTPNotFound(text="The dashboard no longer has that patient.")
        return tile
