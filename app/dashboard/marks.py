"""Carers' marks on their way to a recording: none counts as saved before its receipt."""

import time
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

from pydantic import AwareDatetime, BaseModel, Field

from ...rt.events import Mark


class MarkStatus(StrEnum):
    """What became of a mark."""

    WAITING = "waiting"
    SAVED = "saved"
    NOT_KEPT = "not_kept"
    """The gateway has it, but records nothing."""
    UNCONFIRMED = "unconfirmed"
    """It was sent, and no receipt will come: the gateway is of an older release."""
    LOST = "lost"
    """No gateway is left to take it."""


class SaidMark(BaseModel):
    """What a carer said, and when."""

    mark: Mark
    note: str = ""
    at: AwareDatetime = Field(default_factory=lambda: datetime.now(UTC))
    since_s: float = Field(default_factory=time.monotonic, exclude=True)
    sent_s: float | None = Field(default=None, exclude=True)
    """When it was last seen on its way to the gateway."""


class Marked(BaseModel):
    """Something that marks are about."""

    id: str
    waiting: dict[str, SaidMark] = {}
    """The marks that have no receipt yet, by their IDs, oldest first."""
    last_receipt: MarkStatus | None = None
    mark_ids: list[str] = []
    """Of the marks that wait no more."""

    @property
    def mark_status(self) -> MarkStatus | None:
        return MarkStatus.WAITING if self.waiting else self.last_receipt

    def begin_wait(self, mark_id: str, said: SaidMark) -> bool:
        """False for a mark that is known already."""
        if mark_id in self.mark_ids or mark_id in self.waiting:
            return False
        self.waiting[mark_id] = said
        return True

    def end_wait(self, mark_id: str, status: MarkStatus) -> None:
        if self.waiting.pop(mark_id, None):
            self.mark_ids.append(mark_id)
            self.last_receipt = status

    def details(self, said: SaidMark) -> dict[str, str]:
        """The fields of the mark's event."""
        return {"mark": said.mark, "note": said.note}


class ShownDose(Marked):
    """A carer said that the patient took their medication. Its `id` is that mark's."""

    taken_at: AwareDatetime
    undone: bool = False

    def details(self, said: SaidMark) -> dict[str, str]:
        return super().details(said) | ({"dose": self.id} if said.mark is Mark.DOSE_UNDONE else {})

    def view(self) -> dict[str, Any]:
        taken_at = self.taken_at.timestamp()
        return {"id": self.id, "taken_at": taken_at, "undone": self.undone, "mark_status": self.mark_status}
