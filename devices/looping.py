"""Notices a device that sends one stale buffer again and again, with fresh time stamps."""

import numpy as np

from ..rt.samples import Floats

REPEATING_S = 2.0
LONGEST_LOOP_S = 1.0
_LOOK_EVERY_S = 0.5
_SEAM = 0.9  # a sine with 7 or more samples a cycle bends less than this share of its steepest step


class LoopCheck:
    """Noise keeps a real sensor from ever repeating itself exactly for long.

    One constant value is left to the pipeline's own check. A smooth loop is a test tone, and passes.
    """

    def __init__(self, rate_hz: float) -> None:
        self._span = round(REPEATING_S * rate_hz)
        self._kept = self._span + round(LONGEST_LOOP_S * rate_hz)
        self._look_every = round(_LOOK_EVERY_S * rate_hz)
        self._recent = bytearray()  # bytes, because searching them is one cheap call
        self._unseen = 0
        self._looping = False

    def __call__(self, acc_g: Floats) -> bool:
        """Take the next samples, (samples, sensors, 3), and return whether the stream is in a loop."""
        self._recent += acc_g.tobytes()
        self._unseen += len(acc_g)
        if self._looping or self._unseen >= self._look_every:
            self._unseen, self._looping = 0, self._repeats(acc_g[0].nbytes, acc_g.dtype)
        return self._looping

    def _repeats(self, row_bytes: int, dtype: np.dtype[np.floating]) -> bool:
        recent, size = self._recent, self._span * row_bytes
        del recent[: -self._kept * row_bytes]
        newest = recent[-size:]
        if not 0 <= recent.find(newest) < len(recent) - size:
            return False
        steps = np.diff(np.frombuffer(newest, dtype).reshape(self._span, -1), axis=0)
        return bool(np.abs(np.diff(steps, axis=0)).max() > _SEAM * np.abs(steps).max())
