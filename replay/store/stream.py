"""What was watched, how, and what was found."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from ...rt.events import Event
from ...rt.recording import Recording


@dataclass(frozen=True, kw_only=True)
class Stream:
    """One patient's unchanging set of sensors. Times count from `started_at`, as its events' do."""

    path: str
    source: str
    patient: str
    patient_name: str = ""
    recording: Recording | None
    """None if no sample ever came."""
    events: list[Event]
    started_at: datetime | None
    """None for a file that does not say when it was recorded."""
    utc_offset: timedelta | None = None
    """Of the clock at the bedside, if that is known."""
    first_t: float
    last_t: float
    """Of the samples."""
    began_t: float
    ended_t: float
    """Of the watch, which can wait for the first sample and outlast the last."""
    settings: Mapping[str, Any]
    detector: str | None
    threshold: float | None
    fogwatch_version: str
    simulated: bool = False
    cut_off: bool = False
    """The session was never closed: it crashed, or is still running."""
