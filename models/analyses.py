"""The list of analyses: the questions that are asked of a signal besides freezing."""

from collections.abc import Sequence

from ..rt.events import Event
from ..rt.protocols import Analysis, HopAnalysis
from ..rt.samples import StreamInfo
from .declaring import AnalysisSettings, Settings, Tables
from .falls.analysis import Falls
from .onset.analysis import Onset
from .tremor.analysis import Tremor
from .walking.analysis import Gait


class Analyses(Settings):
    """The settings of every analysis. A line here gives it its flags, configuration, topics and schema."""

    falls: Falls = Falls()
    onset: Onset = Onset()
    tremor: Tremor = Tremor()
    gait: Gait = Gait()

    def start(self, info: StreamInfo, *, offline: bool = False) -> list[Analysis | HopAnalysis]:
        """Return the analyses that apply to this stream, for its `Pipeline`.

        `offline` adds those that run only on whole recordings. Raises `InputError` if an analysis was asked
        for and cannot work on this stream.
        """
        started = (each.start(info) for each in self._each() if each.live or offline)
        return [analysis for analysis in started if analysis is not None]

    def tables(self, events: Sequence[Event]) -> Tables:
        """Return every analysis's tables for one stream's events, from a pipeline or a recorded session."""
        return {name: rows for each in self._each() for name, rows in each.tables(events).items()}

    def _each(self) -> list[AnalysisSettings]:
        return [value for _, value in self if isinstance(value, AnalysisSettings)]
