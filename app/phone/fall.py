"""Whether the page asks its wearer "Are you all right?"."""

import math
import time
from typing import Any

from ...rt.details import MARK
from ...rt.events import Event
from ...rt.falls import FALL, FallState
from ..notify.concerns import Reason
from ..notify.sink import NOTICE

ASKED_FOR_S = 30.0
"""Even someone who walks on is asked for this long, so that they can dismiss a false alarm."""


class FallQuestion:
    """It stands until the person answers, a carer calls the alarm false, or the person is up again."""

    def __init__(self) -> None:
        self._falls = FallState()
        self._id = ""
        self._until_s = -math.inf
        self._carer_told = False

    def hear(self, event: Event) -> None:
        """Take one of the patient's events."""
        self._falls.take(event)
        if fall := FALL.of(event):
            self._id, self._carer_told = fall["fall"], False
            self._until_s = time.monotonic() + ASKED_FOR_S - event.details.get("late_s", 0)
        elif (mark := MARK.of(event)) and mark.get("episode") == self._id and not self._falls.fall:
            self._until_s = -math.inf
        elif (notice := NOTICE.of(event)) and notice["reason"] == Reason.FALL and not notice["over"]:
            self._carer_told = self._carer_told or notice["sent"]

    def view(self) -> dict[str, Any] | None:
        """Return what the page is sent: None, or the fall's `id` and whether a carer was `told`."""
        asked = self._falls.fall or time.monotonic() < self._until_s
        return {"id": self._id, "told": self._carer_told} if asked else None
