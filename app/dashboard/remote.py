"""Fills the page from a broker alone."""

import asyncio
import logging
from collections.abc import Iterable
from contextlib import aclosing
from typing import Any

from ...rt.decide.alarms import GatewayAlarm
from ...rt.errors import InputError
from ...rt.events import State
from ...rt.mqtt import topics
from ...rt.mqtt.broker import Broker, RefusedError
from ...rt.mqtt.subscriber import Connection, Message, subscribe
from ...rt.mqtt.topics import GatewayLeaf, Leaf
from .courier import Courier
from .gateways import Gateway, Gateways, Health, Presence, Status, living
from .tile import Tile
from .ward import Ward

log = logging.getLogger(__name__)

_LEAVES = (Leaf.STATE, Leaf.HEALTH, Leaf.ALERT, Leaf.CUE, Leaf.TREMOR, Leaf.MARK)
_TICK_S = 0.25


class RemoteWard:
    """A patient's state is shown only while exactly one gateway that claims them is heard from."""

    def __init__(self, broker: Broker) -> None:
        self.ward = Ward(live=True)
        self._broker = broker
        self._gateways = Gateways()
        self._courier = Courier(broker, self._gateways.reachable)
        self._states: dict[str, State] = {}
        self._health: dict[str, Health] = {}
        self._outage: str | None = f"Not yet connected to the broker at {broker.url}."
        self._ever_connected = False
        self._settle(())

    async def run(self) -> None:
        """For ever, unless the broker refuses us from the start."""
        tasks = [asyncio.create_task(job) for job in (self._listen(), self._tick(), self._courier.run())]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    def send_mark(self, patient: str, details: dict[str, Any]) -> None:
        """It shows at once, so that an alert can be acknowledged while its gateway is away."""
        self.ward.tiles[patient].hear(self._courier.post(patient, details))
        self.ward.touch(self.ward.tiles[patient])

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
        self._settle(self.ward.tiles)

    def _message(self, message: Message) -> None:
        patient = message.owner
        if message.leaf is GatewayLeaf.STATUS:
            self._status(message)
            return
        if message.leaf is Leaf.STATE:
            self._states[patient] = State(message.text) if message.text in list(State) else State.UNKNOWN
        elif message.leaf is Leaf.HEALTH and message.text:
            self._health[patient] = Health.model_validate(message.fields())
        elif message.text and not message.retained:
            if (event := message.event()) is None:
                raise ValueError
            # An alert is shown even if no gateway has announced its patient.
            tile = self._tile(patient) if message.leaf is Leaf.ALERT else self.ward.tiles.get(patient)
            if tile and not self._courier.confirm(event):
                tile.hear(event)
                self.ward.touch(tile)
        self._settle([patient])

    def _status(self, message: Message) -> None:
        status = Status.model_validate(message.fields()) if message.text else None
        before, now = self._gateways.hear(message.owner, status, retained=message.retained)
        for patient in now:
            self._tile(patient)
        self._settle(before | now)

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            self._courier.give_up(self._gateways.abandoned)
            self._settle([key for gateway in self._gateways if gateway.expire() for key in gateway.claims])

    def _tile(self, patient: str) -> Tile:
        return self.ward.tiles.get(patient) or self.ward.add(Tile(patient))

    def _settle(self, patients: Iterable[str]) -> None:
        """Bring these patients' tiles, and what is said of the whole ward, into line with what was heard."""
        for tile in [self.ward.tiles[patient] for patient in patients if patient in self.ward.tiles]:
            before = tile.view()
            claimants = self._gateways.claiming(tile.patient)
            self._settle_state(tile, claimants)
            tile.alarms.replace(self._alarms(tile.patient, claimants))
            if not claimants and not tile.episodes:
                self.ward.remove(tile)
            elif tile.view() != before:
                self.ward.touch(tile)
        alive = living(self._gateways)
        self.ward.simulated = bool(alive) and all(gateway.status.simulated for gateway in alive)
        alarms = {"broker": self._outage, "marks": self._courier.problem} | {
            f"{gateway.name}/{alarm.alarm}": f"Gateway {gateway.name}: {alarm.message}"
            for gateway in alive
            for alarm in gateway.status.alarms
            if not alarm.patient
        }
        if self.ward.alarms.replace({key: message for key, message in alarms.items() if message}):
            self.ward.touch()

    def _settle_state(self, tile: Tile, claimants: list[Gateway]) -> None:
        alive = living(claimants)
        for gateway in (alive or claimants)[:1]:
            status, claim = gateway.status, gateway.claims[tile.patient]
            origin = "(simulated)" if status.simulated else "" if status.live else "(replay)"
            tile.name = f"{claim.name} {origin}".strip()
            if alive and claim.sample_age_s is not None:
                tile.heard_at_s = gateway.heard_at_s - claim.sample_age_s
        if not alive:
            tile.lose_contact()
            return
        tile.vouch([gateway.claims[tile.patient].episode for gateway in alive], alive[0].patience_s)
        tile.state = self._states.get(tile.patient, State.UNKNOWN)
        if len(alive) > 1:  # one sensor's calm says nothing, but either one's freeze is worth a look
            tile.state = State.FREEZING if tile.freeze else State.UNKNOWN
        for readings in self._health[tile.patient].sensors if tile.patient in self._health else ():
            tile.read(readings.model_dump())

    def _alarms(self, patient: str, claimants: list[Gateway]) -> dict[str, str]:
        alive = living(claimants)
        if not alive:
            # A broker's outage is said once, for the whole ward. The end of a replay is no fault.
            if self._outage or any(gateway.presence is Presence.AWAITED for gateway in claimants):
                return {}
            last = max(claimants, key=lambda gateway: gateway.heard_at_s, default=None)
            if last is None or last.finished:
                return {}
            how = "is offline" if last.presence is Presence.OFFLINE else "has fallen silent"
            return {"gateway": f"Gateway {last.name} {how}. Check its computer and the network."}
        standing = [alarm for gateway in alive for alarm in gateway.status.alarms if alarm.patient == patient]
        standing += self._health[patient].alarms if patient in self._health else []
        alarms = {f"{alarm.sensor}/{alarm.alarm}": alarm.message or alarm.alarm for alarm in standing}
        if len(alive) > 1:
            names = " and ".join(sorted(gateway.name for gateway in alive))
            alarms[f"/{GatewayAlarm.DUPLICATE_PATIENT}"] = (
                f"Gateways {names} each claim this patient. Stop one, or correct the patient's ID."
            )
        return alarms
