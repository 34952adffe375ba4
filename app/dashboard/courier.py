"""Carries carers' marks from a ward's dashboard to the gateways that record them."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import aiomqtt

from ...rt.events import Event, EventType
from ...rt.mqtt import topics
from ...rt.mqtt.broker import Broker

log = logging.getLogger(__name__)

_RETRY_S = 1.0
_OVERDUE_S = 5.0


class Courier:
    """A mark waits for its gateway, and is repeated until the broker passes it back.

    An acknowledgement would not do: a broker also acknowledges what its access rules throw away.
    """

    def __init__(self, broker: Broker, reachable: Callable[[str], bool]) -> None:
        self._broker = broker
        self._reachable = reachable
        self._waiting: dict[str, tuple[Event, float]] = {}
        self._posted = asyncio.Event()

    @property
    def problem(self) -> str | None:
        overdue_s = time.monotonic() - _OVERDUE_S
        patients = {mark.patient for mark, posted_s in self._waiting.values() if posted_s < overdue_s}
        if not patients:
            return None
        return (
            f"Marks for {', '.join(sorted(patients))} are not recorded yet. They wait here for the gateway; "
            "if that is online, check that the broker lets this dashboard publish them."
        )

    def post(self, patient: str, details: dict[str, Any]) -> Event:
        now = datetime.now(UTC)  # only the gateway knows `t`
        mark = Event(type=EventType.MARK, patient=patient, source="dashboard", t=0, time=now, details=details)
        self._waiting[mark.id] = mark, time.monotonic()
        self._posted.set()
        return mark

    def confirm(self, event: Event) -> bool:
        """True if this event from the broker is one of our marks."""
        return self._waiting.pop(event.id, None) is not None

    def give_up(self, abandoned: Callable[[str], bool]) -> None:
        for mark, _ in list(self._waiting.values()):
            if abandoned(mark.patient):
                del self._waiting[mark.id]
                log.warning("A mark for %s is not recorded: no gateway watches them any more.", mark.patient)

    async def run(self) -> None:
        try:
            while True:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_RETRY_S):
                        await self._posted.wait()
                self._posted.clear()
                if marks := [mark for mark, _ in self._waiting.values() if self._reachable(mark.patient)]:
                    with suppress(aiomqtt.MqttError):
                        await self._publish(marks)
        finally:
            if self._waiting:
                log.warning("%d marks never reached a gateway, and are not recorded.", len(self._waiting))

    async def _publish(self, marks: list[Event]) -> None:
        async with self._broker.client() as client:
            for mark in marks:
                await client.publish(topics.patient(mark.patient, topics.Leaf.MARK), mark.to_json(), qos=1)
