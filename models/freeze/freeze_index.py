"""The freeze index of Moore et al. 2008, with the power gate of Bächlin et al. 2010.

Departures from Bächlin's scripts: the window is 3.4 s, not 4 s; and power is summed over the three axes
rather than taken from the vertical one, so the sensor may be worn any way round and gravity may be absent.
"""

from collections.abc import Sequence

import numpy as np

from ...rt.decide.episodes import EpisodeRule
from ...rt.samples import Floats
from ...rt.signal.windows import RATE_HZ, WINDOW

GATE_G2 = 1e-3
"""Variance in 0.5–8 Hz, over three axes, below which the person is standing or sitting."""

_HZ = np.fft.rfftfreq(WINDOW, 1 / RATE_HZ)
_LOCOMOTION, _TREMBLING = (_HZ >= 0.5) & (_HZ < 3), (_HZ >= 3) & (_HZ <= 8)


def freeze_index(windows_g: Floats) -> Floats:
    """Power in 3–8 Hz over power in 0.5–3 Hz, of (..., 85, 3); 0 below the gate."""
    spectrum = np.fft.rfft(windows_g, axis=-2)
    power_g2 = (spectrum.real**2 + spectrum.imag**2).sum(axis=-1) * (2 / WINDOW**2)
    locomotion, trembling = power_g2[..., _LOCOMOTION].sum(axis=-1), power_g2[..., _TREMBLING].sum(axis=-1)
    return np.where(locomotion + trembling < GATE_G2, 0.0, trembling / (locomotion + 1e-9))


class FreezeIndex:
    """Scores the first of `sensors` that has a signal."""

    name = "freeze-index"

    def __init__(self, sensors: Sequence[int], rule: EpisodeRule) -> None:
        self.rule = rule
        self._sensors = sensors

    def score(self, acc_g: Floats, gyro_dps: Floats | None = None) -> Floats:
        scores = freeze_index(acc_g[:, self._sensors[0]])
        for sensor in self._sensors[1:]:
            if (unknown := np.isnan(scores)).any():
                scores[unknown] = freeze_index(acc_g[unknown, sensor])
        return scores

    def reset(self) -> None:
        """It has no memory."""
