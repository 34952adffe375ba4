"""Sends each labelled recording through the pipeline, on every core."""

import multiprocessing
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ....models.freeze.catalogue import has_seen, unseen_by
from ....models.freeze.manifest import Wearing
from ....replay.datasets import Item, find_items
from ....replay.perturb import Perturbation
from ....replay.scoring.trace import Trace, trace
from ....rt.errors import InputError
from ....rt.recording import Recording
from ....rt.samples import Floats, Placement
from ...config.detection import Detection
from ...config.reading import open_path
from ...terminal import tracked

_PREVIEW_POINTS = 600


@dataclass(frozen=True, kw_only=True)
class Plan:
    folders: Sequence[Path]
    detection: Detection = field(default_factory=Detection)
    hints: Mapping[str, Any] = field(default_factory=dict)
    placement: Placement | None = None
    perturbation: Perturbation = field(default_factory=Perturbation)
    hold_out: bool = True
    """Score people from the training data with the fold's model that never saw them."""
    previews: bool = False

    def items(self) -> list[Item]:
        found = [
            item for folder in self.folders for item in find_items(folder, lambda p: open_path(p, self.hints))
        ]
        worn = [item for item in found if _fits(item.recording.info.placements, self.placement)]
        if not worn:
            raise InputError(f"no sensor here was worn at the {self.placement}", "Leave --placement out.")
        return worn


@dataclass(frozen=True, kw_only=True)
class Run:
    dataset: str
    person: str
    name: str
    wearing: Wearing
    detector: str
    seen: bool
    """The model that scored this person was trained on them."""
    trace: Trace
    preview: Floats | None
    """(points, 3): time, and the least and greatest magnitude of acceleration around it."""


def run_all(plan: Plan, items: Sequence[Item], jobs: int | None = None) -> list[Run]:
    jobs = min(jobs or os.cpu_count() or 1, len(items) // 4)  # a worker takes a second to start
    # Recordings hold open-ended readers, which only a forked process can inherit.
    if jobs < 2 or "fork" not in multiprocessing.get_all_start_methods():
        return [run for item in tracked(items, "Scoring") for run in _runs(plan, item)]
    _inherited[:] = [(plan, item) for item in items]
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("fork")) as pool:
        done = pool.map(_work, range(len(items)))
        return [run for runs in tracked(done, "Scoring", len(items)) for run in runs]


_inherited: list[tuple[Plan, Item]] = []


def _work(index: int) -> list[Run]:
    return list(_runs(*_inherited[index]))


def _fits(placements: Sequence[Placement | None], wanted: Placement | None) -> bool:
    return wanted is None or wanted in placements or tuple(placements) == (None,)


def _runs(plan: Plan, item: Item) -> Iterator[Run]:
    """A recording of several sensors is scored for each alone and for all together."""
    detection = plan.detection
    if plan.hold_out:
        detection = detection.model_copy(
            update={"detector": unseen_by(detection.detector, item.dataset, item.person)}
        )
    whole = plan.perturbation(item.recording)
    choices = [plan.placement]
    if plan.placement is None and len(whole.info.placements) > 1:
        blocks = list(whole.blocks())
        whole = replace(whole, blocks=lambda: blocks)
        choices += [p for p in dict.fromkeys(whole.info.placements) if p not in (None, Placement.WRIST)]
    for recording in map(whole.worn_at, choices):
        pipeline = detection.pipeline("evaluated", recording.info)
        if pipeline.detector is None:
            continue
        yield Run(
            dataset=item.dataset,
            person=item.person,
            name=recording.info.name,
            wearing=Wearing.of(recording.info.placements),
            detector=pipeline.detector.name,
            seen=has_seen(detection.detector, item.dataset, item.person),
            trace=trace(recording, pipeline),
            preview=_preview(recording) if plan.previews else None,
        )


def _preview(recording: Recording) -> Floats:
    chunk = recording.load().chunk
    magnitude_g = np.linalg.norm(chunk.acc_g[:, 0], axis=1)
    starts = np.arange(0, len(chunk), max(len(chunk) // _PREVIEW_POINTS, 1))
    extremes = (extreme.reduceat(magnitude_g, starts) for extreme in (np.fmin, np.fmax))
    return np.column_stack([chunk.t_s[starts] - chunk.t_s[0], *extremes])
