"""A cohort's features: one row for each window, walk or person."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...rt.errors import InputError
from ...rt.samples import Floats

Texts = NDArray[np.str_]
Indices = NDArray[np.intp]


@dataclass(frozen=True, kw_only=True)
class FeatureTable:
    values: Floats
    """(rows, features); NaN where a feature could not be measured."""
    names: tuple[str, ...]
    people: Texts
    groups: Texts
    recordings: Texts
    """What each row was measured on."""
    classes: tuple[str, ...]
    """The groups, the controls first."""

    @classmethod
    def of(
        cls, rows: Iterable[tuple[str, str, str, Mapping[str, float]]], classes: Sequence[str]
    ) -> FeatureTable:
        """From (person, group, recording, features by name). Classes that nobody is in are left out."""
        listed = list(rows)
        if not listed:
            raise InputError("no recording could be measured", "See the warnings above for the causes.")
        people, groups, recordings, features = zip(*listed, strict=True)
        if len(set(zip(people, groups, strict=True))) != len(set(people)) or set(groups) - set(classes):
            raise ValueError("each person must be in exactly one of the classes")
        names = tuple(features[0])
        values = np.array([[row[name] for name in names] for row in features], float)
        return cls(
            values=np.where(np.isfinite(values), values, np.nan),
            names=names,
            people=np.array(people),
            groups=np.array(groups),
            recordings=np.array(recordings),
            classes=tuple(name for name in classes if name in groups),
        )

    def __len__(self) -> int:
        return len(self.values)

    @property
    def labels(self) -> Indices:
        """Each row's place in `classes`."""
        labels: Indices = np.argmax(self.groups[:, None] == np.array(self.classes), axis=1)
        return labels

    @property
    def headcount(self) -> dict[str, int]:
        return {name: len(set(self.people[self.groups == name])) for name in self.classes}

    def rows(self, keep: NDArray[np.bool_] | Indices) -> FeatureTable:
        return replace(
            self,
            values=self.values[keep],
            people=self.people[keep],
            groups=self.groups[keep],
            recordings=self.recordings[keep],
        )

    def columns(self, keep: Callable[[str], bool]) -> FeatureTable:
        kept = [index for index, name in enumerate(self.names) if keep(name)]
        return replace(self, values=self.values[:, kept], names=tuple(self.names[i] for i in kept))

    def shuffled(self, seed: int) -> FeatureTable:
        """The groups dealt out anew among the people: whatever a method then finds is a leak."""
        _, first, person = np.unique(self.people, return_index=True, return_inverse=True)
        return replace(self, groups=np.random.default_rng(seed).permutation(self.groups[first])[person])

    def records(self) -> list[dict[str, Any]]:
        """Rows for a CSV file, with None for what could not be measured."""
        heads = zip(self.people.tolist(), self.groups.tolist(), self.recordings.tolist(), strict=True)
        cells = np.where(np.isnan(self.values), None, self.values).tolist()  # type: ignore[call-overload]
        return [
            dict(zip(("person", "group", "recording", *self.names), (*head, *row), strict=True))
            for head, row in zip(heads, cells, strict=True)
        ]
