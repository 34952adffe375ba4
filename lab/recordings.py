"""From the paths that a user names to their recordings, with people, labels and conditions."""

import itertools
import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

from ..replay.datasets import Item, find_recordings, labelled_only, together
from ..replay.datasets.conditions import sheets_beside, with_conditions
from ..replay.labels import read_labels
from ..replay.readers import Hints, open_recordings
from ..replay.review import with_corrections
from ..rt.errors import Advice, InputError
from ..rt.samples import Placement
from .arguments import AnyPaths, chosen, paths_of, several

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Selection:
    paths: Sequence[Path]
    """Folders and files."""
    hints: Hints = field(default_factory=Hints)
    placement: Placement | None = None
    """Picks the sensors at this place, and says where the others were worn if their files do not."""
    labels: Sequence[Any] = ()
    """Start and end times: the paths of sheets or ELAN files, or DataFrames."""
    tiers: Sequence[str] = ()
    """The tiers or kinds of event in `labels` that mean a freeze."""
    by: Sequence[str] = ()
    """The columns of a sheet of trials that hold conditions."""
    trials: Sequence[Path] = ()
    """The sheets of trials. By default, those in `paths` that have a column of `by`."""

    @classmethod
    def of(
        cls,
        paths: AnyPaths,
        *,
        hints: Hints | None = None,
        placement: str | None = None,
        labels: Any = (),
        tiers: str | Sequence[str] = (),
        by: str | Sequence[str] = (),
        trials: AnyPaths = (),
    ) -> Self:
        """From the strings, paths and lists that people pass. Raises `InputError`."""
        return cls(
            paths=paths_of(paths),
            hints=hints or Hints(),
            placement=None if placement is None else chosen(Placement, placement, "placement"),
            labels=several(labels),
            tiers=several(tiers),
            by=several(by),
            trials=paths_of(trials),
        )

    @property
    def other_files(self) -> list[Path]:
        """What is read besides `paths`."""
        return [*(Path(each) for each in self.labels if isinstance(each, str | os.PathLike)), *self._sheets]

    def to_dict(self) -> dict[str, Any]:
        """What a result records of it."""
        return {
            "placement": self.placement and self.placement.value,
            "labels": [
                Path(x).name if isinstance(x, str | os.PathLike) else "a DataFrame" for x in self.labels
            ],
            "tiers": list(self.tiers),
            "read": {key: value for key, value in asdict(self.hints).items() if value},
        }

    def labelled(self) -> list[Item]:
        """One item for each file that has labels: its own, those of `labels`, or a review's corrections.

        Whatever is left out is named in the log. Raises `InputError` if nothing is left.
        """
        if self.tiers and not self.labels:
            raise InputError(
                Advice("{tiers} names a part of a label file"), Advice("Give that file with {labels}.")
            )
        labels = read_labels(self.labels, tiers=self.tiers) if self.labels else None
        items = [item for _, own in self._found(public_alone=not labels) for item in own]
        if labels:
            recordings = labels.applied_to([item.recording for item in items])
            items = [replace(item, recording=each) for item, each in zip(items, recordings, strict=True)]
        items = labelled_only(list(map(_corrected, items)), self.paths[0])
        return self._conditioned(self._worn(items))

    def all(self) -> list[Item]:
        """Labelled or not. In a folder, the files of one trial are one item. Raises `InputError`."""
        items, in_folders = list[Item](), list[bool]()
        for path, own in self._found():
            if not path.is_dir():  # the user's word on a file that they name counts for more than its own
                own = [replace(item, recording=item.recording.worn_at(self.placement)) for item in own]
            items += (worn := self._worn(own))
            in_folders += [path.is_dir()] * len(worn)
        pairs = zip(self._conditioned(items), in_folders, strict=True)
        joined = []
        for in_folder, run in itertools.groupby(pairs, key=lambda pair: pair[1]):
            neighbours = [item for item, _ in run]
            joined += together(neighbours) if in_folder else neighbours
        return joined

    @cached_property
    def _sheets(self) -> list[Path]:
        if self.trials and not self.by:
            remedy = Advice("Name one of its columns with {by}.")
            raise InputError("a sheet of trials serves only to split by", remedy)
        return list(self.trials or (sheets_beside(self.paths, self.by) if self.by else ()))

    def _found(self, *, public_alone: bool = False) -> Iterator[tuple[Path, list[Item]]]:
        """Each path with its recordings. Several files count as parts of the folder that holds them."""
        skip = {path.resolve() for path in self.other_files if path.is_file()}
        paths = [
            path for real, path in {path.resolve(): path for path in self.paths}.items() if real not in skip
        ]
        if not paths:
            raise InputError("no recording was named", "Give a folder or files.")
        parents = [os.path.abspath(path.parent) for path in paths if not path.is_dir()]  # noqa: PTH100
        within = Path(os.path.commonpath(parents)) if len(parents) > 1 else None
        for path in paths:
            open_file = partial(open_recordings, hints=self.hints)
            items = find_recordings(path, open_file, skip=skip, public_alone=public_alone, within=within)
            if not items:
                raise InputError("no recording was found", "docs/formats.md lists what can be read.", path)
            yield path, items

    def _worn(self, items: Sequence[Item]) -> list[Item]:
        worn = [
            replace(item, recording=item.recording.worn_at(self.placement))
            for item in items
            if self.placement in (None, *item.recording.info.placements)
            or item.recording.info.placements == (None,)
        ]
        if items and not worn:
            raise InputError(
                f"no sensor here was worn at the {self.placement}", Advice("Leave {placement} out.")
            )
        if others := len(items) - len(worn):
            log.info("Recordings left out, as no sensor was at the %s: %d.", self.placement, others)
        return worn

    def _conditioned(self, items: list[Item]) -> list[Item]:
        return with_conditions(items, self.by, self._sheets) if self.by else items


def _corrected(item: Item) -> Item:
    corrected = with_corrections(item.recording)
    if corrected is item.recording:
        return item
    log.info("%s: %s", corrected.info.name, corrected.notes[-1])
    return replace(item, recording=corrected, reviewed=True)
