"""Keeps on disk the falls from which nobody has been seen to get up, so that a restart cannot hide one."""

import asyncio
import logging
from collections import defaultdict
from datetime import UTC, datetime
from typing import Literal

from pydantic import AwareDatetime, BaseModel

from ...rt.events import Event, new_id
from ...rt.falls import FALL_UPDATE, FallState, FallStatus, FallUpdate, impact_time
from ...rt.live.inbox import Feed, Inbox
from ..folders import keep, state_folder
from .register import load
from .session import Session

log = logging.getLogger(__name__)


class _OpenFall(BaseModel):
    id: str
    impact_at: AwareDatetime
    stopped_id: str
    """Of the update that says that it is no longer followed. A repeat has the same one."""


class _Stored(BaseModel):
    format_version: Literal[1] = 1
    falls: dict[str, _OpenFall] = {}
    """By stay."""


class OpenFalls:
    """A sink. It begins by saying that the earlier run's falls are `stopped`: their outcome is unknown."""

    feed = Feed(name="the list of open falls")

    def __init__(self, session: Session, name: str) -> None:
        self._session = session
        self._path = state_folder() / "falls" / f"{name}.json"
        self._falls = load(_Stored, self._path, "a fall before the restart is forgotten").falls
        self._states = defaultdict[str, FallState](FallState)

    def announce(self) -> None:
        """Call it once the patients are watched."""
        earlier, self._falls = self._falls, {}
        for patient in self._session.patients:
            if fall := earlier.get(patient.stay):
                down_s = round((datetime.now(UTC) - fall.impact_at).total_seconds(), 1)
                update = FallUpdate(fall=fall.id, status=FallStatus.STOPPED, down_s=max(down_s, 0.0))
                self._session.runtime.tell(patient.id, FALL_UPDATE.type, update, id=fall.stopped_id)
                self._falls[patient.stay] = fall

    async def run(self, inbox: Inbox) -> None:
        async for event in inbox:
            if isinstance(event, Event) and self._states[event.stay].take(event):
                await self._keep(event.stay, self._states[event.stay])

    async def _keep(self, stay: str, state: FallState) -> None:
        if news := state.fall or state.update:
            id, stopped_id = news.details["fall"], new_id() if state.fall else news.id
            self._falls[stay] = _OpenFall(id=id, impact_at=impact_time(news), stopped_id=stopped_id)
        elif not self._falls.pop(stay, None):
            return
        try:
            await asyncio.to_thread(keep, self._path, _Stored(falls=self._falls).model_dump_json().encode())
        except OSError as error:
            log.warning("A restart will forget a fall: %s is not saved (%s).", self._path, error.strerror)
