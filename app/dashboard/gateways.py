"""What gateways say of themselves on a broker, and whether to believe it still."""

import time
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

MISSED_BEATS = 3

_USUAL_INTERVAL_S = 2.0
_LISTENING_AFTER_S = 1.0
_MOST_DISMISSED = 1000

PatientId = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]


class _Published(BaseModel):
    """Anyone may have published it, and a later release may add fields."""

    model_config = ConfigDict(allow_inf_nan=False)


class ActiveAlarm(_Published):
    alarm: str
    message: str = ""
    patient: str = ""
    sensor: str = ""


class Claim(_Published):
    """A gateway says that it watches this person."""

    id: PatientId
    stay: str = Field(default="", max_length=64)
    name: str = ""
    sensitivity: str | None = None
    tempo_bpm: float | None = None
    episode: str | None = None
    sample_age_s: float | None = None
    cued: bool = True


class GatewayStatus(_Published):
    instance: str
    online: bool
    interval_s: float = Field(gt=0, le=60)
    live: bool = True
    simulated: bool = False
    recording: bool | None = None
    """None from a release that sends no receipts."""
    ended: str | None = None
    patients: list[Claim]
    empty_beds: list[PatientId] | None = None
    """None from a gateway whose patients are fixed."""
    alarms: list[ActiveAlarm] = []


class SensorReadings(_Published):
    sensor: str
    battery_pct: float | None = None
    loss_pct: float | None = None


class PatientHealth(_Published):
    alarms: list[ActiveAlarm]
    sensors: list[SensorReadings]
    falls: list[dict[str, Any]] | None = None
    """Events. None from a gateway of a release that did not watch for falls."""


class Presence(Enum):
    ALIVE = auto()
    AWAITED = auto()
    """Its status was stored, and may have outlived it. The next heartbeat will tell."""
    SILENT = auto()
    OFFLINE = auto()


class KnownGateway:
    """One process: a gateway that restarts is another."""

    def __init__(self, name: str, status: GatewayStatus) -> None:
        self.name = name
        self.presence = Presence.AWAITED
        self.alive_since_s = 0.0
        self.hear(status, retained=True)

    @property
    def patience_s(self) -> float:
        return MISSED_BEATS * self.status.interval_s

    @property
    def finished(self) -> bool:
        """A replay that has come to its end. One that was killed has not."""
        return self.presence is Presence.OFFLINE and not self.status.live and self.status.ended != "lost"

    @property
    def beds(self) -> set[str]:
        return {*self.claims, *(self.status.empty_beds or ())}

    @property
    def listening(self) -> bool:
        """A gateway that has only just connected may not be listening for marks yet."""
        return self.presence is Presence.ALIVE and self.heard_at_s - self.alive_since_s > _LISTENING_AFTER_S

    def key_of(self, patient: str) -> str:
        """Return what one of its claims is called once it is dismissed."""
        return f"{self.name}/{self.status.instance}/{patient}"

    def hear(self, status: GatewayStatus, *, retained: bool) -> None:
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


def living(gateways: Iterable[KnownGateway]) -> list[KnownGateway]:
    return [gateway for gateway in gateways if gateway.presence is Presence.ALIVE]


class Gateways:
    def __init__(self, dismissed: list[str]) -> None:
        self.dismissed = dismissed
        """Claims that a stored status may repeat, and that are no longer believed."""
        self._known: dict[tuple[str, str], KnownGateway] = {}

    def __iter__(self) -> Iterator[KnownGateway]:
        return iter(self._known.values())

    def hear(self, name: str, status: GatewayStatus | None, *, retained: bool) -> tuple[set[str], set[str]]:
        """The beds that were announced under this name before, and now. No status retires the gateway."""
        before: set[str] = set()
        for key, old in list(self._known.items()):
            if old.name == name:
                before |= old.beds
                if status is None or old.presence is not Presence.ALIVE:
                    del self._known[key]
        if status is None or (retained and KnownGateway(name, status).finished):  # a replay long over
            return before, set()
        gateway = self._known.setdefault((name, status.instance), KnownGateway(name, status))
        gateway.hear(status, retained=retained)
        if gateway.presence is not Presence.ALIVE:
            believed = (each for each in status.patients if gateway.key_of(each.id) not in self.dismissed)
            gateway.claims = {claim.id: claim for claim in believed}
        return before, gateway.beds

    def dismiss(self, gateway: KnownGateway, patient: str) -> None:
        """Stop believing one claim of a gateway that is not running."""
        del gateway.claims[patient]
        self.dismissed = [*self.dismissed, gateway.key_of(patient)][-_MOST_DISMISSED:]

    def dismiss_outdated(self) -> set[str]:
        """A running gateway's word on a bed or a stay outweighs a stopped one's. Return those beds."""
        stopped = [gateway for gateway in self if gateway.presence in (Presence.OFFLINE, Presence.SILENT)]
        alive = [gateway for gateway in living(self) if gateway.status.live] if stopped else []
        beds = {bed for gateway in alive for bed in gateway.beds}
        stays = {claim.stay for gateway in alive for claim in gateway.claims.values()} - {""}
        outdated = set()
        for gateway in stopped:
            for claim in [each for each in gateway.claims.values() if each.id in beds or each.stay in stays]:
                self.dismiss(gateway, claim.id)
                outdated.add(claim.id)
        return outdated

    def expect(self, name: str, claim: Claim) -> None:
        """Await a gateway that an earlier run knew, and that the broker may have forgotten."""
        status = GatewayStatus(instance="", online=True, interval_s=_USUAL_INTERVAL_S, patients=[])
        self._known.setdefault((name, ""), KnownGateway(name, status)).claims[claim.id] = claim

    def claiming(self, patient: str) -> list[KnownGateway]:
        return [gateway for gateway in self if patient in gateway.claims]

    def with_empty(self, bed: str) -> KnownGateway | None:
        return next((gateway for gateway in living(self) if bed in (gateway.status.empty_beds or ())), None)
