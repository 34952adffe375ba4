"""The fields of the events about cues. The docstrings here are the descriptions in the JSON Schema."""

from typing import Annotated, NotRequired

from pydantic import Field

from ..events import Details, EndReason, EventKind
from .cues import Command, CutShort
from .players import Player


class CueCommand(Details):
    """Start or stop a beat."""

    command: Command
    """What to do."""
    cue_id: str
    """Shared by a cue's start and stop."""
    episode: str
    """The freeze that is cued."""
    tempo_bpm: float
    """Beats a minute."""
    max_duration_s: float
    """Stop after this long, even if no stop comes."""
    expires: Annotated[str, Field(json_schema_extra={"format": "date-time"})]
    """Ignore the command after this time."""
    reason: NotRequired[EndReason | CutShort]
    """Why it stops."""


class CuePlayed(Details):
    """A player has said that it began a cue."""

    cue_id: str
    """The cue's ID."""
    episode: str
    """The freeze that is cued. Empty if a phone cued by itself where the gateway finds no freeze."""
    player: Player
    """Its kind."""
    name: str
    """Its name; may be empty."""
    delay_s: float
    """From the command to the acknowledgement. With `by_itself`, from the phone's own alert to the beat."""
    tempo_bpm: NotRequired[float]
    """What a phone played. Its wearer may have chosen another tempo than the command's."""
    by_itself: NotRequired[bool]
    """True if a phone began the cue while the gateway was out of reach. There is no command for it."""


class CueDraw(Details):
    """Whether chance withholds this episode's cues, with --cue-withhold."""

    episode: str
    """The freeze that the draw is for."""
    withheld: bool
    """The result."""
    share: float
    """The chance of it, from 0 to 1."""


CUE = EventKind("cue", CueCommand, topic="cue")
CUE_PLAYED = EventKind("cue_played", CuePlayed, topic="played")
CUE_DRAW = EventKind("cue_draw", CueDraw, topic="draw")
