"""Carers' marks from the broker. A dashboard repeats each one until it hears the receipt."""

from datetime import UTC, datetime, timedelta

from ..details import CarerMark
from ..events import Event, EventType, Mark
from ..live.runtime import Runtime

_REMEMBERED = 10_000
_LONGEST_TEXT = 2000
_BELIEVED = (timedelta(hours=-1), timedelta(days=31))
"""The ages of a mark that are believed. Any other comes from a clock that was never set."""
_ABOUT_AN_EPISODE = (Mark.ACKNOWLEDGED, Mark.TRUE, Mark.FALSE, Mark.UNDONE)


class MarkIntake:
    """Passes each mark to the gateway's outputs once, and keeps its receipt."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._receipts: dict[str, Event | None] = {}
        """Of each mark that has been on its patient's topic. None until the receipt exists."""

    def is_new(self, event: Event) -> bool:
        """Note an event on its way to the broker. False for a mark that is there already."""
        if event.type is EventType.RECEIPT:
            self._remember(event.details["mark_id"], event)
        elif event.type is EventType.MARK:
            if event.id in self._receipts:
                return False
            self._remember(event.id, None)
        return True

    def take(self, mark: Event, *, published: bool) -> Event | None:
        """Take a mark, and return its receipt if that is to be sent again.

        `published` says that it came on its patient's topic.
        """
        if mark.id in self._receipts:
            return self._receipts[mark.id]
        given = {"note": "", **mark.details}
        details = {key: given[key] for key in CarerMark.__annotations__ if key in given}
        texts = [mark.id, mark.stay, *details.values()]
        if not all(isinstance(text, str) and len(text) <= _LONGEST_TEXT for text in texts):
            return None
        word = details.get("mark")
        if word in list(Mark) and ("episode" in details or word not in _ABOUT_AN_EPISODE):
            if published:
                self._remember(mark.id, None)
            self._runtime.mark(mark.patient, details, id=mark.id, at=_believed(mark.time), stay=mark.stay)
        return None

    def _remember(self, mark_id: str, receipt: Event | None) -> None:
        self._receipts[mark_id] = receipt
        if len(self._receipts) > _REMEMBERED:
            del self._receipts[next(iter(self._receipts))]


def _believed(time: datetime) -> datetime | None:
    return time if time.tzinfo and _BELIEVED[0] < datetime.now(UTC) - time < _BELIEVED[1] else None
