"""One connection to one outlet. Every call blocks, briefly."""

import time
from collections.abc import Iterator
from contextlib import suppress

from ..ordering import SampleBatch
from .finding import TIMEOUT_S, Finder, LslStream
from .library import liblsl, lsl_minus_monotonic_s

TICK_S = 0.1
_SYNC_TIMEOUT_S = 2.0
_SILENT_S = 1.0
_REST_S = 0.008


class OutletGone(Exception):
    """The outlet has closed or is out of reach."""


class Inlet:
    """A connection to `stream`. Raises `OutletGone` if it cannot be made.

    liblsl's own recovery is off, since a restarted outlet may have other units. So is its dejittering,
    which hides gaps.
    """

    def __init__(self, stream: LslStream, finder: Finder) -> None:
        self.to_monotonic_s = 0.0
        """What to add to the sender's stamps, if they come from its LSL clock."""
        self.heard = False
        """A sample has come."""
        self._stream = stream
        self._finder = finder
        self._to_lsl_s = 0.0
        self._synced = False
        try:
            self._inlet = liblsl().StreamInlet(stream.handle, recover=False, as_numpy=True)
            self._inlet.open_stream(TIMEOUT_S)
        except RuntimeError as error:
            raise OutletGone from error
        self._alive_s = time.monotonic()
        self._sync_due_s = 0.0

    def follow(self) -> Iterator[list[SampleBatch]]:
        """Yield what has come, in the sender's units and timed by `time.monotonic`. Raises `OutletGone`.

        The first samples wait until the two clocks have been compared, which takes 0.6 s.
        """
        held, patience_s = list[SampleBatch](), time.monotonic() + _SYNC_TIMEOUT_S
        with suppress(OutletGone):
            while not self._synced and time.monotonic() < patience_s:
                held += self.pull()
                yield []
        while True:
            yield [batch._replace(stamps_s=batch.stamps_s + self.to_monotonic_s) for batch in held]
            held = self.pull()

    def pull(self, timeout_s: float = TICK_S) -> list[SampleBatch]:
        """Wait for a sample, and return all that have come as one batch, on the sender's clock.

        Its values are (samples, channels), numbers or bytes. Raises `OutletGone`.
        """
        if timeout_s:  # most of the cost is for each call, so a 1,000 Hz stream is taken in batches
            time.sleep(max(self._alive_s + _REST_S - time.monotonic(), 0.0))
        try:
            values, stamps_s = self._inlet.pull_chunk(timeout_s, min_samples=1)
        except RuntimeError as error:
            raise OutletGone from error
        now_s = time.monotonic()
        self._sync(now_s)
        if len(stamps_s):
            self.heard, self._alive_s = True, now_s
            return [SampleBatch(stamps_s, values, now_s)]
        if now_s - self._alive_s > _SILENT_S:  # a machine that loses power closes no connection
            self._alive_s = now_s
            if self._stream.uid not in (stream.uid for stream in self._finder.matches()):
                raise OutletGone
        return []

    def _sync(self, now_s: float) -> None:
        if now_s >= self._sync_due_s:
            with suppress(RuntimeError):  # not known yet; waiting for it would hold up the samples
                self._to_lsl_s = self._inlet.time_correction(0.0)
                self._synced, self._sync_due_s = True, now_s + 1.0
        to_monotonic_s = self._to_lsl_s - lsl_minus_monotonic_s()
        if abs(to_monotonic_s - self.to_monotonic_s) > 5e-4:  # less is the estimate's own noise
            self.to_monotonic_s = to_monotonic_s
