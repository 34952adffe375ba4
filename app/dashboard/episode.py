"""One freeze on the page: how it went, what carers said of it, and whether that was stored."""

import time
from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from ...rt.events import EndReason, Mark
from .marks import Marked, SaidMark

_MOST_NOTES = 50


class Note(BaseModel):
    text: str
    at: float | None
    """In POSIX seconds, if that is known."""


class ShownEpisode(Marked):
    """Fields that are not excluded are stored by `Memory`. Times named `*_s` are by `time.monotonic`."""

    model_config = ConfigDict(allow_inf_nan=False)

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
    walked_on: bool = False
    """It ended with no steps seen, and steps have come since."""
    acknowledged: bool = False
    outcome_acknowledged: bool = False
    """Whoever saw it begin does not know that nobody saw it end well."""
    verdict: Mark | None = None
    notes: list[Note] = Field(default_factory=list)

    run: str = Field(default="", exclude=True)
    """The stretch of signal that `t` counts in."""
    began_s: float | None = Field(default=None, exclude=True)
    confirmed_s: float = Field(default_factory=time.monotonic, exclude=True)
    """When a gateway last said that it goes on."""

    @property
    def in_doubt(self) -> bool:
        """It has ended, and the person was not seen to walk on."""
        return self.reason not in (None, EndReason.RECOVERED) and not self.walked_on

    @property
    def seen(self) -> bool:
        acknowledged = self.outcome_acknowledged if self.in_doubt else self.acknowledged
        return acknowledged or self.verdict is Mark.FALSE

    @property
    def needs_attention(self) -> bool:
        return self.reason is None or (self.in_doubt and not self.seen)

    @property
    def unfinished(self) -> bool:
        """Someone may need help, or a mark is on its way: it must not be forgotten."""
        return self.needs_attention or bool(self.waiting)

    def reopen(self) -> None:
        """A gateway says that it goes on."""
        if self.duration_s is None:
            self.reason, self.outcome_acknowledged, self.confirmed_s = None, False, time.monotonic()

    def changed_by(self, said: SaidMark) -> bool:
        if said.note and not (self.notes and self.notes[-1].text == said.note):
            return True
        if said.mark is Mark.ACKNOWLEDGED:
            return not self.seen
        if said.mark is Mark.UNDONE:
            return self.verdict is not None
        return self.verdict is not said.mark or not self.seen

    def take_mark(self, mark_id: str, said: SaidMark) -> None:
        """Show a mark at once, as waiting for its receipt."""
        if not self.begin_wait(mark_id, said):
            return
        if said.note:
            self.notes = [*self.notes, Note(text=said.note, at=said.at.timestamp())][-_MOST_NOTES:]
        if said.mark in (Mark.TRUE, Mark.FALSE, Mark.UNDONE):
            self.verdict = None if said.mark is Mark.UNDONE else said.mark
        if said.mark in (Mark.ACKNOWLEDGED, Mark.TRUE):  # so that undoing a false alert brings the alarm back
            self.acknowledged, self.outcome_acknowledged = True, self.in_doubt

    def details(self, said: SaidMark) -> dict[str, str]:
        return {"episode": self.id, **super().details(said)}

    def view(self) -> dict[str, Any]:
        notes = [note.model_dump() for note in self.notes]
        return {name: getattr(self, name) for name in _SHOWN} | {
            "began": self.began.isoformat(),
            "notes": notes,
        }


_SHOWN = (
    *("id", "heard_at", "run", "t", "began_s", "start_heard", "duration_s"),
    *("reason", "walked_on", "acknowledged", "seen", "verdict", "mark_status"),
)
