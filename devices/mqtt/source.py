"""JSON on `fogwatch/<patient>/samples` as a live source."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import TYPE_CHECKING, Any

import numpy as np

from ...rt.errors import InputError
from ...rt.mqtt import topics
from ...rt.protocols import SourceItem
from ...rt.samples import Floats
from ..ordering import SampleBatch
from ..receiving import GRACE_S, Microcontroller, Receiver

if TYPE_CHECKING:
    from ...rt.mqtt.broker import Broker
    from ...rt.mqtt.subscriber import Message

_FORM = 'Send {"t": [seconds, ...], "acc": [[x, y, z], ...]}, and "gyro" like "acc" if there is one.'


class MqttSource(Microcontroller):
    """One patient's samples from the broker that `use_broker` names."""

    def __init__(self, patient: str, **settings: Any) -> None:
        super().__init__(topics.patient(patient, topics.Leaf.SAMPLES), **settings)
        self._broker: Broker | None = None

    def use_broker(self, broker: Broker) -> None:
        """Say which broker carries the samples. Call it before `stream`."""
        self._broker = broker

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        """Raises `InputError` if there is no broker. Every other fault is an alarm."""
        if self._broker is None:
            raise InputError("samples over MQTT need a broker", "Leave out --broker none.", self.name)
        receiver = Receiver(self.info, f"The sensor on {self.name}")
        ready: asyncio.Queue[list[SourceItem] | Exception] = asyncio.Queue(64)
        listening = asyncio.create_task(self._listen(self._broker, receiver, ready))
        try:
            wait_s: float | None = GRACE_S
            while True:
                try:
                    async with asyncio.timeout(wait_s):
                        items = await ready.get()
                except TimeoutError:
                    remedy = "Check its power, its Wi-Fi, its topic, and its login at the broker."
                    items = receiver.lost(f"has sent nothing yet. {remedy}")
                if isinstance(items, Exception):
                    raise items
                wait_s = None
                for item in items:
                    yield item
        finally:
            listening.cancel()
            await asyncio.gather(listening, return_exceptions=True)

    async def _listen(
        self, broker: Broker, receiver: Receiver, ready: asyncio.Queue[list[SourceItem] | Exception]
    ) -> None:
        from ...rt.mqtt.subscriber import Message, subscribe  # slow to import

        down = False
        try:
            async with aclosing(subscribe(broker.client, [self.name], broker.url, qos=0)) as heard:
                async for item in heard:
                    if isinstance(item, Message):
                        if not item.retained:  # one that was stored may be of any age
                            await ready.put(self._received(item, receiver))
                    elif item.problem:
                        down = True
                        await ready.put(receiver.lost(f"cannot be heard: {item.problem}"))
                    elif down:
                        await ready.put(
                            receiver.lost("has sent nothing since the broker came back. Check it.")
                        )
        except Exception as error:
            await ready.put(error)

    def _received(self, message: Message, receiver: Receiver) -> list[SourceItem]:
        if message.too_large:
            return receiver.malformed(f"sent {message.text}. Send fewer samples at a time.")
        try:
            stamps, values = _samples(message.fields())
        except ValueError as error:
            return receiver.malformed(f"sent a message that cannot be used: {error}. {_FORM}")
        stamps_s, values = stamps * self.factors[0], values * self.factors[1 : 1 + values.shape[2]]
        return receiver.samples(SampleBatch(stamps_s, values, time.monotonic()))


def _samples(fields: dict[str, Any] | None) -> tuple[Floats, Floats]:
    """A message's stamps and values. `null` is a missing value. Raises `ValueError` with the cause."""
    if fields is None:
        raise ValueError("it is not a JSON object")
    stamps = _numbers(fields, "t")
    if stamps.ndim != 1 or np.isnan(stamps).any():
        raise ValueError('"t" is not a list of numbers')
    parts = []
    for key in ("acc", "gyro") if fields.get("gyro") not in (None, []) else ("acc",):
        parts.append(part := _numbers(fields, key))
        if part.shape != (len(stamps), 3) and (part.size or len(stamps)):
            raise ValueError(f'"{key}" does not hold x, y and z for each time in "t"')
    return stamps, np.concatenate([part.reshape(-1, 1, 3) for part in parts], axis=2)


def _numbers(fields: dict[str, Any], key: str) -> Floats:
    if key not in fields:
        raise ValueError(f'it has no "{key}"')
    try:
        given = np.array(fields[key], dtype=object)  # as text, one long string would take gigabytes
        if {*map(type, given.ravel())} <= {int, float, type(None)}:
            numbers = given.astype(float)
            if not (np.abs(numbers) > 1e20).any():
                return numbers
    except (ValueError, OverflowError):
        pass
    raise ValueError(f'"{key}" holds something other than numbers, or rows of unequal length')
