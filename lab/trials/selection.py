"""What a user says about the recordings to work on."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from ...replay.datasets.conditions import sheets_beside
from ...replay.labels import LabelSet, read_labels
from ...replay.readers import Hints
from ...rt.errors import Advice, InputError
from ...rt.samples import Placement
from ..arguments import AnyPaths, chosen, paths_of, several


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The input of `find_trials`."""

    paths: Sequence[Path]
    """Folders and files."""
    hints: Hints = field(default_factory=Hints)
    placement: Placement | None = None
    """Picks the sensors at this place, and says where the others were worn if their files do not."""
    patient: str | None = None
    """Picks one of the people who can be told apart, and says whose any other recording is."""
    join_stays: bool = False
    """The stays under one patient ID are known to be one person's."""
    labels: Sequence[Any] = ()
    """Start and end times: the paths of sheets or ELAN files, or DataFrames."""
    tiers: Sequence[str] = ()
    """The tiers or kinds of event in `labels` that mean a freeze."""
    offset_s: float = 0.0
    """The time, on the clock of `labels`, of a recording's first sample."""
    by: Sequence[str] = ()
    """The columns of a sheet of trials that hold conditions."""
    trials: Sequence[Path] = ()
    """The sheets of trials. By default, those in `paths` that have a column of `by`."""
    skip: Sequence[Path] = ()
    """Further files in the folders that are known to hold no recording."""

    @classmethod
    def of(
        cls,
        paths: AnyPaths,
        *,
        hints: Hints | None = None,
        placement: str | None = None,
        labels: Any = (),
        tiers: str | Sequence[str] = (),
        offset_s: float = 0.0,
        by: str | Sequence[str] = (),
        trials: AnyPaths = (),
    ) -> Self:
        """Make one from the strings, paths and lists that people pass. Raises `InputError`."""
        return cls(
            paths=paths_of(paths),
            hints=hints or Hints(),
            placement=None if placement is None else chosen(Placement, placement, "placement"),
            labels=several(labels),
            tiers=several(tiers),
            offset_s=offset_s,
            by=several(by),
            trials=paths_of(trials),
        )

    @property
    def other_files(self) -> list[Path]:
        """What is read besides `paths`."""
        labels = (Path(each) for each in self.labels if isinstance(each, str | os.PathLike))
        return [*labels, *self.sheets, *self.zone_sheets]

    @cached_property
    def sheets(self) -> list[Path]:
        """The sheets of trials. Raises `InputError` if one is named without `by`."""
        if self.trials and not self.by:
            remedy = Advice("Name one of its columns with {by}.")
            raise InputError("a sheet of trials serves only to split by", remedy)
        return list(self.trials or (sheets_beside(self.paths, self.by) if self.by else ()))

    @cached_property
    def zone_sheets(self) -> list[Path]:
        """The sheets that give each person's time zone, which lie in the folders under a fixed name."""
        return [sheet for folder in self.paths for sheet in sorted(folder.glob("timezones.*"))]

    def label_set(self) -> LabelSet | None:
        """Read `labels`. Raises `InputError` if they cannot be read."""
        if self.labels:
            return read_labels(self.labels, tiers=self.tiers, offset_s=self.offset_s, hints=self.hints)
        if self.tiers:
            remedy = Advice("Give that file with {labels}.")
            raise InputError(Advice("{tiers} names a part of a label file"), remedy)
        return None

    def to_dict(self) -> dict[str, Any]:
        """Return what a result records of it."""
        labels = [Path(x).name if isinstance(x, str | os.PathLike) else "a DataFrame" for x in self.labels]
        return {
            "placement": self.placement and self.placement.value,
            "labels": labels,
            "tiers": list(self.tiers),
            "read": {key: value for key, value in asdict(self.hints).items() if value},
        }
