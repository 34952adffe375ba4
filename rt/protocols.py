"""The parts that plug into the core: sources before it, and detectors and analyses in it.

Sinks, which come after it, are in `live/inbox.py`.
"""

from collections.abc import AsyncGenerator, Hashable, Sequence
from typing import Any, Protocol, runtime_checkable

from .decide.episodes import EpisodeRule
from .decide.hop import Hop
from .events import EndReason, Finding
from .health import Health
from .samples import Chunk, Floats, StreamInfo

SourceItem = StreamInfo | Chunk | Health


class Source(Protocol):
    """Where one patient's samples come from: a sensor, several merged, or a file.

    A live one may have these attributes too:

    - `silent_after_s`: how long it may send nothing before the signal counts as lost. The default is 1.5.
    - `guessed_clock`: true if it times its first samples by their arrival, though they may be a backlog.
    - `parts`: how many sources it joins.
    """

    @property
    def name(self) -> str:
        """The `source` of its events, until a `StreamInfo` gives one."""

    @property
    def live(self) -> bool:
        """A live source raises an alarm by falling silent, and never waits for a sink."""

    def stream(self) -> AsyncGenerator[SourceItem, None]:
        """A `StreamInfo` before the first chunk and whenever it changes; chunks; health at any time.

        A live source reconnects by itself and goes on until it is closed. It raises `InputError` only
        when trying again cannot help.
        """


@runtime_checkable
class Haptic(Protocol):
    """A source that can also buzz."""

    async def pulse(self, duration_s: float) -> bool:
        """Buzz once; the device stops by itself. False if it has no motor or is out of reach."""


class Detector(Protocol):
    """Scores one stream's windows, in order. It may carry state from one to the next.

    A gateway runs one that has a true attribute `may_hang` in a thread of its own.
    """

    @property
    def name(self) -> str:
        """The `detector` of its alerts."""

    @property
    def rule(self) -> EpisodeRule:
        """How its scores become episodes."""

    def score(self, acc_g: Floats, gyro_dps: Floats) -> Floats:
        """Two arrays of (windows, sensors, 85, 3) to scores of (windows,).

        A signal that is unusable, or not measured, is all NaN in that window. The score is NaN if no
        signal that the detector can use is left.
        """

    def reset(self) -> None:
        """Forget the past: the signal was lost."""


class BatchDetector(Detector, Protocol):
    """A detector that can score the windows of many streams in one call."""

    @property
    def batch_key(self) -> Hashable:
        """Equal for detectors that can be scored together."""

    @staticmethod
    def score_many(detectors: Sequence[Any], acc_g: Floats, gyro_dps: Floats) -> Floats:
        """The next window of each detector's stream, (streams, sensors, 85, 3), to scores of (streams,).

        It does what `score` would do for each. If it raises, no detector's state has changed.
        """


class Analysis(Protocol):
    """Asks another question of the raw samples, at their full rate, on signal time.

    It is given each chunk as it arrives. If it has an attribute `eager` that is false, live samples wait
    until a window is due, for up to 0.2 s, which costs far less. That attribute is read after each call.
    """

    def push(self, chunk: Chunk) -> list[Finding]:
        """Take samples that have no gap in or before them, and return the findings that they complete.

        Their times count from the stream's first sample.
        """

    def interrupt(self) -> list[Finding]:
        """The signal was lost or has ended. Return the ends of what is open, and forget the past."""


class HopAnalysis(Protocol):
    """Asks another question every 0.2 s, of the signal and of what the patient is doing.

    One object may be an `Analysis` too. It then gets the samples before the hops that they complete.
    """

    def step(self, hop: Hop) -> Sequence[Finding]:
        """Take the next hop, and return the findings that it completes."""

    def end(self, hop: Hop, reason: EndReason) -> Sequence[Finding]:
        """The signal was lost or has ended. Return the ends of what is open.

        `hop` has the time of the last sample, and the peaks since the last whole hop. Its state and its
        window are those of that hop.
        """
