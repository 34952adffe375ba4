"""JSON on `fogwatch/<patient>/samples` as a live source."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic_core import from_json

from ...rt.errors import InputError
from ...rt.events import checked_id
from ...rt.mqtt import topics
from ...rt.protocols import SourceItem
from ...rt.samples import Floats
from ..ordering import SampleBatch
from ..receiving import GRACE_S, Microcontroller, Receiver

if TYPE_CHECKING:
    from ...rt.mqtt.broker import Broker
    from ...rt.mqtt.subscriber import Message

_FORM = 'Send {"t": [seconds, ...], "acc": [[x, y, z], ...]}, and "gyro" like "acc" if there is one.'

_Ready = asyncio.Queue[list[SourceItem] | Exception]


class MqttSource(Microcontroller):
    """One patient's samples from the broker that `use_broker` names.

    With a `sensor`, it takes only the messages that have this name in their field "sensor".
    """

    def __init__(self, patient: str, sensor: str | None = None, **settings: Any) -> None:
        self._topic = topics.patient(patient, topics.Leaf.SAMPLES)
        self._sensor = sensor and checked_id(sensor, "sensor's name")
        super().__init__(f"{self._topic} ({sensor})" if sensor else self._topic, **settings)
        self._broker: Broker | None = None

    def use_broker(self, broker: Broker) -> None:
        """Say which broker carries the samples. Call it before `stream`."""
        self._broker = broker

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        """Raises `InputError` if there is no broker. Every other fault is an alarm."""
        if self._broker is None:
            raise InputError("samples over MQTT need a broker", "Leave out --broker none.", self.name)
        receiver, ready = Receiver(self.info, f"The sensor on {self.name}"), _Ready(64)
        listening = asyncio.create_task(self._listen(self._broker, receiver, ready))
        try:
            try:
                async with asyncio.timeout(GRACE_S):
                    items = await ready.get()
            except TimeoutError:
                remedy = "Check its power, its Wi-Fi, its topic, and its login at the broker."
                if self._sensor:
                    remedy += f' Its messages need the field "sensor": "{self._sensor}".'
                items = receiver.lost(f"has sent nothing yet. {remedy}")
            while not isinstance(items, Exception):
                for item in items:
                    yield item
                items = await ready.get()
            raise items
        finally:
            listening.cancel()
            await asyncio.gather(listening, return_exceptions=True)

    async def _listen(self, broker: Broker, receiver: Receiver, ready: _Ready) -> None:
        from ...rt.mqtt.subscriber import Message, subscribe  # slow to import

        down = False
        try:
            async with aclosing(subscribe(broker, [self._topic], qos=0)) as heard:
                async for item in heard:
                    if isinstance(item, Message):  # one that was stored may be of any age
                        if not item.retained and (items := self._received(item, receiver)):
                            await ready.put(items)
                    elif item.problem or down:
                        down, back = True, "has sent nothing since the broker came back. Check it."
                        problem = f"cannot be heard: {item.problem}" if item.problem else back
                        await ready.put(receiver.lost(problem))
        except Exception as error:
            await ready.put(error)

    def _received(self, message: Message, receiver: Receiver) -> list[SourceItem]:
        if message.too_large:
            return receiver.malformed(f"sent {message.text}. Send fewer samples at a time.")
        try:  # a third of the cost of `message.fields`, on so many numbers
            fields = from_json(message.text, allow_inf_nan=False)
        except ValueError:
            fields = None
        fields = fields if isinstance(fields, dict) else None
        if self._sensor and fields and fields.get("sensor") != self._sensor:
            return []
        try:
            rows = _samples(fields)
        except ValueError as error:
            return receiver.malformed(f"sent a message that cannot be used: {error}. {_FORM}")
        rows *= self.factors[: rows.shape[1]]
        return receiver.samples(SampleBatch(rows[:, 0], rows[:, None, 1:], time.monotonic()))


def _samples(fields: dict[str, Any] | None) -> Floats:
    """(samples, 4 or 7): each stamp and its values. `null` is NaN. Raises `ValueError` with the cause."""
    if fields is None:
        raise ValueError("it is not a JSON object")
    if missing := [key for key in ("t", "acc") if key not in fields]:
        raise ValueError(f'it has no "{missing[0]}"')
    stamps = fields["t"]
    if not isinstance(stamps, list) or None in stamps:
        raise ValueError('"t" is not a list of numbers')
    columns = _columns("t", zip(stamps))
    for key in ("acc", "gyro") if fields.get("gyro") not in (None, []) else ("acc",):
        axes = _columns(key, fields[key])
        if list(map(len, axes)) != [len(stamps)] * (3 if stamps else 0):
            raise ValueError(f'"{key}" does not hold x, y and z for each time in "t"')
        columns += axes
    with suppress(OverflowError):
        numbers = np.array(columns, float) if stamps else np.empty((4, 0))
        if not np.count_nonzero(np.abs(numbers) > 1e20):
            return numbers.T
    raise ValueError("it holds something other than numbers of a plausible size")


def _columns(key: str, rows: Any) -> list[tuple[float | None, ...]]:
    with suppress(TypeError, ValueError):
        columns = list(zip(*rows, strict=True))
        if {*map(type, chain(*columns))} <= {int, float, type(None)}:
            return columns
    raise ValueError(f'"{key}" holds something other than numbers, or rows of unequal length')
