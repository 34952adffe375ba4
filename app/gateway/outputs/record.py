"""The `[record]` output."""

import logging
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr, model_validator

from ....replay.store.recorder import Recorder
from ....replay.store.writer import SessionWriter
from ....rt.errors import InputError
from ....rt.events import Event, EventType
from ....rt.health import GatewayAlarm
from ....rt.live.inbox import Feed, Inbox, Sink
from ...config.settings import Flag, Section, flag
from ..session import Follower, Session

log = logging.getLogger(__name__)

FLAGS: list[Flag] = [
    flag(
        "--record",
        "record.path",
        "Store the session in this new file, or in a new file in this folder/.",
        "PATH",
    )
]


class Record(Section):
    path: Path | None = None
    _is_folder: bool = PrivateAttr(default=False)

    @model_validator(mode="wrap")
    @classmethod
    def _note_the_slash(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        """A `Path` forgets the slash at its end, which asks for a folder."""
        record = validate(given)
        if isinstance(given, dict):
            record._is_folder = str(given.get("path")).endswith(("/", os.sep))
        return record

    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[list[Sink]]:
        if self.path is None:
            yield [_NotRecording(session)]
            return
        path = self.path.expanduser()
        if self._is_folder:
            try:
                path.mkdir(mode=0o700, parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot record: {error.strerror}", "Choose another folder.", path) from None
        subjects = [patient.subject for patient in session.patients]
        simulated = session.simulated and not any(patient.sensors for patient in session.patients)
        writer = SessionWriter(path, subjects, live=session.live, simulated=simulated)
        session.followers.append(recording := _Recording(session, writer))
        session.recorder = recorder = recording.recorder
        recorder.on_mark_stored.append(partial(_send_receipt, session, stored=True))
        log.info("Recording to %s", writer.path)
        failed = finished = False
        try:
            yield [recorder]
            finished = True
        except Exception:
            failed = True
            raise
        finally:
            await recorder.close(stopped_early=not (finished or session.live))
            if failed and not recorder.had_content:  # or it would stand in the way of the corrected command
                writer.path.unlink(missing_ok=True)


class _Recording(Follower):
    """Keeps the file's names, and each patient's alarm about it, up to date."""

    def __init__(self, session: Session, writer: SessionWriter) -> None:
        self.recorder = Recorder(writer, self._alarm, live=session.live)
        self._session = session
        self._state = (False, "")
        for subject in session.admissions.former if session.admissions else ():
            self.recorder.name(subject)  # a late mark may still come for them

    async def follow(self) -> None:
        for patient in self._session.patients:
            self.recorder.name(patient.subject)
        self._alarm(*self._state)

    def _alarm(self, active: bool, message: str) -> None:
        self._state = active, message
        for patient in self._session.patients:
            self._session.runtime.alarm(
                GatewayAlarm.RECORDING, message if active else None, message, patient.id
            )


def _send_receipt(session: Session, mark: Event, *, stored: bool) -> None:
    details = {"mark_id": mark.id, "stored": stored}
    session.runtime.tell(mark.patient, EventType.RECEIPT, details, stay=mark.stay)


@dataclass
class _NotRecording:
    """Tells whoever sends a mark that it arrived, and is not kept."""

    session: Session
    feed = Feed(name="the receipts for marks")

    async def run(self, inbox: Inbox) -> None:
        async for item in inbox:
            if isinstance(item, Event) and item.type is EventType.MARK:
                _send_receipt(self.session, item, stored=False)
