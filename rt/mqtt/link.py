"""One connection with a last will, kept up through any outage.

A connection has only one will, so each patient has a link, and the gateway has one more.
"""

import asyncio
import itertools
import json
import logging
import math
import random
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import Any, cast

import aiomqtt

from ..errors import InputError
from ..events import LATE_AFTER_S, SCHEMA, Event, EventType, new_id
from ..health import AlarmSet
from . import topics
from .broker import Broker
from .client import MqttClient
from .outbox import Outbox, OutgoingEvent
from .subscriber import Message

log = logging.getLogger(__name__)

TICK_S = 1.0
_PATIENCE_TICKS = 4
_MAX_IN_FLIGHT = 100
_STALLED_AFTER_S = 0.5  # what has been written can be neither marked late nor withdrawn, so write no more
_GRACE_S = 1.0  # a broker that has just come back has no subscribers yet


@dataclass(frozen=True, kw_only=True)
class Sender:
    """What the links of one gateway share."""

    broker: Broker
    gateway: str
    live: bool
    instance: str = field(default_factory=lambda: new_id()[:8])
    """Tells this process from any other that has the same gateway ID."""


class BrokerLink(ABC):
    """Publishes events in order, and keeps one retained record on the broker.

    It also subscribes to that record. If its own does not come back, access is denied. If another process's
    comes, two gateways are doing one job.
    """

    heartbeat_ticks = 0
    """How often the record is repeated; 0 for only when it changes."""

    def __init__(self, sender: Sender, number: int, record_topic: str, *other_topics: str) -> None:
        self.outbox = Outbox()
        self.up = asyncio.Event()
        self.problem: InputError | None = None
        """Why the link is down."""
        self.other_gateway: str | None = None
        """The ID of another gateway that publishes the same record."""
        self.denied = False
        """The broker acknowledges the record but does not pass it on."""
        self._sender = sender
        self._alarms = AlarmSet[Event]()
        # The same each time, so that the broker ends the old connection before it accepts the new.
        self._identifier = f"fogwatch-{sender.instance}-{number}"
        self._record_topic = record_topic
        self._subscriptions = [(topic, 1) for topic in (record_topic, *other_topics)]
        self._to_retain: dict[str, str] = {}
        self._unacknowledged: dict[object, float] = {}
        """When each message in flight was sent."""
        self._wake, self._echo = asyncio.Event(), asyncio.Event()
        self._up_at_s = self._hold_until_s = 0.0
        self._other_silent_ticks = 0
        self._client: MqttClient | None = None
        self._closing = self._renewing = False

    @abstractmethod
    def _will(self) -> tuple[str, str]:
        """The topic and the payload that say that we are gone."""

    @abstractmethod
    def _goodbye(self) -> str | None:
        """What to retain on the will's topic at a clean exit, when the broker sends no will."""

    @abstractmethod
    def _record(self) -> dict[str, Any]:
        """The fields of the retained record."""

    @abstractmethod
    def _retained_at_start(self) -> dict[str, str]:
        """What else to retain at the start of each connection, by topic."""

    @abstractmethod
    def _receive(self, message: Message) -> None:
        """Take what was published, by us or by others, on a topic that this link subscribes to."""

    def _copies(self, outgoing: OutgoingEvent) -> Sequence[tuple[str, str]]:
        """Topics and payloads to send along with an event, at QoS 0."""
        return ()

    def put(self, event: Event, queued_at_s: float) -> None:
        """Queue an event. Its lateness counts from `queued_at_s`, by `time.monotonic`."""
        outgoing = OutgoingEvent(event, queued_at_s)
        try:
            if len(outgoing.json) > topics.MAX_PAYLOAD_BYTES - 64:  # room for `late_s`
                raise ValueError("it is too large")
        except (TypeError, ValueError) as error:  # it would block the outbox for ever
            log.error("A %s event cannot be published: %s", event.type, error)
            self.outbox.dropped += 1
            return
        self.outbox.put(outgoing)
        if event.type in (EventType.SENSOR, EventType.GATEWAY) and self._alarms.take(event, reworded=True):
            self._publish_record()
        if self._client and not self._to_retain:
            self._send(self._client)  # in a busy ward, waking the link's task takes milliseconds

    def forget(self) -> None:
        """Events have been missed, so the next connection must not repeat what was known."""
        self._alarms.forget(lambda _: True)

    def close(self) -> None:
        """Make `run` return once everything has been delivered."""
        self._closing = True
        self._wake.set()

    def renew_will(self) -> None:
        """Connect anew, because a will can only be given as a connection begins."""
        self._renewing = True
        self._publish_record()

    async def run(self, turn: Callable[[], AbstractAsyncContextManager[Any]]) -> None:
        """Connect again and again, each time inside `turn()`. If it is cancelled, the will is sent."""
        while True:
            try:
                async with AsyncExitStack() as stack:
                    async with turn():
                        will, self._renewing = aiomqtt.Will(*self._will(), qos=1, retain=True), False
                        connected = self._sender.broker.connected(identifier=self._identifier, will=will)
                        client = await stack.enter_async_context(connected)
                    if await self._serve(client):
                        break
                continue
            except* InputError as errors:
                self.problem = cast(InputError, errors.exceptions[0])
            except* Exception as errors:  # a link that died in silence would look like a calm patient
                cause = f"publishing met an unexpected fault ({errors.exceptions[0]!r})"
                self.problem = InputError(cause, "Please report it.")
            finally:
                self._client = None
                self.up.clear()
                self.outbox.rewind()
            await asyncio.sleep(random.uniform(0.25, 1.0))  # so that a ward does not return all at once

    @property
    def _backed_up(self) -> bool:
        """The oldest event in the outbox will be late."""
        return bool(self.outbox.waiting) and self._late(self.outbox.waiting[0])

    @property
    def _stalled(self) -> bool:
        return time.monotonic() - next(iter(self._unacknowledged.values()), math.inf) > _STALLED_AFTER_S

    def _late(self, outgoing: OutgoingEvent) -> bool:
        # A replay that runs flat out keeps its own events waiting; only an outage makes those late.
        held_up = self._sender.live or outgoing.queued_at_s < self._up_at_s
        return held_up and outgoing.waited_s > LATE_AFTER_S

    def _record_json(self, **changes: Any) -> str:
        identity = {"schema": SCHEMA, "gateway": self._sender.gateway, "instance": self._sender.instance}
        alarms = [alarm.to_dict() for alarm in self._alarms]
        record: dict[str, Any] = {**identity, "alarms": alarms, **self._record(), **changes}
        # A broker disconnects whoever sends too much. The newest alarms were published as events too.
        while len(text := json.dumps(record)) > topics.MAX_PAYLOAD_BYTES and record["alarms"]:
            record["alarms"] = record["alarms"][: len(record["alarms"]) * 3 // 4]
        return text

    def _publish_record(self) -> None:
        self._to_retain[self._record_topic] = ""  # written as it is sent, once for a burst of changes
        self._wake.set()

    async def _serve(self, client: MqttClient) -> bool:
        """Return whether the link is closed for good."""
        await client.subscribe(self._subscriptions)
        self._up_at_s, self.problem = time.monotonic(), None
        self._unacknowledged.clear()
        self._echo.clear()
        self._to_retain = self._retained_at_start()
        self._publish_record()
        self._hold_until_s = self._up_at_s + _GRACE_S if self._backed_up else 0.0
        self._client = client
        self.up.set()
        async with asyncio.TaskGroup() as tasks:
            helpers = [tasks.create_task(self._listen(client)), tasks.create_task(self._tick())]
            while True:
                self._send(client)
                busy = self.outbox or self._to_retain or self._unacknowledged
                if (self._closing or self._renewing) and not busy:
                    break
                self._wake.clear()
                await self._wake.wait()
            self._client, closed = None, self._closing
            if closed:
                await self._await_echo()
            for helper in helpers:
                helper.cancel()
        if closed and (goodbye := self._goodbye()):
            await client.publish(self._will()[0], goodbye, qos=1, retain=True)
        return closed

    def _send(self, client: MqttClient) -> None:
        now_s = time.monotonic()
        if self._stalled:
            return

        def start(topic: str, payload: str, retain: bool, key: object) -> None:
            self._unacknowledged[key] = now_s  # the keep-alive finds a broker that has stopped
            client.send(topic, payload, retain=retain, then=partial(self._acknowledge, key))

        for topic in list(self._to_retain):
            payload = self._to_retain.pop(topic)
            start(topic, self._record_json() if topic == self._record_topic else payload, True, object())
        while now_s >= self._hold_until_s and len(self._unacknowledged) < _MAX_IN_FLIGHT:
            if (outgoing := self.outbox.take()) is None:
                break
            event = outgoing.event
            topic = topics.of(event, self._sender.gateway)
            if event.type is EventType.STATE:
                start(topic, str(event.details["state"]), True, outgoing)
                continue
            start(topic, outgoing.late_json() if self._late(outgoing) else outgoing.json, False, outgoing)
            for topic, payload in self._copies(outgoing):
                client.send(topic, payload)

    def _acknowledge(self, key: object) -> None:
        del self._unacknowledged[key]
        if isinstance(key, OutgoingEvent):
            self.outbox.acknowledge(key)
        if self._closing or self._renewing or self._to_retain or self.outbox.waiting:
            self._wake.set()

    async def _listen(self, client: MqttClient) -> None:
        async for raw in client.messages:
            if raw.retain or (message := Message.read(raw)) is None:
                continue
            if raw.topic.value == self._record_topic and (record := message.fields()):
                if record.get("instance") == self._sender.instance:
                    self.denied = False
                    self._echo.set()
                elif record.get("online", True):
                    self.other_gateway, self._other_silent_ticks = str(record.get("gateway"))[:64], 0
            self._receive(message)

    async def _tick(self) -> None:
        """Counts ticks, not seconds, so that a pause of our own is not held against others."""
        ticks_without_echo = 0
        for tick in itertools.count(1):
            await asyncio.sleep(TICK_S)
            if self.heartbeat_ticks and tick % self.heartbeat_ticks == 0:
                self._publish_record()
            if not self._echo.is_set() and not self._stalled:
                ticks_without_echo += 1
                self.denied = ticks_without_echo >= _PATIENCE_TICKS
            if self.other_gateway is not None:
                self._publish_record()  # each keeps reminding the other, so silence means that one has left
                self._other_silent_ticks += 1
                if self._other_silent_ticks > _PATIENCE_TICKS:
                    self.other_gateway = None
            if self.outbox.waiting:
                self._wake.set()

    async def _await_echo(self) -> None:
        try:
            async with asyncio.timeout(TICK_S):
                await self._echo.wait()
        except TimeoutError:
            self.denied = True
