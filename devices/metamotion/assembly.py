"""From the frames of the accelerometer and the gyroscope to timed chunks."""

import math

import numpy as np

from ...rt.clock import ArrivalClock
from ...rt.samples import MAX_GAP_S, Chunk, Floats
from .protocol import SensorSetup

GYRO_WAIT_S = 0.15
GYRO_SILENT_S = 1.0
"""After this long without a frame, the gyroscope is no longer waited for."""


class SampleQueue:
    """One sensor's samples that have not been passed on. The newest may have no time yet."""

    def __init__(self, sensor: SensorSetup, clock: ArrivalClock) -> None:
        clock.restart()
        self.sensor = sensor
        self.clock = clock
        self.heard_s = -math.inf
        self.t_s: Floats = np.empty(0)
        self.values: Floats = np.empty((0, 3))

    def push(self, at_s: float, frame: bytes) -> bool:
        """Add a frame that arrived at `at_s`. False if it is not this sensor's."""
        if (values := self.sensor.decode(frame)) is None:
            return False
        self.heard_s = at_s
        self.values = np.concatenate([self.values, values])
        self.t_s = np.concatenate([self.t_s, self.clock.push(at_s, len(values))])
        return True

    def pop(self, count: int) -> tuple[Floats, Floats]:
        """Remove the oldest samples, and return their times and values."""
        taken = self.t_s[:count], self.values[:count]
        self.t_s, self.values = self.t_s[count:], self.values[count:]
        return taken

    def at(self, t_s: Floats) -> Floats:
        """The values at these times, (times, 3), and NaN where no sample is near. Drops older samples."""
        values = np.full((len(t_s), 3), np.nan)
        if known := len(self.t_s):
            after = np.minimum(self.t_s.searchsorted(t_s), known - 1)
            distance_s = np.minimum(abs(self.t_s[after] - t_s), abs(self.t_s[np.maximum(after - 1, 0)] - t_s))
            near = distance_s < MAX_GAP_S / 2
            for axis in range(3):
                values[near, axis] = np.interp(t_s[near], self.t_s, self.values[:known, axis])
            self.pop(max(int(after[-1]) - 1, 0))
        return values


class Assembler:
    """Nothing pairs the two sensors' frames and either may lose some, so they are paired by time."""

    def __init__(self, acc: SampleQueue, gyro: SampleQueue | None = None) -> None:
        self.acc = acc
        self.gyro = gyro
        self._waiting_since_s: float | None = None

    def chunk(self, now_s: float) -> Chunk | None:
        """The samples that are ready. A silent gyroscope delays them a little, and never stops them."""
        ready = len(self.acc.t_s)
        if self.gyro and ready and now_s - self.gyro.heard_s < GYRO_SILENT_S:
            if self._waiting_since_s is None:
                self._waiting_since_s = now_s
            if now_s - self._waiting_since_s < GYRO_WAIT_S:
                ready = int(self.acc.t_s.searchsorted(self.gyro.t_s.max(initial=-np.inf), "right"))
        if not ready:
            return None
        self._waiting_since_s = None
        t_s, acc_g = self.acc.pop(ready)
        return Chunk(t_s, acc_g[:, None], self.gyro.at(t_s)[:, None] if self.gyro else None)
