"""Whether a person is upright, and whether they have come to rest."""

import math

import numpy as np

from ..samples import Floats
from ..signal.sizes import HOP, RATE_HZ, WINDOW

UPRIGHT_COSINE = math.cos(math.radians(45))
_STAYS_UPRIGHT_COSINE = math.cos(math.radians(25))  # one hop turns the mean of a second by under 20°
FEWEST_STEPS, REMEMBERED_STEPS = 4, 10
LAST_SECOND = (np.arange(WINDOW) >= WINDOW - RATE_HZ).astype(np.float32) / np.float32(RATE_HZ)

REST_G, REST_DPS = 0.04, 8.0
QUIET_HOPS, JUDGED_HOPS = 3, 10
_CENTRED = np.eye(HOP, dtype=np.float32) - np.float32(1 / HOP)


def is_resting(acc_g: Floats, gyro_dps: Floats, quiet_hops: int = QUIET_HOPS) -> bool:
    """Return whether every usable sensor of a window, (sensors, 85, 3), was quiet for 0.6 s of the last 2 s.

    Asking for part of the time sees through the pulses of a cue's own motor. Trembling has few such pauses.
    """
    signal = np.where(np.isnan(acc_g[:, :1]), gyro_dps / REST_DPS, acc_g / REST_G)
    hops = signal[:, -JUDGED_HOPS * HOP :].reshape(-1, JUDGED_HOPS, HOP, 3)
    deviations = (_CENTRED @ hops).reshape(-1, JUDGED_HOPS, HOP * 3)
    moving = np.vecdot(deviations, deviations) > HOP  # a variance above 1
    return all(sum(own) <= JUDGED_HOPS - quiet_hops for own in moving.tolist())


class Posture:
    """Follows one stream. A sensor may be worn any way round, so which way is up has to be learned.

    Until then the person counts as upright, so that a freeze at the very first step raises its alert.
    """

    def __init__(self, sensors: int) -> None:
        self._up = [[0.0, 0.0, 0.0] for _ in range(sensors)]
        self._steps = [0] * sensors

    def learn(self, acc_g: Floats) -> None:
        """Take the window of a step, as (sensors, 85, 3) with NaN for a sensor that cannot be used."""
        for sensor, gravity in enumerate((LAST_SECOND @ acc_g).tolist()):
            if math.hypot(*gravity) > 0.5:
                # Steps in another direction mean that the sensor was put on anew.
                steps = self._steps[sensor] + 1 if _cosine(self._up[sensor], gravity) >= UPRIGHT_COSINE else 1
                self._steps[sensor] = steps = min(steps, REMEMBERED_STEPS)
                self._up[sensor] = [
                    a + (b - a) / steps for a, b in zip(self._up[sensor], gravity, strict=True)
                ]

    def is_upright(self, acc_g: Floats, least_cosine: float = UPRIGHT_COSINE) -> bool:
        """Return False if any sensor of this window lies over 45° from how it lay during walking.

        Upside down counts as upright, because a phone goes back into its pocket either way.
        """
        sensors = zip(self._steps, self._up, (LAST_SECOND @ acc_g).tolist(), strict=True)
        return not any(
            steps >= FEWEST_STEPS and abs(_cosine(up, gravity)) < least_cosine
            for steps, up, gravity in sensors
        )

    def may_rest_next(self, acc_g: Floats, gyro_dps: Floats) -> bool:
        """Return whether the window after this one could be at rest, or not upright."""
        return is_resting(acc_g, gyro_dps, QUIET_HOPS - 1) or not self.is_upright(
            acc_g, _STAYS_UPRIGHT_COSINE
        )

    def forget(self) -> None:
        """The signal was lost, and the sensor may come back another way round."""
        self._steps = [0] * len(self._steps)


def _cosine(a: list[float], b: list[float]) -> float:
    return (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]) / (math.hypot(*a) * math.hypot(*b) + 1e-9)
