"""Adds up the time and the episodes in any span. Without monitored time a figure is None, never 0."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ...replay.scoring.figures import share
from ...replay.scoring.timeline import covered_s
from ...replay.store.history import Episode
from ...rt.samples import Floats
from ..analysis.periods import SUMS, Kind, Periods


@dataclass(frozen=True)
class Totals:
    """The seconds of each `Kind`, in its order, and the episodes. Totals add up with `+`."""

    watched_s: float = 0.0
    still_s: float = 0.0
    moving_s: float = 0.0
    frozen_s: float = 0.0
    not_worn_s: float = 0.0
    offline_monitored_s: float = 0.0
    offline_frozen_s: float = 0.0
    episodes: tuple[Episode, ...] = ()
    """Each counts where it starts."""
    sums: Mapping[str, float] = field(default_factory=dict)
    """Those of `SUMS` that were measured and, with walking, the two parts of `of_walking`."""

    def __add__(self, other: "Totals") -> "Totals":
        sums = {name: self.sums.get(name, 0) + value for name, value in other.sums.items()}
        added = (getattr(self, one.name) + getattr(other, one.name) for one in fields(self)[:-1])
        return replace(Totals(*added), sums={**self.sums, **sums})

    def counts(self) -> dict[str, float | None]:
        """Return every one of `SUMS`. None stands for one that was not measured."""
        return {name: self.sums.get(name) if self.monitored_s else None for name in SUMS}

    @property
    def active_s(self) -> float:
        return self.moving_s + self.frozen_s

    @property
    def monitored_s(self) -> float:
        return self.still_s + self.active_s

    @property
    def not_monitored_s(self) -> float:
        """Includes `not_worn_s`."""
        return max(self.watched_s - self.monitored_s, 0.0)

    @property
    def of_monitored(self) -> float | None:
        return share(self.frozen_s, self.monitored_s)

    @property
    def of_active(self) -> float | None:
        return share(self.frozen_s, self.active_s)

    @property
    def of_walking(self) -> float | None:
        """Time frozen as a share of the time spent walking or frozen, where walking was measured."""
        return share(self.sums.get("frozen_on_foot_s", 0), self.sums.get("on_foot_s", 0))

    @property
    def offline_of_monitored(self) -> float | None:
        return share(self.offline_frozen_s, self.offline_monitored_s)

    @property
    def median_s(self) -> float | None:
        return median([one.duration_s for one in self.episodes])

    @property
    def longest(self) -> Episode | None:
        """Of those that were not marked false."""
        return max(self.without_false().episodes, key=lambda one: one.duration_s, default=None)

    @property
    def cue_delays_s(self) -> list[float]:
        """One for each episode in which a cue is known to have played."""
        return [one.cue_delay_s for one in self.episodes if one.cue_delay_s is not None]

    def without_false(self) -> "Totals":
        """With the alerts that carers marked false counted as moving."""
        false_s = min(sum(one.duration_s for one in self.episodes if one.false), self.frozen_s)
        kept = tuple(one for one in self.episodes if not one.false)
        return replace(
            self, moving_s=self.moving_s + false_s, frozen_s=self.frozen_s - false_s, episodes=kept
        )

    def to_dict(self) -> dict[str, Any]:
        known, longest = self.monitored_s > 0, self.longest
        figures = rounded(
            episodes=len(self.episodes) if known else None,
            marked_true=sum(one.real is True for one in self.episodes),
            marked_false=sum(one.real is False for one in self.episodes),
            confirmed=sum(one.confirmed for one in self.episodes),
            frozen_s=self.frozen_s if known else None,
            active_s=self.active_s,
            monitored_s=self.monitored_s,
            not_monitored_s=self.not_monitored_s,
            not_worn_s=self.not_worn_s,
            frozen_share_of_monitored=self.of_monitored,
            frozen_share_of_active=self.of_active,
            frozen_share_of_walking=self.of_walking,
            offline_frozen_s=self.offline_frozen_s if self.offline_monitored_s else None,
            offline_frozen_share_of_monitored=self.offline_of_monitored,
            median_duration_s=self.median_s,
            longest_duration_s=longest.duration_s if longest else None,
            cues_commanded=sum(one.cued for one in self.episodes),
            cues_played=len(self.cue_delays_s),
            median_cue_delay_s=median(self.cue_delays_s),
            **self.counts(),
        )
        return figures | {"longest_is_cut_off": longest.cut_off if longest else None}


def rounded(**figures: float | None) -> dict[str, Any]:
    """Return the figures for JSON: seconds to 3 decimals, and others to 6."""
    return {key: value and round(value, 3 if key.endswith("_s") else 6) for key, value in figures.items()}


def median(values: Sequence[float]) -> float | None:
    return float(np.median(values)) if values else None


def between(periods: Periods, edges: Floats) -> list[Totals]:
    """Return the totals between each pair of neighbouring edges, which must not fall."""
    bins = np.column_stack([edges[:-1], edges[1:]])
    seconds = np.column_stack([covered_s(periods[kind], bins) for kind in Kind]).round(6).tolist()
    cuts = np.searchsorted([episode.start_t for episode in periods.episodes], edges).tolist()
    sums = {
        name: np.diff(_before(rows, edges, whole=not name.endswith("_s"))).tolist()
        for name, rows in periods.amounts.items()
    }
    if (on_foot := periods.on_foot) is not None:
        parts = {"on_foot_s": on_foot, "frozen_on_foot_s": periods[Kind.FROZEN]}
        sums |= {name: covered_s(spans, bins).tolist() for name, spans in parts.items()}
    return [
        replace(
            Totals(*row),
            episodes=tuple(periods.episodes[cuts[index] : cuts[index + 1]]),
            sums={name: own[index] for name, own in sums.items()},
        )
        for index, row in enumerate(seconds)
    ]


def _before(amounts: Floats, edges: Floats, *, whole: bool) -> Floats:
    """How much lies before each edge. A row's amount is spread evenly from its start to its end."""
    start_s, end_s, amount = amounts[amounts[:, 0].argsort()].T
    total = np.concatenate([[0.0], amount.cumsum()])
    begun = start_s.searchsorted(edges)
    before: Floats = total[begun]
    if len(amounts):
        last = np.maximum(begun - 1, 0)
        to_come = np.clip((end_s[last] - edges) / np.maximum(end_s - start_s, 1e-9)[last], 0, 1)
        before -= (begun > 0) * to_come * amount[last]
    return np.rint(before).astype(int) if whole else before


def in_all(periods: Periods) -> Totals:
    """Return the totals of all the time."""
    return between(periods, np.array([-np.inf, np.inf]))[0]
