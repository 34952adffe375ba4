"""Which streams there are, and which of them is the one that was asked for."""

import asyncio
import threading
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.etree import ElementTree

from .library import checked_liblsl, liblsl

TIMEOUT_S = 1.0
"""For any one exchange with a sender."""

FIREWALL = "Restart its sender, and let ports 16571 to 16604 through its firewall."

_resolvers: weakref.WeakSet[Any] = weakref.WeakSet()
_lock = threading.Lock()


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One channel's metadata. What the sender left out is empty."""

    label: str = ""
    unit: str = ""
    type: str = ""
    placement: str = ""


@dataclass(frozen=True, kw_only=True)
class LslStream:
    """What a sender says about its stream. All the text is the sender's own."""

    name: str
    type: str = ""
    source_id: str = ""
    host: str = ""
    uid: str = ""
    rate_hz: float = 0.0
    """0 if it states none."""
    numeric: bool = True
    channels: Sequence[Channel] = ()
    gravity: bool | None = None
    go_markers: str = ""
    """The name of a marker stream that holds this one's go signals."""
    answered: bool = True
    """False if only its announcement has been heard, which lacks the channels' details."""
    handle: Any = field(default=None, compare=False, repr=False)

    @property
    def sender(self) -> tuple[str, str, str]:
        """What stays the same when it is restarted."""
        return self.name, self.source_id, self.host


class StreamQuery(NamedTuple):
    """The name, type and source ID that a stream must have. None stands for any."""

    name: str | None = None
    type: str | None = None
    source_id: str | None = None

    def fits(self, stream: LslStream) -> bool:
        """Whether the stream has everything that was asked for. The type's case does not matter."""
        type_fits = self.type is None or self.type.casefold() == stream.type.casefold()
        return type_fits and self.name in (None, stream.name) and self.source_id in (None, stream.source_id)


class Finder:
    """Looks for streams for as long as it lives. All finders share one resolver."""

    def __init__(self, query: StreamQuery) -> None:
        self._query = query
        lsl = checked_liblsl()
        with _lock:
            self._resolver = next(iter(_resolvers), None) or lsl.ContinuousResolver()
            _resolvers.add(self._resolver)

    def matches(self) -> list[LslStream]:
        """Those heard of in the last few seconds, without their channels' details."""
        return list(filter(self._query.fits, map(_read, self._resolver.results())))


def with_details(stream: LslStream) -> LslStream | None:
    """Asks the sender for the details. None if it is no longer there."""
    try:
        inlet = liblsl().StreamInlet(stream.handle, max_buflen=1, recover=False)
        full = _read(stream.handle, inlet.info(TIMEOUT_S))
    except RuntimeError:  # what all of pylsl's errors are
        return None
    return full if full.uid == stream.uid else None  # a newer outlet may have taken over its port


async def scan(timeout_s: float = 2.0) -> list[LslStream]:
    """The streams that answer within `timeout_s`. Raises `InputError` if LSL cannot be used."""
    finder = Finder(StreamQuery())
    await asyncio.sleep(timeout_s)
    heard = sorted(finder.matches(), key=lambda stream: stream.sender)
    asked = await asyncio.gather(*(asyncio.to_thread(with_details, stream) for stream in heard))
    return [full or stream for full, stream in zip(asked, heard, strict=True)]


def _read(handle: Any, full: Any = None) -> LslStream:
    info, desc = full or handle, _description(full)
    channels = [
        Channel(
            label=_text(node, "label", "name"),
            unit=_text(node, "unit", "units"),
            type=_text(node, "type"),
            placement=_text(node, "placement", "location") or _text(desc, "placement"),
        )
        for node in desc.iterfind("channels/channel")
    ]
    count = info.channel_count()
    return LslStream(
        name=info.name(),
        type=info.type(),
        source_id=info.source_id(),
        host=info.hostname(),
        uid=info.uid(),
        rate_hz=info.nominal_srate(),
        numeric=info.channel_format() != liblsl().cf_string,
        channels=(channels + [Channel()] * count)[:count],
        gravity={"included": True, "removed": False}.get(_text(desc, "gravity")),
        go_markers=_text(desc, "go_markers"),
        answered=full is not None,
        handle=handle,
    )


def _description(full: Any) -> ElementTree.Element:
    try:
        desc = ElementTree.fromstring(full.as_xml()).find("desc") if full else None
    except (ElementTree.ParseError, UnicodeError):  # liblsl lets through names and bytes that XML forbids
        desc = None
    return ElementTree.Element("desc") if desc is None else desc


def _text(node: ElementTree.Element, *tags: str) -> str:
    return next((text for tag in tags if (text := node.findtext(tag, "").strip())), "")
