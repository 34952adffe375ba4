"""The report's arithmetic. What was not monitored has no figure, never a zero."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....replay.scoring.timeline import covered_s
from ....replay.store.history import KNOWN, Episode, History
from ....rt.samples import Floats


@dataclass(frozen=True)
class Totals:
    watched_s: float = 0.0
    still_s: float = 0.0
    moving_s: float = 0.0
    frozen_s: float = 0.0
    episodes: Sequence[Episode] = ()
    """Each counts where it starts."""

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.watched_s + other.watched_s,
            self.still_s + other.still_s,
            self.moving_s + other.moving_s,
            self.frozen_s + other.frozen_s,
            [*self.episodes, *other.episodes],
        )

    @property
    def active_s(self) -> float:
        return self.moving_s + self.frozen_s

    @property
    def monitored_s(self) -> float:
        return self.still_s + self.active_s

    @property
    def not_monitored_s(self) -> float:
        return max(self.watched_s - self.monitored_s, 0.0)

    @property
    def of_monitored(self) -> float | None:
        return share(self.frozen_s, self.monitored_s)

    @property
    def of_active(self) -> float | None:
        return share(self.frozen_s, self.active_s)

    @property
    def median_s(self) -> float | None:
        return float(np.median([one.duration_s for one in self.episodes])) if self.episodes else None

    @property
    def longest_s(self) -> float | None:
        return max((one.duration_s for one in self.episodes), default=None)

    def without_false(self) -> "Totals":
        """With the alerts that carers marked false counted as moving."""
        false_s = sum(one.duration_s for one in self.episodes if one.real is False)
        kept = [one for one in self.episodes if one.real is not False]
        frozen_s = max(self.frozen_s - false_s, 0.0)
        return Totals(self.watched_s, self.still_s, self.moving_s + false_s, frozen_s, kept)

    def to_dict(self) -> dict[str, Any]:
        known = self.monitored_s > 0
        return rounded(
            episodes=len(self.episodes) if known else None,
            marked_true=sum(one.real is True for one in self.episodes),
            marked_false=sum(one.real is False for one in self.episodes),
            frozen_s=self.frozen_s if known else None,
            active_s=self.active_s,
            monitored_s=self.monitored_s,
            not_monitored_s=self.not_monitored_s,
            frozen_share_of_monitored=self.of_monitored,
            frozen_share_of_active=self.of_active,
            median_duration_s=self.median_s,
            longest_duration_s=self.longest_s,
        )


def rounded(**figures: float | None) -> dict[str, Any]:
    return {key: value and round(value, 3 if key.endswith("_s") else 6) for key, value in figures.items()}


def share(part: float, whole: float) -> float | None:
    return part / whole if whole > 0 else None


def between(history: History, edges: Floats) -> list[Totals]:
    """One for each pair of neighbouring edges."""
    bins = np.column_stack([edges[:-1], edges[1:]])
    covers = [history.watched, *(history.states[state] for state in KNOWN)]
    seconds = np.column_stack([covered_s(cover, bins) for cover in covers]).round(6).tolist()
    cuts = np.searchsorted([episode.start_t for episode in history.episodes], edges).tolist()
    return [
        Totals(watched_s, still_s, moving_s, frozen_s, history.episodes[first:stop])
        for (watched_s, still_s, moving_s, frozen_s), first, stop in zip(
            seconds, cuts, cuts[1:], strict=False
        )
    ]


def in_all(history: History) -> Totals:
    return between(history, np.array([-np.inf, np.inf]))[0]
