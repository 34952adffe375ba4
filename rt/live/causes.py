"""One lost sensor raises one alarm: the one that names the cause."""

from dataclasses import replace

from ..events import Event, new_id
from ..health import Alarm

_CAUSES = {Alarm.LOST, Alarm.FLAT, Alarm.TWO_SENDERS}
_LINGERS_S = 5.0  # the pipeline's alarms outlast their cause by up to one window


class CauseFirst:
    """Hides the alarms that only follow from one that a source has raised.

    A source says why it has no samples. The pipeline then notices that there are none (`stale`, or `lost`
    for one of several sensors), and `packet_loss` may still stand from before. `sources` counts the
    patient's sources.
    """

    def __init__(self, sources: int) -> None:
        self._sources = sources
        self._causes: set[tuple[str, str]] = set()
        self._effects: dict[tuple[str, str], Event] = {}
        self.hidden: set[tuple[str, str]] = set()
        """The sensor and the alarm of each effect that is active and not shown."""
        self._explained_s = 0.0

    def take(self, event: Event, now_s: float, *, of_pipeline: bool) -> list[Event]:
        """Take a `sensor` event, and return the events to send in its place."""
        alarm, active = event.details.get("alarm"), event.details.get("active")
        key = event.details.get("sensor", ""), str(alarm)
        if alarm in _CAUSES and not of_pipeline:
            (self._causes.add if active else self._causes.discard)(key)
            self._explained_s = now_s
            covered = [each for each in self._effects if each not in self.hidden and self._explained(each)]
            self.hidden.update(covered)
            ended = {"active": False, "message": ""}
            return [event, *(self._again(each, event, ended) for each in covered)]
        if alarm not in (Alarm.STALE, Alarm.LOST, Alarm.PACKET_LOSS):
            return [event]
        if active:
            shown = key in self._effects and key not in self.hidden
            self._effects[key] = event
            if not shown and self._explained(key):
                self.hidden.add(key)
                self._explained_s = now_s
            return [] if key in self.hidden else [event]
        self._effects.pop(key, None)
        if key in self.hidden:
            self.hidden.remove(key)
            return []
        return [event]

    def unexplained(self, now: Event, now_s: float) -> list[Event]:
        """Return the hidden alarms that have outlasted their cause, at the time of the event `now`."""
        if now_s - self._explained_s < _LINGERS_S:
            return []
        due = [key for key in self.hidden if not self._explained(key)]
        self.hidden.difference_update(due)
        return [self._again(key, now, {}) for key in due]

    def _explained(self, key: tuple[str, str]) -> bool:
        sensor, alarm = key
        absent = {name for name, _ in self._causes}
        if alarm == Alarm.PACKET_LOSS:
            return sensor in absent
        if alarm == Alarm.STALE:
            return len(absent) >= self._sources
        return len(absent) >= min(sum(each == Alarm.LOST for _, each in self._effects), self._sources)

    def _again(self, key: tuple[str, str], now: Event, changes: dict[str, object]) -> Event:
        return replace(now, id=new_id(), details={**self._effects[key].details, **changes})
