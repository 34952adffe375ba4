"""A phone's stamped samples as chunks on this computer's clock. It does no I/O."""

import math

import numpy as np

from ...rt.clock import DeviceClock
from ...rt.errors import InputError
from ...rt.protocols import SourceItem
from ...rt.samples import MAX_RATE_HZ, MIN_RATE_HZ, Chunk, Floats, Placement, StreamInfo

MEASURING_S = 1.0


class Timing:
    def __init__(self, name: str, after_s: float = -math.inf) -> None:
        self.newest_s = after_s
        self._name = name
        self._rate_hz = 0.0
        self.restart()

    def restart(self) -> None:
        self._clock: DeviceClock | None = None
        self._stamp_s = -math.inf
        self._stamps_s: list[float] = []
        self._info: StreamInfo | None = None

    def add(
        self, stamps_s: Floats, acc_g: Floats, gyro_dps: Floats | None, worn: Placement | None, now_s: float
    ) -> list[SourceItem]:
        new = stamps_s > self._stamp_s
        if not new.any():
            return []
        self._stamp_s = float(stamps_s.max())
        if not self._rate_hz:
            self._stamps_s += stamps_s[new].tolist()
            if (span_s := self._stamp_s - self._stamps_s[0]) < MEASURING_S:
                return []
            rate_hz = round((len(self._stamps_s) - 1) / span_s)
            if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
                raise InputError("the phone is too slow", "Switch off its power saving.")
            self._rate_hz = rate_hz
        self._clock = self._clock or DeviceClock(self._rate_hz, self.newest_s)
        t_s = np.full(len(new), np.nan)
        t_s[new] = self._clock.times(stamps_s[new].tolist(), now_s)
        self.newest_s, kept = self._clock.newest_s, ~np.isnan(t_s)
        info = StreamInfo(
            name=self._name, rate_hz=self._rate_hz, placements=(worn,), gyro=gyro_dps is not None
        )
        told, self._info = self._info, info
        chunk = Chunk(t_s[kept], acc_g[kept, None], None if gyro_dps is None else gyro_dps[kept, None])
        return [chunk] if told == info else [info, chunk]
