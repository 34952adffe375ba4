"""Who gets which message: sessions, subscriptions and retained messages, all in memory."""

import asyncio
import itertools
import logging
from collections import deque
from typing import TYPE_CHECKING, Any

from paho.mqtt.client import topic_matches_sub
from paho.mqtt.matcher import MQTTMatcher

from .packets import Publication, publish_packet

if TYPE_CHECKING:
    from .connection import ClientConnection

log = logging.getLogger(__name__)

MAX_WAITING_BYTES = 32 * 2**20
"""For each subscriber that is slow or away. Beyond it, new messages for that one are dropped."""
MAX_ABSENT_SESSIONS = 100
_OVERHEAD_BYTES = 200  # what a waiting message takes besides its topic and payload
_MAX_IN_FLIGHT = 100
_DRAIN_PATIENCE_S, _DRAIN_STEP_S = 2.0, 0.01


class ClientSession:
    """What the broker keeps for one client. A persistent one outlives the connection."""

    def __init__(self, client_id: str, *, persistent: bool) -> None:
        self.client_id = client_id
        self.persistent = persistent
        self.peer: ClientConnection | None = None
        self.filters: set[str] = set()
        self.unreleased: set[int] = set()
        """The client's QoS 2 packets that were passed on, and must not be passed on again."""
        self._waiting: deque[Publication] = deque()
        self._waiting_bytes = 0
        self._in_flight: dict[int, Publication] = {}
        self._packet_id = 0
        self._warned = False

    @property
    def undelivered(self) -> int:
        """How many messages are waiting, or sent and not yet acknowledged."""
        return len(self._waiting) + len(self._in_flight)

    def attach(self, peer: "ClientConnection") -> None:
        """The client has connected: repeat what it has not acknowledged, then send what waits."""
        self.peer = peer
        for packet_id, message in list(self._in_flight.items()):
            peer.write(publish_packet(message, packet_id, repeat=True))
        self.send_waiting()

    def detach(self) -> None:
        """The client has gone: drop its waiting messages of QoS 0."""
        self.peer, self._waiting = None, deque(message for message in self._waiting if message.qos)
        self._waiting_bytes = sum(map(_size, self._waiting))

    def put(self, message: Publication) -> None:
        """Send or queue a message. It is dropped beyond `MAX_WAITING_BYTES`, or at QoS 0 while away."""
        if self.peer is None and not message.qos:
            return
        if self._waiting_bytes + _size(message) <= MAX_WAITING_BYTES:
            self._waiting.append(message)
            self._waiting_bytes += _size(message)
            self.send_waiting()
        elif not self._warned:
            self._warned = True
            log.warning("MQTT client %.40r is too far behind, so messages for it are lost.", self.client_id)

    def acknowledge(self, packet_id: int) -> None:
        """The client has this packet, which makes room for the next."""
        self._in_flight.pop(packet_id, None)
        self.send_waiting()

    def send_waiting(self) -> None:
        """Send as many waiting messages as the client can take now."""
        while self._waiting and self.peer and self.peer.writable and len(self._in_flight) < _MAX_IN_FLIGHT:
            message = self._waiting.popleft()
            self._waiting_bytes -= _size(message)
            if message.qos:
                ids = (number % 0xFFFF + 1 for number in itertools.count(self._packet_id))
                self._packet_id = next(number for number in ids if number not in self._in_flight)
                self._in_flight[self._packet_id] = message
            self.peer.write(publish_packet(message, self._packet_id))


def _size(message: Publication) -> int:
    return len(message.topic) + len(message.payload) + _OVERHEAD_BYTES


class Router:
    """Passes each message to the sessions whose filters match it."""

    def __init__(self) -> None:
        self.connections: set[ClientConnection] = set()
        self._sessions: dict[str, ClientSession] = {}
        self._subscribers: Any = MQTTMatcher()  # type: ignore[no-untyped-call]
        """For each filter, the QoS by session."""
        self._retained: dict[str, Publication] = {}

    def join(self, client_id: str, *, persistent: bool) -> tuple[ClientSession, bool]:
        """Return the client's session, and whether it is one that was kept. An older connection is closed."""
        if (old := self._sessions.get(client_id)) and old.peer:
            old.peer.close()
        if old := self._sessions.get(client_id):
            if persistent:
                return old, True
            self._forget(old)
        self._sessions[client_id] = ClientSession(client_id, persistent=persistent)
        return self._sessions[client_id], False

    def leave(self, session: ClientSession) -> None:
        """The connection has ended. A persistent session is kept, up to `MAX_ABSENT_SESSIONS`."""
        session.detach()
        if not session.persistent:
            self._forget(session)
        elif len(absent := [each for each in self._sessions.values() if not each.peer]) > MAX_ABSENT_SESSIONS:
            self._forget(absent[0])

    def subscribe(self, session: ClientSession, topic_filter: str, qos: int) -> None:
        """Add a filter, and send the retained messages that match it."""
        try:
            self._subscribers[topic_filter][session] = qos
        except KeyError:
            self._subscribers[topic_filter] = {session: qos}
        session.filters.add(topic_filter)
        for topic in list(self._retained) if {*topic_filter} & {"+", "#"} else [topic_filter]:
            if (message := self._retained.get(topic)) and topic_matches_sub(topic_filter, topic):
                session.put(message._replace(qos=min(qos, message.qos)))

    def unsubscribe(self, session: ClientSession, topic_filter: str) -> None:
        """Remove a filter, if the session has it."""
        if topic_filter in session.filters:
            session.filters.remove(topic_filter)
            del self._subscribers[topic_filter][session]
            if not self._subscribers[topic_filter]:
                del self._subscribers[topic_filter]

    def publish(self, message: Publication) -> None:
        """Deliver a message once to each subscriber. A retained one is kept, or if empty clears the topic."""
        if message.retain and message.payload:
            self._retained[message.topic] = message
        elif message.retain:
            self._retained.pop(message.topic, None)
        wanted: dict[ClientSession, int] = {}
        for subscribers in self._subscribers.iter_match(message.topic):
            for session, qos in subscribers.items():
                wanted[session] = max(qos, wanted.get(session, 0))
        for session, qos in wanted.items():
            session.put(Publication(message.topic, message.payload, min(qos, message.qos), False))

    async def drain(self) -> None:
        """Wait while connected clients are still taking messages, and say what is lost for absent ones."""
        before, idle_s = None, 0.0
        while left := sum(session.undelivered for session in self._sessions.values() if session.peer):
            before, idle_s = left, idle_s + _DRAIN_STEP_S if before is not None and left >= before else 0.0
            if idle_s > _DRAIN_PATIENCE_S:
                break
            await asyncio.sleep(_DRAIN_STEP_S)
        for session in self._sessions.values():
            if session.persistent and session.undelivered:
                text = "The embedded broker ends with %d messages that MQTT client %.40r has not collected."
                log.warning(text, session.undelivered, session.client_id)

    def _forget(self, session: ClientSession) -> None:
        for topic_filter in list(session.filters):
            self.unsubscribe(session, topic_filter)
        del self._sessions[session.client_id]
