"""Marker streams, in and out. Times are on the clock of `time.monotonic`."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator, Generator
from contextlib import suppress
from functools import cache, partial

from ...rt.clock.stamped import FOREIGN_S
from ..receiving import GRACE_S
from ..worker import in_thread
from .finding import Finder, StreamQuery, with_details
from .inlet import TICK_S, Inlet, OutletGone
from .library import checked_liblsl, lsl_minus_monotonic_s

log = logging.getLogger(__name__)

_AHEAD_S = 3600.0  # a file that is played fast stamps its markers ahead, as it does its samples
_FOREIGN = "is not stamped with local_clock(), so markers are timed as they arrive."


class MarkerOutlet:
    """A marker stream called `name`, until `close`. Raises `InputError` if LSL cannot be used."""

    def __init__(self, name: str) -> None:
        lsl = checked_liblsl()
        info = lsl.StreamInfo(name, "Markers", 1, lsl.IRREGULAR_RATE, lsl.cf_string, f"fogwatch:{name}")
        self._outlet = lsl.StreamOutlet(info)

    def push(self, text: str, t_s: float) -> None:
        """Publish a marker for the time `t_s`."""
        self._outlet.push_sample([text], t_s + lsl_minus_monotonic_s())

    async def drain(self) -> None:
        """Give consumers time for the last markers: closing throws away what they have not taken."""
        if self._outlet.have_consumers():
            await asyncio.sleep(0.5)

    def close(self) -> None:
        """End the stream. Await `drain` first, or the last markers may be lost."""
        self._outlet = None


def markers(name: str) -> AsyncGenerator[tuple[float, str], None]:
    """Yield each marker's time, by `time.monotonic`, and its text. Numbers become text.

    The stream called `name` may come late or restart. Raises `InputError` if LSL cannot be used.
    """
    return in_thread(lambda: _follow(name))


def _follow(name: str) -> Generator[tuple[float, str] | None, None, None]:
    finder, began_s = Finder(StreamQuery(name)), time.monotonic()
    warn_once = cache(partial(log.warning, "LSL marker stream %r %s", name))
    while True:
        streams = list(filter(None, map(with_details, finder.matches())))
        if len(streams) > 1:
            warn_once("is offered by several senders. Close all but one.")
        elif not streams and time.monotonic() - began_s > GRACE_S:
            warn_once("is not found. Start its sender; `fogwatch scan` lists streams.")
        elif streams:
            with suppress(OutletGone):
                for batches in Inlet(streams[0], finder).follow():
                    yield None
                    for stamps_s, values, arrived_s in batches:
                        for t_s, row in zip(stamps_s.tolist(), values, strict=True):
                            if not -FOREIGN_S < t_s - arrived_s < _AHEAD_S:
                                warn_once(_FOREIGN)
                                t_s = arrived_s
                            yield t_s, _text(row[0])
            began_s = time.monotonic()
        yield None
        time.sleep(TICK_S)


def _text(value: bytes | float) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else f"{value:.15g}"
