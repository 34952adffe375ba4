"""Notices a gyroscope that sends rad/s but is read as deg/s. The leg would seem never to swing."""

import numpy as np

from ..rt.health import Alarm, Health
from ..rt.samples import Floats
from ..rt.signal.quality import ABSURD_G
from .alarms import SensorAlarms

_SPAN_S = 2.0
_PROOF_DPS = 35.0  # in rad/s, this is beyond a gyroscope's range
_VIGOROUS_G = 0.1
_LEAST_DPS_PER_G = 30.0  # worn sensors in six public data sets never gave under 42


class RotationUnitCheck:
    """Compares the peak of rotation with the spread of acceleration, until a peak settles the unit."""

    def __init__(self, alarms: SensorAlarms) -> None:
        self._alarms = alarms
        self._settled = False
        self._span: list[Floats] = []
        self._count = 0

    def __call__(self, values: Floats, rate_hz: float) -> list[Health]:
        """Take (samples, sensors, 6), in g and deg/s. Return the alarm `gyro_unit` as it begins or ends."""
        if self._settled:
            return []
        self._span.append(values)
        self._count += len(values)
        if self._count < _SPAN_S * rate_hz:
            return []
        span, self._span, self._count = np.concatenate(self._span), [], 0
        span = span[(np.abs(span) < ABSURD_G).all(axis=(1, 2))]
        if not len(span):
            return []
        peak_dps = np.abs(span[..., 3:]).max()
        spread_g = np.linalg.norm(span[..., :3].std(axis=0), axis=1).max()
        if peak_dps > _PROOF_DPS:
            self._settled = True
            return self._alarms.end(Alarm.GYRO_UNIT, "turns plausibly again.")
        if spread_g > _VIGOROUS_G and 0 < peak_dps < _LEAST_DPS_PER_G * spread_g:
            problem = "moves but hardly turns, so its alerts cannot be trusted."
            remedy = "If its gyroscope sends rad/s, give --gyro-unit rad/s."
            return self._alarms.begin(Alarm.GYRO_UNIT, f"{problem} {remedy}")
        return []
