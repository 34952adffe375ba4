"""The fields of the events that every gateway makes. Cues and analyses declare theirs in their own folders.

The docstrings here are the descriptions in the JSON Schema.
"""

from enum import StrEnum
from typing import Annotated, NotRequired

from pydantic import Field

from .events import Details, EndReason, EventKind, Mark, State
from .health import Alarm, GatewayAlarm


class FreezeStart(Details):
    """A freeze has begun."""

    episode: str
    """Shared by all the events of one freeze."""
    score: float
    """The detector's score."""
    detector: str
    """The detector's name."""
    onset_t: float
    """The estimate of when the freeze began, on the scale of `t`."""


class FreezeEnd(Details):
    """An episode has ended. Only `recovered` says that the freeze is over."""

    episode: str
    """Shared by all the events of one freeze."""
    duration_s: float
    """Its length."""
    reason: EndReason
    """Why it ended."""


class StateChange(Details):
    """The state has changed. On MQTT it is only the word: see `state_word`."""

    state: State
    """Never show `unknown` as calm."""


class WalkingChange(Details):
    """The person has begun to walk, or no longer does. The state is `moving` while they walk."""

    walking: bool
    """False also when a freeze begins, and when the signal ends."""
    since_t: float
    """On the scale of `t`: the first step, or else the last one."""
    cadence_spm: float | None
    """Steps a minute over the last 50 steps or strides. Null with fewer than eight in ten minutes."""


class SensorNews(Details):
    """A sensor's alarm begins or ends, or there is a reading."""

    sensor: str
    """The sensor's name."""
    alarm: Alarm | None
    """Null in a routine reading."""
    active: bool
    """Whether it begins or ends."""
    message: str
    """The cause and the remedy."""
    battery_pct: NotRequired[float]
    """The charge."""
    loss_pct: NotRequired[float]
    """The share of samples lost."""


class GatewayNews(Details):
    """One of the gateway's own alarms begins or ends."""

    alarm: GatewayAlarm
    """Which one."""
    active: bool
    """Whether it begins or ends."""
    message: str
    """The cause and the remedy."""
    episode: NotRequired[str]
    """The freeze that the alarm is about."""


class LessonMark(StrEnum):
    """What a teacher says of the `duration_s` before a mark."""

    FROZEN = "frozen"
    """The button was held."""
    NOT_FROZEN = "not_frozen"
    """The teacher was watching, and saw no freeze."""
    UNWATCHED = "unwatched"
    """Takes back what a lesson said of that time."""


LESSON_MARKS = tuple(LessonMark)
LONGEST_LESSON_MARK_S = 120.0
"""Of `frozen` and `not_frozen`."""


class CarerMark(Details):
    """What a carer says of a freeze or of a span of a lesson, or with `dose`, that medicine was taken."""

    mark: Mark | LessonMark
    """What is said."""
    episode: NotRequired[str]
    """The freeze that it is said of."""
    note: NotRequired[Annotated[str, Field(max_length=2000)]]
    """Free text."""
    dose: NotRequired[str]
    """With `dose_undone`: the `id` of the mark that is taken back."""
    by: NotRequired[str]
    """`wearer` if it was said on their own phone, or `button` if a teacher's device sent it."""
    duration_s: NotRequired[float]
    """With `frozen`, `not_frozen` and `unwatched`: the length of the span, which ends at the mark's time."""


class Receipt(Details):
    """The gateway has a mark."""

    mark_id: str
    """The mark's `id`."""
    stored: bool
    """Whether it is in the recording."""


FREEZE_START = EventKind("freeze_start", FreezeStart, topic="alert", alert=True)
FREEZE_END = EventKind("freeze_end", FreezeEnd, topic="alert", alert=True)
STATE = EventKind("state", StateChange, topic="state")
WALKING = EventKind("walking", WalkingChange, topic="walking")
SENSOR = EventKind("sensor", SensorNews, topic="sensor")
GATEWAY = EventKind("gateway", GatewayNews, topic="event")
MARK = EventKind("mark", CarerMark, topic="mark")
RECEIPT = EventKind("receipt", Receipt, topic="receipt")
