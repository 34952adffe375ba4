"""Any LSL stream of acceleration as a live source that finds its outlet again by itself."""

import logging
import math
import time
from collections.abc import AsyncGenerator, Generator, Sequence
from contextlib import suppress
from functools import partial

from ...rt.errors import InputError
from ...rt.health import Alarm
from ...rt.protocols import SourceItem
from ...rt.samples import Chunk, Placement, StreamInfo
from ..alarms import SensorAlarms
from ..decoding import Decoder
from ..ordering import SampleBatch
from ..receiving import GRACE_S
from ..worker import in_thread
from .channels import ChannelMap, layout_of
from .finding import FIREWALL, Finder, LslStream, StreamQuery, with_details
from .inlet import TICK_S, Inlet, OutletGone

log = logging.getLogger(__name__)

_DISCOVERY_S = 2.5  # by then every stream that was already there has answered

_Items = Generator[SourceItem | None, None, None]


class LslSource:
    """The one stream that has this `name`, `type` and `source_id`. Raises `InputError` if none is given.

    The other settings overrule the stream's metadata. `columns` are three or six labels, or numbers from 1.
    `acc_unit` is a name, or the reading for 1 g. With several sensors in the stream, `placement` picks one.
    """

    live = True

    def __init__(
        self,
        name: str | None = None,
        *,
        type: str | None = None,
        source_id: str | None = None,
        placement: Placement | None = None,
        columns: Sequence[str | int] = (),
        acc_unit: str | float | None = None,
        gyro_unit: str | None = None,
        rate_hz: float | None = None,
        gravity: bool | None = None,
    ) -> None:
        if not (name or type or source_id):
            raise InputError("no LSL stream is named", "Give a name from `fogwatch scan`.")
        self.name = "/".join(filter(None, (name or type, source_id)))
        self.placement = placement
        self.rate_hz = rate_hz
        self.guessed_clock = False
        """True once its stamps have turned out not to be on this computer's clock."""
        self.query = StreamQuery(name or None, type or None, source_id or None)
        self._overrides = placement, columns, acc_unit, gyro_unit, gravity

    def layout(self, stream: LslStream) -> ChannelMap:
        """Which of the stream's channels this source would use. Raises `InputError` if that is unclear."""
        return layout_of(stream, *self._overrides)

    def stream(self) -> AsyncGenerator[SourceItem, None]:
        """Yield `StreamInfo`, `Chunk` and `Health` items until it is closed, timed by `time.monotonic`.

        Raises `InputError` without liblsl, or if the first outlet found cannot be understood.
        """
        return in_thread(lambda: _StreamReader(self).follow())


class _StreamReader:
    """Runs in the source's thread."""

    def __init__(self, source: LslSource) -> None:
        self._source = source
        self._finder = Finder(source.query)
        self._alarms = SensorAlarms(source.name, f"LSL stream {source.name!r}")
        self._lost = partial(self._alarms.begin, Alarm.LOST)
        self._newest_s = -math.inf
        self._trusted = False
        self._ignored: set[tuple[str, str, str]] = set()
        """Senders that matched while ours was running. They are someone else's, even once ours has gone."""

    def follow(self) -> _Items:
        began_s = time.monotonic()
        while True:
            heard = [stream for stream in self._finder.matches() if stream.sender not in self._ignored]
            streams = list(filter(None, map(with_details, heard)))
            try:
                if len(streams) == 1:
                    yield from self._listen(streams[0])
                elif streams:
                    senders = "; ".join(sorted(f"{s.source_id!r} on {s.host!r}" for s in streams))
                    remedy = "Close all but one, rename them, or give a `source_id` in a configuration."
                    yield from self._lost(f"is offered by {len(streams)} senders ({senders}). {remedy}")
                elif time.monotonic() - began_s > GRACE_S and self._newest_s == -math.inf:
                    absent = "is not found yet. Start its sender; `fogwatch scan` lists streams."
                    mute = f"is announced but does not answer. {FIREWALL}"
                    yield from self._lost(mute if heard else absent)
            except OutletGone:
                remedy = "Restart its sender, or check the network and the firewall."
                yield from self._lost(f"has closed or cannot be reached. {remedy}")
            except InputError as error:
                if self._newest_s == -math.inf:
                    raise InputError(error.cause, error.remedy, f"LSL stream {self._source.name!r}") from None
                yield from self._lost(f"has changed: {error}")
            yield None
            time.sleep(2 * TICK_S if heard else TICK_S / 2)

    def _listen(self, stream: LslStream) -> _Items:
        source, layout = self._source, self._source.layout(stream)
        rate_hz = source.rate_hz or stream.rate_hz
        info = StreamInfo(
            name=source.name, rate_hz=rate_hz, placements=layout.placements, gravity=layout.gravity
        )
        decoder = Decoder(info, self._alarms, self._newest_s, lsl=True)
        go = yield from self._go_inlet(stream)
        inlet = Inlet(stream, self._finder)
        log.info("LSL stream %r: %s.", source.name, layout)
        opened_s = checked_s = time.monotonic()
        try:
            for batches in inlet.follow():
                with suppress(OutletGone):
                    for stamps_s, _, arrived_s in go.pull(0.0) if go and batches else ():
                        for stamp_s in stamps_s.tolist():
                            decoder.go(stamp_s + inlet.to_monotonic_s, arrived_s)
                for stamps_s, values, arrived_s in batches:
                    if items := decoder.push(SampleBatch(stamps_s, layout.samples(values), arrived_s)):
                        self._newest_s, source.guessed_clock = decoder.newest_s, decoder.clock.guessed
                        yield from self._alarms.end(Alarm.LOST, "is sending.")
                        yield from items
                now_s = time.monotonic()
                if not inlet.heard and now_s - opened_s > GRACE_S:
                    yield from self._lost("is there but sends no samples. Check the sensor and its sender.")
                if now_s - checked_s > (_DISCOVERY_S if self._trusted else TICK_S):
                    checked_s = now_s
                    if not self._still_unambiguous(stream, now_s - opened_s):
                        break
                yield None
        except OutletGone:
            yield Chunk.interruption()
            raise
        yield Chunk.interruption()

    def _still_unambiguous(self, ours: LslStream, connected_s: float) -> bool:
        """We connect at once, to lose no samples, and let go if a second match turns up soon after."""
        others = [stream for stream in self._finder.matches() if stream.uid != ours.uid]
        if not self._trusted:
            self._trusted = connected_s > _DISCOVERY_S and not others
            return not any(map(with_details, others))
        new = [s for s in others if s.sender != ours.sender and s.sender not in self._ignored]
        if (living := list(filter(None, map(with_details, new)))) and with_details(ours):
            self._ignored |= {stream.sender for stream in living}
            log.warning("A second LSL stream matches %r. It is ignored until a restart.", self._source.name)
        return True

    def _go_inlet(self, stream: LslStream) -> Generator[None, None, Inlet | None]:
        if not stream.go_markers:
            return None
        finder, until_s = Finder(StreamQuery(stream.go_markers)), time.monotonic() + _DISCOVERY_S
        while time.monotonic() < until_s:
            for found in finder.matches():
                if found.host == stream.host and with_details(found):
                    return Inlet(found, finder)
            yield None
            time.sleep(TICK_S / 2)
        log.warning("LSL stream %r, which holds the go signals, is not found.", stream.go_markers)
        return None
