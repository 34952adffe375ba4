"""A phone's browser as sensor and cue player: the gateway's end of the page in `app/phone`."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from ...rt.cueing.cues import Command, CueRule, seconds_left
from ...rt.cueing.players import Player
from ...rt.events import Event, EventType, State
from ...rt.health import Alarm, AlarmSet
from ...rt.samples import STANDARD_GRAVITY_M_S2, Placement
from .pushed import Number, PushedSource

PACE_S = 0.08
"""An answer waits this long for news. The page sends again as soon as it is answered."""
_TECHNICAL = (Alarm.STALE, Alarm.PACKET_LOSS, Alarm.CLOCK)
"""Worded for the operator. If they stop the watching, the page says so more plainly."""


class PageStatus(StrEnum):
    """The page is sensing, or why it is not."""

    SENSING = "sensing"
    HIDDEN = "hidden"
    DENIED = "denied"
    NO_MOTION = "no_motion"
    STOPPED = "stopped"
    CLOSED = "closed"


_PROBLEMS = {
    PageStatus.HIDDEN: "has its screen locked, or another page in front. Unlock it and show the page.",
    PageStatus.DENIED: "refused motion access. Allow it in the browser's settings.",
    PageStatus.NO_MOTION: "gives no motion readings. Allow motion sensors for the page in its browser.",
    PageStatus.STOPPED: "was stopped with its button. Tap Start to go on.",
    PageStatus.CLOSED: "has closed the page. Open its link again and tap Start.",
}


class Sample(BaseModel):
    """One motion reading of the browser, timed on the phone's own clock."""

    t_s: Number
    acc_m_s2: tuple[Number, Number, Number]
    gyro_dps: tuple[Number, Number, Number] | None = None


class Played(BaseModel):
    """The page began this cue `ago_s` seconds before its report."""

    cue_id: str = Field(max_length=64)
    ago_s: float = Field(ge=0, allow_inf_nan=False)


class PageReport(BaseModel):
    """What the page sends."""

    phone: str = Field(min_length=1, max_length=64)
    status: PageStatus
    tapped: bool = False
    """The first report since Start was tapped."""
    placement: Literal["pocket", "back", "thigh", "ankle"] = "pocket"
    samples: list[Sample] = []
    sound: bool = False
    played: list[Played] = Field(default=[], max_length=20)
    battery_pct: int | None = Field(default=None, ge=0, le=100)


@dataclass(frozen=True, kw_only=True)
class PageSetup:
    """What the gateway tells the page about its patient, and how the page's news of cues gets back."""

    name: str = ""
    tempo_bpm: float = CueRule.tempo_bpm
    on_ready: Callable[[bool], None] = lambda ready: None
    """Called at each report, with whether the phone could play a cue now."""
    on_played: Callable[[str, float], None] = lambda cue_id, ago_s: None


class PhoneSource(PushedSource):
    """The server gives it the page's reports. A sink gives it the patient's events, and sets `setup`."""

    name = "phone"
    player = Player.PHONE
    _SUBJECT = "The phone"
    _UNSTARTED = "has not started yet. Scan its code and tap Start."
    _SILENT = "has stopped sending. Check its Wi-Fi, and that its screen is on and shows the page."
    _SAME_CLOCK = False  # a page's clock stands still while the phone sleeps

    def __init__(
        self, *, placement: Placement | None = None, rate_hz: float | None = None, secret: str | None = None
    ) -> None:
        super().__init__(placement=placement, rate_hz=rate_hz, secret=secret)
        self.setup = PageSetup()
        self._worn = Placement.POCKET
        self._status = PageStatus.STOPPED
        self._state = State.UNKNOWN
        self._shown_alarms = AlarmSet[Event]()
        self._cue: dict[str, Any] | None = None
        self._cue_ends_s = 0.0
        self._news = asyncio.Event()

    def show(self, event: Event) -> None:
        """Pass one of the patient's events on to the page."""
        match event.type, event.details:
            case EventType.STATE, {"state": state}:
                self._state = State(state)
            case EventType.CUE, {"command": Command.START} if seconds_left(event) > 0:
                self._cue = {"id": event.details["cue_id"], "tempo_bpm": event.details["tempo_bpm"]}
                self._cue_ends_s = time.monotonic() + event.details["max_duration_s"]
            case EventType.CUE, _:
                self._cue = None
            case EventType.SENSOR, {"alarm": alarm} if alarm not in _TECHNICAL:
                self._shown_alarms.take(event, reworded=True)
            case _:
                return
        self._news.set()

    def introduction(self) -> dict[str, Any]:
        """Return what the page needs before it starts, as JSON values."""
        return {"name": self.setup.name, "placement": self.placement, "tempo_bpm": self.setup.tempo_bpm}

    async def exchange(self, body: bytes) -> dict[str, Any]:
        """Take one `PageReport` as JSON, and return what the page is to show and play. Raises `Refused`."""
        report = self._read(PageReport, body)
        self._admit(report.phone, deliberate=report.tapped)
        if report.tapped or (report.samples and report.placement != self._worn):
            self._worn = Placement(report.placement)
            self._receiver.restart(self._info(self._worn))
        self.setup.on_ready(report.sound)
        for played in report.played:
            self.setup.on_played(played.cue_id, played.ago_s)
        if report.battery_pct is not None:
            self._put(self._receiver.alarms.battery(report.battery_pct))
        if (self._status, report.status) != (
            PageStatus.CLOSED,
            PageStatus.HIDDEN,
        ):  # a page that closes says both
            self._status = report.status
        if self._status is not PageStatus.SENSING:
            self._lose(_PROBLEMS[self._status])
        elif report.samples:
            self._take_samples(report.samples)
        if report.status is PageStatus.STOPPED:
            self.pairing.release()

        with suppress(TimeoutError):
            await asyncio.wait_for(self._news.wait(), PACE_S)
        self._news.clear()
        return self._answer()

    def _take_samples(self, samples: list[Sample]) -> None:
        values = np.array([sample.acc_m_s2 for sample in samples]) / STANDARD_GRAVITY_M_S2
        if any(sample.gyro_dps for sample in samples):
            values = np.hstack([values, [sample.gyro_dps or (np.nan,) * 3 for sample in samples]])
        self._take(np.array([sample.t_s for sample in samples]), values)

    def _answer(self) -> dict[str, Any]:
        left_s = self._cue_ends_s - time.monotonic()
        messages = [alarm.details["message"] for alarm in self._shown_alarms]
        known = (self._UNSTARTED, self._SILENT, *_PROBLEMS.values())  # the page has its own words for these
        return {
            "state": self._state,
            "alarms": [message for message in messages if not message.endswith(known)],
            "cue": self._cue | {"left_s": left_s} if self._cue and left_s > 0 else None,
        }
