"""A patient ID names a place to watch, such as a bed. A stay is one person's time there."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NotRequired

from .events import Details, EventKind


@dataclass(frozen=True, kw_only=True)
class Subject:
    """Who is watched under a patient ID, and how. A recording stores it."""

    id: str
    stay: str = ""
    """Empty where nobody knows who it is, as in the replay of a plain file."""
    name: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    calibration: bytes | None = None


class Change(StrEnum):
    """What happened to a stay."""

    ADMITTED = "admitted"
    CHANGED = "changed"
    MOVED = "moved"
    DISCHARGED = "discharged"


class StayNews(Details):
    """A person is admitted, moved or discharged, or their name or settings change. It holds no name."""

    change: Change
    """After `moved` or `discharged`, the patient ID no longer stands for this stay."""
    by: str
    """`configuration`, `dashboard`, or the part of fogwatch that made the change."""
    message: str
    """The same in words."""
    to: NotRequired[str]
    """With `moved`: the stay's new patient ID."""
    settings: NotRequired[dict[str, Any]]
    """With `changed`: what changed. Sensitivity, threshold and tempo have their new values, the rest null."""


STAY = EventKind("stay", StayNews, topic="stay")
