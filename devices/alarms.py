"""How a source words its alarms and readings."""

from ..rt.health import Alarm, AlarmSet, Health

LOW_BATTERY_PCT, GOOD_BATTERY_PCT = 15, 25


class SensorAlarms:
    """Makes one sensor's `Health` items. `begin` and `end` return nothing unless something has changed.

    `subject`, such as "LSL stream 'shank'", starts every message, and the texts given here go on from it.
    """

    def __init__(self, sensor: str, subject: str) -> None:
        self.battery_pct: float | None = None
        self.loss_pct: float | None = None
        self._sensor, self._subject = sensor, subject
        self._active = AlarmSet[Health]()

    def __contains__(self, alarm: Alarm) -> bool:
        return self._active.get(alarm, sensor=self._sensor) is not None

    def begin(self, alarm: Alarm, problem: str, *, reworded: bool = True) -> list[Health]:
        """With `reworded`, an active alarm is told again if its `problem` is another."""
        return self._active.take(self._health(problem, alarm, active=True), reworded=reworded)

    def end(self, alarm: Alarm, news: str) -> list[Health]:
        """Return the item that ends `alarm` with the message `news`, if the alarm is active."""
        return self._active.take(self._health(news, alarm)) if alarm in self else []

    def battery(self, pct: float) -> list[Health]:
        """Note the charge. The alarm ends well above where it begins, so that it does not flicker."""
        first, self.battery_pct = self.battery_pct is None, pct
        if pct <= LOW_BATTERY_PCT:
            problem = f"has {pct:g} % of its battery left. Charge or replace it."
            return self.begin(Alarm.LOW_BATTERY, problem, reworded=False)
        if first:
            return [self.reading()]
        good = pct >= GOOD_BATTERY_PCT
        return self.end(Alarm.LOW_BATTERY, f"has {pct:g} % of its battery again.") if good else []

    def reading(self, text: str = "") -> Health:
        """The battery and the loss as they stand."""
        return self._health(text)

    def _health(self, text: str, alarm: Alarm | None = None, *, active: bool = False) -> Health:
        return Health(
            sensor=self._sensor,
            alarm=alarm,
            active=active,
            message=text and f"{self._subject} {text}",
            battery_pct=self.battery_pct,
            loss_pct=self.loss_pct,
        )
