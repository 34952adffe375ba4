"""A live gateway's tasks, one for each patient. One can begin, change or end while the others run."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import aclosing, suppress
from dataclasses import replace
from typing import Any

from ...rt.errors import InputError
from ...rt.events import EventType, State
from ...rt.health import Alarm, AlarmSet, Health
from ...rt.merge import merged
from ...rt.protocols import Source, SourceItem
from ...rt.samples import Chunk, StreamInfo
from .session import Patient, Session

log = logging.getLogger(__name__)

_CATCH_UP_S = 2.0


class Watches:
    def __init__(self, session: Session) -> None:
        self.failures: dict[str, InputError] = {}
        """Why a patient is no longer watched, by ID."""
        self._session = session
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._wanted: dict[str, Patient] = {}
        self._failed = asyncio.Event()

    async def start(self, only: Sequence[Patient] | None = None) -> None:
        """Watch each of the session's patients who is not watched yet, and hand the others their settings."""
        self._wanted = {patient.id: patient for patient in only or self._session.patients}
        for patient in self._wanted.values():
            if patient.id not in self._tasks:
                self._tasks[patient.id] = asyncio.create_task(self._watch(patient))
        await asyncio.sleep(0)  # so that each has begun its stream

    async def stop(self, patients: Sequence[str]) -> None:
        """End these watches, and wait until their sensors are closed."""
        tasks = [self._tasks.pop(patient) for patient in patients if patient in self._tasks]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for patient in patients:
            self.failures.pop(patient, None)

    async def stop_all(self) -> None:
        await self.stop(list(self._tasks))

    async def forget(self, patients: Sequence[str]) -> None:
        """After `stop`: let the outputs take these patients' last events, and leave nothing to the next."""
        runtime = self._session.runtime
        for patient in patients:
            runtime.end_alarms(patient, "This watch has ended.")
            runtime.forget(patient)
        with suppress(TimeoutError):
            await asyncio.wait_for(runtime.caught_up(), _CATCH_UP_S)

    async def next_failure(self) -> InputError | None:
        """Wait until a watch fails. Return its failure if no watch is left."""
        await self._failed.wait()
        self._failed.clear()
        lost = list(self.failures.values())
        return lost[-1] if lost and len(lost) == len(self._tasks) else None

    async def _watch(self, patient: Patient) -> None:
        source = merged(patient.sensors)
        log.info("Watching %s through %s.", patient.id, source.name)
        try:
            await self._follow_settings(patient, source)
        except InputError as error:
            failure = error
        except Exception as error:  # one patient's failure must not stop the others
            cause = f"an unexpected fault ({type(error).__name__}: {error})"
            failure = InputError(cause, "Please report it.", source.name)
        else:
            failure = InputError("the sensor has ended", "Check it.", source.name)
        self.failures[patient.id] = failure
        message = f"{failure} This patient is not watched until fogwatch is reloaded or restarted."
        alarm = Health(sensor=source.name, alarm=Alarm.LOST, active=True, message=message)
        self._session.runtime.report(patient.id, EventType.SENSOR, alarm.details)
        self._failed.set()

    async def _follow_settings(self, patient: Patient, source: Source) -> None:
        """New settings get a new pipeline and a new stream, on sensors that stay connected."""
        runtime, id = self._session.runtime, patient.id

        def change_is_due(before: SourceItem) -> bool:
            nonlocal patient
            if (wanted := self._wanted[id]) is patient:
                return False
            if _settings(wanted) == _settings(patient):
                patient = wanted
                return False
            if isinstance(before, StreamInfo):  # such as a phone's new place, which the old settings refuse
                return True
            pipeline = runtime.watches[id].pipeline
            return not (pipeline and pipeline.state is State.FREEZING)  # its end must be seen

        async with aclosing(source.stream()) as items:
            parts = _InParts(source, items, change_is_due)
            await self._session.watch(patient, parts)
            while parts.held:
                runtime.end_alarms(id, "The watch begins again, with new settings.", EventType.SENSOR)
                patient = self._wanted[id]
                await self._session.watch(patient, parts)


def _settings(patient: Patient) -> tuple[Any, ...]:
    return replace(patient.subject, name=""), patient.detection, patient.cue


class _InParts:
    """A source whose stream ends when `is_due` says so, and goes on from there when it is streamed again."""

    def __init__(
        self, source: Source, items: AsyncGenerator[SourceItem, None], is_due: Callable[[SourceItem], bool]
    ) -> None:
        self.name, self.live = source.name, source.live
        self.held: list[SourceItem] = []
        """What the next part begins with. Empty if the source itself has ended."""
        self._source = source
        self._items = items
        self._is_due = is_due
        self._info: list[StreamInfo] = []
        self._alarms = AlarmSet[Health]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._source, name)

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        while self.held:
            yield self.held.pop(0)
        async for item in self._items:
            if isinstance(item, Health):
                self._alarms.take(item, reworded=True)
            elif isinstance(item, Chunk):
                if len(item) and self._is_due(item):
                    self.held = [*self._info, *self._alarms, item]
                    return
            elif item not in self._info:
                self._info = [item]
                if self._is_due(item):
                    self.held = [item, *self._alarms]
                    return
            yield item
