"""Compares the episodes that were cued with those from which the cue was withheld at random."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...replay.store.history import Episode
from .figures import median, rounded

FEWEST = 10
"""Episodes of each kind. With fewer, no comparison is made."""

_Z_95 = 1.96


@dataclass(frozen=True)
class CueTrial:
    cued_s: list[float]
    withheld_s: list[float]
    """The episodes' lengths, by what was drawn for them, whether or not a cue then played."""
    played: int
    """How many of the cued ones a player confirmed."""
    left_out: int
    """Marked false, or cut off so that their length is unknown."""
    shift_s: tuple[float, float, float] | None
    """How much longer cued episodes were, and its 95% interval. None if there are too few to tell."""

    @classmethod
    def of(cls, episodes: Sequence[Episode]) -> "CueTrial | None":
        """None if no episode took part in a trial."""
        drawn = [one for one in episodes if one.withheld is not None]
        if not drawn:
            return None
        usable = [one for one in drawn if not (one.false or one.cut_off)]
        cued, withheld = ([one for one in usable if one.withheld is arm] for arm in (False, True))
        return cls(
            [one.duration_s for one in cued],
            [one.duration_s for one in withheld],
            sum(one.cue_delay_s is not None for one in cued),
            len(drawn) - len(usable),
            _shift(usable),
        )

    def to_dict(self) -> dict[str, Any]:
        shift_s, low_s, high_s = self.shift_s or (None, None, None)
        return rounded(
            cued=len(self.cued_s),
            withheld=len(self.withheld_s),
            played=self.played,
            left_out=self.left_out,
            median_cued_s=median(self.cued_s),
            median_withheld_s=median(self.withheld_s),
            difference_s=shift_s,
            difference_low_s=low_s,
            difference_high_s=high_s,
        )


def _shift(episodes: Sequence[Episode]) -> tuple[float, float, float] | None:
    """The Hodges-Lehmann shift with the rank-sum test's interval, which a few long freezes cannot sway.

    Only episodes drawn with the same share are paired: a bad week at another share could pass for an effect.
    """
    by_share = defaultdict[float | None, tuple[list[float], list[float]]](lambda: ([], []))
    for one in episodes:
        by_share[one.withheld_share][bool(one.withheld)].append(one.duration_s)
    arms = [pair for pair in by_share.values() if all(pair)]
    if min(sum(len(pair[arm]) for pair in arms) for arm in (0, 1)) < FEWEST:
        return None
    differences = np.concatenate([np.subtract.outer(a, b, dtype=np.float32).ravel() for a, b in arms])
    variance = sum(len(a) * len(b) * (len(a) + len(b) + 1) / 12 for a, b in arms)
    outside = max(int(len(differences) / 2 - _Z_95 * math.sqrt(variance)) - 1, 0)
    differences.sort()
    return float(np.median(differences)), float(differences[outside]), float(differences[-1 - outside])
