"""A cohort's features: one row for each window, walk or person."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...rt.errors import InputError
from ...rt.samples import Floats

Texts = NDArray[np.str_]
Indices = NDArray[np.intp]
Row = tuple[str, str, str, Mapping[str, float]]
"""A person, their group, what was measured, and its features by name."""


class FeatureTable:
    """`frame` has a column for each feature, with NaN where it could not be measured.

    Its index is the person, their group and the recording. `classes` are the groups, the controls first.
    """

    def __init__(self, frame: pd.DataFrame, classes: Sequence[str]) -> None:
        self.frame, self.classes, self.names = frame, tuple(classes), tuple(frame.columns)
        self.values: Floats = np.ascontiguousarray(frame)
        self.people: Texts = frame.index.get_level_values("person").to_numpy(str)
        self.groups: Texts = frame.index.get_level_values("group").to_numpy(str)
        self.labels: Indices = np.argmax(self.groups[:, None] == np.array(self.classes), axis=1)
        """Each row's place in `classes`."""
        self.headcount = {name: len(set(self.people[self.groups == name])) for name in self.classes}

    @classmethod
    def of(cls, rows: Sequence[Row], classes: Iterable[str]) -> FeatureTable:
        """Classes that nobody is in are left out. Raises `InputError` if there is no row."""
        if not rows:
            raise InputError("no recording could be measured", "See the warnings above for the causes.")
        people, groups, recordings, features = zip(*rows, strict=True)
        if len(set(zip(people, groups, strict=True))) != len(set(people)) or set(groups) - set(classes):
            raise ValueError("each person must be in exactly one of the classes")
        heads = list(np.array([people, groups, recordings], str))
        index = pd.MultiIndex.from_arrays(heads, names=["person", "group", "recording"])
        # Some rows may lack features, as a hand without a gyroscope does.
        frame = pd.DataFrame(list(features), index, columns=list(max(features, key=len)), dtype=float)
        return cls(frame.where(np.isfinite(frame)), [str(name) for name in classes if name in groups])

    def __len__(self) -> int:
        return len(self.values)

    def rows(self, keep: NDArray[np.bool_]) -> FeatureTable:
        return FeatureTable(self.frame[keep], self.classes)

    def columns(self, keep: Callable[[str], bool]) -> FeatureTable:
        return FeatureTable(self.frame[[name for name in self.names if keep(name)]], self.classes)

    def records(self) -> list[dict[Any, Any]]:
        """Rows for a CSV file, with None for what could not be measured."""
        return self.frame.replace({np.nan: None}).reset_index().to_dict("records")
