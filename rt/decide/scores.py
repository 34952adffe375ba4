"""Windows to scores: the second of the pipeline's three parts."""

import inspect
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..protocols import BatchDetector, Detector
from ..signal.windows import Windows


class Scores(NamedTuple):
    """A detector's answer for some windows."""

    values: list[float]
    """One for each window; NaN where nothing is known."""
    failure: str = "its score is not a number"
    """What to tell the user if a good window has no score."""


def score(detector: Detector | None, windows: Windows) -> Scores:
    """Never raises: one patient's detector must not stop the others'."""
    count = len(windows.t)
    if detector is None or count == 0:
        return Scores([math.nan] * count)
    try:
        signals = [windows.acc_g, windows.gyro_dps] if _takes_rotation(detector.score) else [windows.acc_g]
        values = detector.score(*signals).reshape(count).tolist()
    except (Exception, SystemExit) as error:
        with suppress(Exception, SystemExit):
            detector.reset()
        return Scores([math.nan] * count, f"{type(error).__name__}: {error}")
    return Scores([value if math.isfinite(value) else math.nan for value in values])


def score_many(detectors: Sequence[BatchDetector], windows: Sequence[Windows]) -> list[Scores]:
    """`score` for one window of each stream. If that fails, each is scored alone, to find the fault."""
    if len(detectors) > 1:
        with suppress(Exception):
            acc_g = np.concatenate([each.acc_g for each in windows])
            gyro_dps = np.concatenate([each.gyro_dps for each in windows])
            values = detectors[0].score_many(detectors, acc_g, gyro_dps).reshape(len(detectors)).tolist()
            return [Scores([value if math.isfinite(value) else math.nan]) for value in values]
    return list(map(score, detectors, windows))


def _takes_rotation(method: Any) -> bool:
    """A program's own detector may have `score(acc_g)` alone."""
    bound = inspect.ismethod(method)
    return _accepts(method.__func__ if bound else method, 2 + bound)


@lru_cache
def _accepts(function: Any, count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    return True
