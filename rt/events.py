"""What fogwatch tells the world: the same objects on standard output and on MQTT."""

import json
import re
import uuid
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, Generic, NamedTuple, TypeVar, cast
from weakref import WeakValueDictionary

from typing_extensions import TypedDict  # pydantic cannot read the one in `typing` before Python 3.12

from .errors import InputError

SCHEMA = 1


class EventType(StrEnum):
    """The type of an event. docs/mqtt.md lists the fields of each.

    Analyses add further types, such as `EventType("fall")`. Compare those with `==` to their names.
    """

    FREEZE_START = "freeze_start"
    FREEZE_END = "freeze_end"
    STATE = "state"
    SENSOR = "sensor"
    ONSET = "onset"
    TRIAL = "trial"
    TREMOR = "tremor"
    CUE = "cue"
    CUE_PLAYED = "cue_played"
    CUE_DRAW = "cue_draw"
    MARK = "mark"
    RECEIPT = "receipt"
    GATEWAY = "gateway"

    @classmethod
    def _missing_(cls, value: object) -> "EventType | None":
        if not isinstance(value, str) or not re.fullmatch(r"[a-z][a-z0-9_]{0,63}", value):
            return None
        further = str.__new__(cls, value)
        further._name_, further._value_ = value.upper(), value
        return _FURTHER_TYPES.setdefault(value, further)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return EventType, (self.value,)  # by value, because a further type is no attribute


_FURTHER_TYPES = WeakValueDictionary[str, EventType]()  # weak, because anyone on a broker can make one up

ALERTS = {EventType.FREEZE_START, EventType.FREEZE_END}
"""The types that a full queue drops last, and that carry `late_s`. Each `EventKind` with `alert` joins."""
LATE_AFTER_S = 2.0
"""An event that is decided or published later than this carries `late_s`."""


class State(StrEnum):
    """What a patient is doing. `UNKNOWN` means that nobody can tell: never show it as calm."""

    UNKNOWN = "unknown"
    STILL = "still"
    MOVING = "moving"
    FREEZING = "freezing"


class EndReason(StrEnum):
    """Why an episode ended. Only `RECOVERED` says that the freeze is over."""

    RECOVERED = "recovered"
    STILL = "still"
    """The alert is over, but no steps were seen: the person has not walked on."""
    SIGNAL_LOST = "signal_lost"
    STOPPED = "stopped"


class Mark(StrEnum):
    """What a carer says of a freeze."""

    ACKNOWLEDGED = "acknowledged"
    TRUE = "true"
    FALSE = "false"
    UNDONE = "undone"
    """Takes back `true` or `false`."""
    DOSE = "dose"
    """The patient has just taken their medication. It is about no episode."""
    DOSE_UNDONE = "dose_undone"
    """Takes back the `dose` mark whose ID is its `dose`."""
    MISSED = "missed"
    """The wearer asked for a beat in a freeze that raised no alert. It is about no episode."""
    ALL_RIGHT = "all_right"
    """The wearer says that they need no help after a fall, whose ID is the `episode`."""


class Finding(NamedTuple):
    """An event without its patient and source, which the pipeline adds."""

    type: EventType
    t: float
    details: Mapping[str, Any]


def new_id() -> str:
    """Return 32 random hexadecimal digits."""
    return uuid.uuid4().hex


def iso_time(time: datetime) -> str:
    """Return a time as events carry it, such as `2026-03-02T12:00:00.000Z`."""
    return time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def clock(t: float) -> str:
    """Return seconds as a person reads them, such as `0:01:23.4`."""
    minutes, seconds = divmod(round(t, 1), 60)
    hours, minutes = divmod(int(minutes), 60)
    return f"{hours}:{minutes:02d}:{seconds:04.1f}"


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something that happened to a patient, a sensor or the gateway."""

    type: EventType
    patient: str
    source: str
    t: float
    """Seconds from the source's first sample to the newest sample that the decision used."""
    time: datetime
    """The same instant as `t`, with a time zone."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """The fields of this type of event, as plain JSON values. `EventKind.of` gives them with their types."""
    id: str = field(default_factory=new_id)
    """Unique, so that a subscriber can drop a repeat."""
    stay: str = ""
    """One person's time under the patient ID. A gateway fills it in; the replay of a plain file has none."""

    def to_dict(self) -> dict[str, Any]:
        """Return the common fields and the details side by side, with `time` in ISO 8601 and UTC."""
        return {
            "schema": SCHEMA,
            "type": self.type.value,
            "id": self.id,
            "patient": self.patient,
            **({"stay": self.stay} if self.stay else {}),
            "source": str(self.source),
            "t": self.t,
            "time": iso_time(self.time),
            **self.details,
        }

    def to_json(self) -> str:
        """Return `to_dict` as one line of JSON. Raises ValueError if a detail is NaN or infinite."""
        return json.dumps(self.to_dict(), allow_nan=False)

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Event":
        """The inverse of `to_dict`. Raises KeyError, TypeError or ValueError on anything else."""
        details = dict(fields)
        details.pop("schema")
        return cls(
            type=EventType(details.pop("type")),
            id=str(details.pop("id")),
            patient=str(details.pop("patient")),
            stay=str(details.pop("stay", "")),
            source=str(details.pop("source")),
            t=float(details.pop("t")),
            time=datetime.fromisoformat(details.pop("time")),
            details=details,
        )


class Details(TypedDict):
    """The base of each kind of event's own fields. At run time they are a plain dictionary."""


Details.__pydantic_config__ = {"use_attribute_docstrings": True}  # type: ignore[attr-defined]

Fields = TypeVar("Fields", bound=Mapping[str, Any])


@dataclass(frozen=True)
class EventKind(Generic[Fields]):
    """Declares a type of event. Its topic, its JSON Schema and its line on the terminal follow from this."""

    name: str
    fields: type[Fields]
    """A subclass of `Details`."""
    _: KW_ONLY
    topic: str | None
    """The last level of its MQTT topic. None for an event that only the analysis of a recording makes."""
    alert: bool = False
    """Someone must act on it, so it joins `ALERTS`."""
    table: str | None = None
    """The table of a result in which each of these events is a row."""
    line: Callable[[Fields], str | None] | None = None
    """Words it for the terminal. Without it, an event is shown only if it has a `message`."""
    type: EventType = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "type", EventType(self.name))
        KINDS[self.type] = self
        if self.alert:
            ALERTS.add(self.type)

    def at(self, t: float, details: Fields) -> Finding:
        """Return a finding of this kind, `t` seconds after the first sample."""
        return Finding(self.type, t, details)

    def of(self, event: Event | Finding) -> Fields | None:
        """Return the event's details if it is of this kind, and otherwise None."""
        return cast(Fields, event.details) if event.type == self.type else None


KINDS: dict[str, EventKind[Any]] = {}
"""The kinds whose modules have been imported, by type."""


def checked_id(text: str, what: str = "patient ID") -> str:
    """Return `text` if it is safe as one level of a topic and as a file name. Raises `InputError` if not."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", text) or ".." in text:
        raise InputError(
            f"{text!r} cannot be a {what}",
            "Use up to 64 of A-Z, a-z, 0-9, '_', '-' and single dots, starting with a letter or a digit.",
        )
    return text
