"""The events of movement onset. The docstrings here are the descriptions in the JSON Schema."""

from typing import Literal, NotRequired

from ...rt.events import Details, EventKind, clock
from .trials import OnsetRule, Outcome


class MovementOnset(Details):
    """A movement has started from rest, or none followed a go signal."""

    rule: OnsetRule
    """How it was found."""
    onset_t: float | None
    """The start of the movement; null if none followed the go signal."""
    go_t: NotRequired[float]
    """The go signal, on the scale of `t`."""
    latency_s: NotRequired[float | None]
    """From the go signal to the movement."""
    outcome: NotRequired[Outcome]
    """What followed the go signal."""
    filter_delay_s: NotRequired[float]
    """The filter's delay, with the rule `paper`."""


class TrialStep(Details):
    """A step of a cued test of movement onset."""

    phase: Literal["warning", "go", "result"]
    """The step."""
    trial: NotRequired[int]
    """Counts from 1."""
    go_t: NotRequired[float]
    """The go signal, on the scale of `t`."""
    onset_t: NotRequired[float | None]
    """The start of the movement; null if none followed the go signal."""
    latency_s: NotRequired[float | None]
    """From the go signal to the movement."""
    outcome: NotRequired[Outcome]
    """What followed the go signal."""
    message: NotRequired[str]
    """Why it does not count."""


def _line(onset: MovementOnset) -> str:
    if onset["onset_t"] is None:
        return "onset        no movement after the go signal"
    if (latency_s := onset.get("latency_s")) is None:
        return f"onset        movement began at {clock(onset['onset_t'])}"
    return f"onset        {1000 * latency_s:.0f} ms after the go signal"


ONSET = EventKind("onset", MovementOnset, topic="alert", alert=True, table="onsets", line=_line)
TRIAL = EventKind("trial", TrialStep, topic="trial")
