"""Keeps a fault in cueing from stopping detection or its alerts."""

from collections.abc import Callable

from ..events import Event
from .cues import CueRule, CueStage


class GuardedCues:
    """A `CueStage` that never raises. It tells `on_fault`, and starts afresh with the next freeze."""

    def __init__(self, rule: CueRule, on_fault: Callable[[Exception], None]) -> None:
        self.rule = rule
        self._on_fault = on_fault
        self._stage = CueStage(rule)

    def answer(self, event: Event) -> list[Event]:
        """As `CueStage.answer`. The event itself always comes back."""
        return self._try(lambda stage: stage.answer(event)) or [event]

    def advance(self, t: float) -> list[Event]:
        """As `CueStage.advance`."""
        return self._try(lambda stage: stage.advance(t)) or []

    def _try(self, step: Callable[[CueStage], list[Event] | None]) -> list[Event] | None:
        try:
            return step(self._stage)
        except Exception as error:
            self._stage = CueStage(self.rule)
            self._on_fault(error)
            return None
