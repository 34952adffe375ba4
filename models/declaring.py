"""What an analysis declares: its settings with their flags, its events, and how it starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

from ..rt.events import Event, EventKind
from ..rt.protocols import Analysis, HopAnalysis
from ..rt.samples import StreamInfo

Tables = dict[str, list[dict[str, Any]]]
"""The rows of each table, by the table's name."""


@dataclass(frozen=True)
class Flag:
    """Gives a setting a command-line flag: `Annotated[float, Flag("--tremor-threshold", "Help.", "G")]`."""

    name: str
    help: str
    metavar: str | None = None


class Settings(BaseModel):
    """Validated settings that cannot change, and that refuse a name which they do not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class AnalysisSettings(Settings):
    """The base of each analysis's settings. Its fields are a configuration's `[detection.NAME]`."""

    events: ClassVar[Sequence[EventKind[Any]]] = ()
    """The kinds of event that the analysis makes."""
    live: ClassVar[bool] = True
    """False for an analysis that runs only when a whole recording is analysed."""

    def start(self, info: StreamInfo) -> Analysis | HopAnalysis | None:
        """Return a new analysis for this stream, or None if it is off or does not apply there.

        Raises `InputError` if the user asked for it and it cannot work on this stream.
        """
        raise NotImplementedError

    def tables(self, events: Sequence[Event]) -> Tables:
        """Return the analysis's tables for one stream's events.

        Unless it is overridden, each event of a kind that names a `table` is a row: its `t` and its details.
        """
        return {
            kind.table: [{"t": event.t, **event.details} for event in events if event.type == kind.type]
            for kind in self.events
            if kind.table
        }
