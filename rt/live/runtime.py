"""The asyncio shell around the pipelines: a task for each source, a bounded queue for each sink."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from ..cueing.cues import Command, CueRule
from ..cueing.guard import GuardedCues
from ..cueing.players import Players
from ..events import Event, EventType, Finding, new_id
from ..health import Alarm, AlarmSet, GatewayAlarm
from ..pipeline import Pipeline
from ..protocols import Source
from ..samples import StreamInfo
from ..stays import Subject
from .batching import Batcher
from .delivery import stamped
from .inbox import Feed, Frame, Inbox, Item, NewStream, Readers, Sink
from .watch import Watch

log = logging.getLogger(__name__)

RESTART_AFTER_S = (0.1, 5.0)
"""The first and the longest wait before a part that failed is started again."""
RECOVERED_AFTER_S = 10.0
_CHECK_EVERY_S = 0.1
_MARKS_REMEMBERED = 10_000
_PLAYERS_DUE_T = 3.0  # of signal: just before the first window can raise an alert
_PLAYERS_DUE_S = 10.0  # of waiting, if no signal comes


class Runtime:
    """Use as `async with runtime.feeding(sinks): await runtime.watch(...)`, once for each patient.

    A sink may call `report`, `mark`, `alarm`, `sample_age_s` and `players`. None of them waits.
    """

    def __init__(self) -> None:
        self.watches: dict[str, Watch] = {}
        self.stays: dict[str, str] = {}
        """Whose stay each watched patient ID stands for now. Their events are stamped with it."""
        self.inboxes: list[tuple[Feed, Inbox]] = []
        self.cue_rules: dict[str, CueRule] = {}
        """Who is cued, by patient. Fill it before `watch`."""
        self.players = Players(self.report, self.alarm)
        self.states: dict[str, Event] = {}
        """The latest `state` event, by patient."""
        self.alarms = AlarmSet[Event]()
        self.failing: dict[str, str] = {}
        """The parts that have failed and not yet recovered, each with its error."""
        self.incomplete: set[str] = set()
        """The parts that may have missed something, because they failed or could not keep up."""
        self._by_patient: defaultdict[str | None, list[tuple[Feed, Inbox]]] = defaultdict(list)
        self._serving: list[tuple[Sink, Inbox, asyncio.Task[None]]] = []
        self._mark_ids: dict[str, None] = {}
        self._recoveries: dict[str, asyncio.TimerHandle] = {}
        self._batcher = Batcher()
        self._began_s = time.monotonic()

    async def watch(
        self,
        patient: str,
        source: Source,
        build: Callable[[StreamInfo], Pipeline],
        subject: Subject | None = None,
    ) -> None:
        """Until the source ends or the task is cancelled. Either way, an open episode gets its end.

        `build` makes the pipeline, and `subject` says who is watched. Raises what `build` or the source does.
        """
        frames = any(feed.signal for feed, _ in self.inboxes)
        rule = self.cue_rules.get(patient)
        cues = GuardedCues(rule, partial(self._restarted, "cueing")) if rule else None
        batcher = self._batcher if source.live else None
        watch = Watch(patient, source, build, self.emit, frames=frames, cues=cues, batcher=batcher)
        self.watches[patient], self.stays[patient] = watch, subject.stay if subject else ""
        self._batcher.streams = len(self.watches)
        self.alarms.forget(lambda alarm: alarm.patient == patient and alarm.type is EventType.SENSOR)
        self.emit(NewStream(patient=patient, source=source.name, subject=subject))
        await watch.run(partial(self._wait_while, lambda inbox: len(inbox) > 64))

    def emit(self, item: Item, at_s: float | None = None, only: Readers = Readers.ALL) -> None:
        """Hand an item to every sink that wants it, as `Inbox.put` takes it."""
        readers: tuple[str | None, ...] = (item.patient, None)
        if isinstance(item, Event):
            stay = self.stays.get(item.patient, "")
            if item.stay not in ("", stay):  # of someone who has left: not for the next person's phone
                readers = (None,)
            else:
                item = replace(item, stay=stay) if stay else item
                if only is not Readers.HISTORY:
                    self._note(item)
        for patient in readers:
            for feed, inbox in self._by_patient[patient]:
                if only is not Readers.ALL and feed.history != (only is Readers.HISTORY):
                    continue
                if isinstance(item, Event) or (feed.signal if isinstance(item, Frame) else feed.streams):
                    inbox.put(item, at_s)

    def report(
        self, patient: str, type: EventType, details: Mapping[str, Any], id: str | None = None
    ) -> None:
        """Send out an event about a patient who is watched, at the present time of their signal."""
        if watch := self.watches.get(patient):
            event = watch.delivery.event(Finding(type, watch.now_t, details))
            watch.delivery.send(replace(event, id=id) if id else event)

    def mark(
        self,
        patient: str,
        details: Mapping[str, Any],
        *,
        id: str | None = None,
        at: datetime | None = None,
        stay: str = "",
    ) -> None:
        """Send out a person's mark, as `tell` does. A mark with the `id` of an earlier one is dropped."""
        if (id := id or new_id()) not in self._mark_ids:
            self._mark_ids[id] = None
            if len(self._mark_ids) > _MARKS_REMEMBERED:
                del self._mark_ids[next(iter(self._mark_ids))]
            self.tell(patient, EventType.MARK, details, id=id, at=at, stay=stay)

    def tell(
        self,
        patient: str,
        type: EventType,
        details: Mapping[str, Any],
        *,
        id: str | None = None,
        at: datetime | None = None,
        stay: str = "",
    ) -> None:
        """Send out what a person did at the time of day `at`, or now. A replayed file keeps its own time.

        `stay` says whom it is about, who may have left. By default it is whoever has the patient ID now.
        """
        at, id = at or datetime.now(UTC), id or new_id()
        watch = self.watches.get(patient) if stay in ("", self.stays.get(patient)) else None
        if watch is None:
            self.emit(replace(stamped(Finding(type, 0.0, details), patient), time=at, id=id, stay=stay))
            return
        event = replace(watch.delivery.event(Finding(type, watch.t, details)), id=id)
        if watch.source.live:
            t = 0.0 if watch.delivery.origin_s is None else event.t + (at - event.time).total_seconds()
            event = replace(event, t=round(t, 3), time=at)
        watch.delivery.send(event)

    def end_alarms(self, patient: str, message: str, type: EventType | None = None) -> None:
        """Say that a patient's alarms, or those of one type, are over, because their watch has ended."""
        for alarm in self.alarms:
            if alarm.patient == patient and type in (None, alarm.type):
                self.tell(patient, alarm.type, {**alarm.details, "active": False, "message": message})

    def forget(self, patient: str) -> None:
        """Drop all that is known of a patient whose watch has ended, so that the next inherits nothing."""
        for known in (self.watches, self.stays, self.states, self.cue_rules):
            known.pop(patient, None)
        self.players.forget(patient)
        self._batcher.streams = len(self.watches)

    def alarm(
        self,
        alarm: GatewayAlarm,
        problem: str | None,
        over: str,
        patient: str = "",
        *,
        reworded: bool = False,
    ) -> None:
        """Say `problem` once as it begins, and `over` once it is None. With `reworded`, say each new one."""
        old = self.alarms.get(alarm, patient=patient)
        if bool(old) != bool(problem) or (old and reworded and old.details["message"] != problem):
            self.announce(alarm, problem or over, patient, active=bool(problem))

    def announce(self, alarm: GatewayAlarm, message: str, patient: str = "", *, active: bool = False) -> None:
        """Send out a `gateway` event. Unless it is about a patient, its `t` counts from the start."""
        details, now_s = {"alarm": alarm, "active": active, "message": message}, time.monotonic()
        if watch := self.watches.get(patient):
            self.emit(watch.delivery.event(Finding(EventType.GATEWAY, watch.now_t, details)))
        else:
            self.emit(stamped(Finding(EventType.GATEWAY, round(now_s - self._began_s, 3), details), patient))

    def sample_age_s(self, patient: str) -> float | None:
        """Return the time since the patient's samples last arrived, or None if none has."""
        watch = self.watches.get(patient)
        return time.monotonic() - watch.heard_at_s if watch and watch.heard_at_s is not None else None

    @asynccontextmanager
    async def feeding(
        self, sinks: Sequence[Sink], chores: Mapping[str, Callable[[], Awaitable[None]]] | None = None
    ) -> AsyncIterator[None]:
        """Run the sinks, and flush them on the way out. `chores`, by name, are kept running beside them."""
        for sink in sinks:
            self.add_sink(sink)
        chores = {"the check for silence": self._check, **(chores or {})}
        others = [asyncio.create_task(self._keep_running(name, chore)) for name, chore in chores.items()]
        try:
            yield
        finally:
            for watch in self.watches.values():
                await watch.closed()
            for task in others:
                task.cancel()
            for _, inbox in self.inboxes:
                inbox.close()
            flushes = (asyncio.wait_for(task, sink.feed.flush_s) for sink, _, task in self._serving)
            await asyncio.gather(*flushes, *others, return_exceptions=True)
            for feed, inbox in self.inboxes:
                if lost := inbox.dropped + len(inbox):
                    self.incomplete.add(feed.name)
                    log.warning("%d messages never reached %s.", lost, feed.name)

    def add_sink(self, sink: Sink) -> None:
        """Feed a further sink from now on. Call it inside `feeding`."""
        inbox = Inbox(sink.feed.capacity)
        self.inboxes.append((sink.feed, inbox))
        self._by_patient[sink.feed.patient].append((sink.feed, inbox))
        self._serving.append((sink, inbox, asyncio.create_task(self._serve(sink, inbox))))

    async def remove_sink(self, sink: Sink) -> None:
        """Flush a sink, and feed it no more."""
        _, inbox, task = self._serving.pop([each is sink for each, *_ in self._serving].index(True))
        for fed in (self.inboxes, self._by_patient[sink.feed.patient]):
            fed.remove((sink.feed, inbox))
        inbox.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(task, sink.feed.flush_s)

    async def caught_up(self) -> None:
        """Wait until the lossless sinks have dealt with all that they were sent."""
        await self._wait_while(lambda inbox: not inbox.idle)

    def _note(self, event: Event) -> None:
        self.alarms.take(event, reworded=True)
        if event.type is EventType.STATE:
            self.states[event.patient] = event
        elif event.type is EventType.CUE and event.details["command"] == Command.START:
            watch = self.watches.get(event.patient)
            self.players.issue(event, live=bool(watch and watch.source.live))

    async def _wait_while(self, behind: Callable[[Inbox], bool]) -> None:
        await asyncio.sleep(0)
        while any(
            feed.lossless and not inbox.closed and feed.name not in self.failing and behind(inbox)
            for feed, inbox in self.inboxes
        ):
            await asyncio.sleep(0.002)

    async def _check(self) -> None:
        """One timer serves every patient."""

        def players_due(patient: str) -> bool:
            watch, late_s = self.watches.get(patient), time.monotonic() - _PLAYERS_DUE_S
            return watch is not None and (watch.t >= _PLAYERS_DUE_T or watch.began_s < late_s)

        while True:
            await asyncio.sleep(_CHECK_EVERY_S)
            for watch in self.watches.values():
                watch.check_silence()
            lost = {alarm.patient for alarm in self.alarms if alarm.details["alarm"] == Alarm.LOST}
            self.players.check(players_due, lost)

    async def _serve(self, sink: Sink, inbox: Inbox) -> None:
        async def run() -> None:
            if sink.feed.name in self.incomplete:  # it may have lost the very event that ended a calm state
                for event in (*self.states.values(), *self.alarms):
                    if sink.feed.patient in (None, event.patient):
                        inbox.put(event)
            await sink.run(inbox)

        try:
            await self._keep_running(sink.feed.name, run, lambda: inbox.closed)
        finally:
            inbox.close()

    async def _keep_running(
        self, name: str, run: Callable[[], Awaitable[None]], closed: Callable[[], bool] = bool
    ) -> None:
        """A part that fails stops neither detection nor another part. It is an alarm until it runs well."""
        wait_s, longest_s = RESTART_AFTER_S
        while True:
            try:
                return await run()
            except Exception as error:
                wait_s = min(2 * wait_s, longest_s) if name in self.failing else RESTART_AFTER_S[0]
                self._restarted(name, error, wait_s)
            if closed():
                return None
            until_s = time.monotonic() + wait_s
            while time.monotonic() < until_s and not closed():
                await asyncio.sleep(RESTART_AFTER_S[0])

    def _restarted(self, name: str, error: Exception, after_s: float = 0.0) -> None:
        """A part has failed, and starts again in `after_s` seconds."""
        self._tell_failure(name, error)
        if earlier := self._recoveries.get(name):
            earlier.cancel()
        loop = asyncio.get_running_loop()
        self._recoveries[name] = loop.call_later(after_s + RECOVERED_AFTER_S, self._tell_failure, name, None)

    def _tell_failure(self, name: str, error: BaseException | None) -> None:
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if error is None:
            self.failing.pop(name, None)
        elif name not in self.failing:
            self.failing[name] = f"{type(error).__name__}: {error}"
            self.incomplete.add(name)
            log.error("A fault stopped %s (%s).", name, self.failing[name])
        parts = " and ".join(f"{part} ({why})" for part, why in self.failing.items())
        problem = f"A fault stopped {parts}. Detection goes on, and fogwatch restarts it. Please report this."
        self.alarm(
            GatewayAlarm.OUTPUT, problem if parts else None, "Every output works again.", reworded=True
        )
