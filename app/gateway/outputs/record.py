"""The `[record]` output."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

from ....replay.store.recorder import Recorder
from ....replay.store.writer import SessionWriter, Subject
from ....rt.events import EventType, Finding
from ....rt.protocols import Sink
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
            yield []
            return
        subjects = [_subject(patient) for patient in session.patients]
        simulated = session.simulated and not any(patient.sensors for patient in session.patients)
        writer = SessionWriter(self.path.expanduser(), subjects, live=session.live, simulated=simulated)
        session.recorder = recorder = Recorder(writer, partial(_alarm, session), live=session.live)
        log.info("Recording to %s", writer.path)
        failed = False
        try:
            yield [recorder]
        except Exception:
            failed = True
            raise
        finally:
            await recorder.close()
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
    details = {"alarm": "recording", "active": active, "message": message}
    for watch in session.runtime.watches.values():
        session.runtime.emit(watch.event(Finding(EventType.GATEWAY, watch.t, details)))
