"""A subscription that outlives its connections."""

import asyncio
import json
from collections.abc import AsyncGenerator, Sequence
from dataclasses import dataclass
from typing import Any

import aiomqtt

from ..errors import InputError
from ..events import Event
from . import topics
from .broker import Broker, RefusedError

RETRY_S = 0.25


@dataclass(frozen=True)
class Connection:
    """The subscription has been made, or with a `problem` it is down. Retained messages come anew."""

    problem: InputError | None = None


@dataclass(frozen=True)
class Message:
    """A message on one of fogwatch's topics, with its payload as text."""

    owner: str
    """The ID of the patient or the gateway in the topic."""
    leaf: str
    """A `Leaf`, a `GatewayLeaf`, or the topic of an analysis."""
    text: str
    retained: bool
    """It was stored before the subscription was made, and may be of any age."""
    too_large: bool = False
    """The payload is over `MAX_PAYLOAD_BYTES`, and `text` only says so."""

    @classmethod
    def read(cls, message: aiomqtt.Message) -> "Message | None":
        """The one way in for a payload. None for a topic that is not one of ours."""
        if (topic := topics.parse(message.topic.value)) is None:
            return None
        if (size := len(message.payload)) > topics.MAX_PAYLOAD_BYTES:
            text = f"a message of {size:,} bytes, over the limit of {topics.MAX_PAYLOAD_BYTES:,}"
            return cls(*topic, text, bool(message.retain), too_large=True)
        return cls(*topic, message.payload.decode(errors="replace"), bool(message.retain))

    def fields(self) -> dict[str, Any] | None:
        """None unless the payload is a JSON object."""
        try:
            fields = json.loads(self.text, parse_constant=int)  # int("NaN") fails, as JSON says it should
        except (ValueError, RecursionError):
            return None
        return fields if isinstance(fields, dict) else None

    def event(self) -> Event | None:
        """None unless the payload is an event that belongs on this topic."""
        if (event := event_from(self.fields())) is None:
            return None
        ours = event.patient == self.owner or self.leaf is topics.GatewayLeaf.EVENT
        return event if ours and topics.leaf_for(event.type) == self.leaf else None


def event_from(fields: Any) -> Event | None:
    """None for anything but an event's JSON object."""
    try:
        return Event.from_dict(fields)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


async def subscribe(
    broker: Broker, filters: Sequence[str], *, qos: int = 1
) -> AsyncGenerator[Message | Connection, None]:
    """Messages for ever, and a `Connection` at first and at each change. Use it with `aclosing`."""
    said: type | None = None
    while True:
        try:
            async with broker.connected() as client:
                codes = await client.subscribe([(topic_filter, qos) for topic_filter in filters])
                if all(getattr(code, "is_failure", False) for code in codes):
                    raise RefusedError("the broker refused the subscription", "Check its access rules.")
                said = None
                yield Connection()
                async for message in client.messages:
                    if ours := Message.read(message):
                        yield ours
        except InputError as problem:
            if said is not type(problem):  # once, unless it turns from an absence into a refusal
                said = type(problem)
                yield Connection(problem)
        await asyncio.sleep(RETRY_S)
