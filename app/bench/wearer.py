"""Simulated sensors that cost next to nothing: one stretch of signal, sent round and round."""

import asyncio
import itertools
import time
from collections.abc import AsyncGenerator

import numpy as np

from ...replay.simulate.gait import Activity, simulate
from ...rt.protocols import SourceItem
from ...rt.samples import STANDARD_GRAVITY_M_S2, Chunk, Floats, Placement, StreamInfo

RATE_HZ = 100.0
PACKET = 3
"""Samples that arrive together, as from a MetaMotion board."""
STAGGER_S = 1.0
"""A ward's sensors start over this long: real ones are not in step."""

ROUND = [(Activity.WALKING, 7.0), (Activity.FREEZING, 5.0)]  # far more alerts than any real ward has
_SHANK_M = 0.3


def busy_signal() -> tuple[Floats, Floats]:
    """Acceleration and rotation, each (samples, 1, 3), of someone who freezes every 12 s."""
    acc_g = simulate(ROUND * 2).load().chunk.acc_g
    return acc_g, rotation_dps(acc_g)


def rotation_dps(acc_g: Floats) -> Floats:
    """The rotation of a shank that swings from the knee with this acceleration, sampled at `RATE_HZ`."""
    hz = np.fft.rfftfreq(len(acc_g), 1 / RATE_HZ)[:, None, None]
    spectrum = np.fft.rfft(acc_g * STANDARD_GRAVITY_M_S2, axis=0) * (hz > 0.5) / (2j * np.pi * hz.clip(0.5))
    speed_m_s = np.fft.irfft(spectrum, len(acc_g), axis=0)
    return np.degrees(speed_m_s[..., ::-1] * [1, 0.2, 1] / _SHANK_M)


class Wearer:
    """A live source that starts at row `first` of arrays of (samples, 1, 3). A `speed` above 1 is a flood."""

    live = True

    def __init__(
        self,
        acc_g: Floats,
        gyro_dps: Floats | None = None,
        *,
        first: int = 0,
        packet: int = PACKET,
        speed: float = 1.0,
        name: str = "simulated",
    ) -> None:
        self.name = name
        self.origin_s = 0.0
        """When the first sample was taken, by `time.monotonic`."""
        self._acc_g, self._gyro_dps = acc_g, gyro_dps
        self._first, self._packet, self._speed = first // packet, packet, speed

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        acc_g, gyro_dps, packet = self._acc_g, self._gyro_dps, self._packet
        yield StreamInfo(
            name=self.name, rate_hz=RATE_HZ, placements=(Placement.ANKLE,), gyro=gyro_dps is not None
        )
        count = len(acc_g) // packet
        accs = acc_g[: count * packet].reshape(count, packet, 1, 3)
        gyros = [None] * count if gyro_dps is None else gyro_dps[: count * packet].reshape(accs.shape)
        self.origin_s = time.monotonic()
        first_s = self.origin_s + np.arange(packet) / RATE_HZ
        for n in itertools.count():
            due_s = self.origin_s + ((n + 1) * packet - 1) / RATE_HZ / self._speed
            while (wait_s := due_s - time.monotonic()) > 0:
                await asyncio.sleep(wait_s + 0.0005)  # uvloop rounds to the nearest millisecond
            row = (self._first + n) % count
            yield Chunk(first_s + n * packet / RATE_HZ, accs[row], gyros[row])


def arrival_t(t: float, packet: int = PACKET) -> float:
    """When the packet with the sample of time `t` was due to arrive, counted like `t`."""
    return (round(t * RATE_HZ) // packet * packet + packet - 1) / RATE_HZ
