"""`fogwatch.labelled_windows`: what a detector is shown, with labels, to train one's own on."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..replay.datasets import Item
from ..replay.readers import Hints
from ..replay.scoring.timeline import LabelLog
from ..rt.decide.episodes import EpisodeRule
from ..rt.errors import InputError
from ..rt.filters import FilterKind
from ..rt.pipeline import Pipeline
from ..rt.recording import UNLABELLED
from ..rt.samples import Floats, Placement
from ..rt.signal.windows import HOP_S
from .arguments import AnyPaths, chosen, python_advice
from .recordings import Selection

if TYPE_CHECKING:
    import pandas as pd


class LabelledWindows(NamedTuple):
    """Each array has one entry for each window of each sensor."""

    acc_g: Floats
    """(windows, 85, 3): 3.4 s at 25 Hz. All NaN in a window that has rotation alone."""
    gyro_dps: Floats
    """(windows, 85, 3). All NaN in a window that has acceleration alone."""
    freeze: NDArray[np.bool_]
    """The label of the window's newest sample."""
    person: NDArray[np.str_]
    """`DATASET/PERSON`. Hold out people, never windows."""
    t_s: Floats
    """The newest sample's time, from its recording's first."""


def labelled_windows(
    paths: AnyPaths,
    *,
    labels: AnyPaths | pd.DataFrame = (),
    tiers: str | Sequence[str] = (),
    placement: str | None = None,
    step_s: float = 1.0,
    filter: str = "iir",
    hints: Hints | None = None,
) -> LabelledWindows:
    """A window every `step_s` of the labelled recordings that `evaluate` would find, cut as it is live.

    Windows that are unlabelled or have no usable signal are left out, and so are sensors at the wrist.
    Live, a detector sees a window every 0.2 s. Each takes 2 kB. Raises `InputError`.
    """
    with python_advice("rate_hz", "acc_unit", "gyro_unit"):
        if not 0 < step_s < math.inf:
            raise InputError(f"step_s cannot be {step_s!r}", f"Give seconds, from {HOP_S} up.")
        kind, every = chosen(FilterKind, filter, "filter"), max(round(step_s / HOP_S), 1)
        selection = Selection.of(paths, hints=hints, placement=placement, labels=labels, tiers=tiers)
        parts = [part for item in selection.labelled() for part in _cut(item, kind, every)]
    if not sum(len(part.freeze) for part in parts):
        raise InputError(
            "no labelled window has a usable signal", "`fogwatch replay` names a sensor's faults."
        )
    return LabelledWindows(*map(np.concatenate, zip(*parts, strict=True)))


class _EveryNth:
    """Stands where a detector does. It scores each window with its number, so that its time can be found."""

    name = "windows"
    rule = EpisodeRule(threshold=math.inf)

    def __init__(self, every: int) -> None:
        self.kept: list[Floats] = []
        self._every = every
        self._count = 0

    def score(self, acc_g: Floats, gyro_dps: Floats) -> Floats:
        numbers = self._count + np.arange(len(acc_g))
        self._count += len(acc_g)
        wanted = numbers % self._every == 0
        self.kept.append(np.stack([acc_g[wanted], gyro_dps[wanted]], axis=1, dtype=np.float32))
        return numbers.astype(float)

    def reset(self) -> None:
        """The count goes on."""


def _cut(item: Item, filter: FilterKind, every: int) -> Iterator[LabelledWindows]:
    info, collector = item.recording.info, _EveryNth(every)
    pipeline, labels, updates = Pipeline(info, collector, filter=filter), LabelLog(info.rate_hz), []
    for block in item.recording.blocks():
        labels.add(block)
        updates.append(pipeline.push(block.chunk))
    updates.append(pipeline.stop())
    pairs = (pair for update in updates for pair in zip(update.score_t, update.scores, strict=True))
    t_s = np.array([t for t, number in pairs if number % every == 0])
    if not len(t_s):
        return
    windows, freeze = np.concatenate(collector.kept), labels.timeline().at(t_s)
    for sensor, placement in enumerate(info.placements):
        if placement is not Placement.WRIST:
            own = windows[:, :, sensor]
            kept = (freeze != UNLABELLED) & ~np.isnan(own[:, :, 0, 0]).all(axis=1)
            people = np.full(kept.sum(), item.who)
            yield LabelledWindows(own[kept, 0], own[kept, 1], freeze[kept] == 1, people, t_s[kept])
