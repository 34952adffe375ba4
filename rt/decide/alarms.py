"""The gateway's own alarms, and a record of which alarms stand."""

import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from ..events import Event, EventType
from ..health import GatewayAlarm as GatewayAlarm


class Announcer:
    """Makes `gateway` events. Their `t` counts from the gateway's start."""

    def __init__(self, emit: Callable[[Event], None]) -> None:
        self._emit = emit
        self._began_s = time.monotonic()
        self._active: set[tuple[GatewayAlarm, str]] = set()

    def set(self, alarm: GatewayAlarm, problem: str | None, over: str, patient: str = "") -> None:
        """Say `problem` once as it begins, and `over` once there is none."""
        if (problem is not None) != ((alarm, patient) in self._active):
            self._active ^= {(alarm, patient)}
            self._say(alarm, problem is not None, problem or over, patient)

    def forget(self, alarm: GatewayAlarm) -> None:
        """Let a standing alarm be said again, because its cause has changed."""
        self._active.discard((alarm, ""))

    def note(self, alarm: GatewayAlarm, message: str) -> None:
        """Report something that is already over."""
        self._say(alarm, False, message, "")

    def _say(self, alarm: GatewayAlarm, active: bool, message: str, patient: str) -> None:
        event = Event(
            type=EventType.GATEWAY,
            patient=patient,
            source="gateway",
            t=round(time.monotonic() - self._began_s, 3),
            time=datetime.now(UTC),
            details={"alarm": alarm, "active": active, "message": message},
        )
        self._emit(event)


class Standing:
    """What `sensor` and `gateway` events add up to."""

    def __init__(self) -> None:
        self.alarms: dict[tuple[str, str, str], Event] = {}
        """The event that raised each one, by patient, sensor and alarm."""
        self.readings: dict[tuple[str, str], dict[str, float]] = {}
        """`battery_pct` and `loss_pct`, by patient and sensor."""

    def take(self, event: Event) -> bool:
        """True if that changed anything."""
        if event.type not in (EventType.SENSOR, EventType.GATEWAY):
            return False
        details, changed = event.details, False
        sensor = (event.patient, details.get("sensor", ""))
        if alarm := details.get("alarm"):
            if details.get("active"):
                self.alarms[*sensor, alarm], changed = event, True
            else:
                changed = self.alarms.pop((*sensor, alarm), None) is not None
        for name in ("battery_pct", "loss_pct"):
            if name in details and self.readings.setdefault(sensor, {}).get(name) != details[name]:
                self.readings[sensor][name], changed = details[name], True
        return changed

    def alarm_dicts(self) -> list[dict[str, Any]]:
        return [event.to_dict() for event in self.alarms.values()]
