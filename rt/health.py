"""Technical alarms. They travel as `sensor` events, apart from freeze alerts."""

from dataclasses import dataclass
from enum import StrEnum

from .events import EventType, Finding


class Alarm(StrEnum):
    LOST = "lost"
    STALE = "stale"
    PACKET_LOSS = "packet_loss"
    FLAT = "flat"
    SATURATED = "saturated"
    IMPLAUSIBLE = "implausible"
    LOW_BATTERY = "low_battery"
    CLOCK = "clock"
    DETECTOR = "detector"


@dataclass(frozen=True, kw_only=True)
class Health:
    """An alarm that begins (`active`) or ends, or with no `alarm` a routine reading."""

    sensor: str
    alarm: Alarm | None = None
    active: bool = False
    message: str = ""
    """The cause and the remedy, for a person."""
    battery_pct: float | None = None
    loss_pct: float | None = None

    def at(self, t: float) -> Finding:
        details = {"sensor": self.sensor, "alarm": self.alarm, "active": self.active, "message": self.message}
        readings = {"battery_pct": self.battery_pct, "loss_pct": self.loss_pct}
        return Finding(EventType.SENSOR, t, details | {k: v for k, v in readings.items() if v is not None})
