"""Publishes what carers and pages do on a ward's dashboard: marks, requests, and the playing of cues."""

import asyncio
import json
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import aiomqtt

from ...rt.errors import InputError
from ...rt.events import Event, EventType, new_id
from ...rt.mqtt import topics
from ...rt.mqtt.broker import Broker
from ...rt.mqtt.players import PlayerMessage, PlayerStatus
from .tile import Tile
from .ward import Ward

log = logging.getLogger(__name__)

_REPEAT_S = 1.0
_PRESENT_EVERY_S = 2.0
_REPLY_WITHIN_S = 20.0


class WardSender(ABC):
    """The half of a `WardSource` that publishes. A mark is repeated until its gateway's receipt is heard.

    The broker's acknowledgement or echo would not do: neither says that a gateway has the mark.
    """

    def __init__(self, broker: Broker, ward: Ward) -> None:
        self._broker = broker
        self.ward = ward
        self._replies: dict[str, asyncio.Future[Mapping[str, Any]]] = {}
        self._name = f"dashboard-{new_id()[:6]}"
        self._from_players: dict[tuple[str, PlayerStatus], PlayerMessage] = {}
        self._present_at_s: dict[str, float] = {}
        self._wake = asyncio.Event()

    def send_marks(self, tile: Tile) -> None:
        self._wake.set()

    def player(self, patient: str, cue_id: str | None) -> None:
        if cue_id is None:
            if time.monotonic() < self._present_at_s.get(patient, 0):
                return
            self._present_at_s[patient] = time.monotonic() + _PRESENT_EVERY_S
        status = PlayerStatus.PLAYING if cue_id else PlayerStatus.READY
        said = PlayerMessage(player=self._name, kind="dashboard", status=status, id=cue_id)
        self._from_players[patient, status] = said
        self._wake.set()

    async def request(self, gateway: str, fields: Mapping[str, Any]) -> Mapping[str, Any]:
        """Send it once, and return the reply. Raises `InputError` unless the change was made."""
        key = new_id()
        reply = self._replies[key] = asyncio.get_running_loop().create_future()
        payload = json.dumps({"id": key, **fields})
        try:
            async with asyncio.timeout(_REPLY_WITHIN_S), self._broker.client() as client:
                await client.publish(topics.gateway(gateway, topics.GatewayLeaf.REQUEST), payload, qos=1)
                answer: Mapping[str, Any] = await reply
        except (TimeoutError, aiomqtt.MqttError):
            remedy = "Look whether the change was made. If not, check the broker's access rules."
            raise InputError(f"gateway {gateway} did not answer", remedy) from None
        finally:
            del self._replies[key]
        if problem := answer.get("problem", "Its answer is malformed."):
            raise InputError(f"gateway {gateway} refused it", str(problem))
        return answer

    @abstractmethod
    def _topic_for(self, tile: Tile) -> str | None:
        """Return the topic that reaches a tile's gateway now, if there is one."""

    def _hear_reply(self, fields: Mapping[str, Any]) -> None:
        if (reply := self._replies.get(fields["request"])) and not reply.done():
            reply.set_result(fields)

    async def _publish(self) -> None:
        try:
            while True:
                messages = await self._next_messages()
                with suppress(aiomqtt.MqttError):
                    async with self._broker.client() as client:
                        while True:
                            for topic, payload in messages:
                                await client.publish(topic, payload, qos=1)
                            messages = await self._next_messages()
        finally:
            if count := sum(len(tile.waiting_marks()) for tile in self.ward.tiles.values()):
                log.warning("Marks that no gateway has confirmed: %d.", count)

    async def _next_messages(self) -> list[tuple[str, str]]:
        while not (messages := list(self._due())):
            self._wake.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(_REPEAT_S):
                    await self._wake.wait()
        return messages

    def _due(self) -> Iterator[tuple[str, str]]:
        from_players, self._from_players = self._from_players, {}
        for (patient, _), message in from_players.items():
            yield topics.patient(patient, topics.Leaf.PLAYER), message.model_dump_json(exclude_none=True)
        now_s = time.monotonic()
        for tile in self.ward.tiles.values():
            waiting = tile.waiting_marks()
            if all(said.sent_s and now_s - said.sent_s < _REPEAT_S for *_, said in waiting):
                continue
            if topic := self._topic_for(tile):
                for marked, mark_id, said in waiting:  # all of them, so that none overtakes another
                    said.sent_s = now_s
                    event = Event(
                        type=EventType.MARK,
                        id=mark_id,
                        patient=tile.patient,
                        stay=tile.stay,
                        source="dashboard",
                        t=0,  # only the gateway knows it
                        time=said.at,
                        details=marked.details(said),
                    )
                    yield topic, event.to_json()
