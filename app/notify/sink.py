"""The sink that sends each patient's messages, tries again, and reports what became of them."""

from __future__ import annotations

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from ...rt.events import Details, Event, EventKind
from ...rt.health import GatewayAlarm
from ...rt.live.inbox import Feed, Inbox, NewStream
from ...rt.live.runtime import Runtime
from .concerns import Concerns, Message, Reason

if TYPE_CHECKING:
    from .services import Service

log = logging.getLogger(__name__)

RETRY_AFTER_S = (1.0, 60.0)
"""The first and the longest wait before a message is tried again."""
LAST_TRIES_S = 6.0
"""How long fogwatch goes on trying once it is told to stop."""
_TICK_S = 0.25
_MOST_WAITING = 200


class Notice(Details):
    """A message to a carer was taken by its service, or was given up. It holds no address and no name."""

    reason: Reason
    """What it is about."""
    over: bool
    """Whether it is the message that follows when the matter is over."""
    service: str
    """The kind of service, and which of the addresses it is."""
    sent: bool
    """Whether the service took it. That does not say that anyone has read it."""
    text: str
    """The message, with the patient ID in place of a name."""


def _line(notice: Notice) -> str:
    return f"{'told' if notice['sent'] else 'NOT TOLD':12} {notice['service']}: {notice['text']}"


NOTICE = EventKind("notice", Notice, topic="notice", line=_line)


class Route(NamedTuple):
    """Where one patient's messages go, what they call the patient, and how long each reason waits."""

    stay: str
    who: str
    services: Sequence[Service]
    delays_s: Mapping[Reason, float]


class _Outgoing(NamedTuple):
    patient: str
    route: Route
    message: Message


@dataclass
class _Queue:
    """One service's messages, which go out in order."""

    waiting: deque[_Outgoing] = field(default_factory=deque)
    more: asyncio.Event = field(default_factory=asyncio.Event)
    problem: str | None = None
    task: asyncio.Task[None] | None = None


class Notifier:
    """Live, delays are counted on the clock. In a replay they are signal time, and messages say so."""

    feed = Feed(name="the messages to carers", streams=True, flush_s=LAST_TRIES_S + 1)

    def __init__(self, runtime: Runtime, *, live: bool) -> None:
        self._runtime = runtime
        self._live = live
        self._routes: Mapping[str, Route] = {}
        self._concerns: dict[str, Concerns] = {}
        self._queues: dict[Service, _Queue] = {}

    def use(self, routes: Mapping[str, Route]) -> None:
        """Tell of these patients from now on. What was open for someone who has left is closed."""
        for patient, old in self._routes.items():
            if patient not in routes or routes[patient].stay != old.stay:
                self._stop(patient)
        self._routes = routes
        for patient, concerns in self._concerns.items():
            concerns.delays_s = routes[patient].delays_s
        new = routes.keys() - self._concerns.keys()
        for event in (*self._runtime.states.values(), *self._runtime.alarms):  # a sensor may be lost already
            if event.patient in new:
                self._take(event)

    async def run(self, inbox: Inbox) -> None:
        """Take events until the inbox ends, then give the last messages a few seconds to go out."""
        async with asyncio.TaskGroup() as tasks:
            ticking = tasks.create_task(self._tick(inbox))
            async for item in inbox:
                if isinstance(item, NewStream) and not self._live:
                    self._stop(item.patient)
                elif isinstance(item, Event):
                    self._take(item)
            ticking.cancel()
        for patient in list(self._concerns):
            self._stop(patient)
        await self._finish()

    def _take(self, event: Event) -> None:
        route = self._routes.get(event.patient)
        if route is None or event.stay not in ("", route.stay) or NOTICE.of(event):
            return
        if event.patient not in self._concerns:
            self._concerns[event.patient] = Concerns(route.delays_s)
        now_s = time.monotonic() if self._live else event.t
        self._send(event.patient, self._concerns[event.patient].take(event, now_s))

    async def _tick(self, inbox: Inbox) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            if len(inbox):  # an answer may be among what is waiting
                continue
            for patient, concerns in self._concerns.items():
                now_s = time.monotonic() if self._live else self._runtime.watches[patient].t
                self._send(patient, concerns.advance(now_s))

    def _stop(self, patient: str) -> None:
        if concerns := self._concerns.pop(patient, None):
            self._send(patient, concerns.stop())

    def _send(self, patient: str, messages: Iterable[Message]) -> None:
        for message in messages:
            route = self._routes[patient]
            if not self._live:
                title, body = f"Replay: {message.title}", f"This is a replay, not live. {message.body}"
                message = message._replace(title=title, body=body)
            for service in route.services:
                queue = self._queues.setdefault(service, _Queue())
                queue.waiting.append(_Outgoing(patient, route, message))
                if len(queue.waiting) > _MOST_WAITING:  # the first may be on its way
                    self._report(service, queue.waiting[1], sent=False)
                    del queue.waiting[1]
                queue.more.set()
                if queue.task is None or queue.task.done():
                    queue.task = asyncio.create_task(self._deliver(service, queue))

    async def _deliver(self, service: Service, queue: _Queue) -> None:
        wait_s, longest_s = RETRY_AFTER_S
        while queue.waiting:
            queue.more.clear()
            _, route, message = outgoing = queue.waiting[0]
            title, body = message.title.format(who=route.who), message.body.format(who=route.who)
            queue.problem = await service.send(title, body, urgent=not message.over)
            if queue.problem is None:
                self._report(service, queue.waiting.popleft(), sent=True)
                wait_s = RETRY_AFTER_S[0]
            for patient in {outgoing.patient, *(each.patient for each in queue.waiting)}:
                self._update_alarm(patient)
            if queue.problem:
                with suppress(TimeoutError):
                    await asyncio.wait_for(queue.more.wait(), wait_s)
                wait_s = min(2 * wait_s, longest_s)

    async def _finish(self) -> None:
        for queue in self._queues.values():
            queue.more.set()
        if tasks := [queue.task for queue in self._queues.values() if queue.task]:
            await asyncio.wait(tasks, timeout=LAST_TRIES_S)
        for task in tasks:
            task.cancel()
        for service, queue in self._queues.items():
            for outgoing in queue.waiting:
                self._report(service, outgoing, sent=False)
            if queue.waiting:
                log.warning("Messages that never reached %s: %d.", service.name, len(queue.waiting))

    def _update_alarm(self, patient: str) -> None:
        causes = [
            f"{service.name}: {queue.problem}"
            for service, queue in self._queues.items()
            if queue.problem and any(each.patient == patient for each in queue.waiting)
        ]
        problem = (
            f"A message to a carer has not gone out through {'; '.join(causes)}. fogwatch keeps trying. "
            "Tell them another way, and check the address with `fogwatch doctor`."
        )
        over = "The messages to carers have gone out."
        self._runtime.alarm(GatewayAlarm.NOTIFY, problem if causes else None, over, patient)

    def _report(self, service: Service, outgoing: _Outgoing, *, sent: bool) -> None:
        patient, route, message = outgoing
        text = message.body.format(who=patient)
        notice = Notice(reason=message.reason, over=message.over, service=service.name, sent=sent, text=text)
        self._runtime.tell(patient, NOTICE.type, notice, stay=route.stay)
