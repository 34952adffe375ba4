"""Fills the page from a broker alone."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Iterable
from contextlib import aclosing

from ...rt.errors import InputError
from ...rt.events import EventType, State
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

_LEAVES = (Leaf.STATE, Leaf.HEALTH, Leaf.ALERT, Leaf.CUE, Leaf.TREMOR, Leaf.MARK, Leaf.RECEIPT)
_TICK_S = 0.25
_OVERDUE_S = 5.0


class RemoteWard:
    """A `WardSource`. A patient's state is shown only while exactly one gateway that claims them is heard."""

    def __init__(self, broker: Broker) -> None:
        memory = Memory(f"broker-{hashlib.sha256(broker.url.encode()).hexdigest()[:12]}")
        self.ward = Ward(memory, live=True, has_signal=False)
        self._broker = broker
        self._gateways = Gateways()
        self._sender = WardSender(broker, self.ward, self._gateways.reachable)
        self._states: dict[str, State] = {}
        self._health: dict[str, PatientHealth] = {}
        self._outage: str | None = f"Not yet connected to the broker at {broker.url}."
        self._ever_connected = False
        for patient, tile in memory.recall().items():
            if tile.gateway:
                self._gateways.expect(tile.gateway, Claim(id=patient, name=tile.name or ""))
            self.ward.update(tile)
        self._refresh(self.ward.tiles)

    async def run(self) -> None:
        """For ever. Raises `RefusedError` if the broker refuses us from the start."""
        tasks = [asyncio.create_task(job) for job in (self._listen(), self._tick(), self._sender.run())]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            await self.ward.memory.flush()

    def send_marks(self, tile: Tile) -> None:
        self._sender.send_marks()

    def player_present(self, patient: str) -> None:
        self._sender.player_present(patient)

    def cue_played(self, patient: str, cue_id: str) -> None:
        self._sender.cue_played(patient, cue_id)

    def remove(self, tile: Tile) -> None:
        for gateway in self._gateways.claiming(tile.patient):
            del gateway.claims[tile.patient]
        tile.discharge()
        self._refresh([tile.patient])

    async def _listen(self) -> None:
        filters = [
            topics.gateway(None, GatewayLeaf.STATUS),
            *(topics.patient(None, leaf) for leaf in _LEAVES),
        ]
        async with aclosing(subscribe(self._broker.client, filters, self._broker.url)) as items:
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
        self._refresh(self.ward.tiles)

    def _message(self, message: Message) -> None:
        patient = message.owner
        if message.leaf is GatewayLeaf.STATUS:
            self._status(message)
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
        # An alert is shown even if no gateway has announced its patient.
        if message.leaf is Leaf.ALERT or event.patient in self.ward.tiles:
            tile = self.ward.tiles.get(event.patient) or Tile(event.patient)
            tile.hear(event)
            if event.type is EventType.MARK and tile.in_contact and tile.recording is None:
                tile.end_wait(event.id, MarkStatus.UNCONFIRMED)
            self.ward.update(tile)

    def _status(self, message: Message) -> None:
        status = GatewayStatus.model_validate(message.fields()) if message.text else None
        before, now = self._gateways.hear(message.owner, status, retained=message.retained)
        for patient in now - self.ward.tiles.keys():
            self.ward.update(Tile(patient))
        for patient in (before - now) & self.ward.tiles.keys():
            if not self._gateways.claiming(patient):
                self.ward.tiles[patient].discharge()
        self._refresh(before | now)

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            silent = [patient for gateway in self._gateways if gateway.expire() for patient in gateway.claims]
            away = [key for key, tile in self.ward.tiles.items() if not tile.in_contact or tile.dose.waiting]
            self._refresh({*silent, *away})

    def _refresh(self, patients: Iterable[str]) -> None:
        """Bring these patients' tiles, and what is said of the whole ward, into line with what was heard."""
        for tile in [self.ward.tiles[patient] for patient in patients if patient in self.ward.tiles]:
            claimants = self._gateways.claiming(tile.patient)
            self._describe(tile, claimants)
            self._set_state(tile, living(claimants))
            tile.alarms = self._alarms(tile.patient, claimants)
            self._give_up_marks(tile)
            tile.forget_former_patients()
            if claimants or any(each.unfinished or not each.seen for each in tile.episodes.values()):
                self.ward.update(tile)
            else:
                self.ward.remove(tile.patient)
        alive = living(self._gateways)
        self.ward.simulated = bool(alive) and all(gateway.status.simulated for gateway in alive)
        alarms = {"/broker": self._outage, "/marks": self._overdue_marks()} | {
            f"{gateway.name}/{alarm.alarm}": f"Gateway {gateway.name}: {alarm.message}"
            for gateway in alive
            for alarm in gateway.status.alarms
            if not alarm.patient
        }
        self.ward.set_alarms({key: message for key, message in alarms.items() if message})

    def _describe(self, tile: Tile, claimants: list[KnownGateway]) -> None:
        """Who the patient is, and what their gateway does for them."""
        alive = living(claimants)
        tile.in_contact, tile.watched = bool(alive), not all(gateway.finished for gateway in claimants)
        if (gateway := alive[0] if alive else _last_heard(claimants)) is None:
            tile.gateway = ""
            return
        status, claim = gateway.status, gateway.claims[tile.patient]
        if tile.name is None or len(alive) == 1:
            tile.set_name(claim.name)
        if status.instance:  # which one that is only expected lacks
            tile.origin = "simulated" if status.simulated else "" if status.live else "replay"
            tile.recording, tile.cued = status.recording, claim.cued
        # One that was stopped on purpose is not missed, unless there is still something to tell it.
        missed = status.ended != "finished" or any(each.unfinished for each in tile.episodes.values())
        tile.gateway = gateway.name if missed else ""
        if alive and claim.sample_age_s is not None:
            tile.heard_at_s = gateway.heard_at_s - claim.sample_age_s

    def _set_state(self, tile: Tile, alive: list[KnownGateway]) -> None:
        if not alive:
            tile.lose_contact()
            return
        for gateway in alive:
            if episode := gateway.claims[tile.patient].episode:
                tile.confirm_freeze(episode)
        tile.give_up_freezes(alive[0].patience_s)
        tile.state = self._states.get(tile.patient, State.UNKNOWN)
        if len(alive) > 1:  # one sensor's calm says nothing, but either one's freeze is worth a look
            tile.state = State.FREEZING if tile.freeze else State.UNKNOWN
        for readings in self._health[tile.patient].sensors if tile.patient in self._health else ():
            tile.read(readings.model_dump())

    def _give_up_marks(self, tile: Tile) -> None:
        if not tile.dose.is_recent():  # the gateway would give it the time of its arrival
            for mark_id in list(tile.dose.waiting):
                tile.end_wait(mark_id, MarkStatus.UNCONFIRMED)
        if tile.watched:
            return
        for mark_id in [key for marked in tile.with_waiting_marks for key in marked.waiting]:
            tile.end_wait(mark_id, MarkStatus.LOST)
            log.warning("A mark for %s is not recorded: no gateway watches them any more.", tile.patient)

    def _overdue_marks(self) -> str | None:
        overdue_s = time.monotonic() - _OVERDUE_S
        patients = {
            tile.name or tile.patient
            for tile in self.ward.tiles.values()
            for marked in tile.with_waiting_marks
            for mark in marked.waiting.values()
            if mark.since_s < overdue_s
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
            # A broker's outage is said once, for the whole ward. The end of a replay is no fault.
            if self._outage or any(gateway.presence is Presence.AWAITED for gateway in claimants):
                return {}
            last = _last_heard(claimants)
            if last is None or last.finished:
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


def _last_heard(gateways: list[KnownGateway]) -> KnownGateway | None:
    return max(gateways, key=lambda gateway: gateway.heard_at_s, default=None)
