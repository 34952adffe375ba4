"""What the phone's page sends. Its times are on the phone's own clock, in seconds."""

from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Literal

from pydantic import BaseModel, Field, PrivateAttr

from ...rt.samples import Placement
from .pushed import Number

_LAST_S = 1e10
"""Later than any date that a phone shows."""


class PageStatus(StrEnum):
    """The page is sensing, or why it is not."""

    SENSING = "sensing"
    HIDDEN = "hidden"
    DENIED = "denied"
    NO_MOTION = "no_motion"
    STOPPED = "stopped"
    CLOSED = "closed"


class Sample(BaseModel):
    """One motion reading of the browser."""

    t_s: Number
    acc_m_s2: tuple[Number, Number, Number]
    gyro_dps: tuple[Number, Number, Number] | None = None


class Played(BaseModel):
    """The page began this cue of the gateway's `ago_s` seconds before its report."""

    cue_id: str = Field(max_length=64)
    ago_s: float = Field(ge=0, allow_inf_nan=False)
    tempo_bpm: float | None = Field(default=None, ge=30, le=200)


class Note(BaseModel):
    """What the wearer said, or a `beat` that the phone played by itself. It is repeated until its receipt."""

    id: str = Field(pattern=r"^[0-9a-f]{32}$")
    kind: Literal["false", "true", "missed", "dose", "all_right", "beat"]
    at_s: float = Field(ge=0, lt=_LAST_S)
    episode: str | None = Field(default=None, max_length=64)
    """The gateway's episode or fall that it is about, if the page knew of one."""
    alert_s: float | None = Field(default=None, ge=0, lt=_LAST_S)
    """When the phone's own detector raised the alert that it is about."""
    tempo_bpm: float | None = Field(default=None, ge=30, le=200)


class PageReport(BaseModel):
    """One request of the page."""

    phone: str = Field(min_length=1, max_length=64)
    tab: str = Field(default="", max_length=64)
    """New each time that the page is loaded."""
    stay: str | None = Field(default=None, max_length=200)
    """Whom the page takes its wearer for."""
    status: PageStatus
    tapped: bool = False
    """The first report since Start was tapped."""
    sent_s: float | None = Field(default=None, ge=0, lt=_LAST_S)
    """Without it, all that the report holds has just happened."""
    placement: Placement = Placement.POCKET
    samples: list[Sample] = []
    more: bool = False
    """These samples are part of a backlog, and newer ones wait."""
    sound: bool = False
    played: list[Played] = Field(default=[], max_length=20)
    notes: list[Note] = Field(default=[], max_length=20)
    battery_pct: int | None = Field(default=None, ge=0, le=100)
    _arrived: datetime = PrivateAttr(default_factory=lambda: datetime.now(UTC))

    def time_of(self, t_s: float) -> datetime:
        """Return a time on the phone's clock as a time of day on this computer's."""
        return self._arrived - timedelta(seconds=self.ago_s(t_s))

    def ago_s(self, t_s: float) -> float:
        """Return how long before the report a time on the phone's clock was."""
        return 0.0 if self.sent_s is None else max(self.sent_s - t_s, 0.0)
