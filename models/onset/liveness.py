"""Which samples show a working sensor. A dead one is perfectly still, and must not pass for rest."""

import numpy as np
from numpy.typing import NDArray

from ...rt.samples import MAX_GAP_S, Floats
from ...rt.signal.quality import SampleCheck

_WEIGHTLESS_G = 0.1
_FINE_S = 1.0


class Liveness:
    """The core's check, made quicker to notice a stuck sensor, because a whole trial lasts three seconds.

    A signal has failed after 0.25 s of missing, NaN, zero, weightless or stuck samples. A sensor so coarse
    that it repeats itself at rest counts as stuck after 2 s.
    """

    def __init__(self, start_t: float, *, gravity: bool) -> None:
        self._check = SampleCheck(1, start_t, gravity=gravity)
        self._least_g = _WEIGHTLESS_G if gravity else 0.0
        self._previous_g: Floats = np.full((1, 3), np.nan)
        self._latest = dict.fromkeys(("weight", "fresh", "repeat", "earlier repeat"), start_t)

    def __call__(self, t_s: Floats, acc_g: Floats) -> tuple[NDArray[np.bool_], ...]:
        """Return which samples are of a failed signal, which have values, and which are plausible and new."""
        checked = self._check(t_s, acc_g[:, None])
        held_g = checked.values[:, 0]
        real = (held_g == acc_g).all(axis=1)
        changed = (held_g != np.concatenate([self._previous_g, held_g[:-1]])).any(axis=1)
        self._previous_g = held_g[-1:]
        weighted = np.linalg.norm(held_g, axis=1) >= self._least_g

        fresh_t = self._last("fresh", changed, t_s)
        repeat_t = self._last("earlier repeat", changed, self._last("repeat", real & ~changed, t_s))
        # A coarse sensor repeats itself at rest. One that never did, and now does nothing else, is stuck.
        stuck = (t_s - fresh_t > MAX_GAP_S) & (fresh_t - repeat_t > _FINE_S)
        weightless = t_s - self._last("weight", weighted, t_s) > MAX_GAP_S
        faulty = np.maximum(checked.missing_t, checked.flat_t)[:, 0] == t_s
        return faulty | stuck | weightless, real, changed & weighted

    def _last(self, name: str, happened: NDArray[np.bool_], t_s: Floats) -> Floats:
        last_t: Floats = np.maximum.accumulate(np.where(happened, t_s, self._latest[name]))
        self._latest[name] = last_t[-1]
        return last_t
