"""One fall on the page. It is listed among the episodes, and takes the same marks."""

from typing import Any

from ...rt.events import EndReason, Event, Mark
from ...rt.falls import FINAL, FallStatus, impact_time
from .episode import ShownEpisode
from .marks import SaidMark

_CALLING = (FallStatus.STILL_DOWN, FallStatus.STOPPED)


class ShownFall(ShownEpisode):
    """`began` and `t` are those of the impact."""

    reason: EndReason | None = EndReason.STOPPED
    """Never None, which would mean a freeze that is going on. `status` says how a fall went on."""
    status: FallStatus | None = None
    after_freeze: bool = False
    all_right: bool = False
    """The wearer has said so."""

    @classmethod
    def of(cls, event: Event, key: str, run: str) -> "ShownFall":
        """From its `fall` event, or from an update if that was missed."""
        began, after_freeze = impact_time(event), bool(event.details.get("episode"))
        t = event.t - (event.time - began).total_seconds()
        return cls(id=key, run=run, t=t, began=began, start_heard=True, after_freeze=after_freeze)

    @property
    def in_doubt(self) -> bool:
        return False

    @property
    def needs_attention(self) -> bool:
        return not (self.seen or self.all_right)

    def follow(self, status: FallStatus) -> None:
        """Someone who is still down, or no longer followed, calls carers back unless they gave a verdict."""
        if self.status not in FINAL or status is FallStatus.GOT_UP:
            if status in _CALLING and status is not self.status and not self.verdict:
                self.acknowledged = self.acknowledged and self.all_right
            self.status = status

    def take_mark(self, mark_id: str, said: SaidMark) -> None:
        if said.mark is Mark.ALL_RIGHT:
            self.all_right = True
        else:
            super().take_mark(mark_id, said)

    def view(self) -> dict[str, Any]:
        fall = {"status": self.status, "after_freeze": self.after_freeze, "all_right": self.all_right}
        return super().view() | {"fall": fall}
