"""A live source that costs next to nothing: one stretch of simulated signal, sent round and round."""

import asyncio
import itertools
import time
from collections.abc import AsyncGenerator

import numpy as np

from ...rt.protocols import SourceItem
from ...rt.samples import Chunk, Floats, Placement, StreamInfo

RATE_HZ = 100.0
PACKET = 3
"""Samples that arrive together, as from a MetaMotion board."""


class Wearer:
    """Starts at row `first` of `acc_g`, (samples, 1, 3). Any `speed` above 1 is a flood."""

    live = True

    def __init__(
        self,
        acc_g: Floats,
        *,
        first: int = 0,
        packet: int = PACKET,
        speed: float = 1.0,
        name: str = "simulated",
    ) -> None:
        self.name = name
        self.origin_s = 0.0
        """When the first sample was taken, by `time.monotonic`."""
        self._packets = acc_g[: len(acc_g) // packet * packet].reshape(-1, packet, 1, 3)
        self._first = first // packet
        self._speed = speed

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        yield StreamInfo(name=self.name, rate_hz=RATE_HZ, placements=(Placement.ANKLE,))
        count, packet = self._packets.shape[:2]
        self.origin_s = time.monotonic()
        first_s = self.origin_s + np.arange(packet) / RATE_HZ
        for n in itertools.count():
            due_s = self.origin_s + ((n + 1) * packet - 1) / RATE_HZ / self._speed
            if (wait_s := due_s - time.monotonic()) > 0:
                await asyncio.sleep(wait_s)
            yield Chunk(first_s + n * packet / RATE_HZ, self._packets[(self._first + n) % count])


def arrival_t(t: float) -> float:
    """When the packet with the sample of time `t` was due to arrive, counted like `t`."""
    return (round(t * RATE_HZ) // PACKET * PACKET + PACKET - 1) / RATE_HZ
