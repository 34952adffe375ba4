"""What the page and the app share: a source that is sent its samples, and notices when it is not."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator, Iterable
from http import HTTPStatus
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from ...rt.errors import InputError
from ...rt.health import Alarm, AlarmSet, Health
from ...rt.protocols import SourceItem
from ...rt.samples import Chunk, Floats, Placement
from .pairing import Pairing, Refused
from .timing import Timing

SILENT_S = 1.5
"""How long samples may stay away. With the time to say so, that is within 2 s."""
LOW_BATTERY_PCT = 15
_GRACE_S = 3.0

Message = TypeVar("Message", bound=BaseModel)


class PushedSource:
    """`placement` is where the phone is worn. `secret` keeps its link the same from run to run.

    It opens nothing itself: the server hands it the phone's messages while it is being streamed.
    """

    live = True
    name: str
    _UNSTARTED: str
    _SILENT: str

    def __init__(self, *, placement: Placement | None = None, secret: str | None = None) -> None:
        self.placement = placement
        self.pairing = Pairing(secret)
        self._items: asyncio.Queue[SourceItem] | None = None
        self._alarms = AlarmSet[Health]()
        self._timing = Timing(self.name)
        self._timer: asyncio.TimerHandle | None = None
        self._battery_pct: int | None = None

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        self._items = items = asyncio.Queue()  # the link's rate limit bounds it
        self._expect_samples(_GRACE_S, self._UNSTARTED)
        try:
            while True:
                yield await items.get()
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
            text = f"The phone sent a message that cannot be read ({cause})."
            self._alarm(Alarm.MALFORMED, True, text, reworded=False)
            raise Refused(HTTPStatus.BAD_REQUEST, text) from None

    def _admit(self, phone: str, *, deliberate: bool) -> None:
        if self.pairing.admit(phone, time.monotonic(), deliberate=deliberate):
            self._timing = Timing(self.name, self._timing.newest_s)
            self._put([Health(sensor=self.name, message="Another phone has taken over this link.")])

    def _take(self, stamps_s: Floats, acc_g: Floats, gyro_dps: Floats | None, worn: Placement | None) -> None:
        """`stamps_s` are on the phone's clock, and the values are (samples, 3)."""
        self._expect_samples(SILENT_S, self._SILENT)
        try:
            items = self._timing.add(stamps_s, acc_g, gyro_dps, self.placement or worn, time.monotonic())
        except InputError as error:
            self._lose(str(error))
            return
        if items:
            self._alarm(Alarm.LOST, False, "The phone is sending.")
            self._alarm(Alarm.MALFORMED, False, "The phone's messages can be read again.")
            self._put(items)

    def _take_battery(self, pct: int) -> None:
        if pct != self._battery_pct:
            self._battery_pct, low = pct, pct <= LOW_BATTERY_PCT
            self._put([Health(sensor=self.name, battery_pct=pct)])
            text = f"The phone's battery is at {pct} %."
            self._alarm(Alarm.LOW_BATTERY, low, f"{text} Charge it." if low else text, reworded=False)

    def _expect_samples(self, within_s: float, cause: str) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(within_s, self._lose, cause)

    def _lose(self, cause: str) -> None:
        if self._timer:
            self._timer.cancel()
        self._timing.restart()
        if self._alarm(Alarm.LOST, True, cause) and self._timing.newest_s > -math.inf:
            self._put([Chunk.interruption()])

    def _alarm(self, alarm: Alarm, active: bool, message: str, *, reworded: bool = True) -> bool:
        report = Health(sensor=self.name, alarm=alarm, active=active, message=message)
        self._put(news := self._alarms.take(report, reworded=reworded))
        return bool(news)

    def _put(self, items: Iterable[SourceItem]) -> None:
        if self._items is not None:
            for item in items:
                self._items.put_nowait(item)
