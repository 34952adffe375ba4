"""The sink that sends each patient's messages, tries again, and reports what became of them."""

from __future__ import annotations

import asyncio
import logging
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pydantic import SecretStr

from ...rt.events import Details, Event, EventKind
from ...rt.health import GatewayAlarm
from ...rt.live.inbox import Feed, Inbox
from ..gateway.session import Follower, Patient, Session
from .concerns import Concerns, Message, Reason
from .settings import Notify, PatientNotify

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


@dataclass
class _Route:
    """Where one patient's messages go, what they call the patient, and what there is to tell."""

    patient: str
    stay: str
    who: str
    services: Sequence[Service]
    concerns: Concerns


@dataclass
class _Queue:
    """One service's messages, which go out in order."""

    waiting: deque[tuple[_Route, Message]] = field(default_factory=deque)
    more: asyncio.Event = field(default_factory=asyncio.Event)
    problem: str | None = None
    task: asyncio.Task[None] | None = None


def open_services(tables: Iterable[tuple[str, PatientNotify]], known: dict[SecretStr, Service]) -> None:
    """Add to `known` the addresses of each patient's table. Raises `InputError` for a bad one."""
    for patient, table in tables:
        for number, url in enumerate(table.urls, 1):
            if url not in known:
                from .services import Service  # Apprise takes half a second to load

                place = f"address {number} of {patient}" if patient else f"address {number}"
                known[url] = Service(url.get_secret_value(), place)


@asynccontextmanager
async def notifying(settings: Notify, session: Session) -> AsyncIterator[None]:
    """Enter it while the other sinks are fed: it ends first, so that they record its last messages."""
    await session.add_follower(notifier := _Notifier(settings, session))
    session.runtime.add_sink(notifier)
    try:
        yield
    finally:
        await session.runtime.remove_sink(notifier)


class _Notifier(Follower):
    """Live, delays are counted on the clock. In a replay they are signal time, and messages say so."""

    feed = Feed(name="the messages to carers", streams=True, flush_s=LAST_TRIES_S + 1)

    def __init__(self, settings: Notify, session: Session) -> None:
        self._settings, self._session = settings, session
        self._runtime, self._live = session.runtime, session.live
        self._services: dict[SecretStr, Service] = {}
        self._routes: dict[str, _Route] = {}
        self._queues = defaultdict["Service", _Queue](_Queue)

    async def prepare(self, patients: Sequence[Patient]) -> None:
        tables = [("", self._settings), *((patient.id, self._table(patient)) for patient in patients)]
        await asyncio.to_thread(open_services, tables, self._services)

    async def follow(self) -> None:
        """Tell of the patients who have an address. What was open for someone who has left is closed."""
        before, self._routes = {(old.patient, old.stay): old for old in self._routes.values()}, {}
        for patient in self._session.patients:
            if (table := self._table(patient)).urls:
                old = before.pop((patient.id, patient.stay), None)
                concerns = old.concerns if old else Concerns({})
                concerns.delays_s = {reason: getattr(table, f"{reason}_s") for reason in table.reasons}
                who = f"{patient.name} ({patient.id})" if table.names and patient.name else patient.id
                services = [self._services[url] for url in dict.fromkeys(table.urls)]
                self._routes[patient.id] = _Route(patient.id, patient.stay, who, services, concerns)
                for event in () if old else (*self._runtime.states.values(), *self._runtime.alarms):
                    if event.patient == patient.id:  # their sensor may be lost already
                        self._take(event)
        for old in before.values():
            self._stop(old)

    async def run(self, inbox: Inbox) -> None:
        """Take events until the inbox ends, then give the last messages a few seconds to go out."""
        async with asyncio.TaskGroup() as tasks:
            ticking = tasks.create_task(self._tick(inbox))
            async for item in inbox:
                if isinstance(item, Event):
                    self._take(item)
                elif not self._live and item.patient in self._routes:  # a replay's next file begins
                    self._stop(self._routes[item.patient])
            ticking.cancel()
        for route in self._routes.values():
            self._stop(route)
        await self._finish()

    def _table(self, patient: Patient) -> PatientNotify:
        return patient.notify or self._settings.of(patient.id)

    def _take(self, event: Event) -> None:
        route = self._routes.get(event.patient)
        if route and event.stay in ("", route.stay) and not NOTICE.of(event):
            self._send(route, route.concerns.take(event, time.monotonic() if self._live else event.t))

    async def _tick(self, inbox: Inbox) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            if len(inbox):  # an answer may be among what is waiting
                continue
            for patient, route in self._routes.items():
                if self._live:
                    self._send(route, route.concerns.advance(time.monotonic()))
                elif watch := self._runtime.watches.get(patient):
                    self._send(route, route.concerns.advance(watch.t))

    def _stop(self, route: _Route) -> None:
        self._send(route, route.concerns.stop())
        route.concerns = Concerns(route.concerns.delays_s)

    def _send(self, route: _Route, messages: Iterable[Message]) -> None:
        for message in messages:
            if not self._live:
                title, body = f"Replay: {message.title}", f"This is a replay, not live. {message.body}"
                message = message._replace(title=title, body=body)
            for service in route.services:
                queue = self._queues[service]
                queue.waiting.append((route, message))
                if len(queue.waiting) > _MOST_WAITING:  # the first may be on its way
                    self._report(service, *queue.waiting[1], sent=False)
                    del queue.waiting[1]
                queue.more.set()
                if queue.task is None or queue.task.done():
                    queue.task = asyncio.create_task(self._deliver(service, queue))

    async def _deliver(self, service: Service, queue: _Queue) -> None:
        wait_s, longest_s = RETRY_AFTER_S
        while queue.waiting:
            queue.more.clear()
            route, message = queue.waiting[0]
            title, body = message.title.format(who=route.who), message.body.format(who=route.who)
            queue.problem = await service.send(title, body, urgent=not message.over)
            if queue.problem is None:
                self._report(service, *queue.waiting.popleft(), sent=True)
                wait_s = RETRY_AFTER_S[0]
            for patient in {route.patient, *(each.patient for each, _ in queue.waiting)}:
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
            for route, message in queue.waiting:
                self._report(service, route, message, sent=False)
            if queue.waiting:
                log.warning("Messages that never reached %s: %d.", service.name, len(queue.waiting))

    def _update_alarm(self, patient: str) -> None:
        causes = [
            f"{service.name}: {queue.problem}"
            for service, queue in self._queues.items()
            if queue.problem and any(route.patient == patient for route, _ in queue.waiting)
        ]
        problem = (
            f"A message to a carer has not gone out through {'; '.join(causes)}. fogwatch keeps trying. "
            "Tell them another way, and check the address with `fogwatch doctor`."
        )
        over = "The messages to carers have gone out."
        self._runtime.alarm(GatewayAlarm.NOTIFY, problem if causes else None, over, patient)

    def _report(self, service: Service, route: _Route, message: Message, *, sent: bool) -> None:
        text = message.body.format(who=route.patient)
        notice = Notice(reason=message.reason, over=message.over, service=service.name, sent=sent, text=text)
        self._runtime.tell(route.patient, NOTICE.type, notice, stay=route.stay)
