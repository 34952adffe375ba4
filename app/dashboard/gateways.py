"""What gateways say of themselves on a broker, and whether to believe it still."""

import time
from collections.abc import Iterable, Iterator
from enum import Enum, auto

from pydantic import BaseModel, ConfigDict, Field

MISSED_BEATS = 3


class Record(BaseModel):
    """Anyone may have published it, and a later release may add fields."""

    model_config = ConfigDict(allow_inf_nan=False)


class StandingAlarm(Record):
    alarm: str
    message: str = ""
    patient: str = ""
    sensor: str = ""


class Claim(Record):
    id: str
    name: str = ""
    episode: str | None = None
    sample_age_s: float | None = None


class Status(Record):
    instance: str
    online: bool
    interval_s: float = Field(gt=0, le=60)
    live: bool = True
    simulated: bool = False
    patients: list[Claim]
    alarms: list[StandingAlarm] = []


class Readings(Record):
    sensor: str
    battery_pct: float | None = None
    loss_pct: float | None = None


class Health(Record):
    alarms: list[StandingAlarm]
    sensors: list[Readings]


class Presence(Enum):
    ALIVE = auto()
    AWAITED = auto()
    """Its status was stored, and may have outlived it. The next heartbeat will tell."""
    SILENT = auto()
    OFFLINE = auto()


class Gateway:
    """One process: a gateway that restarts is another."""

    def __init__(self, name: str, status: Status) -> None:
        self.name = name
        self.presence = Presence.AWAITED
        self.alive_since_s = 0.0
        self.hear(status, retained=True)

    @property
    def patience_s(self) -> float:
        return MISSED_BEATS * self.status.interval_s

    @property
    def finished(self) -> bool:
        """A replay that has ended."""
        return self.presence is Presence.OFFLINE and not self.status.live

    def hear(self, status: Status, *, retained: bool) -> None:
        self.status, self.heard_at_s = status, time.monotonic()
        self.claims = {claim.id: claim for claim in status.patients}
        if self.presence is not Presence.ALIVE:
            self.alive_since_s = self.heard_at_s
        heard = Presence.AWAITED if retained else Presence.ALIVE
        self.presence = heard if status.online else Presence.OFFLINE

    def doubt(self) -> None:
        """Our own connection has come or gone, which says nothing about the gateway."""
        if self.presence is not Presence.OFFLINE:
            self.presence, self.heard_at_s = Presence.AWAITED, time.monotonic()

    def expire(self) -> bool:
        """True if it has just been given up."""
        overdue = time.monotonic() - self.heard_at_s > self.patience_s
        if overdue and self.presence in (Presence.ALIVE, Presence.AWAITED):
            self.presence = Presence.SILENT
            return True
        return False


def living(gateways: Iterable[Gateway]) -> list[Gateway]:
    return [gateway for gateway in gateways if gateway.presence is Presence.ALIVE]


class Gateways:
    def __init__(self) -> None:
        self._known: dict[tuple[str, str], Gateway] = {}

    def __iter__(self) -> Iterator[Gateway]:
        return iter(self._known.values())

    def hear(self, name: str, status: Status | None, *, retained: bool) -> tuple[set[str], set[str]]:
        """The patients claimed under this name before, and now. No status retires the gateway."""
        before: set[str] = set()
        for key, old in list(self._known.items()):
            if old.name == name:
                before |= old.claims.keys()
                if status is None or old.presence is not Presence.ALIVE:
                    del self._known[key]
        if status is None or (retained and not status.online and not status.live):  # a replay long over
            return before, set()
        gateway = self._known.setdefault((name, status.instance), Gateway(name, status))
        gateway.hear(status, retained=retained)
        return before, set(gateway.claims)

    def claiming(self, patient: str) -> list[Gateway]:
        return [gateway for gateway in self if patient in gateway.claims]

    def reachable(self, patient: str) -> bool:
        """A gateway that has only just connected may not be listening for marks yet."""
        return any(each.heard_at_s - each.alive_since_s > 1 for each in living(self.claiming(patient)))

    def abandoned(self, patient: str) -> bool:
        """No gateway is expected back for them."""
        return all(gateway.finished for gateway in self.claiming(patient))
