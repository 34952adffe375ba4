"""A gateway's side of teaching. It stores a lesson's marks, and changes a model only when it is told to."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ...rt.details import CarerMark
from ...rt.errors import InputError
from ...rt.events import Event, new_id
from .messages import LessonRequest, LessonSpan, LessonStatus, Progress, Result, Step
from .worker import Worker

if TYPE_CHECKING:
    from ..gateway.session import Patient, Session

_STORED_WITHIN_S = 10.0
_RECOUNT_EVERY_S = 15.0
"""Without new marks: a review, or samples that came late, may have added something."""
_CLOCK_ERROR_S = 1.0
_REMEMBERED = 10_000


Calibrate = Callable[[str, str, bytes | None, float | None], Awaitable[None]]
"""Gives a stay a model, as `Admissions.calibrate` does."""


class _Model(NamedTuple):
    calibration: bytes | None
    threshold: float | None = None


@dataclass
class _Pupil:
    """What is known of one stay's teaching. The marks themselves are in the recording."""

    progress: Progress | None = None
    counted_at_s: float = -math.inf
    counting: asyncio.Task[None] | None = None
    learning: asyncio.Task[None] | None = None
    problem: str = ""
    count_problem: str = ""
    result_id: str = ""
    sentences: list[str] = field(default_factory=list)
    offered: bytes | None = None
    compared_with: bytes | None = None
    """The model that ran when the result was made."""
    earlier: _Model | None = None
    stored: dict[str, bool] = field(default_factory=dict)
    """Whether each span that has come is in the file yet, by its ID."""


