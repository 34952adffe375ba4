"""What the page and the app share: a source that is sent its samples, and notices when it is not."""

import asyncio
import time
from collections.abc import AsyncGenerator, Iterable
from http import HTTPStatus
from itertools import groupby
from typing import Annotated, TypeVar, cast

from pydantic import BaseModel, Field, ValidationError

from ...rt.protocols import SourceItem
from ...rt.samples import Chunk, Placement, StreamInfo
from ..ordering import SampleBatch
from ..receiving import GRACE_S, Receiver
from .pairing import Pairing, Refused

SILENT_S = 1.5
"""How long samples may stay away. With the time to say so, that is within 2 s."""

Message = TypeVar("Message", bound=BaseModel)
Number = Annotated[float, Field(gt=-1e20, lt=1e20)]
"""Finite, and far from overflowing."""


class PushedSource:
    """Opens nothing itself: the server hands it the phone's messages while it is being streamed.

    Args:
        placement: Where the phone is worn, whatever the phone says.
        rate_hz: Its sampling rate. By default it is measured.
        secret: Keeps its link the same from run to run. By default it is new each time.

    Raises:
        InputError: If the secret is too short or cannot stand in a link.
    """

    live = True
    name: str
    _SUBJECT: str
    _UNSTARTED: str
    _SILENT: str
    silent_after_s = SILENT_S

    def __init__(
        self, *, placement: Placement | None = None, rate_hz: float | None = None, secret: str | None = None
    ) -> None:
        self.placement = placement
        self.rate_hz = rate_hz
        self.pairing = Pairing(secret)
        self._items: asyncio.Queue[SourceItem] | None = None
        self._receiver = Receiver(self._info(Placement.POCKET), self._SUBJECT)
        self._timer: asyncio.TimerHandle | None = None

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        """Yield the items that the phone's requests bring, and an alarm when it is silent."""
        self._items = items = asyncio.Queue[SourceItem]()  # the link's rate limit bounds it
        self._expect_samples(GRACE_S, self._UNSTARTED)
        try:
            while True:
                yield await items.get()
                items.task_done()
        finally:
            self._items = None

    def _read(self, model: type[Message], body: bytes) -> Message:
        if self._items is None:
            text = "fogwatch is not watching this phone. Look at the computer."
            raise Refused(HTTPStatus.SERVICE_UNAVAILABLE, text)
        try:
            return model.model_validate_json(body)
        except ValidationError as error:
            mistake = error.errors()[0]
            cause = ": ".join(filter(None, [".".join(map(str, mistake["loc"])), mistake["msg"]]))[:200]
            problem = f"sent a message that cannot be read ({cause})."
            self._put(self._receiver.malformed(problem))
            raise Refused(HTTPStatus.BAD_REQUEST, f"{self._SUBJECT} {problem}") from None

    def _info(self, worn: Placement) -> StreamInfo:
        return StreamInfo(name=self.name, rate_hz=self.rate_hz or 0.0, placements=(self.placement or worn,))

    def _admit(self, phone: str, *, deliberate: bool) -> bool:
        """As `Pairing.admit`."""
        if replaces := self.pairing.admit(phone, time.monotonic(), deliberate=deliberate):
            self._put([self._receiver.alarms.reading("is now another device, started with the same link.")])
        return replaces

    def _take(self, batches: Iterable[SampleBatch]) -> None:
        self._expect_samples(self.silent_after_s, self._SILENT)
        items = [item for batch in batches for item in self._receiver.samples(batch)]
        for kind, group in groupby(items, type):  # joined, as each chunk may have to wait for a tick
            run = list(group)
            self._put([Chunk.join(cast(list[Chunk], run))] if kind is Chunk else run)

    def _expect_samples(self, within_s: float, problem: str) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(within_s, self._lose, problem)

    def _lose(self, problem: str) -> None:
        if self._timer:
            self._timer.cancel()
        self._put(self._receiver.lost(problem, same_clock=True))  # so a backlog is known to be late

    def _put(self, items: Iterable[SourceItem]) -> None:
        if self._items is not None:
            for item in items:
                self._items.put_nowait(item)
