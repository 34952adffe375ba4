"""`fogwatch.labelled_windows`: what a detector is shown, with labels, to train one's own on."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..models.freeze.examples import cut_windows
from ..replay.readers import Hints
from ..replay.scoring.timeline import LabelLog
from ..rt.errors import InputError
from ..rt.filters import FilterKind
from ..rt.recording import UNLABELLED, Block
from ..rt.samples import Floats, Placement
from ..rt.signal.windows import HOP_S
from .arguments import AnyPaths, chosen, python_advice
from .trials import Selection, Trial, labelled_files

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
    offset_s: float = 0.0,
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
        selection = Selection.of(
            paths, hints=hints, placement=placement, labels=labels, tiers=tiers, offset_s=offset_s
        )
        parts = [part for item in labelled_files(selection) for part in _cut(item, kind, every)]
    if not sum(len(part.freeze) for part in parts):
        raise InputError(
            "no labelled window has a usable signal", "`fogwatch replay` names a sensor's faults."
        )
    return LabelledWindows(*map(np.concatenate, zip(*parts, strict=True)))


def _cut(item: Trial, filter: FilterKind, every: int) -> Iterator[LabelledWindows]:
    info, labels = item.recording.info, LabelLog(item.recording.info.rate_hz)

    def blocks() -> Iterator[Block]:
        for block in item.recording.blocks():
            labels.add(block)
            yield block

    pieces = list(cut_windows(replace(item.recording, blocks=blocks), filter, every=every))
    if not pieces:
        return
    t_s, acc_g, gyro_dps = map(np.concatenate, zip(*pieces, strict=True))
    freeze, usable = labels.timeline().at(t_s), ~(np.isnan(acc_g) & np.isnan(gyro_dps))[:, :, 0, 0]
    for sensor, placement in enumerate(info.placements):
        if placement is not Placement.WRIST:
            kept = (freeze != UNLABELLED) & usable[:, sensor]
            people = np.full(kept.sum(), item.who)
            yield LabelledWindows(
                acc_g[kept, sensor], gyro_dps[kept, sensor], freeze[kept] == 1, people, t_s[kept]
            )
