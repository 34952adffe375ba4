"""Joins one patient's page to the runtime: their events go out, and its cues and notes come in."""

import asyncio
import logging
import time
from contextlib import suppress
from http import HTTPStatus
from typing import Any

from ...devices.phone import PhoneSource
from ...devices.phone.pairing import Refused
from ...devices.phone.pushed import SILENT_S
from ...devices.phone.reports import PageReport
from ...rt.cueing.cues import Command, seconds_left
from ...rt.cueing.details import CUE
from ...rt.cueing.players import Player
from ...rt.details import FREEZE_START, SENSOR, STATE
from ...rt.errors import InputError
from ...rt.events import Event, State
from ...rt.live.inbox import Feed, Inbox
from ..gateway.session import Patient, Session
from .fall import FallQuestion
from .notes import WearerNotes
from .portable import CUE_SETTINGS, calibrated_at, model_id, model_of

log = logging.getLogger(__name__)

PACE_S = 0.08
"""An answer waits this long for news. The page sends again as soon as it is answered."""


class PhoneSink:
    """It is the `Host` of the patient's `PhoneSource`."""

    def __init__(self, session: Session, patient: str, source: PhoneSource) -> None:
        self.feed = Feed(name=f"the phone of {patient}", patient=patient)
        self._session = session
        self._patient = patient
        self._source = source
        self._notes = WearerNotes(session.runtime, patient)
        self._episode: str | None = None
        self._question = FallQuestion()
        self._cue: dict[str, Any] | None = None
        self._cue_ends_s = 0.0
        self._news = asyncio.Event()
        source.host = self

    async def run(self, inbox: Inbox) -> None:
        async for item in inbox:
            if isinstance(item, Event):
                self._notes.hear(item)
                self._question.hear(item)
                self._show(item)

    def wearer(self) -> dict[str, Any]:
        patient = self._present()
        rule = self._session.runtime.cue_rules.get(patient.id)
        return {
            "stay": patient.stay or patient.id,
            "name": patient.name or patient.id,
            "placement": calibrated_at(patient.calibration),
            "cue": rule and {name: getattr(rule, name) for name in CUE_SETTINGS},
            "model": model_id(patient.detection, patient.subject.calibration),
        }

    async def model(self) -> bytes | None:
        try:
            return await asyncio.to_thread(model_of, self._present().in_force)
        except InputError as error:
            log.warning(
                "The phone of %s cannot watch while it is out of reach: %s.", self._patient, error.cause
            )
            return None

    async def answer(self, report: PageReport, *, sensor: bool) -> dict[str, Any]:
        runtime, players, patient = self._session.runtime, self._session.runtime.players, self._patient
        if sensor:
            players.present(patient, Player.PHONE, for_s=SILENT_S if report.sound else 0)
        for played in report.played:
            players.played(
                patient, played.cue_id, Player.PHONE, ago_s=played.ago_s, tempo_bpm=played.tempo_bpm
            )
        with suppress(TimeoutError):
            await asyncio.wait_for(self._news.wait(), PACE_S)
        self._news.clear()
        receipts = self._notes.take(report)
        left_s = self._cue_ends_s - time.monotonic()
        return {
            "fall": self._question.view(),
            "state": state.details["state"] if (state := runtime.states.get(patient)) else State.UNKNOWN,
            "episode": self._episode,
            "alarms": [e.details["alarm"] for e in runtime.alarms if e.patient == patient and SENSOR.of(e)],
            "cue": self._cue | {"left_s": left_s} if self._cue and left_s > 0 else None,
            "receipts": receipts,
        }

    def _present(self) -> Patient:
        for patient in self._session.patients:
            if self._source in patient.sensors:
                return patient
        raise Refused(HTTPStatus.SERVICE_UNAVAILABLE, "fogwatch is changing its patients.")

    def _show(self, event: Event) -> None:
        if freeze := FREEZE_START.of(event):
            self._episode = freeze["episode"]
        elif cue := CUE.of(event):
            starts = cue["command"] == Command.START and seconds_left(event) > 0
            self._cue = {"id": cue["cue_id"], "tempo_bpm": cue["tempo_bpm"]} if starts else None
            self._cue_ends_s = time.monotonic() + cue["max_duration_s"]
        elif not (STATE.of(event) or event.details.get("alarm")):
            return
        self._news.set()
