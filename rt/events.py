"""What fogwatch tells the world: the same objects on standard output and on MQTT."""

import json
import re
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, NamedTuple

from .errors import InputError

SCHEMA = 1


class EventType(StrEnum):
    """docs/mqtt.md lists the fields of each type."""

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


ALERTS = frozenset({EventType.FREEZE_START, EventType.FREEZE_END, EventType.ONSET})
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


class Finding(NamedTuple):
    """An event that does not yet know whose it is."""

    type: EventType
    t: float
    details: Mapping[str, Any]


def new_id() -> str:
    """Return 32 random hexadecimal digits."""
    return uuid.uuid4().hex


def iso_time(time: datetime) -> str:
    """Return a time as events carry it, such as `2026-03-02T12:00:00.000Z`."""
    return time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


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
    """The fields of this type of event, as plain JSON values."""
    id: str = field(default_factory=new_id)
    """Unique, so that a subscriber can drop a repeat."""

    def to_dict(self) -> dict[str, Any]:
        """Return the common fields and the details side by side, with `time` in ISO 8601 and UTC."""
        return {
            "schema": SCHEMA,
            "type": self.type.value,
            "id": self.id,
            "patient": self.patient,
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
            source=str(details.pop("source")),
            t=float(details.pop("t")),
            time=datetime.fromisoformat(details.pop("time")),
            details=details,
        )


def checked_id(text: str, what: str = "patient ID") -> str:
    """Return `text` if it is safe as one level of a topic and as a file name. Raises `InputError` if not."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", text) or ".." in text:
        raise InputError(
            f"{text!r} cannot be a {what}",
            "Use up to 64 of A-Z, a-z, 0-9, '_', '-' and single dots, starting with a letter or a digit.",
        )
    return text
