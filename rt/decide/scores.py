"""Windows to scores: the second of the pipeline's three parts."""

import math
from typing import NamedTuple

from ..protocols import Detector
from ..signal.windows import Windows


class Scores(NamedTuple):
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
        values = detector.score(windows.acc_g, windows.gyro_dps).reshape(count).tolist()
    except Exception as error:
        detector.reset()
        return Scores([math.nan] * count, f"{type(error).__name__}: {error}")
    return Scores([value if math.isfinite(value) else math.nan for value in values])
