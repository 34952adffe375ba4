"""A simulated person who answers go signals as they are given, for trying a cued test without a sensor."""

import asyncio
import time
from collections.abc import AsyncGenerator

import numpy as np

from ...rt.protocols import SourceItem
from ...rt.samples import Chunk, Placement, StreamInfo
from .cued import Leg

_TICK_S = 0.03
_MISSES, _FALSE_STARTS = 0.08, 0.08


class SimulatedResponder:
    """A live source with a slight tremor. Now and then it starts too soon, or not at all."""

    name = "simulated"
    live = True

    def __init__(self, seed: int, rate_hz: float = 500.0) -> None:
        self._rng = np.random.default_rng([seed, 2])
        self._leg = Leg(seed, tremor_g=0.03)
        self._rate_hz = rate_hz

    def see_go(self, go_s: float) -> float | None:
        """Take a go signal, by `time.monotonic`, and return the true latency of the answer, if any."""
        luck = self._rng.random()
        if luck < _MISSES:
            return None
        latency_s = 0.03 if luck > 1 - _FALSE_STARTS else 0.15 + self._rng.lognormal(np.log(0.25), 0.35)
        self._leg.move(go_s + latency_s)
        return latency_s

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        """Yield a `StreamInfo`, and then an ankle's acceleration in real time, until it is closed."""
        yield StreamInfo(name=self.name, rate_hz=self._rate_hz, placements=(Placement.ANKLE,), simulated=True)
        began_s, sent = time.monotonic(), 0
        while True:
            await asyncio.sleep(_TICK_S)
            due = int((time.monotonic() - began_s) * self._rate_hz)
            t_s, sent = began_s + np.arange(sent, due) / self._rate_hz, due
            yield Chunk(t_s, self._leg.acc_g(t_s)[:, None])
