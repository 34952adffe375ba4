"""Compares conditions, such as on and off medication, within people."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from operator import itemgetter

import numpy as np
from scipy.special import stdtrit

from ...replay.datasets.conditions import NOT_STATED
from ..analysis import grouped
from .tables import Row

MEASURES: dict[str, Callable[[float, float, float], float]] = {
    "time_frozen": lambda monitored_s, frozen_s, episodes: frozen_s / monitored_s,
    "episodes_per_hour": lambda monitored_s, frozen_s, episodes: 3600 * episodes / monitored_s,
}
FEWEST_PEOPLE = 3


@dataclass(frozen=True)
class Comparison:
    """One measure under two levels of a condition, for the people who were monitored under both."""

    condition: str
    levels: tuple[str, str]
    measure: str
    valid_days_only: bool
    people: dict[str, tuple[float, float]]

    def to_row(self) -> Row:
        """The difference is the second level less the first: its mean over people, and 95% t interval."""
        values = np.reshape(list(self.people.values()), (-1, 2))
        differences, count = values[:, 1] - values[:, 0], len(values)
        first, second, mean = (float(x.mean()) if count else None for x in (*values.T, differences))
        low = high = None
        if mean is not None and count >= FEWEST_PEOPLE:
            half = float(stdtrit(count - 1, 0.975) * differences.std(ddof=1) / np.sqrt(count))
            low, high = mean - half, mean + half
        return {
            "condition": self.condition,
            "measure": self.measure,
            "first": self.levels[0],
            "second": self.levels[1],
            "people": count,
            "valid_days_only": self.valid_days_only,
            "first_mean": first,
            "second_mean": second,
            "difference": mean,
            "difference_low": low,
            "difference_high": high,
        }


def comparisons(people: Iterable[Row], conditions: Sequence[str]) -> Iterator[Comparison]:
    """Yield each pair of levels of each condition, for each measure. `people` is the table of that name.

    If anybody has a valid day, only valid days count. A study of short trials has none, and counts all.
    """
    rows = [row for row in people if row["monitored_s"]]
    if valid_only := any(row["valid_days"] for row in rows):
        rows = [row for row in rows if row["valid_days"]]

    def sums(row: Row) -> np.ndarray:
        if valid_only:
            daily = 3600 * row["daily_wear_h"], row["daily_frozen_s"], row["daily_episodes"]
            return np.multiply(daily, row["valid_days"])
        return np.array([row["monitored_s"], row["frozen_s"], row["episodes"]])

    for condition in conditions:
        by_level = {
            level: {
                who: np.sum(list(map(sums, theirs)), axis=0).tolist()
                for who, theirs in grouped(own, lambda row: f"{row['dataset']}/{row['person']}").items()
            }
            for level, own in grouped(rows, itemgetter(condition)).items()
        }
        for levels in combinations(sorted(by_level.keys() - {NOT_STATED}), 2):
            first, second = (by_level[level] for level in levels)
            for name, measure in MEASURES.items():
                paired = {
                    who: (measure(*first[who]), measure(*second[who])) for who in first if who in second
                }
                yield Comparison(condition, levels, name, valid_only, paired)
