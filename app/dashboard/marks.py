"""Carers' marks on their way to a recording: none counts as saved before its receipt."""

import time
from enum import StrEnum
from typing import Any

from pydantic import BaseModel, Field

from ...rt.events import Mark

_SAME_DOSE_S = 60.0


class MarkStatus(StrEnum):
    """What became of a mark."""

    WAITING = "waiting"
    SAVED = "saved"
    NOT_KEPT = "not_kept"
    """The gateway has it, but records nothing."""
    UNCONFIRMED = "unconfirmed"
    """It was sent, and no receipt will come: the gateway is of an older release, or was away too long."""
    LOST = "lost"
    """No gateway is left to take it."""


class WaitingMark(BaseModel):
    mark: Mark
    note: str
    since_s: float = Field(default_factory=time.monotonic, exclude=True)
    sent_s: float | None = Field(default=None, exclude=True)
    """When it was last seen on its way to the gateway."""


class Marked(BaseModel):
    """Something that marks are about."""

    waiting: dict[str, WaitingMark] = {}
    """The marks that have no receipt yet, by their IDs, oldest first."""
    last_receipt: MarkStatus | None = None
    mark_ids: set[str] = Field(default_factory=set, exclude=True)

    @property
    def mark_status(self) -> MarkStatus | None:
        return MarkStatus.WAITING if self.waiting else self.last_receipt

    def begin_wait(self, mark_id: str, mark: Mark, note: str, *, sent: bool) -> bool:
        """False for a mark that is known already. `sent` says that it is on its way from elsewhere."""
        if mark_id in self.mark_ids or mark_id in self.waiting:
            return False
        self.waiting[mark_id] = WaitingMark(mark=mark, note=note, sent_s=time.monotonic() if sent else None)
        return True

    def end_wait(self, mark_id: str, status: MarkStatus) -> None:
        if self.waiting.pop(mark_id, None):
            self.mark_ids.add(mark_id)
            self.last_receipt = status

    def details(self, mark: WaitingMark) -> dict[str, str]:
        """The fields of the mark's event."""
        return {"mark": mark.mark, "note": mark.note}


class LastDose(Marked):
    """When a carer last said that the patient took their medication."""

    taken_at: float | None = None
    """In POSIX seconds."""

    def take(self, mark_id: str, *, sent: bool = False) -> None:
        if self.begin_wait(mark_id, Mark.DOSE, "", sent=sent):
            self.taken_at = time.time()

    def is_recent(self) -> bool:
        return self.taken_at is not None and time.time() - self.taken_at < _SAME_DOSE_S

    def view(self) -> dict[str, Any]:
        return {"taken_at": self.taken_at, "mark_status": self.mark_status}
