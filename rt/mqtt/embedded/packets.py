"""The bytes of MQTT 3.1.1. Whatever breaks the protocol raises ValueError."""

from enum import IntEnum
from typing import NamedTuple


class PacketType(IntEnum):
    """The high four bits of a packet's first byte."""

    CONNECT = 1
    CONNACK = 2
    PUBLISH = 3
    PUBACK = 4
    PUBREC = 5
    PUBREL = 6
    PUBCOMP = 7
    SUBSCRIBE = 8
    SUBACK = 9
    UNSUBSCRIBE = 10
    UNSUBACK = 11
    PINGREQ = 12
    PINGRESP = 13
    DISCONNECT = 14


class Publication(NamedTuple):
    """One message, as it is published or delivered."""

    topic: str
    payload: bytes
    qos: int
    retain: bool


class PacketBody:
    """Reads a packet's fields in order, and is true while any are left. A bad field raises ValueError."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def __bool__(self) -> bool:
        return self._at < len(self._data)

    def take(self, size: int) -> bytes:
        """Return the next `size` bytes."""
        self._at += size
        if self._at > len(self._data):
            raise ValueError("a packet is cut short")
        return self._data[self._at - size : self._at]

    def number(self, size: int) -> int:
        """Return the next `size` bytes as a big-endian number."""
        return int.from_bytes(self.take(size))

    def binary(self) -> bytes:
        """Return a field that starts with its length in two bytes."""
        return self.take(self.number(2))

    def text(self) -> str:
        """Return a `binary` field as UTF-8 text."""
        return self.binary().decode()

    def rest(self) -> bytes:
        """Return all the bytes that are left."""
        return self.take(len(self._data) - self._at)

    def topic(self) -> str:
        """Return a topic to publish on, which may hold no wildcard."""
        if not (topic := self.text()) or "+" in topic or "#" in topic or "\0" in topic:
            raise ValueError("a topic is empty, or holds a wildcard")
        return topic

    def filter(self) -> str:
        """Return a topic filter, which may hold `+` and `#`."""
        levels = (text := self.text()).split("/")
        if (
            not text
            or "#" in levels[:-1]
            or any(len(level) > 1 and {*level} & {"+", "#"} for level in levels)
        ):
            raise ValueError("a filter is empty, or misplaces a wildcard")
        return text


def body_span(buffer: bytearray) -> tuple[int, int] | None:
    """Where the first packet's body starts and ends, or None until its header is whole.

    Raises ValueError if the header has no valid length.
    """
    length = 0
    for index, byte in enumerate(buffer[1:5]):
        length |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return index + 2, index + 2 + length
    if len(buffer) >= 5:
        raise ValueError("a packet has no valid length")
    return None


def packet(kind: PacketType, body: bytes = b"", flags: int = 0) -> bytes:
    """Return a whole packet. `flags` are the low four bits of its first byte."""
    header, length = bytearray([kind << 4 | flags]), len(body)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*header, length]) + body


def publish_packet(message: Publication, packet_id: int = 0, *, repeat: bool = False) -> bytes:
    """Return a PUBLISH packet. `packet_id` is left out at QoS 0, and `repeat` sets the DUP flag."""
    topic = message.topic.encode()
    body = len(topic).to_bytes(2) + topic + (packet_id.to_bytes(2) if message.qos else b"") + message.payload
    return packet(PacketType.PUBLISH, body, repeat << 3 | message.qos << 1 | message.retain)
