"""A simulated cohort of cued trials. Its groups differ because they are made to: it shows the tools."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...rt.recording import Recording
from .cued import cued_trials


class _Habits(NamedTuple):
    latency_s: float
    scatter: float
    """Of a latency's logarithm, from trial to trial."""
    tremor_g: float
    misses: float


_GROUPS = {
    "control": _Habits(0.33, 0.15, 0.0, 0.01),
    "pd": _Habits(0.42, 0.22, 0.08, 0.02),
    "fog": _Habits(0.58, 0.32, 0.05, 0.05),
}
_FALSE_STARTS = 0.02


def simulated_cohort(
    people: int, trials: int, rate_hz: float, seed: int
) -> Iterator[tuple[dict[str, Any], Recording]]:
    """Each person's row of the subjects' sheet, and their recording. `people` are in each of three groups."""
    for index in range(people * len(_GROUPS)):
        group, habits = list(_GROUPS.items())[index // people]
        rng = np.random.default_rng([seed, index])
        usual_s = habits.latency_s * rng.lognormal(0, 0.2)
        latencies_s = 0.12 + (usual_s - 0.12) * rng.lognormal(0, habits.scatter, trials)
        answers = [
            None if luck < habits.misses else -0.3 if luck > 1 - _FALSE_STARTS else float(latency_s)
            for luck, latency_s in zip(rng.random(trials), latencies_s, strict=True)
        ]
        score = None if group == "control" else int(np.clip(40 * (usual_s - 0.28) + rng.normal(0, 4), 0, 24))
        tremor_g = habits.tremor_g * rng.uniform(0, 2)
        recording = cued_trials(answers, seed=[seed, index, 1], rate_hz=rate_hz, tremor_g=tremor_g)
        yield {"id": f"p{index + 1:02d}", "group": group, "score": score}, recording
