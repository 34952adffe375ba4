"""The settings of the fall analysis, and its table."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from ...rt.errors import InputError
from ...rt.events import Event
from ...rt.falls import FALL, FALL_UPDATE, fall_rows
from ...rt.samples import Placement, StreamInfo
from ..declaring import AnalysisSettings, Flag, Tables
from .live import DOWN_S, FallAnalysis

_BEST_FIRST = (Placement.BACK, Placement.THIGH, Placement.POCKET, Placement.ANKLE, None)


class Falls(AnalysisSettings):
    """Falls, at the back, the thigh, a pocket or the ankle."""

    events = (FALL, FALL_UPDATE)

    enabled: Annotated[
        bool | None, Flag("--falls/--no-falls", "Watch for falls. Default: on wherever it can work.")
    ] = None
    down_s: Annotated[
        float,
        Field(ge=5),
        Flag("--falls-down", f"Say so if someone has not got up after this long. Default: {DOWN_S:g}.", "S"),
    ] = DOWN_S

    def why_not(self, info: StreamInfo) -> str | None:
        """Return why falls are not watched on this stream, or None if they are."""
        if self.enabled is False:
            return "fall detection is switched off"
        if not set(info.placements) & set(_BEST_FIRST):
            return "a sensor on the wrist cannot tell a fall from a gesture"
        if not info.acc:
            return "the sensor sends no acceleration"
        return None if info.gravity else "gravity was removed from the acceleration"

    def start(self, info: StreamInfo) -> FallAnalysis | None:
        if (cause := self.why_not(info)) and self.enabled:
            remedy = "Use raw acceleration from the back, thigh, pocket or ankle, or leave falls off."
            raise InputError(f"falls cannot be watched: {cause}", remedy, info.name)
        if cause:
            return None
        sensors = [
            i for best in _BEST_FIRST for i, placement in enumerate(info.placements) if placement is best
        ]
        return FallAnalysis(sensors, down_s=self.down_s)

    def tables(self, events: Sequence[Event]) -> Tables:
        return {"falls": fall_rows(events)}
