"""A phone's browser as sensor and cue player: the gateway's end of the page in `app/phone`."""

import asyncio
import math
import time
from contextlib import suppress
from http import HTTPStatus
from typing import Any, Protocol

import numpy as np

from ...rt.cueing.players import Player
from ...rt.samples import STANDARD_GRAVITY_M_S2, Placement
from ..ordering import SampleBatch
from .pairing import LINK_ENDED, Refused
from .pushed import SILENT_S, PushedSource
from .reports import PageReport, PageStatus

_PIECE_S = 1.0
"""A backlog is taken in pieces of this length, each as if it had come when it was new."""
_REPEATED_S = 40.0
"""A page that misses an answer sends its samples again. A longer step back is a clock that was set."""
_CATCH_UP_S = 5.0

_PROBLEMS = {
    PageStatus.HIDDEN: "has its screen locked, or another page in front. Unlock it and show the page.",
    PageStatus.DENIED: "refused motion access. Allow it in the browser's settings.",
    PageStatus.NO_MOTION: "gives no motion readings. Allow motion sensors for the page in its browser.",
    PageStatus.STOPPED: "was stopped with its button. Tap Start to go on.",
    PageStatus.CLOSED: "has closed the page. Open its link again and tap Start.",
}


class Host(Protocol):
    """The gateway, as far as one patient's page deals with it."""

    def wearer(self) -> dict[str, Any]:
        """Return the patient's `stay`, `name`, `cue` rule, `model` ID and calibrated `placement`, as JSON."""

    async def model(self) -> bytes | None:
        """Return the model for the page's own detector, or None if it cannot detect as the gateway does."""

    async def answer(self, report: PageReport, *, sensor: bool) -> dict[str, Any]:
        """Take a report's cues and notes, and return what the page is to show and play.

        `sensor` is False for a tab that is open beside the one that was started.
        """


class PhoneSource(PushedSource):
    """The server gives it the page's reports. It takes their samples, and leaves the rest to its `host`."""

    name = "phone"
    player = Player.PHONE
    guessed_clock = False  # each report says how old its samples are
    _SUBJECT = "The phone"
    _UNSTARTED = "has not started yet. Scan its code and tap Start."
    _SILENT = "has stopped sending. Check its Wi-Fi, and that its screen is on and shows the page."

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.host: Host | None = None
        self._worn = Placement.POCKET
        self._status = PageStatus.STOPPED
        self._tab: str | None = None
        self._tab_heard_s = self._newest_stamp_s = -math.inf

    def introduction(self) -> dict[str, Any]:
        """Return what the page needs to know of its wearer, as JSON values."""
        wearer = self.host.wearer() if self.host else {}
        return wearer | {"placement": self.placement or wearer.get("placement")}

    async def exchange(self, body: bytes) -> dict[str, Any]:
        """Take one `PageReport` as JSON, and return what the page is to show and play. Raises `Refused`."""
        report = self._read(PageReport, body)
        if report.stay not in (None, self.introduction().get("stay")):  # a fixed secret outlasts a stay
            raise Refused(HTTPStatus.UNAUTHORIZED, LINK_ENDED)
        if self._admit(report.phone, deliberate=report.tapped):
            self._newest_stamp_s = -math.inf
        sensor = self._choose_tab(report)
        if report.samples:
            self._take_samples(report)
        if sensor and not report.more:
            self._take_status(report)
        if self._items is not None:
            with suppress(TimeoutError):  # the wait keeps a backlog from coming faster than it is judged
                await asyncio.wait_for(self._items.join(), _CATCH_UP_S)
        answer = await self.host.answer(report, sensor=sensor) if self.host else {}
        return answer | {"wearer": self.introduction()}

    def _choose_tab(self, report: PageReport) -> bool:
        """Whether the report's tab is the sensor. Closing an old tab must not interrupt the live one."""
        now_s, sensing = time.monotonic(), report.status is PageStatus.SENSING
        if report.tab != self._tab and not report.tapped:
            if self._status is PageStatus.SENSING and now_s - self._tab_heard_s < SILENT_S:
                if sensing or report.samples:
                    status = HTTPStatus.CONFLICT if sensing else HTTPStatus.SERVICE_UNAVAILABLE
                    raise Refused(status, "fogwatch is running in another tab of this browser.")
                return False
            if self._tab is not None and not sensing:
                return False
        self._tab, self._tab_heard_s = report.tab, now_s
        return True

    def _take_status(self, report: PageReport) -> None:
        if report.battery_pct is not None:
            self._put(self._receiver.alarms.battery(report.battery_pct))
        # A page that closes says both.
        if not (self._status is PageStatus.CLOSED and report.status is PageStatus.HIDDEN):
            self._status = report.status
        if self._status is not PageStatus.SENSING:
            self._lose(_PROBLEMS[self._status])
        if report.status is PageStatus.STOPPED:
            self.pairing.release()

    def _take_samples(self, report: PageReport) -> None:
        newest_s = self._newest_stamp_s
        samples = [each for each in report.samples if not newest_s - _REPEATED_S < each.t_s <= newest_s]
        if not samples:
            return
        worn = self.introduction()["placement"] or report.placement
        # After a pause the rate may be another, and after a long one the two clocks have drifted apart.
        if worn != self._worn or abs(samples[0].t_s - newest_s) > _REPEATED_S:
            self._worn = worn
            self._receiver.restart(self._info(self._worn))
        self._newest_stamp_s = samples[-1].t_s
        stamps_s = np.array([sample.t_s for sample in samples])
        values = np.array([sample.acc_m_s2 for sample in samples]) / STANDARD_GRAVITY_M_S2
        if any(sample.gyro_dps for sample in samples):
            values = np.hstack([values, [sample.gyro_dps or (np.nan,) * 3 for sample in samples]])
        next_piece = np.diff((stamps_s - stamps_s[0]) // _PIECE_S) > 0
        cuts = [] if report.sent_s is None else (np.flatnonzero(next_piece) + 1).tolist()
        pieces = zip(np.split(stamps_s, cuts), np.split(values[:, None], cuts), strict=True)
        now_s = time.monotonic()
        self._take(SampleBatch(t_s, rows, now_s - report.ago_s(t_s[-1])) for t_s, rows in pieces)
