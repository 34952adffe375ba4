"""Publishes a gateway's events, and says so when it cannot."""

import asyncio
import itertools
import logging
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, nullcontext
from typing import Any

from ..errors import InputError
from ..events import Event, EventType
from ..health import GatewayAlarm
from ..live.inbox import Feed, Inbox, NewStream
from ..live.runtime import Runtime
from .broker import RefusedError
from .link import BrokerLink, Sender
from .marks import MarkIntake
from .records import Answer, GatewayLink, PatientLink

log = logging.getLogger(__name__)

_CHECK_S = 0.25
_FLUSH_PATIENCE_S = 5.0
_REPLAY_BACKLOG = 200


class MqttSink:
    """Publishes every event. Run it inside `async with sink.connected()`.

    `answer` does what a ward's dashboard requests. Call `describe` before connecting, and after each change.
    """

    def __init__(self, sender: Sender, runtime: Runtime, answer: Answer | None = None) -> None:
        self.feed = Feed(name="the broker", streams=True, lossless=True)
        self.sender = sender
        self._marks = MarkIntake(runtime)
        self._patients: dict[str, PatientLink] = {}
        self._gateway = GatewayLink(sender, self._marks, answer)
        self._leaving: list[PatientLink] = []
        """Links of patients who have left, until their last events are delivered."""
        self._numbers = itertools.count(1)
        self._tasks: dict[BrokerLink, asyncio.Task[None]] = {}
        self._runtime = runtime
        self._connecting = asyncio.Semaphore(4)  # each takes a thread from the pool that other sinks use too

    @property
    def links(self) -> list[BrokerLink]:
        """The gateway's connection, and then its patients'."""
        return [self._gateway, *self._patients.values(), *self._leaving]

    def describe(
        self, patients: Sequence[Mapping[str, Any]], about: Mapping[str, Any], retained: Mapping[str, str]
    ) -> None:
        """`about` and `patients`, each with an `id`, go into the status. `retained` is by topic."""
        before, self._patients = self._patients, {}
        for entry in patients:
            link = before.pop(entry["id"], None) or PatientLink(
                self.sender, next(self._numbers), entry["id"], self._runtime, self._marks
            )
            link.about, self._patients[link.patient] = entry, link
        for link in before.values():
            link.begin_stream()
            link.close()
            self._leaving.append(link)
        self._gateway.describe(list(self._patients.values()), about, retained)
        if self._tasks:
            self._start_links()

    @property
    def problem(self) -> InputError | None:
        """Why a connection is down."""
        return next((link.problem for link in self.links if link.problem), None)

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        """A live gateway starts without the broker. A replay raises `InputError` unless all is delivered."""
        self._start_links()
        try:
            while not self.sender.live and not all(link.up.is_set() for link in self.links):
                if problem := self.problem:
                    remedy = f"{problem.remedy} To replay without a broker, give --broker none."
                    raise InputError(problem.cause, remedy)
                await asyncio.sleep(0.002)
            try:
                yield
            finally:
                self._start_links()
                await self._flush(self.links[1:])
                await self._flush([self._gateway])
                loss = self._count_losses()
            if loss and not self.sender.live:
                raise InputError("the replay was not delivered in full", "Check the broker and replay again.")
        finally:
            await self._drop_links()

    async def run(self, inbox: Inbox) -> None:
        """If this raises, the broker sends every last will. It may then be called again."""
        self._start_links()
        try:
            async with asyncio.TaskGroup() as tasks:
                alarms = tasks.create_task(self._raise_alarms())
                await self._take(inbox)
                alarms.cancel()
        except ExceptionGroup as errors:
            await self._drop_links()
            raise errors.exceptions[0] from None

    async def _take(self, inbox: Inbox) -> None:
        async for event in inbox:
            if isinstance(event, NewStream) and event.patient in self._patients:
                self._patients[event.patient].begin_stream()
            if not isinstance(event, Event) or not self._marks.is_new(event):
                continue
            link = self._patients.get(event.patient, self._gateway)
            if event.type is EventType.GATEWAY:
                link = self._gateway
            link.put(event, inbox.queued_at_s)
            while self._outruns(link) and not inbox.closed:
                await asyncio.sleep(0.002)

    def _start_links(self) -> None:
        for link in self.links:
            if link not in self._tasks:
                turn = nullcontext if link is self._gateway else self._turn_to_connect
                self._tasks[link] = asyncio.create_task(link.run(turn))

    async def _drop_links(self) -> None:
        tasks, self._tasks = self._tasks.values(), {}
        for task in tasks:
            task.cancel()
        for link in self.links:
            link.forget()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _outruns(self, link: BrokerLink) -> bool:
        """A replay waits for a slow broker, but not for one that is gone."""
        return not self.sender.live and link.up.is_set() and len(link.outbox) > _REPLAY_BACKLOG

    @asynccontextmanager
    async def _turn_to_connect(self) -> AsyncIterator[None]:
        """While the broker is away, only the gateway's link tries to connect."""
        async with self._connecting:
            await self._gateway.up.wait()
            yield

    async def _raise_alarms(self) -> None:
        say, url = self._runtime.alarm, self.sender.broker.url
        dropped, refused = 0, False
        while True:
            await asyncio.sleep(_CHECK_S)
            for link in [link for link in self._leaving if self._tasks[link].done()]:
                self._leaving.remove(link)
                del self._tasks[link]
                self._gateway.outbox.dropped += link.outbox.dropped  # the totals must not fall
                self._gateway.outbox.delivered += link.outbox.delivered
            if problem := self.problem:
                # A refusal is said even during an outage, because waiting will no longer cure it.
                newly_refused = isinstance(problem, RefusedError) and not refused
                refused |= newly_refused
                text = f"{problem} Detection goes on, and alerts wait while fogwatch retries."
                say(GatewayAlarm.BROKER, text[0].upper() + text[1:], "", reworded=newly_refused)
            elif all(link.up.is_set() for link in self.links):
                refused = False
                say(GatewayAlarm.BROKER, None, f"Connected to the broker at {url}.")
            before, dropped = dropped, sum(link.outbox.dropped for link in self.links)
            if dropped > before or not problem:
                text = "The broker is away or too slow, so the oldest waiting messages are being dropped."
                over = f"Messages reach the broker again; {dropped} have been dropped in all."
                say(GatewayAlarm.DROPPED, text if dropped > before else None, over)
            say(GatewayAlarm.ACCESS, self._access_problem(), "The broker passes our messages on again.")
            text = f"Another gateway is also called {self.sender.gateway}. Give each its own --gateway."
            over = "The gateway's ID is unique again."
            say(GatewayAlarm.DUPLICATE_GATEWAY, self._gateway.other_gateway and text, over)
            for patient, link in self._patients.items():
                text = (
                    f"Gateway {link.other_gateway} watches this patient too, so their alerts and states "
                    "are mixed. Stop one of the two, or correct the patient's ID."
                )
                over = "Only this gateway watches the patient now."
                say(GatewayAlarm.DUPLICATE_PATIENT, link.other_gateway and text, over, patient)

    def _access_problem(self) -> str | None:
        names = [patient for patient, link in self._patients.items() if link.denied]
        names += [f"gateway {self.sender.gateway}"] * self._gateway.denied
        if not names:
            return None
        return (
            f"The broker does not pass back what is published for {', '.join(names)}, "
            "so it may reach nobody. In its access rules, let this user read and write those topics."
        )

    async def _flush(self, links: Sequence[BrokerLink]) -> None:
        """Wait for as long as the links make progress. Only patients' events are worth an absent broker."""
        for link in links:
            link.close()
        progress, idle_s = None, 0.0
        while idle_s < _FLUSH_PATIENCE_S:
            busy = [
                task
                for link in links
                if not (task := self._tasks[link]).done()
                and (not self._gateway.problem or (link.outbox and link is not self._gateway))
            ]
            if not busy:
                return
            await asyncio.wait(busy, timeout=_CHECK_S)
            before, progress = progress, (len(busy), sum(link.outbox.delivered for link in links))
            idle_s = idle_s + _CHECK_S if progress == before else 0.0

    def _count_losses(self) -> int:
        if denied := self._access_problem():
            log.warning("%s", denied)
        if expired := sum(link.outbox.expired for link in self.links):
            log.warning("Cue commands that went stale while they waited, and were not sent: %d.", expired)
        loss = sum(link.outbox.dropped + len(link.outbox) for link in self.links)
        if loss:
            log.warning("%d messages never reached the broker at %s.", loss, self.sender.broker.url)
        return loss
