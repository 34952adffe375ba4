"""When a board's alarms begin and end. The two limits of loss differ, so that its alarm does not flicker."""

from collections import Counter

from ...rt.health import Alarm, Health
from ..alarms import SensorAlarms
from .faults import Unreachable

HIGH_LOSS_PCT, LOW_LOSS_PCT = 3.0, 2.0
LASTING = 5
"""So many failures of one kind will not pass by themselves."""


class BoardAlarms(SensorAlarms):
    """A board's alarms about its link. Each method returns the `Health` items to send, often none."""

    def __init__(self, sensor: str) -> None:
        super().__init__(sensor, sensor)
        self._causes: Counter[str] = Counter()

    def lost(self, error: Unreachable) -> list[Health]:
        """Each cause is told once in an outage, and once more with a stronger remedy if it keeps coming."""
        self.loss_pct = None
        self._causes[error.cause] += 1
        if (count := self._causes[error.cause]) == 1:
            problem = f"{error.cause}. {error.remedy}"
        elif count == LASTING and error.if_it_lasts:
            problem = f"{error.cause}, {count} times now. {error.if_it_lasts}"
        else:
            return []
        return self.begin(Alarm.LOST, f"is lost: {problem} fogwatch keeps trying.")

    def live(self) -> list[Health]:
        """Samples are coming, which ends an outage."""
        self._causes.clear()
        return self.end(Alarm.LOST, "is sending samples.")

    def loss(self, pct: float | None) -> list[Health]:
        """Note the percentage of samples that are being lost, or None if it is not known."""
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
