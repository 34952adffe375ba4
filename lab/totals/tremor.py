"""One stream's tremor readings, and what they add up to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...replay.scoring.figures import share
from ...rt.samples import Floats
from ..analysis import Result
from .figures import rounded

_READING_S = 1.0


@dataclass(frozen=True)
class TremorTotals:
    """The readings that had a usable signal. Each stands for the second before it."""

    t: Floats
    present: NDArray[np.bool_]
    frequency_hz: Floats
    amplitude_g: Floats

    @classmethod
    def of(cls, result: Result) -> "TremorTotals | None":
        """Return a result's readings on the calendar, or None if tremor was not looked for."""
        if "tremor" not in result.tables:
            return None
        keys = ("t", "present", "frequency_hz", "amplitude_g")
        rows = np.array([[*map(row.get, keys)] for row in result.tables["tremor"]], float).reshape(-1, 4)
        t, present, frequency_hz, amplitude_g = rows[~np.isnan(rows[:, 1])].T
        return cls(t + result.first_s, present > 0, frequency_hz, amplitude_g)

    @property
    def measured_s(self) -> float:
        return len(self.t) * _READING_S

    @property
    def share(self) -> float | None:
        return share(int(self.present.sum()), len(self.t))

    def while_present(self, values: Floats, percentile: float = 50) -> float | None:
        return float(np.percentile(values[self.present], percentile)) if self.present.any() else None

    def to_dict(self) -> dict[str, Any]:
        return rounded(
            measured_s=self.measured_s,
            present_share=self.share,
            median_frequency_hz=self.while_present(self.frequency_hz),
            median_amplitude_g=self.while_present(self.amplitude_g),
        )
