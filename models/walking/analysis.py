"""Declares the gait measures, and makes their tables."""

from collections.abc import Iterator, Sequence

from ...rt.events import Event
from ...rt.samples import Placement, StreamInfo
from ..declaring import AnalysisSettings, Tables
from .gait import BOUT, COVERAGE, TURN, GaitAnalysis

_LEAST_COVERAGE = 0.8  # of the moving time: with less, a count of turns would mislead


class Gait(AnalysisSettings):
    """Bouts of walking and turns, in the analysis of a recording. Steps are followed live in any case."""

    events = (BOUT, TURN, COVERAGE)
    live = False

    def start(self, info: StreamInfo) -> GaitAnalysis | None:
        on_the_body = any(placement is not Placement.WRIST for placement in info.placements)
        return GaitAnalysis(info) if on_the_body else None

    def tables(self, events: Sequence[Event]) -> Tables:
        """Return `bouts` and `turns`, each only if the sensors could measure it."""
        parts = [part for event in events if (part := COVERAGE.of(event))]
        moving_s = sum(part["moving_s"] for part in parts)
        turns_s = [part["turns_s"] for part in parts if part["turns_s"] is not None]
        if not any(part["steps_s"] for part in parts):
            return {}
        tables = super().tables(events)
        if not turns_s or sum(turns_s) < _LEAST_COVERAGE * moving_s:
            del tables["turns"]
        # An event's own time only says when the finder was sure.
        return {
            name: [{key: row[key] for key in row if key != "t"} for row in rows]
            for name, rows in tables.items()
        }

    def notes(self, info: StreamInfo, tables: Tables) -> Iterator[str]:
        """Yield why a table is missing, or is less sure than usual."""
        if "bouts" not in tables:
            yield "Walking was not measured: no sensor gave a signal that shows steps."
            return
        if "turns" not in tables:
            yield (
                "Turns were not measured: they need a working gyroscope, and acceleration with gravity. "
                "So a freeze has a context only if it came on starting."
            )
        if info.acc and not info.gravity:
            yield "Steps and cadence are rough, because gravity was removed from the acceleration."
