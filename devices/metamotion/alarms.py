"""When a board's alarms begin and end. The two limits of loss differ, so that its alarm does not flicker."""

from ...rt.errors import InputError
from ...rt.health import Alarm, Health
from ..alarms import SensorAlarms

HIGH_LOSS_PCT, LOW_LOSS_PCT = 3.0, 2.0


class BoardAlarms(SensorAlarms):
    def __init__(self, sensor: str) -> None:
        super().__init__(sensor, sensor)
        self._causes: set[str] = set()

    def lost(self, error: InputError) -> list[Health]:
        """Each cause is told once in an outage, however they alternate."""
        self.loss_pct = None
        if error.cause in self._causes:
            return []
        self._causes.add(error.cause)
        return self.begin(Alarm.LOST, f"is lost: {error.cause}. {error.remedy} fogwatch keeps trying.")

    def live(self) -> list[Health]:
        self._causes.clear()
        return self.end(Alarm.LOST, "is sending samples.")

    def loss(self, pct: float | None) -> list[Health]:
        self.loss_pct = None if pct is None else round(pct, 1)
        if pct is None or LOW_LOSS_PCT < pct < HIGH_LOSS_PCT:
            return []
        if pct <= LOW_LOSS_PCT:
            return self.end(Alarm.PACKET_LOSS, "has a good link again.")
        problem = (
            f"is losing {pct:.0f} % of its samples, so detection is less sure. "
            "Bring the board closer, lower its rate, or use fewer boards on this adapter."
        )
        return self.begin(Alarm.PACKET_LOSS, problem, reworded=False)
