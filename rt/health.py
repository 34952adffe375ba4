"""Technical alarms. They travel as `sensor` and `gateway` events, apart from freeze alerts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Generic, TypeVar

from .events import Event, EventType, Finding


class Alarm(StrEnum):
    """What can be wrong with one patient's signal."""

    LOST = "lost"
    STALE = "stale"
    PACKET_LOSS = "packet_loss"
    FLAT = "flat"
    SATURATED = "saturated"
    IMPLAUSIBLE = "implausible"
    GYRO_UNIT = "gyro_unit"
    LOW_BATTERY = "low_battery"
    CLOCK = "clock"
    MALFORMED = "malformed"
    TWO_SENDERS = "two_senders"
    DETECTOR = "detector"
    ANALYSIS = "analysis"


class GatewayAlarm(StrEnum):
    """What can be wrong with the gateway, or with what it drives."""

    BROKER = "broker"
    ACCESS = "access"
    DUPLICATE_PATIENT = "duplicate_patient"
    DUPLICATE_GATEWAY = "duplicate_gateway"
    DROPPED = "dropped"
    OVERFLOW = "overflow"
    BEHIND = "behind"
    FLOOD = "flood"
    PAUSED = "paused"
    CLOCK = "clock"
    OUTPUT = "output"
    RECORDING = "recording"
    HAPTIC = "haptic"
    NO_PLAYER = "no_player"
    UNPLAYED = "unplayed"
    LONG_ALERT = "long_alert"
    NOTIFY = "notify"
    CONFIGURATION = "configuration"


@dataclass(frozen=True, kw_only=True)
class Health:
    """A sensor's alarm that begins (`active`) or ends, or with no `alarm` a routine reading."""

    sensor: str
    alarm: Alarm | None = None
    active: bool = False
    message: str = ""
    """The cause and the remedy, for a person."""
    battery_pct: float | None = None
    loss_pct: float | None = None

    @property
    def details(self) -> dict[str, Any]:
        """The fields of its `sensor` event."""
        details = {"sensor": self.sensor, "alarm": self.alarm, "active": self.active, "message": self.message}
        readings = {"battery_pct": self.battery_pct, "loss_pct": self.loss_pct}
        return details | {name: value for name, value in readings.items() if value is not None}

    def at(self, t: float) -> Finding:
        """Return it as a finding, `t` seconds after the first sample."""
        return Finding(EventType.SENSOR, t, self.details)


Report = TypeVar("Report", Health, Event)


class AlarmSet(Generic[Report]):
    """The alarms that are active. Iterating gives the report that raised each one.

    Whoever raises alarms passes on only what `take` returns, so that each is told once as it begins and
    once as it ends. Whoever shows alarms gives `take` every event.
    """

    def __init__(self) -> None:
        self._active: dict[tuple[str, str, str], Report] = {}

    def __iter__(self) -> Iterator[Report]:
        return iter(list(self._active.values()))

    def __len__(self) -> int:
        return len(self._active)

    def get(self, alarm: str, *, sensor: str = "", patient: str = "") -> Report | None:
        """Return the report that raised this alarm, or None if it is not active."""
        return self._active.get((patient, sensor, alarm))

    def take(self, report: Report, *, reworded: bool = False) -> list[Report]:
        """Return `[report]` if it begins or ends an alarm, and `[]` if it changes nothing.

        With `reworded`, a new message for an active alarm is a change too.
        """
        details = report.details
        if not details.get("alarm"):
            return []
        key = (getattr(report, "patient", ""), details.get("sensor", ""), details["alarm"])
        if not details.get("active"):
            return [report] if self._active.pop(key, None) else []
        old = self._active.get(key)
        if old and not (reworded and old.details.get("message") != details.get("message")):
            return []
        self._active[key] = report
        return [report]

    def forget(self, which: Callable[[Report], bool]) -> None:
        """Drop these alarms without telling anyone, as when a replay goes on to its next file."""
        self._active = {key: report for key, report in self._active.items() if not which(report)}


class Readings(dict[tuple[str, str], dict[str, float]]):
    """The latest `battery_pct` and `loss_pct`, by patient and sensor."""

    def take(self, event: Event) -> bool:
        """Keep an event's readings, and return whether any of them is new."""
        new = {name: event.details[name] for name in ("battery_pct", "loss_pct") if name in event.details}
        if not new:
            return False
        old = self.setdefault((event.patient, event.details.get("sensor", "")), {})
        changed = not new.items() <= old.items()
        old.update(new)
        return changed
