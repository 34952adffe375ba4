"""Publishes what carers and pages do on a ward's dashboard: marks, and the playing of cues."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime

import aiomqtt

from ...rt.events import Event, EventType, new_id
from ...rt.mqtt import topics
from ...rt.mqtt.broker import Broker
from ...rt.mqtt.players import PlayerMessage, PlayerStatus
from .ward import Ward

log = logging.getLogger(__name__)

_REPEAT_S = 1.0
_PRESENT_EVERY_S = 2.0


class WardSender:
    """A mark is repeated until its gateway's receipt is heard.

    The broker's acknowledgement or echo would not do: neither says that a gateway has the mark.
    """

    def __init__(self, broker: Broker, ward: Ward, reachable: Callable[[str], bool]) -> None:
        self._broker = broker
        self._ward = ward
        self._reachable = reachable
        self._name = f"dashboard-{new_id()[:6]}"
        self._from_players: dict[tuple[str, PlayerStatus], PlayerMessage] = {}
        self._present_at_s: dict[str, float] = {}
        self._wake = asyncio.Event()

    def send_marks(self) -> None:
        self._wake.set()

    def player_present(self, patient: str) -> None:
        if time.monotonic() >= self._present_at_s.get(patient, 0):
            self._present_at_s[patient] = time.monotonic() + _PRESENT_EVERY_S
            self._say(patient, PlayerStatus.READY, None)

    def cue_played(self, patient: str, cue_id: str) -> None:
        self._say(patient, PlayerStatus.PLAYING, cue_id)

    async def run(self) -> None:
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
            tiles = self._ward.tiles.values()
            if count := sum(len(marked.waiting) for tile in tiles for marked in tile.with_waiting_marks):
                log.warning("Marks that no gateway has confirmed: %d.", count)

    def _say(self, patient: str, status: PlayerStatus, cue_id: str | None) -> None:
        said = PlayerMessage(player=self._name, kind="dashboard", status=status, id=cue_id)
        self._from_players[patient, status] = said
        self._wake.set()

    async def _next_messages(self) -> list[tuple[str, str]]:
        while not (messages := list(self._due())):
            self._wake.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(_REPEAT_S):
                    await self._wake.wait()
        return messages

    def _due(self) -> Iterator[tuple[str, str]]:
        from_players, self._from_players = self._from_players, {}
        for (patient, _), said in from_players.items():
            yield topics.patient(patient, topics.Leaf.PLAYER), said.model_dump_json(exclude_none=True)
        now_s = time.monotonic()
        for patient, tile in self._ward.tiles.items():
            for marked in tile.with_waiting_marks:
                sent = [mark.sent_s for mark in marked.waiting.values()]
                if all(at_s and now_s - at_s < _REPEAT_S for at_s in sent) or not self._reachable(patient):
                    continue
                for mark_id, mark in marked.waiting.items():  # all of them, so that none overtakes another
                    mark.sent_s = now_s
                    event = Event(
                        type=EventType.MARK,
                        id=mark_id,
                        patient=patient,
                        source="dashboard",
                        t=0,  # only the gateway knows it
                        time=datetime.now(UTC),
                        details=marked.details(mark),
                    )
                    yield topics.patient(patient, topics.Leaf.MARK), event.to_json()
