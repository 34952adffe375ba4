"""A stream of a session: whose it is, how it was watched, and its events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from ...rt.events import Event
from ...rt.recording import Recording


@dataclass(frozen=True, kw_only=True)
class MarkedLabels:
    """The labels that a stream's marks amount to, and where they came from."""

    frozen: Sequence[Sequence[float]]
    calm: Sequence[Sequence[float]]
    """Starts and ends on the clock of the events, in order and apart. Other time is unlabelled."""
    lesson_s: float
    presses: int
    verdicts: int
    beats_asked_for: int

    @property
    def summary(self) -> str:
        """Sentences for whoever uses the labels."""
        sources = {
            f"{self.lesson_s:.0f} s of lessons (presses of the button: {self.presses})": self.lesson_s,
            f"verdicts on alerts ({self.verdicts})": self.verdicts,
            f"the wearer's Beat now ({self.beats_asked_for})": self.beats_asked_for,
        }
        named = " and ".join(words for words, amount in sources.items() if amount)
        return (
            f"Marks made at the time give it labels: {named}. They leave other time unlabelled."
            + " A button is late, and misses some freezes." * bool(self.presses)
            + " Verdicts cover only alerts, so they flatter the detector that raised them."
            * bool(self.verdicts)
        )


@dataclass(frozen=True, kw_only=True)
class Stream:
    """One patient's unchanging set of sensors. Times count from `started_at`, as its events' do."""

    path: str
    number: int = 0
    """Within its session, from 1. Of any other file, 0."""
    source: str = ""
    patient: str
    stay: str = ""
    """One person's time under a patient ID. Empty for other files, and for sessions before version 3."""
    patient_name: str = ""
    recording: Recording | None = None
    """None if no sample ever came."""
    events: list[Event] = field(default_factory=list)
    started_at: datetime | None = None
    """None for a file that does not say when it was recorded."""
    utc_offset: timedelta | None = None
    """Of the clock at the bedside, if that is known."""
    first_t: float = 0.0
    last_t: float = 0.0
    """Of the samples."""
    began_t: float = 0.0
    ended_t: float = 0.0
    """Of the watch, which can wait for the first sample and outlast the last."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    detector: str | None = None
    threshold: float | None = None
    fogwatch_version: str
    live: bool = False
    """It was watched as it happened, so its cues could reach the patient."""
    simulated: bool = False
    cut_off: bool = False
    """The session was never closed: it crashed, or is still running."""
    stopped_early: bool = False
    """It is the last stream of a replay that did not reach its end."""
    losses: Sequence[str] = ()
    """Sentences on what the session lacks, through damage or a failing disk."""
    breaks_t: Sequence[float] = ()
    """Times after which events may have been lost."""
    labels: MarkedLabels | None = None
    """From its marks. They are on its recording's samples too."""

    @property
    def recorded(self) -> bool:
        """It comes from a session."""
        return self.number > 0
