"""Plays a recording as if it were being recorded now."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator, Callable, Iterator

import numpy as np

from ..rt.protocols import SourceItem
from ..rt.recording import Block, Recording
from ..rt.samples import MAX_GAP_S, Chunk

_TICK_S = 0.04
_LONGEST_CHUNK_S = 120.0


class ReplaySource:
    """`speed` is a multiple of real time; `math.inf` is flat out. Labels go to `on_block` alone."""

    live = False

    def __init__(
        self, *recordings: Recording, speed: float = 1.0, on_block: Callable[[Block], None] | None = None
    ) -> None:
        """Several recordings must share one clock."""
        self.name = recordings[0].info.name
        self._recordings = recordings
        self._speed = speed
        self._on_block = on_block

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        first_s, newest_s, began_s = math.nan, math.inf, 0.0
        for recording in self._recordings:
            yield recording.info
            for chunk in self._chunks(recording):
                if len(chunk) and math.isfinite(self._speed):
                    if math.isnan(first_s):
                        first_s, began_s = chunk.t_s[0], time.monotonic()
                    if chunk.t_s[0] - newest_s > MAX_GAP_S:
                        yield Chunk.interruption()  # now, not when the gap has been waited out
                    newest_s = chunk.t_s[-1]
                    await asyncio.sleep(began_s + (newest_s - first_s) / self._speed - time.monotonic())
                yield chunk

    def _chunks(self, recording: Recording) -> Iterator[Chunk]:
        span_s = min(_TICK_S * self._speed, _LONGEST_CHUNK_S)
        for block in recording.blocks():
            if self._on_block:
                self._on_block(block)
            for piece in block.chunk.split_at_gaps():
                cuts = (np.flatnonzero(np.diff(piece.t_s // span_s)) + 1).tolist()
                if not cuts:
                    yield piece
                else:
                    yield from map(piece.slice, [0, *cuts], [*cuts, len(piece)])
