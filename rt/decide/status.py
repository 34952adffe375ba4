"""Turns each window's facts into changes of the patient's state and of the sensors' alarms."""

from collections.abc import Sequence

from ..events import EventType, Finding, State
from ..health import Alarm, Health
from ..samples import StreamInfo
from ..signal.quality import Condition
from ..signal.windows import MOVING_G

_STILL_G = 0.025

_FAULTS = {
    Condition.MISSING: (Alarm.LOST, "has no values (missing or NaN). Check the sensor and its link."),
    Condition.FLAT: (Alarm.FLAT, "is flat: all zeros, or stuck on one value. Check or replace the sensor."),
    Condition.SATURATED: (Alarm.SATURATED, "is clipping. Give the accelerometer a wider range."),
    Condition.IMPLAUSIBLE: (Alarm.IMPLAUSIBLE, "does not average about 1 g. Check the stated units."),
}


class StatusTracker:
    def __init__(self, info: StreamInfo) -> None:
        self._names = [
            f"{p or 'sensor'} {i + 1}" if p is None or info.placements.count(p) > 1 else str(p)
            for i, p in enumerate(info.placements)
        ]
        self._labels = [f"The signal ({name})" for name in self._names]
        if len(info.placements) == 1:
            self._names, self._labels = [info.name], self._labels if info.placements[0] else ["The signal"]
        if info.acc and info.gyro:
            self._names += [f"{name} gyroscope" for name in self._names]
            self._labels += [label.replace("signal", "gyroscope") for label in self._labels]
        self._conditions: Sequence[int] = [Condition.OK] * len(self._names)
        self.state = State.UNKNOWN

    def sensors(self, t: float, conditions: Sequence[int]) -> list[Finding]:
        if conditions == self._conditions:
            return []
        # Warming up neither raises an alarm nor clears one.
        pairs = zip(self._conditions, conditions, strict=True)
        now = [old if new == Condition.WARMING_UP else new for old, new in pairs]
        changes = []
        for name, label, old, new in zip(self._names, self._labels, self._conditions, now, strict=True):
            if old != new and old in _FAULTS:
                message = "" if new in _FAULTS else f"{label} is good again."
                changes.append(Health(sensor=name, alarm=_FAULTS[Condition(old)][0], message=message))
            if old != new and new in _FAULTS:
                alarm, problem = _FAULTS[Condition(new)]
                changes.append(Health(sensor=name, alarm=alarm, active=True, message=f"{label} {problem}"))
        self._conditions = now
        return [change.at(t) for change in changes]

    def activity(self, movement_g: float) -> State:
        limit_g = MOVING_G if self.state in (State.STILL, State.UNKNOWN) else _STILL_G
        return State.MOVING if movement_g > limit_g else State.STILL

    def enter(self, t: float, state: State) -> list[Finding]:
        if state is self.state:
            return []
        self.state = state
        return [Finding(EventType.STATE, t, {"state": state})]
