"""One board's technical alarms. Each is told when it begins and when it ends, not while it lasts."""

from ...rt.errors import InputError
from ...rt.health import Alarm, Health

LOW_BATTERY_PCT, GOOD_BATTERY_PCT = 15, 25
HIGH_LOSS_PCT, LOW_LOSS_PCT = 3.0, 2.0


class Alarms:
    def __init__(self, sensor: str) -> None:
        self._sensor = sensor
        self._active: set[Alarm] = set()
        self._told: set[str] = set()
        self._battery_pct: float | None = None
        self._loss_pct: float | None = None

    def reading(self) -> Health:
        return self._health()

    def lost(self, error: InputError) -> list[Health]:
        self._loss_pct = None
        if error.cause in self._told:
            return []
        self._told.add(error.cause)
        self._active.add(Alarm.LOST)
        return [self._health(Alarm.LOST, f"{error.cause}. {error.remedy} fogwatch keeps trying.")]

    def live(self) -> list[Health]:
        self._told.clear()
        return self._set(Alarm.LOST, False, "the board is sending samples.")

    def battery(self, pct: float) -> list[Health]:
        first, self._battery_pct = self._battery_pct is None, pct
        if pct <= LOW_BATTERY_PCT:
            return self._set(Alarm.LOW_BATTERY, True, f"the battery is at {pct:g} %. Charge or replace it.")
        if first:
            return [self.reading()]
        good = pct >= GOOD_BATTERY_PCT
        return self._set(Alarm.LOW_BATTERY, False, f"the battery is at {pct:g} % again.") if good else []

    def loss(self, pct: float | None) -> list[Health]:
        self._loss_pct = None if pct is None else round(pct, 1)
        if pct is None or LOW_LOSS_PCT < pct < HIGH_LOSS_PCT:
            return []
        if pct <= LOW_LOSS_PCT:
            return self._set(Alarm.PACKET_LOSS, False, "the link is good again.")
        message = (
            f"{pct:.0f} % of the samples are being lost, so detection is less sure. "
            "Bring the board closer, lower its rate, or use fewer boards on this adapter."
        )
        return self._set(Alarm.PACKET_LOSS, True, message)

    def _set(self, alarm: Alarm, active: bool, message: str) -> list[Health]:
        if active == (alarm in self._active):
            return []
        self._active ^= {alarm}
        return [self._health(alarm, message)]

    def _health(self, alarm: Alarm | None = None, message: str = "") -> Health:
        return Health(
            sensor=self._sensor,
            alarm=alarm,
            active=alarm in self._active,
            message=message and f"{self._sensor}: {message}",
            battery_pct=self._battery_pct,
            loss_pct=self._loss_pct,
        )
