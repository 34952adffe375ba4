"""The `[record]` output."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

from ....replay.store.recorder import Recorder
from ....replay.store.writer import SessionWriter, Subject
from ....rt.events import Event, EventType
from ....rt.health import GatewayAlarm
from ....rt.live.inbox import Feed, Inbox, Sink
from ...config.settings import Flag, Section, flag
from ..session import Patient, Session

log = logging.getLogger(__name__)

FLAGS: list[Flag] = [
    flag(
        "--record",
        "record.path",
        metavar="PATH",
        help="Store the session in this new file, or in a new file in this folder.",
    )
]


class Record(Section):
    path: Path | None = None

    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[list[Sink]]:
        if self.path is None:
            yield [_NotRecording(session)]
            return
        subjects = [_subject(patient) for patient in session.patients]
        simulated = session.simulated and not any(patient.sensors for patient in session.patients)
        writer = SessionWriter(self.path.expanduser(), subjects, live=session.live, simulated=simulated)
        session.recorder = recorder = Recorder(writer, partial(_alarm, session), live=session.live)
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
            if failed and not recorder.had_samples:  # or it would stand in the way of the corrected command
                writer.path.unlink(missing_ok=True)


def _subject(patient: Patient) -> Subject:
    calibration = patient.detection.calibration
    return Subject(
        id=patient.id,
        name=patient.name,
        # Go signals are stored with the samples: a replay must not listen for more.
        settings=patient.detection.model_dump(mode="json", exclude={"onset": {"go_lsl", "go_marker"}}),
        calibration=calibration.read_bytes() if calibration else None,
    )


def _alarm(session: Session, active: bool, message: str) -> None:
    for patient in session.patients:
        session.runtime.alarm(GatewayAlarm.RECORDING, message if active else None, message, patient.id)


def _send_receipt(session: Session, mark: Event, *, stored: bool) -> None:
    session.runtime.report(mark.patient, EventType.RECEIPT, {"mark_id": mark.id, "stored": stored})


class _NotRecording:
    """Tells whoever sends a mark that it arrived, and is not kept."""

    feed = Feed(name="the receipts for marks")

    def __init__(self, session: Session) -> None:
        self._session = session

    async def run(self, inbox: Inbox) -> None:
        async for item in inbox:
            if isinstance(item, Event) and item.type is EventType.MARK:
                _send_receipt(self._session, item, stored=False)
