"""Fills the page from a broker alone."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Iterable
from contextlib import aclosing, suppress

from ...rt.errors import InputError
from ...rt.events import Event, EventType, Mark, State
from ...rt.falls import FALL
from ...rt.health import GatewayAlarm
from ...rt.mqtt import topics
from ...rt.mqtt.broker import Broker, RefusedError
from ...rt.mqtt.subscriber import Connection, Message, subscribe
from ...rt.mqtt.topics import GatewayLeaf, Leaf
from .gateways import Claim, Gateways, GatewayStatus, KnownGateway, PatientHealth, Presence, living
from .marks import MarkStatus
from .memory import Memory
from .sender import WardSender
from .tile import Tile
from .ward import Ward

log = logging.getLogger(__name__)

_LEAVES = (Leaf.STATE, Leaf.HEALTH, Leaf.CUE, Leaf.TREMOR, Leaf.MARK, Leaf.RECEIPT, "walking")
_ALERT_LEAVES = (Leaf.ALERT, topics.leaf_for(FALL.type))
_TICK_S = 0.25
_OVERDUE_S = 5.0
_UNDATED_DOSE_S = 60.0
"""A gateway that knows no stays dates a dose as it arrives, so none is sent to it later than this."""


class RemoteWard(WardSender):
    """A `WardSource`. A patient's state is shown only while exactly one gateway that claims them is heard."""

    def __init__(self, broker: Broker) -> None:
        memory = Memory(f"broker-{hashlib.sha256(broker.url.encode()).hexdigest()[:12]}")
        super().__init__(broker, Ward(memory, live=True, has_signal=False))
        self._gateways = Gateways(memory.recall_dismissed())
        self._states: dict[str, State] = {}
        self._health: dict[str, PatientHealth] = {}
        self._outage: str | None = f"Not yet connected to the broker at {broker.url}."
        self._ever_connected = False
        for tile in memory.recall():
            if tile.gateway and tile.left_at is None:
                self._gateways.expect(
                    tile.gateway, Claim(id=tile.patient, stay=tile.stay, name=tile.name or "")
                )
            self.ward.update(tile)
        self._refresh(tile.patient for tile in self.ward.present)

    async def run(self) -> None:
        """For ever. Raises `RefusedError` if the broker refuses us from the start."""
        tasks = [asyncio.create_task(job) for job in (self._listen(), self._tick(), self._publish())]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            await self.ward.memory.flush()

    def remove(self, tile: Tile) -> None:
        for gateway in self._gateways.claiming(tile.patient) if tile.left_at is None else ():
            self._gateways.dismiss(gateway, tile.patient)
        self.ward.memory.keep_dismissed(self._gateways.dismissed)
        self.ward.remove(tile.key)
        self._refresh([])

    async def _listen(self) -> None:
        filters = [
            *(topics.gateway(None, leaf) for leaf in (GatewayLeaf.STATUS, GatewayLeaf.REPLY)),
            *(topics.patient(None, leaf) for leaf in (*_ALERT_LEAVES, *_LEAVES)),
        ]
        async with aclosing(subscribe(self._broker, filters)) as items:
            async for item in items:
                if isinstance(item, Connection):
                    self._connection(item.problem)
                    continue
                try:
                    self._message(item)
                except (KeyError, TypeError, ValueError, OverflowError):
                    log.warning("Ignored a malformed message on the %s topic of %s.", item.leaf, item.owner)

    def _connection(self, problem: InputError | None) -> None:
        if isinstance(problem, RefusedError) and not self._ever_connected:
            raise problem
        if problem:
            self._outage = f"Nothing is known about anyone: {problem}"
            log.warning("%s Trying again.", self._outage)
        else:
            self._outage, self._ever_connected = None, True
            log.info("Connected to the broker at %s.", self._broker.url)
        self._states.clear()
        for gateway in self._gateways:
            gateway.doubt()
        self._refresh(tile.patient for tile in self.ward.present)

    def _message(self, message: Message) -> None:
        patient = message.owner
        if message.leaf is GatewayLeaf.STATUS:
            self._status(message)
            return
        if message.leaf is GatewayLeaf.REPLY:
            self._hear_reply(message.fields() or {})
            return
        if message.leaf is Leaf.STATE:
            self._states[patient] = State(message.text) if message.text in list(State) else State.UNKNOWN
        elif message.leaf is Leaf.HEALTH and message.text:
            self._health[patient] = PatientHealth.model_validate(message.fields())
        elif message.text and not message.retained:
            self._event(message)
        self._refresh([patient])

    def _event(self, message: Message) -> None:
        if (event := message.event()) is None:
            raise ValueError
        if message.leaf in _ALERT_LEAVES and self.ward.find(event.patient, event.stay) is None:
            self._show_unannounced(event)
        tile = self.ward.hear(event)
        if tile and event.type is EventType.MARK and tile.in_contact and tile.recording is None:
            tile.end_wait(event.id, MarkStatus.UNCONFIRMED)

    def _show_unannounced(self, alert: Event) -> None:
        """An alert is shown even if no gateway has announced its stay, but not under someone else."""
        tile = Tile(alert.patient, alert.stay)
        if alert.patient in self.ward.tiles:
            tile.leave(time.time())
        tile.hear(alert)
        self.ward.update(tile)

    def _status(self, message: Message) -> None:
        status = GatewayStatus.model_validate(message.fields()) if message.text else None
        before, now = self._gateways.hear(message.owner, status, retained=message.retained)
        if outdated := self._gateways.dismiss_outdated():
            self.ward.memory.keep_dismissed(self._gateways.dismissed)
        for bed in (before | outdated) - now:
            if not self._gateways.claiming(bed):
                self.ward.vacate(bed)
        self._refresh(before | now | outdated)

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            silent = [bed for gateway in self._gateways if gateway.expire() for bed in gateway.beds]
            away = [t.patient for t in self.ward.present if not t.in_contact or t.waiting_marks()]
            for tile in self.ward.former:
                if tile.shown:
                    tile.give_up_freezes()
                    self._give_up_marks(tile)
                    self.ward.update(tile)
            self._refresh({*silent, *away})

    def _refresh(self, beds: Iterable[str]) -> None:
        """Bring these beds' tiles, and what is said of the whole ward, into line with what was heard."""
        for bed in list(beds):
            self._refresh_bed(bed)
        alive = living(self._gateways)
        self.ward.simulated = bool(alive) and all(gateway.status.simulated for gateway in alive)
        alarms = {"/broker": self._outage, "/marks": self._overdue_marks()} | {
            f"{gateway.name}/{alarm.alarm}": f"Gateway {gateway.name}: {alarm.message}"
            for gateway in alive
            for alarm in gateway.status.alarms
            if not alarm.patient
        }
        self.ward.set_alarms({key: message for key, message in alarms.items() if message})

    def _refresh_bed(self, bed: str) -> None:
        claimants, tile = self._gateways.claiming(bed), self.ward.tiles.get(bed)
        if claimants:
            tile = self._seat(bed, living(claimants) or claimants)
        elif gateway := self._gateways.with_empty(bed):
            tile = self.ward.show_empty(bed)
            tile.gateway, tile.changeable = gateway.name, True
            self.ward.update(tile)
            return
        elif tile is None:
            return
        elif all(each.seen and not each.unfinished for each in tile.episodes.values()):
            self.ward.vacate(bed)
            return
        alive = living(claimants)
        tile.in_contact, tile.watched = bool(alive), not all(gateway.finished for gateway in claimants)
        self._set_state(tile, alive)
        self._confirm_falls(tile)
        tile.alarms = self._alarms(bed, claimants)
        self._give_up_marks(tile)
        self.ward.update(tile)

    def _seat(self, bed: str, claimants: list[KnownGateway]) -> Tile:
        """Who is in the bed, and what their gateway does for them. In a dispute, the present person stays."""
        present = self.ward.tiles.get(bed)
        agreeing = [gateway for gateway in claimants if present and present.is_of(gateway.claims[bed])]
        gateway = max(agreeing or claimants, key=lambda gateway: gateway.heard_at_s)
        status, claim = gateway.status, gateway.claims[bed]
        tile = self.ward.seat(claim)
        if status.instance:  # which one that is only expected lacks
            tile.origin = "simulated" if status.simulated else "" if status.live else "replay"
            tile.recording, tile.changeable = status.recording, status.empty_beds is not None
        # A replay that has ended is not missed, unless there is still something to tell it.
        missed = not gateway.finished or any(each.unfinished for each in tile.episodes.values())
        tile.gateway = gateway.name if missed else ""
        if gateway.presence is Presence.ALIVE and claim.sample_age_s is not None:
            tile.heard_at_s = gateway.heard_at_s - claim.sample_age_s
        return tile

    def _set_state(self, tile: Tile, alive: list[KnownGateway]) -> None:
        if not alive:
            tile.lose_contact()
            return
        for gateway in alive:
            claim = gateway.claims[tile.patient]
            if claim.episode and claim.stay == tile.stay:
                tile.confirm_freeze(claim.episode)
        tile.give_up_freezes(alive[0].patience_s)
        tile.state = self._states.get(tile.patient, State.UNKNOWN)
        if len(alive) > 1:  # one sensor's calm says nothing, but either one's freeze is worth a look
            tile.state = State.FREEZING if tile.freeze else State.UNKNOWN
        for readings in self._health[tile.patient].sensors if tile.patient in self._health else ():
            tile.read(readings.model_dump())

    def _confirm_falls(self, tile: Tile) -> None:
        """The retained record says who is down now, whatever events this dashboard has missed."""
        if (health := self._health.get(tile.patient)) is None:
            return
        tile.falls_unwatched = "Falls are not watched: upgrade the gateway." if health.falls is None else ""
        for fields in health.falls or ():
            with suppress(KeyError, TypeError, ValueError, OverflowError):
                if (event := Event.from_dict(fields)).stay == tile.stay:
                    tile.hear(event)
        if tile.in_contact:
            tile.give_up_falls(_OVERDUE_S)

    def _topic_for(self, tile: Tile) -> str | None:
        """A stay that no gateway claims is reached through its last gateway, never through its bed."""
        if claimants := self._gateways.claiming(tile.patient) if tile.left_at is None else []:
            ready = any(each.listening and tile.is_of(each.claims[tile.patient]) for each in claimants)
            return topics.patient(tile.patient, Leaf.MARK) if ready else None
        for gateway in self._gateways if tile.stay else ():
            # Of a stay that began and ended during an outage, only the bed is known.
            last = gateway.name == tile.gateway if tile.gateway else tile.patient in gateway.beds
            if last and gateway.listening and (tile.gateway or gateway.status.empty_beds is not None):
                return topics.gateway(gateway.name, GatewayLeaf.REQUEST)
        return None

    def _give_up_marks(self, tile: Tile) -> None:
        reachable = tile.watched or (tile.stay and tile.origin != "replay")
        for marked, mark_id, said in tile.waiting_marks():
            old_dose = said.mark is Mark.DOSE and time.time() - said.at.timestamp() > _UNDATED_DOSE_S
            if not reachable:
                marked.end_wait(mark_id, MarkStatus.LOST)
                log.warning("A mark for %s is not recorded: no gateway watches them any more.", tile.patient)
            elif old_dose and not tile.stay:
                marked.end_wait(mark_id, MarkStatus.UNCONFIRMED)

    def _overdue_marks(self) -> str | None:
        overdue_s = time.monotonic() - _OVERDUE_S
        patients = {
            f"{tile.name} ({tile.patient})" if tile.name else tile.patient
            for tile in self.ward.tiles.values()
            if any(said.since_s < overdue_s for *_, said in tile.waiting_marks())
        }
        if not patients:
            return None
        return (
            f"Marks for {', '.join(sorted(patients))} are not saved yet. They wait here for the gateway; "
            "if that is online, check its disk, and that the broker lets this dashboard publish them."
        )

    def _alarms(self, patient: str, claimants: list[KnownGateway]) -> dict[str, str]:
        alive = living(claimants)
        if not alive:
            last = max(claimants, key=lambda gateway: gateway.heard_at_s, default=None)
            awaited = any(gateway.presence is Presence.AWAITED for gateway in claimants)
            # A broker's outage is said once, for the whole ward. The end of a replay is no fault.
            if self._outage or awaited or last is None or last.finished:
                return {}
            how = "is offline" if last.presence is Presence.OFFLINE else "has fallen silent"
            return {"/gateway": f"Gateway {last.name} {how}. Check its computer and the network."}
        active = [alarm for gateway in alive for alarm in gateway.status.alarms if alarm.patient == patient]
        active += self._health[patient].alarms if patient in self._health else []
        alarms = {f"{alarm.sensor}/{alarm.alarm}": alarm.message or alarm.alarm for alarm in active}
        if len(alive) > 1:
            names = " and ".join(sorted(gateway.name for gateway in alive))
            alarms[f"/{GatewayAlarm.DUPLICATE_PATIENT}"] = (
                f"Gateways {names} each claim this patient. Stop one, or correct the patient's ID."
            )
        return alarms
