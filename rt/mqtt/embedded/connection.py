"""One client's connection to the embedded broker."""

import asyncio
import logging
import time
from typing import cast

from ...events import new_id
from ..topics import MAX_PACKET_BYTES, MAX_PAYLOAD_BYTES
from .packets import PacketBody, PacketType, Publication, body_span, packet
from .routing import ClientSession, Router

log = logging.getLogger(__name__)

_CONNECT_TIMEOUT_S = 10.0
_VERSIONS = {("MQIsdp", 3), ("MQTT", 4)}  # 3.1 and 3.1.1
_ACCEPTED, _WRONG_VERSION, _WRONG_ID = 0, 1, 2
_MAX_GRANTED_QOS = 1  # fogwatch publishes at no more
_REFUSED = 0x80  # the answer to a shared subscription, which would never be sent anything


class ClientConnection(asyncio.Protocol):
    """A client that breaks the protocol or the size limit loses its connection, and troubles no other."""

    def __init__(self, router: Router) -> None:
        self.writable = True
        self._router = router
        self._buffer = bytearray()
        self._session: ClientSession | None = None
        self._will: Publication | None = None
        self._patience_s, self._heard_at_s = _CONNECT_TIMEOUT_S, time.monotonic()
        self._timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        """Start waiting for the client's CONNECT packet."""
        self._transport = cast(asyncio.Transport, transport)
        self._router.connections.add(self)
        self._check_keepalive()

    def connection_lost(self, exc: Exception | None) -> None:
        """End the connection as `close` does."""
        self.close()

    def pause_writing(self) -> None:
        """The client is slow, so its messages wait in its session."""
        self.writable = False

    def resume_writing(self) -> None:
        """Send the messages that have waited."""
        self.writable = True
        if self._session:
            self._session.send_waiting()

    def write(self, data: bytes) -> None:
        """Send whole packets, unless the connection is closing."""
        if not self._transport.is_closing():
            self._transport.write(data)

    def close(self) -> None:
        """End the connection, and publish its will unless the client said goodbye."""
        self._router.connections.discard(self)
        if self.writable:
            self._transport.close()  # after what has been written, such as a refusal
        else:
            self._transport.abort()
        if self._timer:
            self._timer.cancel()
        session, will, self._session, self._will = self._session, self._will, None, None
        if session:
            self._router.leave(session)
        if will:
            self._router.publish(will)

    def data_received(self, data: bytes) -> None:
        """Handle each packet that `data` completes. A bad one closes the connection."""
        self._buffer += data
        try:
            while not self._transport.is_closing() and (span := body_span(self._buffer)):
                start, end = span
                if end > MAX_PACKET_BYTES:
                    raise ValueError(
                        f"it sends {end:,} bytes at once, and the limit is {MAX_PAYLOAD_BYTES:,}"
                    )
                if end > len(self._buffer):
                    break
                first, body = self._buffer[0], PacketBody(bytes(self._buffer[start:end]))
                del self._buffer[:end]
                self._heard_at_s = time.monotonic()
                self._handle(first >> 4, first & 0x0F, body)
        except ValueError as error:
            if self._session:
                log.warning("The embedded broker dropped client %.40r: %s.", self._session.client_id, error)
            self.close()

    def _handle(self, kind: int, flags: int, body: PacketBody) -> None:
        if (session := self._session) is None:
            if kind != PacketType.CONNECT:
                raise ValueError("it does not speak MQTT")
            self._connect(body)
            return
        match kind:
            case PacketType.PUBLISH:
                self._publish(session, flags, body)
            case PacketType.PUBACK:
                session.acknowledge(body.number(2))
            case PacketType.PUBREL:
                session.unreleased.discard(packet_id := body.number(2))
                self.write(packet(PacketType.PUBCOMP, packet_id.to_bytes(2)))
            case PacketType.SUBSCRIBE:
                self._subscribe(session, body)
            case PacketType.UNSUBSCRIBE:
                answer = packet(PacketType.UNSUBACK, body.take(2))
                while body:
                    self._router.unsubscribe(session, body.filter())
                self.write(answer)
            case PacketType.PINGREQ:
                self.write(packet(PacketType.PINGRESP))
            case PacketType.DISCONNECT:
                self._will = None
                self.close()
            case _:
                raise ValueError(f"it sends a packet of type {kind}")

    def _connect(self, body: PacketBody) -> None:
        if (body.text(), body.number(1)) not in _VERSIONS:
            self._refuse(_WRONG_VERSION)
            return
        flags, keepalive_s, client_id = body.number(1), body.number(2), body.text()
        persistent = not flags & 0x02
        if persistent and not client_id:
            self._refuse(_WRONG_ID)
            return
        if flags & 0x04:
            self._will = Publication(body.topic(), body.binary(), flags >> 3 & 3, bool(flags & 0x20))
        self._session, kept = self._router.join(client_id or new_id(), persistent=persistent)
        self.write(packet(PacketType.CONNACK, bytes([kept, _ACCEPTED])))
        self._session.attach(self)
        self._patience_s = 1.5 * keepalive_s
        self._check_keepalive()

    def _refuse(self, code: int) -> None:
        self.write(packet(PacketType.CONNACK, bytes([0, code])))
        self.close()

    def _publish(self, session: ClientSession, flags: int, body: PacketBody) -> None:
        topic, qos = body.topic(), flags >> 1 & 3
        if qos == 3:
            raise ValueError("it asks for QoS 3")
        packet_id = body.number(2) if qos else 0
        if qos < 2 or packet_id not in session.unreleased:
            self._router.publish(Publication(topic, body.rest(), qos, bool(flags & 1)))
        if qos == 2:
            session.unreleased.add(packet_id)
        if qos:
            self.write(packet(PacketType.PUBACK if qos == 1 else PacketType.PUBREC, packet_id.to_bytes(2)))

    def _subscribe(self, session: ClientSession, body: PacketBody) -> None:
        packet_id, wanted = body.take(2), list[tuple[str, int]]()
        while body:
            topic_filter, qos = body.filter(), min(body.number(1), _MAX_GRANTED_QOS)
            wanted.append((topic_filter, _REFUSED if topic_filter.startswith("$share/") else qos))
        self.write(packet(PacketType.SUBACK, packet_id + bytes(qos for _, qos in wanted)))
        for topic_filter, qos in wanted:
            if qos != _REFUSED:
                self._router.subscribe(session, topic_filter, qos)

    def _check_keepalive(self) -> None:
        if self._timer:
            self._timer.cancel()
        if not self._patience_s:
            return
        if (left_s := self._heard_at_s + self._patience_s - time.monotonic()) <= 0:
            self.close()
        else:
            self._timer = asyncio.get_running_loop().call_later(left_s, self._check_keepalive)