class Lessons:
    """Answers dashboards, near and far. Call `close` at the end."""

    def __init__(self, session: Session) -> None:
        self.calibrate: Calibrate | None = session.admissions.calibrate if session.admissions else None
        self.simulated_freezes: dict[str, Callable[[], list[list[float]]]] = {}
        """For a demonstration: when a stay's simulated patient is frozen, as `LessonStatus` has it."""
        self.pupils: dict[str, _Pupil] = {}
        """By stay: those whose teaching somebody has looked at."""
        self._session = session
        self._worker = Worker()

    async def answer(self, request: LessonRequest) -> LessonStatus:
        """Take the request's spans and its step. Raises `InputError` if that cannot be done."""
        patient = self._patient(request)
        pupil, why_not = self._pupil(patient.stay), self._why_not(patient)
        if why_not and (request.spans or request.step is Step.LEARN):
            raise InputError("no lesson can be given", why_not)
        for span in request.spans:
            self._mark(patient, pupil, span)
        if request.step is Step.LEARN and not pupil.learning:
            pupil.learning = asyncio.create_task(self._learn(patient, pupil))
        elif request.step in (Step.USE, Step.BACK, Step.STANDARD):
            await asyncio.shield(self._choose(patient, pupil, request))
        if not (why_not or pupil.counting) and time.monotonic() - pupil.counted_at_s > _RECOUNT_EVERY_S:
            pupil.counting = asyncio.create_task(self._count(patient.stay, pupil))
        return self._status(self._patient(request), pupil, why_not)

    def close(self) -> None:
        for pupil in self.pupils.values():
            for task in filter(None, (pupil.counting, pupil.learning)):
                task.cancel()
        self._worker.close()

    @property
    def _path(self) -> Path:
        assert self._session.recorder is not None
        return self._session.recorder.path.absolute()

    def _patient(self, request: LessonRequest) -> Patient:
        for patient in self._session.patients:
            if (patient.id, patient.stay) == (request.patient, request.stay):
                return patient
        raise InputError(f"that person is no longer in {request.patient}", "Look at the page again.")

    def _pupil(self, stay: str) -> _Pupil:
        if not self.pupils and self._session.recorder:
            self._session.recorder.on_mark_stored.append(self._on_stored)
        return self.pupils.setdefault(stay, _Pupil())

    def _why_not(self, patient: Patient) -> str:
        from ...models.freeze.swing import SwingDetector  # which is slow to import

        watch = self._session.runtime.watches.get(patient.id)
        if not (self.calibrate and patient.stay):
            return "This is a replay. A lesson needs a live sensor, watched by `fogwatch run`."
        if not self._session.recorder:
            return (
                "A lesson is learnt from the recording, and nothing is being recorded. "
                "Start fogwatch again with --record sessions/"
            )
        if watch and watch.pipeline and not isinstance(watch.pipeline.detector, SwingDetector):
            return (
                "Only the standard detector can be taught. It needs a sensor on a leg, the lower back "
                "or in a pocket, whose acceleration includes gravity. Leave out any --detector."
            )
        return ""

    def _mark(self, patient: Patient, pupil: _Pupil, span: LessonSpan) -> None:
        if span.id not in pupil.stored:
            pupil.stored[span.id] = False
            if len(pupil.stored) > _REMEMBERED:
                del pupil.stored[next(iter(pupil.stored))]
            details = CarerMark(mark=span.mark, duration_s=round(span.duration_s, 3))
            at = datetime.fromtimestamp(min(span.ended_at, time.time() + _CLOCK_ERROR_S), UTC)
            self._session.runtime.mark(patient.id, details, id=span.id, at=at, stay=patient.stay)

    def _on_stored(self, mark: Event) -> None:
        if pupil := self.pupils.get(mark.stay):
            pupil.counted_at_s = -math.inf
            if mark.id in pupil.stored:
                pupil.stored[mark.id] = True

    async def _count(self, stay: str, pupil: _Pupil) -> None:
        pupil.counted_at_s = time.monotonic()
        try:
            pupil.progress, pupil.count_problem = await self._worker.call("progress", self._path, stay), ""
        except InputError as error:
            pupil.count_problem = f"The marks cannot be read: {error}"
        finally:
            pupil.counting = None

    async def _learn(self, patient: Patient, pupil: _Pupil) -> None:
        pupil.result_id, pupil.offered, pupil.problem = "", None, ""
        pupil.compared_with = patient.subject.calibration
        try:
            until_s = time.monotonic() + _STORED_WITHIN_S
            while not all(pupil.stored.values()):
                if time.monotonic() > until_s:
                    pupil.stored.clear()  # so that one lost mark does not stand in the way for ever
                    raise InputError(
                        "the lesson is not wholly in the recording yet", "Check the disk, and try again."
                    )
                await asyncio.sleep(0.05)
            arguments = self._path, patient.stay, patient.detection, patient.name or patient.id
            pupil.sentences, pupil.offered = await self._worker.call("learn", *arguments)
            pupil.result_id = new_id()
        except InputError as error:
            pupil.problem = f"Nothing was learnt: {error}"
        finally:
            pupil.learning = None

    async def _choose(self, patient: Patient, pupil: _Pupil, request: LessonRequest) -> None:
        agreed = _Model(pupil.offered) if pupil.offered and request.result == pupil.result_id else None
        wanted = {Step.USE: agreed, Step.BACK: pupil.earlier, Step.STANDARD: _Model(None)}[request.step]
        if wanted is None or self.calibrate is None:
            raise InputError("that model is no longer on offer", "Look at the page again.")
        present = _Model(patient.subject.calibration, patient.detection.threshold)
        if wanted != present:
            await self.calibrate(patient.id, patient.stay, *wanted)
            pupil.earlier = None if request.step is Step.BACK else present

    def _status(self, patient: Patient, pupil: _Pupil, why_not: str) -> LessonStatus:
        calibration, freezes = patient.subject.calibration, self.simulated_freezes.get(patient.stay)
        usable = pupil.offered is not None
        in_use = usable and pupil.offered == calibration
        result = Result(id=pupil.result_id, sentences=pupil.sentences, usable=usable, in_use=in_use)
        learning = pupil.learning is not None
        holds = in_use or calibration == pupil.compared_with  # else its "before" is another model's
        return LessonStatus(
            now=time.time(),
            why_not=why_not,
            progress=pupil.progress,
            learning=learning,
            result=result if pupil.result_id and holds and not learning else None,
            problem=pupil.count_problem or ("" if learning else pupil.problem),
            personal=calibration is not None,
            can_go_back=pupil.earlier is not None,
            simulated_freezes=freezes() if freezes else None,
        )
