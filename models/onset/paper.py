"""The rule of Onay and Karaçalı (2023), as published. On a raw signal it measures noise."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...rt.samples import Floats
from .filters import OnsetFilter, causal_filter
from .trials import BASELINE_S, Outcome, Recent, Start, TrialEnd, TrialSpan

_DEVIATIONS = 1.96
_JUST_BEFORE_S = 1e-7


class PaperRule:
    """The first magnitude after go outside the mean ± 1.96 standard deviations of the second before.

    It needs a go signal, knows no false start or unquiet baseline, and leaves a filter's delay in.
    """

    expectant = False

    def __init__(self, rate_hz: float, kind: OnsetFilter, memory_s: float) -> None:
        self._filter = causal_filter(kind, rate_hz)
        self._magnitudes = Recent(memory_s, 1)

    def push(
        self, t_s: Floats, acc_g: Floats, fresh: NDArray[np.bool_], trials: Sequence[TrialSpan]
    ) -> list[Start]:
        self._magnitudes.add(t_s, np.linalg.norm(self._filter(acc_g), axis=1, keepdims=True))
        return []

    def judge(self, trial: TrialSpan) -> TrialEnd | None:
        go_t = trial.go_t - _JUST_BEFORE_S  # the go signal's own sample counts as after it
        _, baseline_g = self._magnitudes.between(go_t - BASELINE_S, go_t)
        t_s, after_g = self._magnitudes.between(go_t, trial.end_t - _JUST_BEFORE_S)
        outside = np.abs(after_g[:, 0] - baseline_g.mean()) > _DEVIATIONS * baseline_g.std(ddof=1)
        if not outside.any():
            return None
        t = float(t_s[outside.argmax()])
        return TrialEnd(t, Outcome.OK, Start(t, t))
