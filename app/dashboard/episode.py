"""One freeze on the page: how it went, what carers said of it, and whether that was stored."""

import time
from datetime import UTC, datetime
from typing import Any

from pydantic import ConfigDict, Field

from ...rt.events import EndReason, Mark
from .marks import Marked, WaitingMark


class ShownEpisode(Marked):
    """Fields that are not excluded are stored by `Memory`. Times named `*_s` are by `time.monotonic`."""

    model_config = ConfigDict(allow_inf_nan=False)

    id: str
    former_name: str | None = None
    """Set once another person has this patient ID."""
    heard_at: float = Field(default_factory=time.time)
    """When the dashboard learnt of it, in POSIX seconds. It orders episodes across gateways."""
    began: datetime = Field(default_factory=lambda: datetime.now(UTC))
    t: float = 0.0
    start_heard: bool = False
    """If not, `began` is when the dashboard learnt of it."""
    duration_s: float | None = None
    """None unless the end was heard."""
    reason: EndReason | None = None
    """None while it lasts."""
    acknowledged: bool = False
    outcome_acknowledged: bool = False
    """Whoever saw it begin does not know that nobody saw it end."""
    verdict: Mark | None = None
    note: str = ""

    run: str = Field(default="", exclude=True)
    """The stretch of signal that `t` counts in."""
    began_s: float | None = Field(default=None, exclude=True)
    confirmed_s: float = Field(default_factory=time.monotonic, exclude=True)
    """When a gateway last said that it goes on."""

    @property
    def outcome_unknown(self) -> bool:
        return self.reason not in (None, EndReason.RECOVERED)

    @property
    def seen(self) -> bool:
        acknowledged = self.outcome_acknowledged if self.outcome_unknown else self.acknowledged
        return acknowledged or self.verdict is Mark.FALSE

    @property
    def needs_attention(self) -> bool:
        return self.reason is None or (self.outcome_unknown and not self.seen)

    @property
    def unfinished(self) -> bool:
        """Someone may need help, or a mark is on its way: it must not be forgotten."""
        return self.needs_attention or bool(self.waiting)

    def reopen(self) -> None:
        """A gateway says that it goes on."""
        if self.duration_s is None:
            self.reason, self.outcome_acknowledged, self.confirmed_s = None, False, time.monotonic()

    def changed_by(self, mark: Mark, note: str) -> bool:
        if note and note != self.note:
            return True
        if mark is Mark.ACKNOWLEDGED:
            return not self.seen
        if mark is Mark.UNDONE:
            return self.verdict is not None
        return self.verdict is not mark or not self.seen

    def take_mark(self, mark_id: str, mark: Mark, note: str, *, sent: bool = False) -> None:
        """Show a mark at once, as waiting for its receipt. `sent` says that it is already on its way."""
        if not self.begin_wait(mark_id, mark, note, sent=sent):
            return
        self.note = note or self.note
        if mark is not Mark.ACKNOWLEDGED:
            self.verdict = None if mark is Mark.UNDONE else mark
        if mark in (Mark.ACKNOWLEDGED, Mark.TRUE):  # so that undoing a false alert brings the alarm back
            self.acknowledged, self.outcome_acknowledged = True, self.outcome_unknown

    def details(self, mark: WaitingMark) -> dict[str, str]:
        return {"episode": self.id, **super().details(mark)}

    def view(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SHOWN} | {"began": self.began.isoformat()}


_SHOWN = (
    *("id", "former_name", "heard_at", "run", "t", "began_s", "start_heard"),
    *("duration_s", "reason", "seen", "verdict", "note", "mark_status"),
)
